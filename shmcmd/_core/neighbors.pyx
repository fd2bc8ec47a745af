"""Writes out the pairs of a cell list as ASE's arrays."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t

from .cells cimport CellList

import numpy as np

from .._limits import MAX_PAIRS
from .images import MEMORY

LAYOUTS = {
    "i": (np.int64, ()), "j": (np.int64, ()), "d": (float, ()), "D": (float, (3,)),
    "S": (np.int64, (3,)),
}


def list_pairs(
    quantities, const double[:, ::1] positions, cell, pbc, const double[::1] radii,
    const int32_t[::1] types, const double[:, ::1] cutoffs, bint self_interaction,
):
    """A dict of `quantities` for the pairs closer than radii[i] + radii[j] + cutoffs[types]."""
    cdef double reach = 2 * np.max(radii) + np.max(cutoffs)
    cdef CellList cells = CellList(positions, cell, pbc, reach, half=False)
    cdef Py_ssize_t size = _search_all(cells, quantities), n = len(positions), row, i, j, p, k
    cdef Py_ssize_t[::1] row_of = np.empty(n, dtype=np.intp)
    for row in range(n):
        row_of[cells.owners[cells.centers[row]]] = row

    arrays = {
        name: np.empty((size if name in quantities else 0, *shape), dtype)
        for name, (dtype, shape) in LAYOUTS.items()
    }
    cdef int64_t[::1] first = arrays["i"], second = arrays["j"]
    cdef double[::1] distances = arrays["d"]
    cdef double[:, ::1] vectors = arrays["D"]
    cdef int64_t[:, ::1] crossings = arrays["S"]
    cdef const double[:, ::1] box = cell, shifts = cells.shifts
    cdef const int32_t[::1] owners = cells.owners, partners = cells.partners
    cdef Py_ssize_t found = 0, center
    cdef double a, b, c, x, y, z, distance
    for i in range(n):
        PyErr_CheckSignals()
        row = row_of[i]
        center = cells.centers[row]
        for k in range(cells.starts[row], cells.starts[row + 1]):
            p = partners[k]
            if p == center and not self_interaction:
                continue
            # ASE's formula, which rounds (i, j) and (j, i) alike.
            j = owners[p]
            a = shifts[p, 0] - shifts[center, 0]
            b = shifts[p, 1] - shifts[center, 1]
            c = shifts[p, 2] - shifts[center, 2]
            x = positions[j, 0] - positions[i, 0] + (a * box[0, 0] + b * box[1, 0] + c * box[2, 0])
            y = positions[j, 1] - positions[i, 1] + (a * box[0, 1] + b * box[1, 1] + c * box[2, 1])
            z = positions[j, 2] - positions[i, 2] + (a * box[0, 2] + b * box[1, 2] + c * box[2, 2])
            distance = sqrt(x * x + y * y + z * z)
            if not distance < radii[i] + radii[j] + cutoffs[types[i], types[j]]:
                continue
            if first.shape[0]:
                first[found] = i
            if second.shape[0]:
                second[found] = j
            if distances.shape[0]:
                distances[found] = distance
            if vectors.shape[0]:
                vectors[found, 0], vectors[found, 1], vectors[found, 2] = x, y, z
            if crossings.shape[0]:
                crossings[found, 0] = <int64_t>a
                crossings[found, 1] = <int64_t>b
                crossings[found, 2] = <int64_t>c
            found += 1
    return {name: arrays[name][:found] for name in quantities}


cdef Py_ssize_t _search_all(CellList cells, quantities) except -1:
    pair_bytes = 4 + sum([24 if name in "DS" else 8 for name in set(quantities)])
    cdef Py_ssize_t limit = min(MAX_PAIRS, int(0.8 * MEMORY / pair_bytes))
    cdef double pairs = cells.estimate_pairs()
    if pairs <= limit:
        cells.reserve(<Py_ssize_t>(1.1 * pairs))
        cells.search(0, limit)
        if cells.n_rows == cells.n_atoms:
            return cells.starts[cells.n_rows]
    raise ValueError(
        f"the neighbour list would hold about {max(pairs, limit):.2g} pairs, and the limit with "
        f"this machine's memory is {limit:.2g}: shorten the cutoff, or check the units"
    )
