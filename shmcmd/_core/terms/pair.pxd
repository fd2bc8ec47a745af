"""The pair potential and the harmonic trap, as the kernels evaluate them."""

from libc.math cimport sqrt


cdef extern from "simd/pair.h" nogil:
    # Which formula a Pair has. simd/pair.h gives each, with the meaning of a, b and c in it.
    enum:
        FORM_LJ
        FORM_LJ_SLOPED
        FORM_LJ_SMOOTH
        FORM_TABLE
        FORM_LOG
        FORM_LOG_CHORD
        FORM_STEP
        FORM_TABLE_CORE
        FORM_SUM
        # The spare elements at the end of an array that a vector loop reads or writes.
        VECTOR_PADDING

    # The energy of a pair inside its hard core. It is finite, so that sums of it make no NaN.
    const double CORE_ENERGY "OVERLAP_ENERGY"

    # The parameters are arrays, indexed by a pair's kind: type i * n_species + type j. A Pair only
    # points into the PairFunction that made it, which must outlive it and every copy of it.
    ctypedef struct Pair:
        int form, n_species
        const double* a
        const double* b
        const double* c
        const double* shift
        const double* cutoff2
        # Of the table forms: rows of four coefficients, each row a cubic in r^2.
        const double* table
        double table_first, table_last
        int table_shift
        # Of FORM_SUM: the potentials that it adds up.
        int n_parts
        const Pair* parts

    # The energy u at the squared distance r2. Writes the virial w = -r du/dr, so that the force
    # is w / r. Both are zero from the cutoff on.
    double pair_value(const Pair* pair, int kind, double r2, double* w)
    # w alone. The caller has made sure that r2 is within the cutoff.
    double pair_virial(const Pair* pair, int kind, double r2)


# Owns the memory that `pair` points into, and never changes it, so threads may share it.
cdef class PairFunction:
    cdef Pair pair
    cdef double[:, ::1] _parameters
    cdef const double[:, :, ::1] _table
    cdef tuple _parts
    cdef unsigned char[::1] _part_structs
    # A row and a column for each type. They may be infinite.
    cdef readonly object cutoffs
    # Whether the formula diverges at r = 0, where the kernels' value for it means nothing.
    cdef readonly bint singular


# V = stiffness / 2 * max(0, |x - center| - radius)^2 for each particle. A stiffness of zero
# means that there is no trap.
cdef struct Trap:
    double stiffness, radius
    double center[3]


cdef inline double trap_energy(const Trap* trap, const double* x, double* force) noexcept nogil:
    """The energy at x. Adds the trap's force to `force` unless that is NULL."""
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
