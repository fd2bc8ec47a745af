from libc.stdint cimport int32_t, int64_t

from .cells cimport CellList
from ..terms.pair cimport PairFunction


cdef class PairForces:
    cdef readonly double closest
    cdef readonly Py_ssize_t builds

    cdef PairFunction _function
    cdef const int32_t[::1] _types
    cdef object _cell, _pbc
    cdef double _cutoff, _skin, _largest_coordinate
    cdef bint _singular

    # The Verlet list, and the positions that it was built for. It is None without a cutoff.
    cdef CellList _cells
    cdef double[:, ::1] _anchors
    cdef bint _built
    cdef Py_ssize_t _budget

    # A row for each atom and image, as simd/pair_forces.h describes them.
    cdef const int32_t[::1] _owners
    cdef const double[:, ::1] _offsets
    cdef double[:, ::1] _points, _loads
    cdef double _virial[6]

    # The pair energy. Overwrites `forces`; both arrays are N x 3, and positions may be unwrapped.
    # Atoms that coincide, or positions that are not finite, give an infinite or NaN energy.
    cdef double compute(self, const double* positions, double* forces) except? -1
    cpdef reset(self)

    cdef double _sum(
        self, const double* positions, double* forces, bint with_virial, double[:, ::1] virials
    ) except? -1
    cdef bint _list_holds(self, const double* positions) noexcept
    cdef int _build(self, const double* positions) except -1
