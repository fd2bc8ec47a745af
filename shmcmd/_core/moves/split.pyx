"""What the published moves share: the schedule, the split potential and the random batch."""

import numpy as np

from ..terms.pair cimport VECTOR_PADDING
from ..system.system cimport System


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
        """The steps of the iteration that follows so many more."""
        if self._scheduled:
            return self._steps[self.iterations + iterations - self._first]
        return self.steps

    cdef void advance(self) noexcept nogil:
        """Sets steps and dt for the next iteration."""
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

    def __init__(self, System system, int stream, StepSchedule pace, int batch_size, bint full_test):
        super().__init__(system, stream)
        self.pace = pace
        self.batch_size = batch_size
        self.full_test = full_test
        self._taken = np.zeros(system.n if batch_size > 1 else 0, dtype=np.uint8)

    def set_core(self, radius, offset, slope):
        self._by_kind = np.pad(
            [radius.ravel()**2, offset.ravel(), slope.ravel()], [(0, 0), (0, VECTOR_PADDING)]
        )
        self.core = Core(
            radius.max(), &self._by_kind[0, 0], &self._by_kind[1, 0], &self._by_kind[2, 0]
        )

    cdef void start_batches(self) noexcept nogil:
        self.open_rng(&self.batch_rng, 2)
        self.partners_drawn = self.partners_used = 0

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
