"""Terms of a potential on R^d. Compiled ones and users' functions share one interface."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport exp, fabs, log1p
from libc.string cimport memcpy

import numpy as np

cdef extern from *:
    void __builtin_prefetch(const void* address) noexcept nogil

cdef enum:
    # A million exponentials take a few milliseconds.
    WORK_BETWEEN_SIGNAL_CHECKS = 1000000
    # A call into Python, in the same units; only the order of magnitude matters.
    PYTHON_CALL_WORK = 1000
    # Data handled together in the mixture's gradient: few enough for arrays on the stack.
    CHUNK_SIZE = 32
    # exp(-80 / 2) is 4e-18, so past this a hill is below the rounding error of its own height.
    HILL_CUTOFF_SQUARED = 80


cdef class InterruptCheck:
    """Lets Ctrl-C through every few milliseconds of a compiled loop."""

    cdef int count(self, Py_ssize_t work) except -1 nogil:
        self.work += work + 1
        if self.work > WORK_BETWEEN_SIGNAL_CHECKS:
            self.work = 0
            with gil:
                PyErr_CheckSignals()
        return 0


cdef class Term:
    """The zero potential, and the base of all others."""

    cdef double value(self, const double* x, Py_ssize_t d, Batch* batch) except? -1 nogil:
        return 0

    cdef int add_gradient(
        self, const double* x, Py_ssize_t d, Batch* batch, double weight, double* total
    ) except -1 nogil:
        return 0

    cdef void prefetch(self, Batch* batch) noexcept nogil:
        pass

    def values(self, const double[:, ::1] points):
        cdef double[::1] result = np.empty(points.shape[0])
        cdef InterruptCheck interrupts = InterruptCheck()
        cdef Py_ssize_t k
        with nogil:
            for k in range(points.shape[0]):
                result[k] = self.value(&points[k, 0], points.shape[1], NULL)
                interrupts.count(self.work)
        return np.asarray(result)

    def gradient(self, const double[::1] x):
        cdef double[::1] total = np.zeros(x.shape[0])
        self.add_gradient(&x[0], x.shape[0], NULL, 1, &total[0])
        return np.asarray(total)


cdef class Sum(Term):
    """first + weight * second"""

    cdef Term first, second
    cdef double weight

    def __init__(self, Term first not None, Term second not None, double weight=1):
        self.first, self.second, self.weight = first, second, weight
        self.work = first.work + second.work
        self.n_data = max(first.n_data, second.n_data)

    cdef double value(self, const double* x, Py_ssize_t d, Batch* batch) except? -1 nogil:
        return self.first.value(x, d, batch) + self.weight * self.second.value(x, d, batch)

    cdef int add_gradient(
        self, const double* x, Py_ssize_t d, Batch* batch, double weight, double* total
    ) except -1 nogil:
        self.first.add_gradient(x, d, batch, weight, total)
        return self.second.add_gradient(x, d, batch, weight * self.weight, total)


cdef class Callback(Term):
    """Python functions of (x, rows), with rows None for all the data."""

    cdef object function, derivative

    def __init__(self, function, derivative, Py_ssize_t n_data=0):
        self.function, self.derivative = function, derivative
        self.n_data = n_data
        self.work = PYTHON_CALL_WORK + n_data

    cdef object call(self, function, const double* x, Py_ssize_t d, Batch* batch):
        # Fresh arrays, which the user's function may keep or overwrite.
        point, rows = np.empty(d), None
        cdef double[::1] point_view = point
        cdef int64_t[::1] rows_view
        memcpy(&point_view[0], x, d * sizeof(double))
        if batch and self.n_data:
            rows_view = rows = np.empty(batch.size, np.int64)
            memcpy(&rows_view[0], batch.rows, batch.size * sizeof(int64_t))
        return function(point, rows)

    cdef double value(self, const double* x, Py_ssize_t d, Batch* batch) except? -1 nogil:
        cdef double result
        with gil:
            result = self.call(self.function, x, d, batch)
        return result * batch_weight(self.n_data, batch)

    cdef int add_gradient(
        self, const double* x, Py_ssize_t d, Batch* batch, double weight, double* total
    ) except -1 nogil:
        with gil:
            add_array(
                self.call(self.derivative, x, d, batch),
                d,
                weight * batch_weight(self.n_data, batch),
                total,
            )
        return 0


cdef int add_array(const double[:] array, Py_ssize_t d, double weight, double* total) except -1:
    cdef Py_ssize_t k
    if array.shape[0] != d:
        raise ValueError(f"a gradient has {array.shape[0]} components instead of {d}")
    for k in range(d):
        total[k] += weight * array[k]
    return 0


cdef inline double batch_weight(Py_ssize_t n_data, Batch* batch) noexcept nogil:
    return <double>n_data / batch.size if batch and n_data else 1.0


cdef class Quartic(Term):
    """h ((x / width)² - 1)², with one h between the wells and another outside them. d = 1."""

    cdef double inside, outside, width

    def __init__(self, double inside, double outside, double width):
        self.inside, self.outside, self.width = inside, outside, width
        self.work = 1

    cdef double value(self, const double* x, Py_ssize_t d, Batch* batch) except? -1 nogil:
        cdef double z = x[0] / self.width
        cdef double excess = z * z - 1
        return (self.inside if excess < 0 else self.outside) * excess * excess

    cdef int add_gradient(
        self, const double* x, Py_ssize_t d, Batch* batch, double weight, double* total
    ) except -1 nogil:
        cdef double z = x[0] / self.width
        cdef double excess = z * z - 1
        cdef double height = self.inside if excess < 0 else self.outside
        total[0] += 4 * weight * height / self.width * z * excess
        return 0


cdef class Quadratic(Term):
    """The sum of x² / (2 variance) over the coordinates."""

    cdef const double[::1] precision

    def __init__(self, variances):
        self.precision = 1 / np.array(variances, float)
        self.work = 1

    cdef double value(self, const double* x, Py_ssize_t d, Batch* batch) except? -1 nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(d):
            total += self.precision[k] * x[k] * x[k]
        return total / 2

    cdef int add_gradient(
        self, const double* x, Py_ssize_t d, Batch* batch, double weight, double* total
    ) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(d):
            total[k] += weight * self.precision[k] * x[k]
        return 0


cdef class MixtureLikelihood(Term):
    """Minus the log-likelihood of equal normal components at x[0] and x[0] + x[1]. d = 2."""

    cdef const double[::1] data
    cdef double precision

    def __init__(self, const double[::1] data, double variance):
        self.data, self.precision = data, 1 / variance
        self.work = self.n_data = data.shape[0]

    cdef void prefetch(self, Batch* batch) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(batch.size):
            __builtin_prefetch(&self.data[batch.rows[k]])

    cdef double value(self, const double* x, Py_ssize_t d, Batch* batch) except? -1 nogil:
        cdef double total = 0, offset, first, second
        cdef Py_ssize_t k
        for k in range(batch.size if batch else self.n_data):
            offset = x[0] - self.data[batch.rows[k] if batch else k]
            first = self.precision / 2 * offset * offset
            second = self.precision / 2 * (offset + x[1]) * (offset + x[1])
            total += min(first, second) - log1p(exp(-fabs(first - second)))
        return total * batch_weight(self.n_data, batch)

    cdef int add_gradient(
        self, const double* x, Py_ssize_t d, Batch* batch, double weight, double* total
    ) except -1 nogil:
        cdef double offsets[CHUNK_SIZE]
        cdef double odds[CHUNK_SIZE]
        cdef double gap = x[1], along_first = 0, along_gap = 0, share
        cdef Py_ssize_t k, size, done = 0, n = batch.size if batch else self.n_data
        while done < n:
            size = min(<Py_ssize_t>CHUNK_SIZE, n - done)
            # With the exponentials in a loop of their own, the divisions overlap.
            for k in range(size):
                offsets[k] = x[0] - self.data[batch.rows[done + k] if batch else done + k]
            for k in range(size):
                odds[k] = exp(self.precision * gap * (offsets[k] + gap / 2))
            for k in range(size):
                share = 1 / (1 + odds[k])
                along_first += offsets[k] + share * gap
                along_gap += share * (offsets[k] + gap)
            done += size
        weight *= self.precision * batch_weight(self.n_data, batch)
        total[0] += weight * along_first
        total[1] += weight * along_gap
        return 0


cdef class Hills(Term):
    """The sum of height * exp(-(|r / width|² + (squeeze · r)²) / 2), where r = x - centre."""

    cdef const double[:, ::1] centres, squeeze
    cdef const double[::1] heights, precision

    def __init__(self, centres, heights, widths, squeeze):
        self.centres, self.heights, self.squeeze = centres, heights, squeeze
        self.precision = np.array(widths, float) ** -2
        self.work = centres.size

    cdef inline double hill(
        self, Py_ssize_t j, const double* x, Py_ssize_t d, double* squeezed
    ) noexcept nogil:
        cdef double square = 0, along = 0, offset
        cdef Py_ssize_t k
        for k in range(d):
            offset = x[k] - self.centres[j, k]
            square += self.precision[k] * offset * offset
            along += self.squeeze[j, k] * offset
        square += along * along
        squeezed[0] = along
        return 0 if square > HILL_CUTOFF_SQUARED else self.heights[j] * exp(-square / 2)

    cdef double value(self, const double* x, Py_ssize_t d, Batch* batch) except? -1 nogil:
        cdef double total = 0, along
        cdef Py_ssize_t j
        for j in range(self.heights.shape[0]):
            total += Hills.hill(self, j, x, d, &along)
        return total

    cdef int add_gradient(
        self, const double* x, Py_ssize_t d, Batch* batch, double weight, double* total
    ) except -1 nogil:
        cdef double height, along
        cdef Py_ssize_t j, k
        for j in range(self.heights.shape[0]):
            height = weight * Hills.hill(self, j, x, d, &along)
            if height == 0:
                continue
            for k in range(d):
                total[k] -= height * (
                    self.precision[k] * (x[k] - self.centres[j, k]) + along * self.squeeze[j, k]
                )
        return 0
