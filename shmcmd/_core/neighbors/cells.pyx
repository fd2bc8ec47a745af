"""A cell list without a grid: points sorted by the number of their cell.

Empty cells cost nothing, so time and memory follow the atoms and pairs in any geometry.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs

from ..isa cimport chosen_isa
from ..terms.pair cimport VECTOR_PADDING

import math

import numpy as np

from .images import periodic_images


cdef extern from * nogil:
    """
    #define LOOP_FILE "cell_search.h"
    #include "simd/each_isa.h"
    #define pick_within(...) CALL_LOOP(pick_within, __VA_ARGS__)
    """
    int loop_isa
    int pick_within(
        const float* xyz, size_t stride, const int32_t* names, int n, const float* point,
        float radius2, float doubt, int32_t* out, unsigned char* clear_cut,
    )


loop_isa = chosen_isa()


cdef class CellList:
    """Finds all pairs within `reach`, and a few just beyond it: callers test the distance.

    With `half`, each pair comes once. Otherwise it comes both ways, and each atom with itself.
    """

    def __init__(self, const double[:, ::1] positions, cell, pbc, double reach, bint half):
        cdef Py_ssize_t i
        cdef int axis
        cdef double farthest = 0
        self.n_atoms, self._half = len(positions), half
        for i in range(self.n_atoms):
            for axis in range(3):
                farthest = max(farthest, fabs(positions[i, axis]))
        self._slack = 1e-9 + 1e-14 * farthest / reach  # covers all rounding in double
        self._reach = reach * (1 + self._slack)

        owners, shifts = periodic_images(positions, cell, pbc, self._reach, half)
        offsets = shifts @ cell
        points = np.asarray(positions).take(owners, axis=0)
        points += offsets
        keys, self._strides[0], self._strides[1] = _cell_keys(points, self._reach)
        # NumPy sorts 16-bit numbers by radix.
        order = np.argsort(keys.astype(np.uint16) if keys.max() < 2**16 else keys, kind="stable")
        self._keys, self.owners = keys.take(order), owners.take(order)
        self.shifts, self.offsets = shifts.take(order, axis=0), offsets.take(order, axis=0)
        self._points = points.take(order, axis=0)
        is_image = order >= self.n_atoms
        self._is_image = is_image.view(np.uint8)
        self.centers = np.flatnonzero(~is_image).astype(np.int32)

        self.starts = np.zeros(self.n_atoms + 1, dtype=np.int64)
        self.partners = np.zeros(VECTOR_PADDING, dtype=np.int32)
        self.is_clear_cut = np.zeros(self.n_atoms, dtype=np.uint8)
        self._names = np.zeros(0, dtype=np.int32)
        self._rewind()

    cdef double estimate_pairs(self) except -1:
        """From a sample of the atoms, so that a list too long to build is known at once."""
        cdef Py_ssize_t samples = min(1 + self.n_atoms // 256, 256), k, row
        cdef double found = 0
        self._rewind()
        for k in range(samples):
            row = (2 * k + 1) * self.n_atoms // (2 * samples)
            found += self._pick(row, 0)
            PyErr_CheckSignals()
        self._rewind()
        return found * self.n_atoms / samples

    cdef int reserve(self, Py_ssize_t size) except -1:
        cdef Py_ssize_t old = self.partners.shape[0]
        if size + VECTOR_PADDING > old:
            larger = np.empty(max(size + VECTOR_PADDING, old + old // 2), dtype=np.int32)
            larger[:old] = self.partners
            self.partners = larger
        return 0

    cdef int search(self, Py_ssize_t first_row, Py_ssize_t budget) except -1:
        """Lists rows from `first_row` until none is left or they hold more than `budget` pairs."""
        cdef Py_ssize_t row = first_row, used = 0, k
        self.first_row, self.n_rows = first_row, 0
        if first_row < self._group_start:
            self._rewind()
        while row < self.n_atoms and used <= budget:
            used += self._pick(row, used)
            row += 1
            self.starts[row - first_row] = used
            if row % 16 == 0:
                PyErr_CheckSignals()
        for k in range(VECTOR_PADDING):
            self.partners[used + k] = 0
        self.n_rows = row - first_row
        return 0

    cdef void _rewind(self) noexcept:
        cdef int line
        self._group_start = self._group_stop = 0
        for line in range(9):
            self._begin[line] = self._end[line] = 0

    cdef Py_ssize_t _pick(self, Py_ssize_t row, Py_ssize_t at) except -1:
        """Writes a row's partners from partners[at] on, and counts them."""
        if row >= self._group_stop:
            self._gather(row)
        cdef Py_ssize_t own = self._n_outside + row - self._group_start
        cdef Py_ssize_t n = own if self._half else own + self._group_stop - row
        cdef float point[3]
        cdef int axis
        for axis in range(3):
            point[axis] = self._candidates[axis, own]
        self.reserve(at + n)
        return pick_within(
            &self._candidates[0, 0], self._candidates.shape[1], &self._names[0], n, point,
            self._radius2, self._doubt, &self.partners[at], &self.is_clear_cut[row],
        )

    cdef int _gather(self, Py_ssize_t row) except -1:
        """Collects the points around a row's cell, and then the atoms of the cell itself.

        They are in single precision, relative to the cell's atoms and in units of the reach.
        """
        cdef const int64_t[::1] keys = self._keys
        cdef const double[:, ::1] points = self._points
        cdef const unsigned char[::1] is_image = self._is_image
        cdef int64_t key = keys[self.centers[row]], middle
        cdef Py_ssize_t start = row, stop = row, p, n = 0
        cdef int line, axis
        while start > 0 and keys[self.centers[start - 1]] == key:
            start -= 1
        while stop < self.n_atoms and keys[self.centers[stop]] == key:
            stop += 1

        # The 27 cells are nine runs of keys, whose ends only ever move forward.
        for line in range(9):
            middle = key + (line // 3 - 1) * self._strides[0] + (line % 3 - 1) * self._strides[1]
            self._begin[line] = _first_from(keys, self._begin[line], middle - 1)
            self._end[line] = _first_from(keys, self._end[line], middle + 2)
            n += self._end[line] - self._begin[line]
        if n + VECTOR_PADDING > self._names.shape[0]:
            self._candidates = np.zeros((3, 2 * n + VECTOR_PADDING), dtype=np.float32)
            self._names = np.zeros(2 * n + VECTOR_PADDING, dtype=np.int32)

        cdef double origin[3]
        cdef double low, high, widest = 0, scale = 1 / self._reach
        for axis in range(3):
            low, high = INFINITY, -INFINITY
            for row in range(start, stop):
                low = min(low, points[self.centers[row], axis])
                high = max(high, points[self.centers[row], axis])
            origin[axis] = 0.5 * (low + high)
            widest = max(widest, (high - low) * scale)
        self._radius2 = (1 + 1e-6 * (1 + widest)) ** 2  # covers all rounding in single
        self._doubt = 2 * (self._radius2 - 1) + 4 * self._slack

        # Without `half`, only the cell's own atoms wait; with it, earlier atoms are left out too.
        cdef Py_ssize_t skip_to = self.centers[stop - 1]
        cdef Py_ssize_t skip_from = 0 if self._half else self.centers[start]
        cdef int32_t[::1] names = self._names
        cdef Py_ssize_t begin, end
        n = 0
        for line in range(9):
            begin, end = self._begin[line], self._end[line]
            if begin > skip_to or end <= skip_from:
                for p in range(begin, end):
                    names[n + p - begin] = p
                n += end - begin
            else:
                for p in range(begin, end):
                    names[n] = p
                    n += is_image[p] | (p < skip_from) | (p > skip_to)
        self._n_outside = n
        for row in range(start, stop):
            names[n] = self.centers[row]
            n += 1
        _copy_relative(points, names[:n], origin[0], origin[1], origin[2], scale, self._candidates)
        self._group_start, self._group_stop = start, stop
        return 0


cdef inline void _copy_relative(
    const double[:, ::1] points, const int32_t[::1] names, double x, double y, double z,
    double scale, float[:, ::1] out,
) noexcept:
    cdef Py_ssize_t k, p
    for k in range(names.shape[0]):
        p = names[k]
        out[0, k] = <float>((points[p, 0] - x) * scale)
        out[1, k] = <float>((points[p, 1] - y) * scale)
        out[2, k] = <float>((points[p, 2] - z) * scale)


cdef inline Py_ssize_t _first_from(const int64_t[::1] keys, Py_ssize_t at, int64_t key) noexcept:
    while at < keys.shape[0] and keys[at] < key:
        at += 1
    return at


def _cell_keys(points, double edge):
    """The number of each point's cell, and the steps in that number along x and y."""
    indices = [((x - x.min()) / edge).astype(np.int64) for x in points.T]
    if _cell_count(indices) >= 2**62:
        indices = [_without_gaps(index) for index in indices]
    while _cell_count(indices) >= 2**62:
        indices = [index >> 1 for index in indices]
    x, y, z = indices
    y_stride = int(z.max()) + 2
    x_stride = (int(y.max()) + 2) * y_stride
    return x * x_stride + y * y_stride + z, x_stride, y_stride


def _cell_count(indices):
    """With a layer of empty cells along each axis, which keeps the runs of keys apart."""
    return math.prod([int(index.max()) + 2 for index in indices])


def _without_gaps(index):
    """Shortens each stretch of empty layers to one."""
    occupied, which = np.unique(index, return_inverse=True)
    return np.cumsum(np.minimum(np.diff(occupied, prepend=0), 2))[which]
