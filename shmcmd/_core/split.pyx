"""What the published moves share: the schedule, the split potential and the random batch."""

import numpy as np

from libc.math cimport sqrt

from .grid cimport separation
from .pair cimport VECTOR_PADDING, pair_value
from .rng cimport below
from .system cimport System


cdef class Pace:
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

    def __init__(self, System system, int stream, Pace pace, int batch_size, bint full_test):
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

    cdef void draw_batch(self, int i, int32_t* batch, Rng* rng) noexcept nogil:
        """Distinct particles other than i, by Floyd's algorithm."""
        cdef int k, last, others = self.system.n - 1
        if self.batch_size == 1:
            batch[0] = below(rng, others)
            batch[0] += batch[0] >= i
            return
        for k in range(self.batch_size):
            last = others - self.batch_size + k
            batch[k] = below(rng, last + 1)
            if self._taken[batch[k]]:
                batch[k] = last
            self._taken[batch[k]] = True
        for k in range(self.batch_size):
            self._taken[batch[k]] = False
            batch[k] += batch[k] >= i

    cdef void add_batch_force(
        self, const double* x, int row, const int32_t* batch, double* force
    ) noexcept nogil:
        """An unbiased estimate of the smooth part's force on a particle at x."""
        cdef double d[3]
        cdef double r2, w, weight = (self.system.n - 1.0) / self.batch_size
        cdef int a, k, kind = 0
        for k in range(self.batch_size):
            r2 = separation(self.system.grid, x, self.system.xyz + 3 * <Py_ssize_t>batch[k], d)
            if self.system.pair.n_species > 1:
                kind = row + self.system.types[batch[k]]
            if not 0 < r2 < self.system.pair.cutoff2[kind]:
                continue
            if r2 < self.core.radius2[kind]:
                w = -self.core.slope[kind] * sqrt(r2)
            else:
                pair_value(self.system.pair, kind, r2, &w)
            w *= weight / r2
            for a in range(3):
                force[a] += w * d[a]
        self.system.spaces.work += 2 * self.batch_size
