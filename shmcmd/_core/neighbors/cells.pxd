"""The search for all pairs within a distance, in any cell, for positions that do not change."""

from libc.stdint cimport int32_t, int64_t


# It misses no pair within reach, and may give a few just beyond it: callers test the distance.
# Every method needs the GIL.
cdef class CellList:
    # Atoms and their periodic images are "points", numbered in the order of their cells.
    # Point p shows atom owners[p], moved by shifts[p] cell vectors, which is the vector offsets[p].
    # `centers` has one point for each atom; the others are only ever partners.
    cdef Py_ssize_t n_atoms
    cdef const int32_t[::1] owners
    cdef const double[:, ::1] shifts
    cdef const double[:, ::1] offsets
    cdef const int32_t[::1] centers

    # What `search` found: row r < n_rows pairs point centers[first_row + r] with the points
    # partners[starts[r]:starts[r + 1]].
    cdef Py_ssize_t first_row, n_rows
    cdef int64_t[::1] starts
    cdef int32_t[::1] partners
    # By first_row + r: whether all of a row's pairs are within reach beyond any doubt of rounding.
    cdef unsigned char[::1] is_clear_cut

    # Whether each pair comes once; if not, it comes both ways, and each atom with itself.
    cdef bint _half
    # _reach has been lengthened by the fraction _slack, which covers rounding.
    cdef double _reach, _slack
    cdef const double[:, ::1] _points
    cdef const unsigned char[::1] _is_image
    # The number of each point's cell, in increasing order, and its steps along x and y.
    cdef const int64_t[::1] _keys
    cdef int64_t _strides[2]
    # The 27 cells around the current one, as nine runs of points.
    cdef Py_ssize_t _begin[9]
    cdef Py_ssize_t _end[9]

    # The candidate partners of the rows from _group_start to _group_stop, which share a cell.
    # The first _n_outside are not the cell's own atoms. _names holds their numbers as points.
    cdef Py_ssize_t _group_start, _group_stop, _n_outside
    cdef float[:, ::1] _candidates
    cdef int32_t[::1] _names
    # In units of the reach. A squared distance within _doubt of _radius2 is not clear-cut.
    cdef float _radius2, _doubt

    # The length of the whole list, from a sample of rows. Overwrites `partners`.
    cdef double estimate_pairs(self) except -1
    # Makes room for so many partners. This may move `partners`, as may `search`.
    cdef int reserve(self, Py_ssize_t size) except -1
    # Lists whole rows from first_row on, until none is left or they hold more than `budget` pairs.
    # The VECTOR_PADDING entries after the last row name a valid point.
    cdef int search(self, Py_ssize_t first_row, Py_ssize_t budget) except -1
    # Rows are visited in increasing order; this starts again from the first.
    cdef void _rewind(self) noexcept
    # Collects the candidates for all rows in the cell of `row`.
    cdef int _gather(self, Py_ssize_t row) except -1
    # Writes the partners of `row` from partners[at] on, and returns their number.
    cdef Py_ssize_t _pick(self, Py_ssize_t row, Py_ssize_t at) except -1
