from libc.stdint cimport int32_t, int64_t

from .grid cimport Core
from .rng cimport Rng
from .sweep cimport Move


cdef class Pace:
    cdef public int64_t iterations
    cdef public double time, dt
    cdef public int64_t steps
    cdef object _schedule
    cdef bint _scheduled
    cdef int64_t _first
    cdef const int64_t[::1] _steps
    cdef const double[::1] _dts
    cdef int look_ahead(self, int64_t iterations) except -1
    cdef void advance(self) noexcept nogil


cdef class SplitMove(Move):
    cdef readonly Pace pace
    cdef readonly int batch_size
    cdef readonly bint full_test
    cdef public bint probing
    cdef public double mass
    cdef Core core
    cdef const double[:, ::1] _by_kind
    cdef unsigned char[::1] _taken
    cdef void draw_batch(self, int i, int32_t* batch, Rng* rng) noexcept nogil
    cdef void add_batch_force(
        self, const double* x, int row, const int32_t* batch, double* force
    ) noexcept nogil
