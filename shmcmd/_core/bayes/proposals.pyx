"""Proposals on R^d: the leapfrog integrator, with or without random batches, or a user's own."""

from libc.math cimport NAN, isfinite, sqrt
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from shmcmd._core.bayes.terms cimport Term
from shmcmd._core.rng cimport below, normal, open_stream, uniform

import numpy as np


cdef class Proposal:
    def __cinit__(self):
        self.interrupts = InterruptCheck()

    cdef double propose(self, double* x, Py_ssize_t d, Rng* rng) except? -1 nogil:
        return 0


cdef class UserProposal(Proposal):
    cdef object function

    def __init__(self, function):
        self.function = function

    cdef int call(self, double* x, Py_ssize_t d) except -1:
        cdef const double[::1] moved = self.function(np.array(<double[:d]>x))
        if moved.shape[0] != d:
            raise ValueError(f"a proposal has {moved.shape[0]} components instead of {d}")
        memcpy(x, &moved[0], d * sizeof(double))
        return 0

    cdef double propose(self, double* x, Py_ssize_t d, Rng* rng) except? -1 nogil:
        with gil:
            self.call(x, d)
        return 0 if all_finite(x, d) else NAN


cdef class Leapfrog(Proposal):
    """Dynamics in the potential `unbatched + batched`; the second is estimated anew at each step.

    One batch serves both half kicks of a step. That makes each step reversible, and the batches
    are as likely in one order as in the other, so a test of the full ΔH is exact.
    """

    cdef Term unbatched, batched
    cdef double step, jitter, beta
    cdef int64_t n_steps
    cdef const double[::1] mass
    cdef double[::1] momentum, gradient
    cdef int64_t[::1] rows
    cdef uint8_t[::1] taken
    cdef Batch drawn, upcoming

    def __init__(
        self,
        Term unbatched not None,
        Term batched not None,
        Py_ssize_t batch_size,
        double step,
        int64_t n_steps,
        double jitter,
        const double[::1] mass,
        double beta,
    ):
        self.unbatched, self.batched = unbatched, batched
        self.step, self.n_steps, self.jitter = step, n_steps, jitter
        self.mass, self.beta = mass, beta
        self.momentum, self.gradient = np.zeros((2, mass.shape[0]))
        if batch_size:
            self.rows = np.zeros(2 * batch_size, np.int64)
            self.taken = np.zeros(batched.n_data // 8 + 1, np.uint8)
            self.drawn.rows, self.drawn.size = &self.rows[0], batch_size
            self.upcoming.rows, self.upcoming.size = &self.rows[batch_size], batch_size
            self.batch = &self.drawn

    cdef void draw_batch(self, Rng* rng) noexcept nogil:
        """Floyd's sampling without replacement, whose cost does not grow with the data.

        Batches are drawn one step ahead, which gives their rows time to reach the cache.
        """
        cdef int64_t k, row, last, size = self.drawn.size
        cdef uint8_t* taken = &self.taken[0]
        self.drawn, self.upcoming = self.upcoming, self.drawn
        for k in range(size):
            last = self.batched.n_data - size + k
            row = below(rng, last + 1)
            if taken[row >> 3] >> (row & 7) & 1:
                row = last
            taken[row >> 3] |= 1 << (row & 7)
            self.upcoming.rows[k] = row
        for k in range(size):
            taken[self.upcoming.rows[k] >> 3] = 0
        self.batched.prefetch(&self.upcoming)

    cdef int update_gradient(self, const double* x, Py_ssize_t d) except -1 nogil:
        memset(&self.gradient[0], 0, d * sizeof(double))
        return self.unbatched.add_gradient(x, d, NULL, 1, &self.gradient[0])

    cdef int kick(self, const double* x, double* p, Py_ssize_t d, double time) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(d):
            p[k] -= time * self.gradient[k]
        if self.batch:
            self.batched.add_gradient(x, d, self.batch, -time, p)
        return 0

    cdef int evolve(self, double* x, double* p, Py_ssize_t d, Rng* rng) except -1 nogil:
        """1 if the path stayed finite; else 0, before any term sees a non-finite position."""
        cdef double step = self.step * (1 + self.jitter * (2 * uniform(rng) - 1))
        cdef Py_ssize_t k, work = d + self.unbatched.work + 2 * self.drawn.size
        cdef int64_t _
        self.update_gradient(x, d)
        if self.batch:
            self.draw_batch(rng)
        for _ in range(self.n_steps):
            self.interrupts.count(work)
            if self.batch:
                self.draw_batch(rng)
            self.kick(x, p, d, step / 2)
            for k in range(d):
                x[k] += step / self.mass[k] * p[k]
            if not all_finite(x, d):
                return 0
            self.update_gradient(x, d)
            self.kick(x, p, d, step / 2)
        return all_finite(p, d)

    cdef double kinetic_energy(self, Py_ssize_t d) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(d):
            total += self.momentum[k] * self.momentum[k] / self.mass[k]
        return total / 2

    cdef double propose(self, double* x, Py_ssize_t d, Rng* rng) except? -1 nogil:
        cdef Py_ssize_t k
        for k in range(d):
            self.momentum[k] = sqrt(self.mass[k] / self.beta) * normal(rng)
        cdef double before = self.kinetic_energy(d)
        if not self.evolve(x, &self.momentum[0], d, rng):
            return NAN
        return self.kinetic_energy(d) - before

    def integrate(self, double[:, ::1] positions, double[:, ::1] momenta, uint64_t key):
        """Evolves each row in place; false as soon as one path is not finite."""
        cdef Rng rng
        cdef Py_ssize_t k
        cdef bint finite = True
        with nogil:
            for k in range(positions.shape[0]):
                open_stream(&rng, key, k, 0, 0)
                finite = self.evolve(&positions[k, 0], &momenta[k, 0], positions.shape[1], &rng)
                if not finite:
                    break
        return finite


cdef inline bint all_finite(const double* x, Py_ssize_t d) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(d):
        if not isfinite(x[k]):
            return False
    return True
