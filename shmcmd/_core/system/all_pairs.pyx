"""The pair sums of a small periodic system whose cutoff takes in much of the cell."""

from libc.math cimport NAN
from libc.stdlib cimport free, malloc

from ..isa cimport chosen_isa
from ..terms.pair cimport VECTOR_PADDING, Pair
from .grid cimport Grid, Place, locate
from .search cimport Sums
from .system cimport System


cdef extern from * nogil:
    """
    #define LOOP_FILE "all_pairs_loops.h"
    #include "simd/each_isa.h"
    #define sum_all_pairs(...) CALL_LOOP(sum_all_pairs, __VA_ARGS__)
    """
    int loop_isa
    Sums sum_all_pairs(const Pair*, const Grid*, const double* columns, size_t n)

loop_isa = chosen_isa()


def all_pair_sums(System system):
    """As `system.pair_sums(system.cutoff)`, for atoms without charges in a periodic cell."""
    cdef Py_ssize_t i, a, n = system.n, stride = n + VECTOR_PADDING
    cdef Place place
    cdef Sums sums
    cdef double* columns = <double*>malloc(4 * stride * sizeof(double))
    if columns == NULL:
        raise MemoryError()
    with nogil:
        for i in range(n):
            locate(system.grid, system.xyz + 3 * i, &place)
            for a in range(3):
                columns[a * stride + i] = place.x[a]
            columns[3 * stride + i] = system.type_of[i]
        for i in range(n, stride):
            for a in range(4):
                columns[a * stride + i] = NAN if a < 3 else 0
        sums = sum_all_pairs(system.pair, system.grid, columns, n)
    free(columns)
    return sums.u, sums.w
