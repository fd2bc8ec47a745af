"""Writes out the pairs of a cell list as ASE's arrays."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t

from .cells cimport CellList

import numpy as np

from ..._common.limits import MAX_PAIRS
from .images import MEMORY

LAYOUTS = {
    "i": (np.int64, ()), "j": (np.int64, ()), "d": (float, ()), "D": (float, (3,)),
    "S": (np.int64, (3,)),
}


def list_pairs(quantities, positions, cell, pbc, radii, types, cutoffs, bint self_interaction):
    """A dict of `quantities` for the pairs closer than radii[i] + radii[j] + cutoffs[types]."""
    cdef _Pairs pairs = _Pairs(positions, cell, pbc, radii, types, cutoffs)
    pairs.search(4 + sum([24 if name in "DS" else 8 for name in set(quantities)]))
    size = pairs.keep_close(self_interaction)
    arrays = {
        name: np.empty((size if name in quantities else 0, *shape), dtype)
        for name, (dtype, shape) in LAYOUTS.items()
    }
    pairs.write(arrays["i"], arrays["j"], arrays["S"], arrays["d"], arrays["D"])
    return arrays


@cython.final
cdef class _Pairs:
    cdef CellList cells
    cdef const double[:, ::1] positions, cell, cutoffs
    cdef const double[::1] radii
    cdef const int32_t[::1] types
    cdef int64_t[::1] counts  # how many at the front of each row are kept

    def __init__(self, positions, cell, pbc, radii, types, cutoffs):
        self.positions, self.cell, self.cutoffs = positions, cell, cutoffs
        self.radii, self.types = radii, types
        self.cells = CellList(positions, cell, pbc, 2 * radii.max() + cutoffs.max(), half=False)
        self.counts = np.empty(len(positions), dtype=np.int64)

    cdef int search(self, int bytes_per_pair) except -1:
        cdef Py_ssize_t limit = min(MAX_PAIRS, int(0.8 * MEMORY / bytes_per_pair))
        cdef double pairs = self.cells.estimate_pairs()
        if pairs <= limit:
            self.cells.reserve(<Py_ssize_t>(1.1 * pairs))
            self.cells.search(0, limit)
            if self.cells.n_rows == self.cells.n_atoms:
                return 0
        raise ValueError(
            f"the neighbour list would hold about {max(pairs, limit):.2g} pairs, and the limit "
            f"with this machine's memory is {limit:.2g}: shorten the cutoff, or check the units"
        )

    cdef Py_ssize_t keep_close(self, bint self_interaction) except -1:
        """Drops the pairs that fail the exact test, and counts the others."""
        cdef CellList cells = self.cells
        cdef int32_t[::1] partners = cells.partners
        cdef bint one_cutoff = np.ptp(self.radii) == 0 and np.ptp(self.cutoffs) == 0
        cdef Py_ssize_t row, center, start, stop, k, i, j, total = 0
        cdef double[3] vector
        for row in range(cells.n_atoms):
            center, start, stop = cells.centers[row], cells.starts[row], cells.starts[row + 1]
            if not self_interaction:
                # An atom is among the last of its own row.
                k = stop = stop - 1
                while partners[k] != center:
                    k -= 1
                partners[k] = partners[stop]
            if not (one_cutoff and cells.is_clear_cut[row]):
                PyErr_CheckSignals()
                i = cells.owners[center]
                for k in range(stop - 1, start - 1, -1):
                    j = cells.owners[partners[k]]
                    if not self.distance(center, partners[k], vector) < (
                        self.radii[i] + self.radii[j] + self.cutoffs[self.types[i], self.types[j]]
                    ):
                        stop -= 1
                        partners[k] = partners[stop]
            self.counts[row] = stop - start
            total += stop - start
        return total

    cdef inline double distance(self, Py_ssize_t p, Py_ssize_t q, double* vector) noexcept:
        """Between two points, by ASE's formula, which rounds both directions alike."""
        cdef Py_ssize_t i = self.cells.owners[p], j = self.cells.owners[q]
        cdef double a = self.cells.shifts[q, 0] - self.cells.shifts[p, 0]
        cdef double b = self.cells.shifts[q, 1] - self.cells.shifts[p, 1]
        cdef double c = self.cells.shifts[q, 2] - self.cells.shifts[p, 2]
        cdef double x = self.positions[j, 0] - self.positions[i, 0]
        cdef double y = self.positions[j, 1] - self.positions[i, 1]
        cdef double z = self.positions[j, 2] - self.positions[i, 2]
        x += a * self.cell[0, 0] + b * self.cell[1, 0] + c * self.cell[2, 0]
        y += a * self.cell[0, 1] + b * self.cell[1, 1] + c * self.cell[2, 1]
        z += a * self.cell[0, 2] + b * self.cell[1, 2] + c * self.cell[2, 2]
        vector[0], vector[1], vector[2] = x, y, z
        return sqrt(x * x + y * y + z * z)

    cdef int write(
        self, int64_t[::1] first, int64_t[::1] second, int64_t[:, ::1] crossings,
        double[::1] distances, double[:, ::1] vectors,
    ) except -1:
        """Fills those arrays that are not empty, in the order of the first atom."""
        cdef CellList cells = self.cells
        cdef const int32_t[::1] owners = cells.owners, partners = cells.partners
        cdef const int64_t[:, ::1] shifts = np.asarray(cells.shifts).astype(np.int64)
        cdef Py_ssize_t[::1] row_of = np.empty(cells.n_atoms, dtype=np.intp)
        cdef Py_ssize_t i, row, center, start, count, k, p, at = 0
        cdef int64_t a, b, c
        cdef double distance
        cdef double[3] unused
        for row in range(cells.n_atoms):
            row_of[owners[cells.centers[row]]] = row
        for i in range(cells.n_atoms):
            PyErr_CheckSignals()
            row = row_of[i]
            center, start, count = cells.centers[row], cells.starts[row], self.counts[row]
            if first.shape[0]:
                for k in range(count):
                    first[at + k] = i
            if second.shape[0]:
                for k in range(count):
                    second[at + k] = owners[partners[start + k]]
            if crossings.shape[0]:
                a, b, c = shifts[center, 0], shifts[center, 1], shifts[center, 2]
                for k in range(count):
                    p = partners[start + k]
                    crossings[at + k, 0] = shifts[p, 0] - a
                    crossings[at + k, 1] = shifts[p, 1] - b
                    crossings[at + k, 2] = shifts[p, 2] - c
            if distances.shape[0] or vectors.shape[0]:
                for k in range(count):
                    distance = self.distance(
                        center, partners[start + k],
                        &vectors[at + k, 0] if vectors.shape[0] else &unused[0],
                    )
                    if distances.shape[0]:
                        distances[at + k] = distance
            at += count
        return 0
