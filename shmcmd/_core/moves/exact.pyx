"""The exact single-particle moves: a proposal, the near test, then the far test."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t
from libc.string cimport memset

from ..system.far cimport FarField
from ..system.grid cimport Grid, prefetch
from ..isa cimport chosen_isa
from .momenta cimport draw_momentum, stir_momenta
from ..terms.pair cimport VECTOR_PADDING, trap_energy
from ..rng cimport Rng, metropolis, normal, uniform
from ..system.search cimport N_LANES, Sphere, Sums, Workspace
from .sweep cimport LocalMove, Visit
from ..system.system cimport (
    Lifted, Range, Trial, lift, put_back, put_down, row_of, set_sphere, should_stop,
)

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
    void leapfrog(const Surrogate*, int n_species, const Workspace*, Trajectories*, int n, int steps)

loop_isa = chosen_isa()

SURROGATE_DEGREE = DEGREE
# A step is the tuned one times this at most, which also covers the roughness of the speed.
LONGEST_STEP = 1.06
cdef double MOST_JITTER = LONGEST_STEP
# How often the step is much shorter, to part pairs that are too close for a long one.
cdef double SHORT_STEP_CHANCE = 0.02
# How often a particle's momentum, or the total kinetic energy, is drawn afresh.
cdef double REDRAW_CHANCE = 0.03


@cython.final
cdef class ExactMove(LocalMove):
    """With `steps` > 0, that many leapfrog steps; otherwise a straight, Gaussian jump.

    `step` is the length of one step, or the width of the jump.

    The kinetic energy is |p|, so the speed is constant and a path cannot leave the neighbours that
    were gathered for it. A particle mostly keeps its momentum from one move to the next, and a
    rejection reverses it (Horowitz's generalised HMC).
    """

    cdef public int steps
    cdef public double step
    cdef public float[:, ::1] momenta
    cdef FarField far
    cdef Range near
    cdef Surrogate surrogate
    cdef const double[:, ::1] _by_kind
    cdef double force_range

    def set_far_field(self, FarField far):
        """With None, the near test takes in the whole cutoff."""
        self.far = far
        self.near = self.system.whole_range() if far is None else far.near
        self.tracked_radius = self.near.radius
        self.reach = LONGEST_SEARCH * self.system.cutoff if far is None else INFINITY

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
        cdef Rng rng
        if self.steps > 0:
            self.open_rng(&rng, 1)
            stir_momenta(
                &rng, self.system.dimensions, &self.momenta[0, 0], &self.system.mobile[0],
                len(self.system.mobile), REDRAW_CHANCE,
            )
        LocalMove.sweep(self)

    cdef void visit(self, Visit* visit) noexcept nogil:
        cdef int k, n, done = 0, fetched = 0
        while done < visit.n and not should_stop(visit.space):
            if visit.domain >= 0:
                for k in range(fetched, min(done + 2 * N_LANES, visit.n)):
                    prefetch(self.system.grid.slot_of + visit.ids[k])
                    prefetch(self.system.xyz + 3 * <Py_ssize_t>visit.ids[k])
                    if self.steps > 0:
                        prefetch(&self.momenta[visit.ids[k], 0])
                fetched = done + 2 * N_LANES
            n = min(visit.n - done, 1 if self.one_at_a_time else N_LANES)
            if self.steps > 0:
                n = self.count_independent(visit.ids + done, n)
                self.fly(visit, visit.ids + done, n)
            else:
                self.jump(visit, visit.ids + done, n)
            done += n

    cdef inline void jump(self, Visit* visit, const int32_t* ids, int n) noexcept nogil:
        cdef Trial trials[N_LANES]
        cdef Sphere spheres[2 * N_LANES]
        cdef int lane, a
        for lane in range(n):
            trials[lane].d = [0, 0, 0]
            for a in range(self.system.dimensions):
                trials[lane].d[a] = self.step * normal(&visit.proposals)
        self.system.prepare(ids, n, trials, self.near.radius, spheres)
        for lane in range(n):
            self.test(visit, ids[lane], trials + lane, 0)

    cdef inline void fly(self, Visit* visit, const int32_t* ids, int n) noexcept nogil:
        """Proposes moves for n independent particles at once, and tests them in turn."""
        cdef Trajectories paths
        cdef Trial trials[N_LANES]
        cdef Sphere spheres[2 * N_LANES]
        cdef float* p
        cdef int lane
        memset(&paths, 0, sizeof(paths))
        for lane in range(n):
            p = &self.momenta[ids[lane], 0]
            if uniform(&visit.proposals) < REDRAW_CHANCE:
                draw_momentum(&visit.proposals, self.system.dimensions, p)
            paths.p[0][lane], paths.p[1][lane], paths.p[2][lane] = p[0], p[1], p[2]
            paths.step[lane] = self.step * _jitter(uniform(&visit.proposals))
        self.integrate(visit.space, ids, n, &paths)
        for lane in range(n):
            trials[lane].d = [paths.x[0][lane], paths.x[1][lane], paths.x[2][lane]]
        self.system.prepare(ids, n, trials, self.near.radius, spheres)
        for lane in range(n):
            p = &self.momenta[ids[lane], 0]
            if self.test(visit, ids[lane], trials + lane, paths.kinetic_change[lane]):
                p[0], p[1], p[2] = paths.p[0][lane], paths.p[1][lane], paths.p[2][lane]
            else:
                p[0], p[1], p[2] = -p[0], -p[1], -p[2]

    cdef inline int count_independent(self, const int32_t* ids, int n) noexcept nogil:
        """How many of n particles come before the first whose path an earlier one could disturb.

        Flying these together gives the chain of one particle at a time.
        """
        cdef const Grid* grid = self.system.grid
        cdef double starts[3][N_LANES]
        cdef double longest_step = self.step * MOST_JITTER
        cdef double distance = self.sight(longest_step) + self.steps * longest_step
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

    cdef inline double sight(self, double step) noexcept nogil:
        """How far from its start a path can feel a neighbour.

        Its last drift ends in no kick, and is at least (1 - DRIFT_ASYMMETRY) / 2 > 0.4 of a step.
        """
        return self.force_range + (self.steps * 1.001 - 0.4) * step

    cdef inline void integrate(
        self, Workspace* space, const int32_t* ids, int n, Trajectories* paths
    ) noexcept nogil:
        cdef Sphere spheres[N_LANES]
        cdef Lifted lifted
        cdef int lane, n_species = self.system.pair.n_species
        for lane in range(n):
            set_sphere(
                spheres + lane, row_of(self.system, ids[lane]).x, self.sight(paths.step[lane])
            )
        self.system.place(spheres, n)
        for lane in range(n):
            lift(self.system, ids[lane], &lifted)
            self.system.find_in(space, spheres + lane, lifted.x, lifted.first_kind)
            put_back(self.system, &lifted)
            load_neighbours(&self.surrogate, n_species, space, paths, lane)
        leapfrog(&self.surrogate, n_species, space, paths, n, self.steps)
        space.work += self.steps * (4 + n)

    cdef inline bint test(
        self, Visit* visit, int i, const Trial* trial, double kinetic_change
    ) noexcept nogil:
        """Makes a prepared trial of particle i, or rejects it."""
        cdef Lifted lifted
        visit.tally.attempted += 1
        if not trial.length2 < self.system.longest_move2:
            return False
        if self.leaves_domain(visit, &trial.to):
            visit.tally.confined += 1
            return False

        lift(self.system, i, &lifted)
        cdef Sums change = self.system.change(visit.space, &lifted, trial, self.near)
        cdef double cost = (1 / self.system.kT) * (
            change.u - change.edge
            + trap_energy(&self.system.trap, trial.to.x, NULL)
            - trap_energy(&self.system.trap, lifted.x, NULL)
        )
        cdef bint accepted = (
            metropolis(&visit.tests, cost + kinetic_change) and not visit.space.out_of_memory
        )
        if accepted and self.far is not None:
            accepted = not self.far.vetoes(
                &lifted, &trial.to, trial.length2, &visit.tests, &visit.tally
            )
            visit.tally.vetoed += not accepted
        if not accepted:
            put_back(self.system, &lifted)
            return False

        cdef int rank = put_down(self.system, &lifted, trial)
        if self.far is not None:
            self.system.grid.fullest = max(self.system.grid.fullest, rank)
        visit.tally.accepted += 1
        visit.tally.du += change.u
        visit.tally.dw += change.w
        visit.tally.largest_du = max(visit.tally.largest_du, fabs(change.u))
        visit.tally.energy_jump2 += min(cost * cost, 25.0)
        return True

    def trajectory(self, int32_t i, momentum):
        """The displacement and final momentum of particle i's path, without moving it."""
        cdef Trajectories paths
        memset(&paths, 0, sizeof(paths))
        self.system.file_particles()
        paths.step[0] = self.step
        for a in range(3):
            paths.p[a][0] = momentum[a]
        self.integrate(self.system.spaces, &i, 1, &paths)
        return np.array(paths.x)[:, 0], np.array(paths.p)[:, 0]


cdef inline double _jitter(double chance) noexcept nogil:
    """The factor on a step, from a uniform number."""
    return chance / SHORT_STEP_CHANCE if chance < SHORT_STEP_CHANCE else 0.95 + 0.1 * chance
