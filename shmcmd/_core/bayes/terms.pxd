# The terms of a potential energy on R^d.
#
# Throughout, x points to d finite coordinates, which a term reads but neither changes nor keeps.
# No term checks d: Target._points does, before any point gets here. The methods run without the
# GIL. A term that calls Python takes the GIL itself, and its exceptions pass through the caller.

from libc.stdint cimport int64_t


# A mini-batch: `size` distinct row numbers of the data, each below Term.n_data.
# The proposal that drew it owns the memory, and overwrites it at its next step.
cdef struct Batch:
    int64_t* rows
    Py_ssize_t size


# The base class is the zero potential. A subclass overrides value and add_gradient together.
cdef class Term:
    # The cost of one evaluation on all the data, roughly in exponentials, for InterruptCheck.
    cdef readonly Py_ssize_t work
    # The number of data that the term sums over, or 0 if it is no sum over data.
    cdef readonly Py_ssize_t n_data

    # The energy at x, not multiplied by beta. It may be infinite or NaN: the caller then rejects x.
    # With batch NULL, a sum over data takes all rows. Otherwise it takes the batch's rows, times
    # n_data / size, which is an unbiased estimate. A term without data ignores the batch.
    cdef double value(self, const double* x, Py_ssize_t d, Batch* batch) except? -1 nogil
    # Adds weight times the gradient of value(x, d, batch) to the d numbers at total, which must
    # not overlap x. Returns 0.
    cdef int add_gradient(
        self, const double* x, Py_ssize_t d, Batch* batch, double weight, double* total
    ) except -1 nogil
    # Asks the processor to load the rows of this batch (not NULL) into its cache. No result may
    # depend on it, so a term is free to do nothing.
    cdef void prefetch(self, Batch* batch) noexcept nogil


# Python sees Ctrl-C only when asked, so every long compiled loop calls count once an iteration.
cdef class InterruptCheck:
    # The work counted since the last check.
    cdef Py_ssize_t work

    # Adds work, in the units of Term.work. Every few milliseconds' worth it takes the GIL and
    # runs Python's signal handlers, which may raise KeyboardInterrupt. Returns 0.
    cdef int count(self, Py_ssize_t work) except -1 nogil
