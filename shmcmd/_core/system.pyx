"""The particles that moves act on, and the energies and forces about one of them."""

import numpy as np

from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdlib cimport calloc, free

from .grid cimport (
    LOOK_AHEAD, OWN_CELL, SLOTS, UPPER_HALF, WHOLE_SPHERE, insert, locate, locate_wrapped, prefetch,
    prefetch_block, read_slot, remove, set_slot_x, write_slot,
)
from .isa cimport chosen_isa
from .pair cimport VECTOR_PADDING, trap_energy as energy_in_trap


cdef extern from * nogil:
    """
    #define LEAF_FILE "system_leaves.h"
    #include "simd/each_isa.h"
    #define find_distances(...) CALL_LEAF(find_distances, __VA_ARGS__)
    #define find_vectors(...) CALL_LEAF(find_vectors, __VA_ARGS__)
    #define find_move(...) CALL_LEAF(find_move, __VA_ARGS__)
    #define find_on_line(...) CALL_LEAF(find_on_line, __VA_ARGS__)
    #define sum_pairs(...) CALL_LEAF(sum_pairs, __VA_ARGS__)
    #define sum_core(...) CALL_LEAF(sum_core, __VA_ARGS__)
    #define sum_smooth_force(...) CALL_LEAF(sum_smooth_force, __VA_ARGS__)
    """
    int leaf_isa
    int find_distances(const Grid*, Workspace*, const double* x, double radius, int row, int part)
    int find_vectors(const Grid*, Workspace*, const double* x, double radius, int row)
    int find_move(
        const Grid*, Workspace*, const double* x, const double* d, double length, double radius,
        int row,
    )
    int find_on_line(const double* line, int n, double ring, Workspace*, double x)
    Sums sum_pairs(const Pair*, Workspace*, int n, double radius, const double* edge, bint change)
    double sum_core(const Pair*, Workspace*, int n, const Core*, bint change)
    void sum_smooth_force(const Pair*, Workspace*, int n, const Core*, double* force)

leaf_isa = chosen_isa()

