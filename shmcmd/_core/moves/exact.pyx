"""The exact single-particle moves: a proposal, the near test, then the far test."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint16_t
from libc.string cimport memset

from ..isa cimport chosen_isa
from ..rng cimport Rng, normal, uniform
from ..system.change cimport Change, NewSite
from ..system.configuration cimport (
    OldSite, SiteArray, put_back, row_of, set_sphere, should_stop, take_out,
)
from ..system.far cimport FarField
from ..system.grid cimport Grid, prefetch
from ..system.search cimport N_LANES, Sphere, Workspace
from ..system.system cimport ACCEPTED, MOST_PREPARED, REJECTED, VETOED, Outcome, attempt
from ..terms.pair cimport VECTOR_PADDING
from .momenta cimport draw_momentum, rescale_momenta
from .sweep cimport Domain, LocalMove

from ..system.grid import LONGEST_SEARCH


cdef extern from "simd/leapfrog.h" nogil:
    enum:
        DEGREE

    ctypedef struct Surrogate:
        float c[6]
        float t_max, softness
        const double* strength
        const double* per_range2

    ctypedef struct Trajectories:
        float x[3][8]
        float p[3][8]
        float step[8]
        float kinetic_change[8]


cdef extern from * nogil:
    """
    #define LOOP_FILE "leapfrog_loops.h"
    #include "simd/each_isa.h"
    #define count_apart(...) CALL_LOOP(count_apart, __VA_ARGS__)
    #define load_neighbours(...) CALL_LOOP(load_neighbours, __VA_ARGS__)
    #define leapfrog(...) CALL_LOOP(leapfrog, __VA_ARGS__)
    """
    int loop_isa
    int count_apart(const Grid*, const double points[3][8], int n, double distance)
    void load_neighbours(const Surrogate*, int n_species, Workspace*, Trajectories*, int lane)
    void leapfrog(const Surrogate*, int types, const Workspace*, Trajectories*, int n, int steps)

loop_isa = chosen_isa()

SURROGATE_DEGREE = DEGREE
# Steps vary at random by this share, which keeps a path from retracing a periodic orbit. More
# jitter was measured to cost efficiency.
cdef double JITTER = 0.05
# A step is the tuned one times this at most: the jitter, and the error of the approximate speed.
LONGEST_STEP = 1.06
cdef double MOST_JITTER = LONGEST_STEP
# How often the step is much shorter, to part pairs that are too close for a long one.
cdef double SHORT_STEP_CHANCE = 0.02
# How often a particle's momentum, or the total kinetic energy, is drawn afresh. Seldom is best in
# a Lennard-Jones fluid, where particles that keep going relax the slow modes sooner.
cdef double REDRAW_CHANCE = 0.03
# One move's (ΔU / kT)² counts up to this, so that a few from a bad start do not decide the tuning.
cdef double LARGEST_SQUARE = 25.0


@cython.final
cdef class ExactMove(LocalMove):
    """With `steps` > 0, that many leapfrog steps; otherwise a straight, Gaussian jump.

    `step_sizes[sweep % len(step_sizes), type]` is the length of one step, or the width of the jump.
    Where it is zero, sites of that type stay where they are.

    The kinetic energy is |p|, so the speed is constant and a path cannot leave the neighbours that
    were gathered for it. A particle mostly keeps its momentum from one move to the next, and a
    rejection reverses it (Horowitz's generalised HMC).
    """

    cdef public int steps
    cdef public const double[:, ::1] step_sizes
    cdef public SiteArray momenta  # three floats
    # For tuning; None in production. `by_group[type, caged]` gains the attempts, those that passed
    # the near test, and the sum of (ΔU / kT)² of those accepted. `caged` has a byte for each site,
    # and `history` 16 bits that tell which of its latest moves were rejected.
    cdef public object by_group
    cdef public SiteArray caged, history
    cdef double[:, :, :, ::1] _by_domain
    cdef const double* sizes  # of this sweep
    cdef double longest_size
    cdef Surrogate surrogate
    cdef const double[:, ::1] _by_kind
    cdef double force_range

    def set_far_field(self, FarField far):
        """With None, the near test takes in the whole cutoff."""
        self.far = far
        self.summed_radius = self.system.cutoff if far is None else far.near_radius

    def set_surrogate(self, coefficients, double t_max, double softness, strength, ranges):
        self._by_kind = np.pad(
            [strength.ravel(), ranges.ravel()**-2], [(0, 0), (0, VECTOR_PADDING)]
        )
        self.surrogate.c = coefficients
        self.surrogate.t_max = t_max
        self.surrogate.softness = softness
        self.surrogate.strength = &self._by_kind[0, 0]
        self.surrogate.per_range2 = &self._by_kind[1, 0]
        self.force_range = ranges.max()

    cpdef sweep(self):
        cdef const int32_t* ids = self.system.mobile_ids
        cdef const int32_t[::1] some
        cdef int n = self.system.n_mobile
        cdef Rng rng
        cdef bint all_move = self.choose_sizes()
        if self.longest_size == 0:
            return
        if not all_move:
            mobile = self.system.mobile
            sizes = np.asarray(self.step_sizes)[self.system.sweeps % len(self.step_sizes)]
            some = np.append(mobile[sizes[self.system.types[mobile]] > 0], np.int32(0))
            ids, n = &some[0], len(some) - 1
        if n == 0:
            return
        self.reach = LONGEST_SEARCH * self.summed_radius
        if self.steps > 0:
            self.reach = max(self.reach, self.neighbour_range(self.longest_size * MOST_JITTER))
            self.open_rng(&rng, 1)
            rescale_momenta(&rng, self.system.dimensions, self.momentum(0), ids, n, REDRAW_CHANCE)
        if self.by_group is None:
            self.sweep_sites(ids, n)
            return
        a, b, c = self.system.cells.layout.domains
        self._by_domain = by_domain = np.zeros((a * b * c, *self.by_group.shape))
        self.sweep_sites(ids, n)
        self.by_group += by_domain.sum(axis=0)

    cdef bint choose_sizes(self) noexcept:
        """Those of the present sweep. Returns whether sites of all types move in it."""
        cdef bint all_move = True
        cdef double size
        self.sizes = &self.step_sizes[self.system.sweeps % len(self.step_sizes), 0]
        self.longest_size = 0
        for size in self.sizes[:self.system.n_types]:
            self.longest_size = max(self.longest_size, size)
            all_move &= size > 0
        return all_move

    cdef inline float* momentum(self, Py_ssize_t i) noexcept nogil:
        return <float*>self.momenta.data + 3 * i

    cdef inline double size_for(self, int i) noexcept nogil:
        return self.sizes[self.system.type_of[i] if self.system.n_types > 1 else 0]

    cdef void sweep_domain(self, Domain* domain) noexcept nogil:
        """Several moves are proposed together, so that their waits for memory overlap."""
        cdef int k, n, done = 0, fetched = 0, most = N_LANES
        if self.steps == 0 and self.system.field is not None:
            most = MOST_PREPARED  # for fewer calls of the user's function
        while done < domain.n and not should_stop(domain.space):
            if domain.walled:
                for k in range(fetched, min(done + 2 * N_LANES, domain.n)):
                    prefetch(self.system.grid.slot_of + domain.ids[k])
                    prefetch(self.system.xyz + 3 * <Py_ssize_t>domain.ids[k])
                    prefetch(<float*>self.system.travel.data + domain.ids[k])
                    if self.steps > 0:
                        prefetch(self.momentum(domain.ids[k]))
                fetched = done + 2 * N_LANES
            n = min(domain.n - done, 1 if self.one_at_a_time else most)
            if self.steps > 0:
                n = self.count_independent(domain.ids + done, n)
                self.try_trajectories(domain, domain.ids + done, n)
            else:
                self.try_jumps(domain, domain.ids + done, n)
            done += n

    cdef void try_jumps(self, Domain* domain, const int32_t* ids, int n) noexcept nogil:
        cdef NewSite ends[MOST_PREPARED]
        cdef Sphere spheres[2 * MOST_PREPARED]
        cdef double width
        cdef int k, a
        for k in range(n):
            ends[k].d, width = [0, 0, 0], self.size_for(ids[k])
            for a in range(self.system.dimensions):
                ends[k].d[a] = width * normal(&domain.proposals)
        self.system.prepare_displacements(domain.space, ids, n, ends, self.summed_radius, spheres)
        for k in range(n):
            self.test(domain, ends + k, 0)

    cdef void try_trajectories(self, Domain* domain, const int32_t* ids, int n) noexcept nogil:
        """Integrates the paths of n independent particles at once, and tests them in turn."""
        cdef Trajectories paths
        cdef NewSite ends[N_LANES]
        cdef Sphere spheres[2 * N_LANES]
        cdef float* p
        cdef int lane
        memset(&paths, 0, sizeof(paths))
        for lane in range(n):
            p = self.momentum(ids[lane])
            if uniform(&domain.proposals) < REDRAW_CHANCE:
                draw_momentum(&domain.proposals, self.system.dimensions, p)
            paths.p[0][lane], paths.p[1][lane], paths.p[2][lane] = p[0], p[1], p[2]
            paths.step[lane] = self.size_for(ids[lane]) * _jitter(uniform(&domain.proposals))
        self.integrate(domain.space, ids, n, &paths)
        for lane in range(n):
            ends[lane].d = [paths.x[0][lane], paths.x[1][lane], paths.x[2][lane]]
        self.system.prepare_displacements(domain.space, ids, n, ends, self.summed_radius, spheres)
        for lane in range(n):
            p = self.momentum(ids[lane])
            if self.test(domain, ends + lane, paths.kinetic_change[lane]):
                p[0], p[1], p[2] = paths.p[0][lane], paths.p[1][lane], paths.p[2][lane]
            else:
                p[0], p[1], p[2] = -p[0], -p[1], -p[2]

    cdef inline int count_independent(self, const int32_t* ids, int n) noexcept nogil:
        """How many of n particles come before the first whose path an earlier one could disturb.

        Integrating these together gives the chain of one particle at a time.
        """
        cdef const Grid* grid = self.system.grid
        cdef double starts[3][N_LANES]
        cdef double longest_step = self.longest_size * MOST_JITTER
        cdef double distance = self.neighbour_range(longest_step) + self.steps * longest_step
        cdef const double* x
        cdef int a, lane
        for a in range(3):
            if grid.periodic[a] and 2 * distance > grid.cells[a] * grid.width[a]:
                return 1
        memset(starts, 0, sizeof(starts))
        for lane in range(n):
            x = &row_of(self.system, ids[lane]).x[0]
            starts[0][lane], starts[1][lane], starts[2][lane] = x[0], x[1], x[2]
        return count_apart(grid, starts, n, distance)

    cdef inline double neighbour_range(self, double step) noexcept nogil:
        """How far from its start a path can feel a neighbour.

        Its last drift ends in no kick, and is at least (1 - DRIFT_ASYMMETRY) / 2 > 0.4 of a step.
        """
        return self.force_range + (self.steps * 1.001 - 0.4) * step

    cdef inline void integrate(
        self, Workspace* space, const int32_t* ids, int n, Trajectories* paths
    ) noexcept nogil:
        """Gathers each particle's neighbours, and takes leapfrog steps in their surrogate force."""
        cdef Sphere spheres[N_LANES]
        cdef OldSite site
        cdef int lane
        for lane in range(n):
            set_sphere(
                spheres + lane, row_of(self.system, ids[lane]).x,
                self.neighbour_range(paths.step[lane]),
            )
        self.system.place(spheres, n)
        for lane in range(n):
            take_out(self.system, ids[lane], &site)
            self.system.find_in(space, spheres + lane, site.x, site.first_kind)
            put_back(self.system, &site)
            load_neighbours(&self.surrogate, self.system.n_types, space, paths, lane)
        leapfrog(&self.surrogate, self.system.n_types, space, paths, n, self.steps)
        space.work += self.steps * (4 + n)

    cdef inline bint test(self, Domain* domain, NewSite* end, double kinetic_change) noexcept nogil:
        """Makes a prepared displacement, or rejects it."""
        cdef OldSite start
        cdef Change change
        cdef Outcome outcome = REJECTED
        start.index = end.index
        change.n_old, change.n_new, change.old, change.new = 1, 1, &start, end
        change.displaced = True
        if end.length2 < self.system.longest_move2:
            if self.leaves_domain(domain, &end.to):
                outcome = VETOED  # like a far pair's veto, it says nothing about the step
            else:
                outcome = attempt(
                    self.system, domain.space, &change, -kinetic_change, self.far, &domain.tests,
                    &domain.changes,
                )
        domain.tally.attempted += 1
        domain.tally.accepted += outcome == ACCEPTED
        if self.by_group is not None:
            self.note(domain, &change, outcome)
        return outcome == ACCEPTED

    cdef void note(self, Domain* domain, const Change* change, Outcome outcome) noexcept nogil:
        cdef int i = change.new.index
        cdef double* counts = &self._by_domain[
            domain.index, change.new.type, (<uint8_t*>self.caged.data)[i], 0
        ]
        cdef uint16_t* history
        counts[0] += 1
        counts[1] += outcome != REJECTED
        if outcome == ACCEPTED:
            counts[2] += min(((1 / self.system.kT) * change.energy) ** 2, LARGEST_SQUARE)
        if self.history is not None:
            history = <uint16_t*>self.history.data + i
            history[0] = history[0] << 1 | (outcome != ACCEPTED)

    def trajectory(self, int32_t i, momentum):
        """For tests: the displacement and final momentum of site i's path, without moving it."""
        cdef Trajectories paths
        memset(&paths, 0, sizeof(paths))
        self.system.build_grid()
        paths.step[0] = np.max(self.step_sizes)
        for a in range(3):
            paths.p[a][0] = momentum[a]
        self.integrate(self.system.spaces, &i, 1, &paths)
        return np.array(paths.x)[:, 0], np.array(paths.p)[:, 0]


cdef inline double _jitter(double chance) noexcept nogil:
    """The factor on a step, from a uniform number."""
    if chance < SHORT_STEP_CHANCE:
        return chance / SHORT_STEP_CHANCE
    return 1 - JITTER + 2 * JITTER * chance
