"""What the published moves share: the schedule, the split potential and the random batch."""

import numpy as np

from ..isa cimport chosen_isa
from ..system.configuration cimport OldSite, should_stop, take_out
from ..system.grid cimport Grid
from ..system.search cimport Found, Workspace
from ..system.system cimport System
from ..terms.pair cimport VECTOR_PADDING


cdef extern from * nogil:
    """
    #define LOOP_FILE "split_loops.h"
    #include "simd/each_isa.h"
    #define sum_core(...) CALL_LOOP(sum_core, __VA_ARGS__)
    #define sum_smooth_force(...) CALL_LOOP(sum_smooth_force, __VA_ARGS__)
    #define partner_forces(...) CALL_LOOP(partner_forces, __VA_ARGS__)
    """
    int loop_isa
    double sum_core(const Pair*, const Found*, const double* d, const Core*)
    void sum_smooth_force(const Pair*, const Found*, const Core*, double* force)
    void partner_forces(const Grid*, const Pair*, const Core*, double weight, RandomPairs*, int n)

loop_isa = chosen_isa()


cdef class StepSchedule:
    """The number of steps and their length in time, for each iteration.

    They are `steps` and `dt`, unless schedule(first, count) gives arrays of them.
    """

    def __init__(self, schedule):
        self._schedule = schedule
        self._scheduled = schedule is not None
        self._steps = np.empty(0, dtype=np.int64)

    cdef int look_ahead(self, int64_t iterations) except -1:
        cdef int64_t used = self.iterations - self._first
        if self._scheduled and not 0 <= used <= len(self._steps) - iterations:
            self._steps, self._dts = self._schedule(
                self.iterations + 1, iterations * (1 + min(63, 16384 // iterations))
            )
            self._first = self.iterations
        return 0

    cdef int64_t steps_ahead(self, int iterations) noexcept nogil:
        if self._scheduled:
            return self._steps[self.iterations + iterations - self._first]
        return self.steps

    cdef void advance(self) noexcept nogil:
        if self._scheduled:
            self.steps = self._steps[self.iterations - self._first]
            self.dt = self._dts[self.iterations - self._first]
        self.iterations += 1
        self.time += self.steps * self.dt

    def forget(self):
        """For when the schedule has changed."""
        self._steps = np.empty(0, dtype=np.int64)


cdef class SplitMove(Move):
    """A batch size of zero stands for the full sum.

    While `probing`, some moves also measure the error in the Hamiltonian that they leave untested.
    """

    def __init__(self, System system, int stream, schedule, int batch_size, bint full_test):
        super().__init__(system, stream)
        self.schedule = schedule
        self.batch_size = batch_size
        self.full_test = full_test
        self._taken = np.zeros(system.n if batch_size > 1 else 0, dtype=np.uint8)

    def set_core(self, radius, offset, slope):
        self._by_kind = np.pad(
            [radius.ravel()**2, offset.ravel(), slope.ravel()], [(0, 0), (0, VECTOR_PADDING)]
        )
        self.core = Core(
            max(radius.max(), 0 if self.system.coulomb is None else self.system.coulomb.cutoff),
            &self._by_kind[0, 0], &self._by_kind[1, 0], &self._by_kind[2, 0],
        )

    cdef int start_batches(self) except -1:
        self.open_rng(&self.batch_rng, 2)
        self.partners_drawn = self.partners_used = 0
        return 0

    cdef void draw_larger_batch(self, int i, int32_t* batch) noexcept nogil:
        """By Floyd's algorithm."""
        cdef int k, last
        for k in range(self.batch_size):
            last = self.system.n - 1 - self.batch_size + k
            batch[k] = below(&self.batch_rng, last + 1)
            if self._taken[batch[k]]:
                batch[k] = last
            self._taken[batch[k]] = True
        for k in range(self.batch_size):
            self._taken[batch[k]] = False
            batch[k] += batch[k] >= i

    cdef double core_energy(self) except? -1:
        cdef Workspace* space = self.system.spaces
        cdef double total = 0
        cdef OldSite site
        cdef int i
        if self.core.radius == 0:
            return 0
        with nogil:
            self.system.build_grid()
            for i in range(self.system.n):
                take_out(self.system, i, &site)  # for good, so that each pair is met once
                self.system.find(space, site.x, site.first_kind, self.core.radius)
                total += sum_core(self.system.pair, &space.found, NULL, &self.core)
                if should_stop(space):
                    break
        self.system.raise_pending()
        return total

    cdef double core_change(self, const Change* change) noexcept nogil:
        cdef Workspace* space = self.system.spaces
        self.system.find_in(space, change.new.spheres, change.old.x, change.old.first_kind)
        if change.new.n_spheres == 1:
            return _stiff_sum(self, change.old.index, change.new.d)
        cdef double before = _stiff_sum(self, change.old.index, NULL)
        self.system.find_in(space, change.new.spheres + 1, change.new.to.x, change.old.first_kind)
        return _stiff_sum(self, change.old.index, NULL) - before

    cdef void add_smooth_force(self, const double* x, int first_kind, double* force) noexcept nogil:
        self.system.find(self.system.spaces, x, first_kind, self.system.cutoff)
        sum_smooth_force(self.system.pair, &self.system.spaces.found, &self.core, force)

    cdef void partner_forces(self, RandomPairs* lanes, int n) noexcept nogil:
        partner_forces(self.system.grid, self.system.pair, &self.core, self.system.n - 1, lanes, n)
        self.system.spaces.work += n


cdef inline double _stiff_sum(SplitMove move, int i, const double* d) noexcept nogil:
    """Of site i with what was found. The short-ranged part of the Coulomb energy is in U₂."""
    cdef const Found* found = &move.system.spaces.found
    cdef double energy = sum_core(move.system.pair, found, d, &move.core)
    if move.system.coulomb is not None:
        energy += move.system.coulomb.short_range(found, move.system.charge_of[i], d)
    return energy