# A move up to this share of the radius is served by one search, about its midpoint.
cdef double SHORT_MOVE = 0.4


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
            free(space.entries)
            free(space.dx)
            free(space.dy)
            free(space.dz)
            free(space.r2)
            free(space.r2_new)
            free(space.kind)
            free(space.shells)
        free(self.spaces)

    def set_pair(self, PairFunction function):
        self.pair_function = function
        self.pair = &function.pair
        self.cutoff = function.cutoffs.max()

    def set_layout(self, layout):
        if self.cells is not None and self.cells.layout.stored == layout.stored:
            self.cells.reshape(layout)
        else:
            self.cells = CellGrid(layout, self.n, self.pair.n_species > 1)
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
        cdef Place ahead[LOOK_AHEAD]
        cdef Place* place
        cdef Py_ssize_t i
        cdef int fullest = 0
        self.cells.clear()
        for i in range(-LOOK_AHEAD, self.n):
            place = &ahead[i & LOOK_AHEAD - 1]
            if i >= 0:
                insert(self.grid, i, self.types[i], place)
                fullest = max(fullest, self.grid.counts[place.stored])
                if self.dimensions == 1:
                    self.line[i] = place.x[0]
            if i + LOOK_AHEAD < self.n:
                locate(self.grid, self.xyz + 3 * (i + LOOK_AHEAD), place)
                prefetch(self.grid.counts + place.stored)
                prefetch(self.grid.ids + SLOTS * place.stored)
                prefetch_block(self.grid, place.stored)
        self.grid.fullest = fullest

    cdef void lift(self, int i, Lifted* lifted) noexcept nogil:
        lifted.i = i
        lifted.row = self.types[i] * self.pair.n_species if self.pair.n_species > 1 else 0
        read_slot(self.grid, self.grid.slot_of[i], lifted.x)
        set_slot_x(self.grid, self.grid.slot_of[i], NAN)
        if self.dimensions == 1:
            self.line[i] = NAN

    cdef void put_back(self, const Lifted* lifted) noexcept nogil:
        set_slot_x(self.grid, self.grid.slot_of[lifted.i], lifted.x[0])
        if self.dimensions == 1:
            self.line[lifted.i] = lifted.x[0]

    cdef void put_down(self, const Lifted* lifted, const double* d, const Place* to) noexcept nogil:
        """Displaces the particle by d, which takes it to the place `to`."""
        cdef Py_ssize_t a, i = lifted.i
        cdef Place origin
        cdef int stored = <unsigned>self.grid.slot_of[i] // SLOTS
        for a in range(3):
            self.xyz[3 * i + a] += d[a]
        if stored >= self.grid.n_stored:  # a chained block does not tell its cell
            locate_wrapped(self.grid, lifted.x, &origin)
            stored = origin.stored
        if stored == to.stored:
            write_slot(self.grid, self.grid.slot_of[i], to.x)
        else:
            remove(self.grid, i, stored)
            insert(self.grid, i, self.types[i] if self.pair.n_species > 1 else 0, to)
        if self.dimensions == 1:
            self.line[i] = to.x[0]

    cdef int distances(
        self, Workspace* space, const double* x, int row, double radius, int part
    ) noexcept nogil:
        """Leaves r2 and kind of the pairs within the radius of a wrapped x; counts them."""
        if radius == INFINITY:
            return self.vectors(space, x, row, radius)
        return find_distances(self.grid, space, x, radius, row, part)

    cdef int vectors(
        self, Workspace* space, const double* x, int row, double radius
    ) noexcept nogil:
        """The same for dx, dy, dz, which point from x to the neighbours."""
        if radius == INFINITY:
            return find_on_line(
                &self.line[0], self.n, self.grid.periodic[0] * fabs(self.grid.cell[0][0]), space,
                x[0],
            )
        return find_vectors(self.grid, space, x, radius, row)

    cdef Range whole_range(self) noexcept nogil:
        return Range(self.cutoff, &self._no_edge[0])

    cdef Sums sums_at(
        self, Workspace* space, const double* x, int row, Range within
    ) noexcept nogil:
        cdef int n = self.distances(space, x, row, within.radius, WHOLE_SPHERE)
        return sum_pairs(self.pair, space, n, within.radius, within.edge, False)

    cdef Sums change(
        self, Workspace* space, const Lifted* lifted, const double* d, const Place* to, Range within
    ) noexcept nogil:
        """What displacing the particle by d would add to the pair sums."""
        cdef int n
        cdef Sums before, after
        cdef double length = sqrt(d[0] * d[0] + d[1] * d[1] + d[2] * d[2])
        if length < SHORT_MOVE * within.radius < INFINITY:
            n = find_move(self.grid, space, lifted.x, d, length, within.radius, lifted.row)
            return sum_pairs(self.pair, space, n, within.radius, within.edge, True)
        before = self.sums_at(space, lifted.x, lifted.row, within)
        after = self.sums_at(space, to.x, lifted.row, within)
        return Sums(after.u - before.u, after.w - before.w, after.edge - before.edge)

    cdef double core_energy(
        self, Workspace* space, const double* x, int row, const Core* core
    ) noexcept nogil:
        cdef int n = self.distances(space, x, row, core.radius, WHOLE_SPHERE)
        return sum_core(self.pair, space, n, core, False)

    cdef double core_change(
        self, Workspace* space, const Lifted* lifted, const double* d, const Place* to,
        const Core* core,
    ) noexcept nogil:
        """What displacing the particle by d would add to the paper's U₂."""
        cdef int n
        cdef double length = sqrt(d[0] * d[0] + d[1] * d[1] + d[2] * d[2])
        if length < SHORT_MOVE * core.radius:
            n = find_move(self.grid, space, lifted.x, d, length, core.radius, lifted.row)
            return sum_core(self.pair, space, n, core, True)
        return (
            self.core_energy(space, to.x, lifted.row, core)
            - self.core_energy(space, lifted.x, lifted.row, core)
        )

    cdef void add_smooth_force(
        self, Workspace* space, const double* x, int row, const Core* core, double* force
    ) noexcept nogil:
        cdef int n = self.vectors(space, x, row, self.cutoff)
        sum_smooth_force(self.pair, space, n, core, force)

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
        cdef double u = 0, w = 0, share
        cdef int i, n, part
        with nogil:
            self.file_particles()
            for i in range(self.n):
                self.lift(i, &lifted)
                # Pairs in one cell are met from both ends, and so are all pairs on a line.
                for part in range(OWN_CELL if radius == INFINITY else UPPER_HALF, OWN_CELL + 1):
                    n = self.distances(space, lifted.x, lifted.row, radius, part)
                    sums = sum_pairs(self.pair, space, n, radius, &self._no_edge[0], False)
                    share = 0.5 if part == OWN_CELL else 1.0
                    u += share * sums.u
                    w += share * sums.w
                self.put_back(&lifted)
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
