"""The particles that moves act on, and the energies and forces about one of them."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdlib cimport calloc, free

from .grid cimport LOOK_AHEAD, SLOTS, locate, prefetch, prefetch_block
from ..isa cimport chosen_isa
from ..terms.pair cimport VECTOR_PADDING, trap_energy as energy_in_trap
from .search cimport ON_LINE, Found


cdef extern from * nogil:
    """
    #define LOOP_FILE "system_loops.h"
    #include "simd/each_isa.h"
    #define place_spheres(...) CALL_LOOP(place_spheres, __VA_ARGS__)
    #define search(...) CALL_LOOP(search, __VA_ARGS__)
    #define sum_pairs(...) CALL_LOOP(sum_pairs, __VA_ARGS__)
    #define sum_core(...) CALL_LOOP(sum_core, __VA_ARGS__)
    #define sum_smooth_force(...) CALL_LOOP(sum_smooth_force, __VA_ARGS__)
    #define partner_forces(...) CALL_LOOP(partner_forces, __VA_ARGS__)
    """
    int loop_isa
    void place_spheres(const Grid*, Sphere*, int n)
    void search(const Grid*, Workspace*, const Sphere*, const double* x, int first_kind)
    Sums sum_pairs(const Pair*, const Found*, const double* d, double radius, const double* edge)
    double sum_core(const Pair*, const Found*, const double* d, const Core*)
    void sum_smooth_force(const Pair*, const Found*, const Core*, double* force)
    void partner_forces(const Grid*, const Pair*, const Core*, double weight, RandomPairs*, int n)

loop_isa = chosen_isa()

# A move up to this share of the radius is served by one search, about its midpoint.
cdef double SHORT_MOVE = 0.4


@cython.final
cdef class System:
    """Positions are unwrapped. The grid is filled from them afresh before every sweep, so they
    alone decide how the chain goes on. An infinite cutoff, which only a line has, bypasses it.
    """

    def __init__(self, positions, types, mobile, int dimensions, trap, int threads):
        cdef double[:, ::1] xyz = positions
        self.positions = positions
        self.xyz = &xyz[0, 0]
        self.n = len(xyz)
        self.types = types
        self.mobile = mobile
        self.dimensions = dimensions
        self.line = np.full(self.n + VECTOR_PADDING if dimensions == 1 else 0, np.nan)
        self.trap = trap
        self._no_edge = np.zeros((int(np.max(types)) + 1)**2 + VECTOR_PADDING)
        self.spaces = <Workspace*>calloc(threads, sizeof(Workspace))
        if self.spaces == NULL:
            raise MemoryError()
        self.threads = threads

    def __dealloc__(self):
        cdef Workspace* space
        for space in self.spaces[:self.threads]:
            free(space.found.hits)
            free(space.found.images)
            free(space.layers)
        free(self.spaces)

    def set_pair(self, PairFunction function):
        self.pair_function = function
        self.pair = &function.pair
        self.cutoff = function.cutoffs.max()

    def set_layout(self, layout):
        if self.cells is not None and self.cells.layout.stored == layout.stored:
            self.cells.reshape(layout)
        else:
            self.cells = CellGrid(layout, self.n)
            self.grid = &self.cells.grid

    def crowding(self):
        """How many particles the cell of a typical particle holds."""
        cdef int[::1] counts = np.zeros(self.grid.n_stored, dtype=np.intc)
        cdef Place place
        cdef Py_ssize_t i
        cdef double squares = 0
        for i in range(self.n):
            locate(self.grid, self.xyz + 3 * i, &place)
            squares += 2 * counts[place.stored] + 1
            counts[place.stored] += 1
        return squares / self.n

    cdef void file_particles(self) noexcept nogil:
        self.cells.clear()
        self.grid.fullest = self.file(NULL, self.n)

    cdef int file(self, const int32_t* ids, Py_ssize_t n) noexcept nogil:
        """Adds n particles to the grid, by default the first; returns their highest rank there."""
        cdef Place places[LOOK_AHEAD]
        cdef int slots[LOOK_AHEAD]
        cdef Grid* grid = self.grid
        cdef Py_ssize_t i, k, count, first = 0
        cdef int rank, fullest = 0
        while first < n:
            count = min(LOOK_AHEAD, n - first)
            for k in range(count):
                i = ids[first + k] if ids != NULL else first + k
                locate(grid, self.xyz + 3 * i, places + k)
                slots[k] = claim_slot(grid, places[k].stored, &rank)
                fullest = max(fullest, rank)
                prefetch(grid.rows + slots[k])
                prefetch_block(grid, <unsigned>slots[k] // SLOTS)
                if ids != NULL and first + k + LOOK_AHEAD < n:
                    i = ids[first + k + LOOK_AHEAD]
                    prefetch(self.xyz + 3 * i + 1)
                    prefetch(grid.slot_of + i)
            for k in range(count):
                i = ids[first + k] if ids != NULL else first + k
                fill_slot(
                    grid, slots[k], i, self.types[i] if self.pair.n_species > 1 else 0, places[k].x
                )
                if self.dimensions == 1:
                    self.line[i] = places[k].x[0]
            first += count
        return fullest

    cdef void place(self, Sphere* spheres, int n) noexcept nogil:
        place_spheres(self.grid, spheres, n)

    cdef void find_in(
        self, Workspace* space, const Sphere* sphere, const double* x, int first_kind
    ) noexcept nogil:
        """Leaves in `space.found` the particles in a sphere, as neighbours of a wrapped x."""
        search(self.grid, space, sphere, x, first_kind)
        space.work += space.found.n // 4 + 6

    cdef void find(
        self, Workspace* space, const double* x, int first_kind, double radius
    ) noexcept nogil:
        """The same for a sphere about x."""
        cdef Found* found = &space.found
        cdef Sphere sphere
        if radius < INFINITY:
            set_sphere(&sphere, x, radius)
            self.place(&sphere, 1)
            self.find_in(space, &sphere, x, first_kind)
            return
        found.source, found.line, found.n, found.x[0] = ON_LINE, &self.line[0], self.n, x[0]
        found.ring = self.grid.periodic[0] * fabs(self.grid.cell[0][0])
        found.per_ring = 1 / found.ring if found.ring > 0 else 0
        space.work += self.n // 4 + 1

    cdef void prefetch_spheres(self, Workspace* space, const Sphere* spheres, int n) noexcept nogil:
        """Has all that n searches will read on its way from memory at once."""
        cdef int s, k
        for s in range(n):
            for k in range(spheres[s].listed):
                prefetch_block(self.grid, <unsigned>spheres[s].slots[k] // SLOTS)
                prefetch(self.grid.heads + <unsigned>spheres[s].slots[k] // SLOTS)
        for s in range(n):
            search(self.grid, space, spheres + s, spheres[s].center, 0)
            for k in range(space.found.n):
                prefetch(self.grid.rows[0].x + space.found.hits[k])

    cdef Range whole_range(self) noexcept nogil:
        return Range(self.cutoff, &self._no_edge[0])

    cdef Sums sums_at(
        self, Workspace* space, const double* x, int first_kind, Range within
    ) noexcept nogil:
        self.find(space, x, first_kind, within.radius)
        return sum_pairs(self.pair, &space.found, NULL, within.radius, within.edge)

    cdef int prepare(
        self, const int32_t* ids, int n, Trial* trials, double radius, Sphere* spheres
    ) noexcept nogil:
        """Completes the trials of n particles from their displacements, and places their spheres.

        Returns how many of `spheres` that took: at most 2 n.
        """
        cdef int k, taken = 0
        for k in range(n):
            taken += self._complete(trials + k, row_of(self, ids[k]).x, radius, spheres + taken)
        self.place(spheres, taken)
        return taken

    cdef int _complete(
        self, Trial* trial, const double* x, double radius, Sphere* spheres
    ) noexcept nogil:
        """One trial from a wrapped x; one that has blown up takes no sphere."""
        cdef double dx = trial.d[0], dy = trial.d[1], dz = trial.d[2]
        cdef double[3] end = [x[0] + dx, x[1] + dy, x[2] + dz]
        cdef double[3] middle = [x[0] + dx / 2, x[1] + dy / 2, x[2] + dz / 2]
        trial.length2 = dx * dx + dy * dy + dz * dz
        trial.spheres, trial.n_spheres = spheres, 0
        if not trial.length2 < self.longest_move2:
            return 0
        locate(self.grid, end, &trial.to)
        if trial.length2 < (SHORT_MOVE * radius) ** 2 < INFINITY:
            set_sphere(spheres, middle, radius + sqrt(trial.length2) / 2)
            trial.n_spheres = 1
        elif radius < INFINITY:
            set_sphere(spheres, x, radius)
            set_sphere(spheres + 1, trial.to.x, radius)
            trial.n_spheres = 2
        return trial.n_spheres

    cdef Sums change(
        self, Workspace* space, const Lifted* lifted, const Trial* trial, Range within
    ) noexcept nogil:
        """What a trial, prepared for this range, would add to the pair sums."""
        cdef Sums before, after
        if within.radius == INFINITY:
            before = self.sums_at(space, lifted.x, lifted.first_kind, within)
            after = self.sums_at(space, trial.to.x, lifted.first_kind, within)
        else:
            self.find_in(space, trial.spheres, lifted.x, lifted.first_kind)
            if trial.n_spheres == 1:
                return sum_pairs(self.pair, &space.found, trial.d, within.radius, within.edge)
            before = sum_pairs(self.pair, &space.found, NULL, within.radius, within.edge)
            self.find_in(space, trial.spheres + 1, trial.to.x, lifted.first_kind)
            after = sum_pairs(self.pair, &space.found, NULL, within.radius, within.edge)
        return Sums(after.u - before.u, after.w - before.w, after.edge - before.edge)

    cdef double core_energy(
        self, Workspace* space, const double* x, int first_kind, const Core* core
    ) noexcept nogil:
        self.find(space, x, first_kind, core.radius)
        return sum_core(self.pair, &space.found, NULL, core)

    cdef double core_change(
        self, Workspace* space, const Lifted* lifted, const Trial* trial, const Core* core
    ) noexcept nogil:
        """What a trial, prepared for the core's radius, would add to the paper's U₂."""
        self.find_in(space, trial.spheres, lifted.x, lifted.first_kind)
        if trial.n_spheres == 1:
            return sum_core(self.pair, &space.found, trial.d, core)
        cdef double before = sum_core(self.pair, &space.found, NULL, core)
        self.find_in(space, trial.spheres + 1, trial.to.x, lifted.first_kind)
        return sum_core(self.pair, &space.found, NULL, core) - before

    cdef void add_smooth_force(
        self, Workspace* space, const double* x, int first_kind, const Core* core, double* force
    ) noexcept nogil:
        self.find(space, x, first_kind, self.cutoff)
        sum_smooth_force(self.pair, &space.found, core, force)

    cdef void partner_forces(self, const Core* core, RandomPairs* lanes, int n) noexcept nogil:
        """Unbiased estimates of the smooth part's force, each from a batch of one."""
        partner_forces(self.grid, self.pair, core, self.n - 1, lanes, n)
        self.spaces.work += n

    cdef void track(self, double radius, double du, double dw, double largest) noexcept nogil:
        """Adds a sweep's changes to the known sums. After a huge one, too few digits are left."""
        if radius == self.known_radius and largest < 1e3 * self.kT:
            self.known_u += du
            self.known_w += dw
        else:
            self.known_radius = 0

    def pair_sums(self, double radius):
        """The energy and virial of all pairs within the radius, summed afresh."""
        cdef Workspace* space = self.spaces
        cdef Lifted lifted
        cdef Sums sums
        cdef double u = 0, w = 0
        cdef int i
        with nogil:
            self.file_particles()
            for i in range(self.n):
                lift(self, i, &lifted)  # for good, so that each pair is met once
                sums = self.sums_at(
                    space, lifted.x, lifted.first_kind, Range(radius, &self._no_edge[0])
                )
                u += sums.u
                w += sums.w
                if should_stop(space):
                    break
        self.raise_pending()
        return u, w

    def known_sums(self, double radius):
        """The same, from the running sums if they are known."""
        if self.known_radius != radius:
            self.known_u, self.known_w = self.pair_sums(radius)
            self.known_radius = radius
        return self.known_u, self.known_w

    cpdef double trap_energy(self) noexcept:
        cdef double total = 0
        cdef Py_ssize_t i
        if self.trap.stiffness != 0:
            for i in range(self.n):
                total += energy_in_trap(&self.trap, self.xyz + 3 * i, NULL)
        return total

    cdef int raise_pending(self) except -1:
        cdef bint interrupted = False, out_of_memory = False
        cdef Workspace* space
        for space in self.spaces[:self.threads]:
            interrupted |= space.interrupted
            out_of_memory |= space.out_of_memory
            space.interrupted = space.out_of_memory = False
        if interrupted or out_of_memory:
            self.known_radius = 0
        if interrupted:
            return -1  # the signal handler's exception is already set
        if out_of_memory:
            raise MemoryError("no memory for one particle's neighbours: shorten the cutoff")
        return 0
