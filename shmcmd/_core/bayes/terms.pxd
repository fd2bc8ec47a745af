from libc.stdint cimport int64_t


# The rows of the data that stand for all of them.
cdef struct Batch:
    int64_t* rows
    Py_ssize_t size


cdef class Term:
    # Roughly the number of exponentials in one evaluation; it paces the checks for Ctrl-C.
    cdef readonly Py_ssize_t work
    # The number of data that the term sums over, or 0.
    cdef readonly Py_ssize_t n_data

    # With a batch, a sum over data is replaced by its unbiased estimate; NULL means all the data.
    cdef double value(self, const double* x, Py_ssize_t d, Batch* batch) except? -1 nogil
    cdef int add_gradient(
        self, const double* x, Py_ssize_t d, Batch* batch, double weight, double* total
    ) except -1 nogil
    # A hint that these rows will be wanted soon.
    cdef void prefetch(self, Batch* batch) noexcept nogil


cdef class Pacer:
    cdef Py_ssize_t work

    cdef int spend(self, Py_ssize_t work) except -1 nogil
