from libc.math cimport sqrt


cdef extern from "simd/pair.h" nogil:
    enum:
        FORM_LJ
        FORM_LJ_SLOPED
        FORM_LJ_SMOOTH
        FORM_TABLE
        FORM_LOG
        FORM_LOG_CHORD
        VECTOR_PADDING

    ctypedef struct Pair:
        int form, n_species
        const double* a
        const double* b
        const double* c
        const double* shift
        const double* cutoff2
        const double* table
        double table_first, table_last
        int table_shift

    double pair_value(const Pair* pair, int kind, double r2, double* w)
    double pair_virial(const Pair* pair, int kind, double r2)


cdef class PairFunction:
    cdef Pair pair
    cdef double[:, ::1] _parameters
    cdef const double[:, :, ::1] _table
    cdef readonly object cutoffs


# V = stiffness / 2 * max(0, |x - center| - radius)^2 for each particle.
cdef struct Trap:
    double stiffness, radius
    double center[3]


cdef inline double trap_energy(const Trap* trap, const double* x, double* force) noexcept nogil:
    """Adds the trap's force to `force` unless that is NULL."""
    cdef int k
    cdef double r2 = 0, r, stretch
    if trap.stiffness == 0:
        return 0
    for k in range(3):
        r2 += (x[k] - trap.center[k]) * (x[k] - trap.center[k])
    if r2 <= trap.radius * trap.radius:
        return 0
    r = sqrt(r2)
    stretch = r - trap.radius
    if force != NULL:
        for k in range(3):
            force[k] -= trap.stiffness * stretch / r * (x[k] - trap.center[k])
    return 0.5 * trap.stiffness * stretch * stretch
