from libc.stdint cimport int32_t

from .grid cimport Place
from ..rng cimport Rng
from ..moves.sweep cimport Tally
from .system cimport Lifted, Range, System


cdef struct Column:
    double keep, bound
    int32_t alias


cdef class FarField:
    cdef readonly double near_radius
    cdef readonly object edge
    cdef System system
    cdef Range near
    cdef const int32_t[:, :, ::1] boxes
    cdef const double[::1] ladder
    cdef double[::1] totals
    cdef Column* columns

    cdef int draw(self, int table, const Place* about, Rng* rng, double* bound) noexcept nogil
    cdef double energy(self, int kind, double r2) noexcept nogil
    cdef bint vetoes(
        self, const Lifted* lifted, const Place* to, double length2, Rng* rng, Tally* tally
    ) noexcept nogil
