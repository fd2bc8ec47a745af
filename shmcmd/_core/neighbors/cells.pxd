from libc.stdint cimport int32_t, int64_t


cdef class CellList:
    # Atoms and their periodic images are "points", numbered in the order of their cells.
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

    cdef bint _half
    cdef double _reach, _slack
    cdef const double[:, ::1] _points
    cdef const unsigned char[::1] _is_image
    cdef const int64_t[::1] _keys
    cdef int64_t _strides[2]
    cdef Py_ssize_t _begin[9]
    cdef Py_ssize_t _end[9]

    # The candidate partners of the rows from _group_start to _group_stop, which share a cell.
    cdef Py_ssize_t _group_start, _group_stop, _n_outside
    cdef float[:, ::1] _candidates
    cdef int32_t[::1] _names
    cdef float _radius2, _doubt

    cdef double estimate_pairs(self) except -1
    cdef int reserve(self, Py_ssize_t size) except -1
    cdef int search(self, Py_ssize_t first_row, Py_ssize_t budget) except -1
    cdef void _rewind(self) noexcept
    cdef int _gather(self, Py_ssize_t row) except -1
    cdef Py_ssize_t _pick(self, Py_ssize_t row, Py_ssize_t at) except -1
