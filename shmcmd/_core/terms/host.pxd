cimport cython
from libc.stdint cimport int32_t, uint8_t

from .field cimport Field


@cython.final
cdef class HostField(Field):
    cdef readonly object placement  # where insertions are best tried, or None
    cdef const float[:, :, :, ::1] splines
    cdef const uint8_t[:, :, :, ::1] forbidden
    cdef const int32_t[::1] table_of
    cdef const double[::1] offsets, charges
    cdef double inverse[3][3]
    cdef int nodes[3]
    # Sets the force on a site, which need not be wrapped. It knows nothing of forbidden nodes.
    cdef void force(self, const double* x, int type, double* force) noexcept nogil
