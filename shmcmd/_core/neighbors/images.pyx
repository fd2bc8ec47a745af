"""Turns a periodic system into an open one, by adding the images that lie within reach."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, floor

import os

import numpy as np

# What an image costs at most, here and in the lists that are built on it.
cdef double BYTES_PER_IMAGE = 200


def memory_size():
    """The bytes of memory that this process could have."""
    size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    try:
        with open("/sys/fs/cgroup/memory.max") as limit:
            return min(size, int(limit.read()))
    except (OSError, ValueError):
        return size


MEMORY = memory_size()


def periodic_images(const double[:, ::1] positions, cell, pbc, double reach, bint half):
    """The atom that each image shows, and its shift in cell vectors.

    Image i < N is atom i, moved into one cell. The rest are all others that may lie within `reach`
    of those; with `half`, only one of each two opposite shifts, so that each pair occurs once.
    """
    cdef Py_ssize_t n = len(positions), i, m
    if not np.any(pbc):
        return np.arange(n, dtype=np.int32), np.zeros((n, 3))
    duals, to_given_cell = _compact_duals(cell, pbc)
    cdef double[:, ::1] fractions = np.asarray(positions) @ duals
    cdef double[:, ::1] home = np.zeros((n, 3))
    cdef double low[3]
    cdef double high[3]
    cdef int axis
    margins = reach * np.sqrt((duals * duals).sum(axis=0))
    for axis in range(3):
        _wrap(fractions, home, axis, &low[axis], &high[axis])
        low[axis] -= <double>margins[axis]
        high[axis] += <double>margins[axis]

    cdef double most = 0, product
    for i in range(n):
        product = 1
        for axis in range(3):
            product *= (
                _periods(high[axis] - fractions[i, axis])
                + _periods(fractions[i, axis] - low[axis]) + 1
            )
        most += product
    if most > min(MEMORY / BYTES_PER_IMAGE, 2e9):
        raise ValueError(
            f"a cutoff of {reach:.3g} spans {most:.3g} periodic images of atoms, more than fit in "
            "memory: shorten it, or check the units of the cell"
        )

    cdef int[::1] owners = np.empty(<Py_ssize_t>most, dtype=np.int32)
    cdef double[:, ::1] shifts = np.empty((<Py_ssize_t>most, 3))
    cdef int a, b, c
    cdef int first[3]
    cdef int stop[3]
    m = n
    for i in range(n):
        PyErr_CheckSignals()
        owners[i] = i
        for axis in range(3):
            shifts[i, axis] = home[i, axis]
            first[axis] = -<int>(fractions[i, axis] - low[axis])
            stop[axis] = <int>(high[axis] - fractions[i, axis]) + 1
        for a in range(0 if half else first[0], stop[0]):
            for b in range(0 if half and a == 0 else first[1], stop[1]):
                for c in range(0 if half and a == b == 0 else first[2], stop[2]):
                    if a or b or c:
                        owners[m] = i
                        shifts[m, 0] = home[i, 0] + a
                        shifts[m, 1] = home[i, 1] + b
                        shifts[m, 2] = home[i, 2] + c
                        m += 1
    found = np.asarray(shifts[:m])
    return np.asarray(owners[:m]), found if to_given_cell is None else found @ to_given_cell


cdef inline double _periods(double room) noexcept:
    return <int>room if room < 1e9 else floor(room)


cdef void _wrap(
    double[:, ::1] fractions, double[:, ::1] shifts, int axis, double* low, double* high
) noexcept:
    """Atoms that already fit in one period stay put: a huge box would round their distances."""
    cdef Py_ssize_t i
    _find_range(fractions, axis, low, high)
    if high[0] - low[0] > 1:
        for i in range(fractions.shape[0]):
            shifts[i, axis] = -floor(fractions[i, axis])
            fractions[i, axis] += shifts[i, axis]
        _find_range(fractions, axis, low, high)


cdef void _find_range(double[:, ::1] values, int axis, double* low, double* high) noexcept:
    cdef Py_ssize_t i
    low[0], high[0] = INFINITY, -INFINITY
    for i in range(values.shape[0]):
        low[0] = min(low[0], values[i, axis])
        high[0] = max(high[0], values[i, axis])


def _compact_duals(cell, pbc):
    """Columns that give fractional coordinates, which are zero along open axes.

    A very skewed cell would need many images, so it gives way to an equivalent one; the second
    result then takes shifts back to the given cell.
    """
    duals = np.linalg.inv(cell)
    lengths2 = (cell * cell).sum(axis=1)
    if (lengths2 * (duals * duals).sum(axis=0)).max() < 9:
        return duals * pbc, None
    from ase.geometry import minkowski_reduce

    change = minkowski_reduce(cell / np.sqrt(lengths2[pbc].min()), pbc)[1].astype(float)
    return np.linalg.inv(change @ cell) * pbc, change
