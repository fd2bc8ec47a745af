"""The pair energy and forces of all atoms at once, on a Verlet list."""

from libc.stdint cimport int32_t, int64_t

from .cells cimport CellList
from ..terms.pair cimport PairFunction


# Serves one set of atoms in one cell: make another when their number, their types or the cell
# change. It knows nothing of tails, traps or fields. Every method needs the GIL.
cdef class PairForces:
    # The shortest distance among the listed pairs in the last sum, and the number of lists made.
    cdef readonly double closest
    cdef readonly Py_ssize_t builds

    cdef PairFunction _function
    cdef const int32_t[::1] _types
    cdef object _cell, _pbc
    # The list reaches _cutoff + _skin. Beyond _largest_coordinate, distances are not resolved.
    cdef double _cutoff, _skin, _largest_coordinate

    # The Verlet list, and the positions that it was built for. It is None without a cutoff.
    cdef CellList _cells
    cdef double[:, ::1] _anchors
    cdef bint _built
    # The most pairs to hold at once. A longer list is searched anew, in pieces, in every sum.
    cdef Py_ssize_t _budget

    # A row for each atom and image, as simd/pair_forces.h describes them.
    cdef const int32_t[::1] _owners
    cdef const double[:, ::1] _offsets
    cdef double[:, ::1] _points, _loads
    # Of the last sum that asked for it, in Voigt order.
    cdef double _virial[6]

    # The pair energy. Overwrites `forces`; both arrays are N x 3, and positions may be unwrapped.
    # Atoms that coincide, or positions that are not finite, give an infinite or NaN energy.
    cdef double compute(self, const double* positions, double* forces) except? -1
    # Forgets the list, so that the next sum does not depend on earlier ones even in its last bit.
    cpdef reset(self)

    # As compute. Also fills _virial if asked, and adds each atom's to `virials` unless it is None.
    cdef double _sum(
        self, const double* positions, double* forces, bint with_virial, double[:, ::1] virials
    ) except? -1
    # Whether no two atoms can have closed in by more than the skin since the list was built.
    cdef bint _list_holds(self, const double* positions) noexcept
    # Makes the images and the cell list. Raises ValueError if there are too many of either.
    cdef int _build(self, const double* positions) except -1
