"""The external field: the user's own function, called for several sites at once."""

import numpy as np

from libc.math cimport NAN
from libc.string cimport memcpy

cdef int WORK_OF_A_CALL = 1000  # some 10 µs


cdef class Field:
    def __init__(self, function):
        self._function, self.work = function, WORK_OF_A_CALL

    cdef int evaluate(
        self, const double* xyz, const int32_t* types, Py_ssize_t n, double* energies
    ) except -1:
        if n == 0:
            return 0
        positions, kinds = np.empty((n, 3)), np.empty(n, dtype=np.int32)
        cdef double[:, ::1] position_rows = positions
        cdef int32_t[::1] kind_rows = kinds
        memcpy(&position_rows[0, 0], xyz, 3 * n * sizeof(double))
        memcpy(&kind_rows[0], types, n * sizeof(int32_t))
        cdef const double[:] found = np.asarray(self._function(positions, kinds), dtype=float)
        cdef Py_ssize_t k
        if len(found) != n:
            raise ValueError(f"the field gave {len(found)} energies for {n} positions")
        for k in range(n):
            energies[k] = found[k]
        return 0

    cdef double energy(self, const double* x, int type) noexcept nogil:
        return NAN
