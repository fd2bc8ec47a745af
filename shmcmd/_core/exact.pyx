"""The exact single-particle moves: a proposal, the near test, then the far test."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from .far cimport FarField
from .grid cimport Grid, Place, Sums, Workspace, locate, prefetch, read_slot, separation
from .isa cimport chosen_isa
from .pair cimport VECTOR_PADDING, trap_energy
from .rng cimport exponential, metropolis, normal, uniform
from .sweep cimport LocalMove, Visit
from .system cimport Lifted, Range, should_stop

from .layout import LONGEST_SEARCH


cdef extern from * nogil:
    """
    #define LEAF_FILE "leapfrog_leaves.h"
    #include "simd/each_isa.h"
    #define load_shell(...) CALL_LEAF(load_shell, __VA_ARGS__)
    #define leapfrog(...) CALL_LEAF(leapfrog, __VA_ARGS__)
    """
    enum:
        IN_FLIGHT
        DEGREE

    ctypedef struct Surrogate:
        float c[6]
        float t_max, softness
        const double* strength
        const double* per_range2

    ctypedef struct Flight:
        float x[3][4]
        float p[3][4]
        float step[4]
        float energy[4]
        size_t start[5]

    int leaf_isa
    void load_shell(const Surrogate*, int n_species, Workspace*, int n, Flight*, int lane)
    void leapfrog(const Surrogate*, int n_species, const Workspace*, Flight*, int steps)

leaf_isa = chosen_isa()

SURROGATE_DEGREE = DEGREE
cdef double MOST_JITTER = 1.25
LONGEST_STEP = MOST_JITTER
# How often a move draws a new heading.
cdef double TURN_CHANCE = 0.1


@cython.final
cdef class ExactMove(LocalMove):
    """With `steps` > 0, that many leapfrog steps; otherwise a straight, Gaussian jump.

    `step` is the length of one step, or the width of the jump.

    The kinetic energy is |p|, so the speed is constant and a path cannot leave the neighbours that
    were gathered for it. Each move draws |p| afresh but mostly keeps the particle's heading, which
    a rejection reverses (Horowitz's generalised HMC). A heading of zero is yet to be drawn.
    """

    cdef public int steps
    cdef public double step
    cdef public float[:, ::1] headings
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

    cdef void visit(self, Visit* visit) noexcept nogil:
        cdef int k, done = 0, fetched = 0
        while done < visit.n and not should_stop(visit.space):
            if visit.domain >= 0:
                for k in range(fetched, min(done + 3 * IN_FLIGHT, visit.n)):
                    prefetch(self.system.grid.slot_of + visit.ids[k])
                    prefetch(self.system.xyz + 3 * <Py_ssize_t>visit.ids[k])
                    if self.steps > 0:
                        prefetch(&self.headings[visit.ids[k], 0])
                fetched = done + 3 * IN_FLIGHT
            if self.steps > 0:
                done += self.fly(visit, visit.ids + done, min(visit.n - done, IN_FLIGHT))
            else:
                self.jump(visit, visit.ids[done])
                done += 1

    cdef inline void jump(self, Visit* visit, int i) noexcept nogil:
        cdef double[3] d = [0, 0, 0]
        cdef int a
        for a in range(self.system.dimensions):
            d[a] = self.step * normal(&visit.rng)
        self.test(visit, i, d, 0)

    cdef inline int fly(self, Visit* visit, const int32_t* ids, int n) noexcept nogil:
        """Proposes moves for up to n particles at once, and tests them in turn.

        It stops short at a particle that an accepted move may have disturbed, and says how many
        it dealt with. So the chain is that of one particle at a time.
        """
        cdef Flight flight
        cdef double starts[IN_FLIGHT][3]
        cdef double moved[IN_FLIGHT][3]
        cdef double kinetic[IN_FLIGHT]
        cdef float launched[3][IN_FLIGHT]
        cdef double d[3]
        cdef double apart[3]
        cdef int lane, other, a, n_moved = 0
        # The same for every path, so that who is cut short says nothing about the path they drew.
        cdef double sight2 = self.sight(self.step * MOST_JITTER) ** 2
        cdef const Grid* grid = self.system.grid
        for a in range(3):  # past half the box, `separation` may miss the nearest image
            if grid.periodic[a] and 4 * sight2 > (grid.cells[a] * grid.width[a]) ** 2:
                n = 1
        memset(&flight, 0, sizeof(flight))
        for lane in range(n):
            read_slot(grid, grid.slot_of[ids[lane]], starts[lane])
            for other in range(lane):
                if separation(grid, starts[lane], starts[other], apart) < sight2:
                    n = lane
            if n == lane:
                break
            # Now and then the step is short, to part pairs that are too close for a long one.
            flight.step[lane] = self.step * (MOST_JITTER - _cube(uniform(&visit.rng)))
            self.gather(visit.space, ids[lane], &flight, lane)
            kinetic[lane] = self.draw_momentum(visit, ids[lane], &flight, lane)
        for lane in range(n, IN_FLIGHT):
            flight.start[lane + 1] = flight.start[n]
        memcpy(launched, flight.p, sizeof(launched))
        leapfrog(&self.surrogate, self.system.pair.n_species, visit.space, &flight, self.steps)
        visit.space.work += self.steps * (8 + 2 * n)

        for lane in range(n):
            for other in range(n_moved):
                if separation(grid, starts[lane], moved[other], apart) < sight2:
                    return lane
            for a in range(3):
                d[a] = flight.x[a][lane]
            if self.test(visit, ids[lane], d, flight.energy[lane] - kinetic[lane]):
                for a in range(3):
                    moved[n_moved][a] = starts[lane][a] + d[a]
                    self.headings[ids[lane], a] = flight.p[a][lane]
                n_moved += 1
            else:
                for a in range(3):
                    self.headings[ids[lane], a] = -launched[a][lane]
        return n

    cdef inline double sight(self, double step) noexcept nogil:
        """How far from its start a path can feel a neighbour."""
        return self.force_range + (self.steps - 0.5) * step

    cdef inline void gather(self, Workspace* space, int i, Flight* flight, int lane) noexcept nogil:
        cdef Lifted lifted
        self.system.lift(i, &lifted)
        cdef int n = self.system.vectors(space, lifted.x, lifted.row, self.sight(flight.step[lane]))
        self.system.put_back(&lifted)
        load_shell(&self.surrogate, self.system.pair.n_species, space, n, flight, lane)

    cdef inline double draw_momentum(
        self, Visit* visit, int i, Flight* flight, int lane
    ) noexcept nogil:
        """From exp(-|p|), given the heading. Returns |p|."""
        cdef double[3] heading = [self.headings[i, 0], self.headings[i, 1], self.headings[i, 2]]
        cdef double energy = 0, square = heading[0]**2 + heading[1]**2 + heading[2]**2
        cdef int _, a
        if uniform(&visit.rng) < TURN_CHANCE or square == 0:
            for a in range(self.system.dimensions):
                heading[a] = normal(&visit.rng)
            square = heading[0]**2 + heading[1]**2 + heading[2]**2 + 1e-300
        for _ in range(self.system.dimensions):
            energy += exponential(&visit.rng)
        for a in range(3):
            flight.p[a][lane] = heading[a] * (energy / sqrt(square))
        return energy

    cdef inline bint test(
        self, Visit* visit, int i, const double* d, double kinetic_change
    ) noexcept nogil:
        """Displaces particle i by d, or rejects that."""
        cdef Lifted lifted
        cdef Place to
        cdef double x[3]
        cdef double length2 = d[0] * d[0] + d[1] * d[1] + d[2] * d[2]
        cdef int a
        visit.tally.attempted += 1
        self.system.lift(i, &lifted)
        for a in range(3):
            x[a] = lifted.x[a] + d[a]
        locate(self.system.grid, x, &to)
        if not length2 < self.system.longest_move2 or self.leaves_domain(visit, &to):
            visit.tally.confined += length2 < self.system.longest_move2
            self.system.put_back(&lifted)
            return False

        cdef Sums change = self.system.change(visit.space, &lifted, d, &to, self.near)
        cdef double cost = (
            change.u - change.edge
            + trap_energy(&self.system.trap, x, NULL)
            - trap_energy(&self.system.trap, lifted.x, NULL)
        ) / self.system.kT
        cdef bint accepted = (
            metropolis(&visit.rng, cost + kinetic_change) and not visit.space.out_of_memory
        )
        if accepted and self.far is not None:
            accepted = not self.far.vetoes(&lifted, &to, length2, &visit.rng, &visit.tally)
            visit.tally.vetoed += not accepted
        if not accepted:
            self.system.put_back(&lifted)
            return False

        self.system.put_down(&lifted, d, &to)
        if self.far is not None:
            self.system.grid.fullest = max(
                self.system.grid.fullest, self.system.grid.counts[to.stored]
            )
        visit.tally.accepted += 1
        visit.tally.du += change.u
        visit.tally.dw += change.w
        visit.tally.largest_du = max(visit.tally.largest_du, fabs(change.u))
        visit.tally.energy_jump2 += min(cost * cost, 25.0)
        return True

    def trajectory(self, int i, momentum):
        """The displacement and final momentum of particle i's path, without moving it."""
        cdef Flight flight
        memset(&flight, 0, sizeof(flight))
        self.system.file_particles()
        flight.step[IN_FLIGHT - 1] = self.step
        self.gather(self.system.spaces, i, &flight, IN_FLIGHT - 1)
        for a in range(3):
            flight.p[a][IN_FLIGHT - 1] = momentum[a]
        leapfrog(
            &self.surrogate, self.system.pair.n_species, self.system.spaces, &flight, self.steps
        )
        return np.array(flight.x)[:, IN_FLIGHT - 1], np.array(flight.p)[:, IN_FLIGHT - 1]


cdef inline double _cube(double x) noexcept nogil:
    return x * x * x
