# What the paper's moves share. They split the pair potential into a stiff core, whose energy U₂
# is tested, and a smooth rest, whose force is estimated from a random batch of partners.

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

from ..system.grid cimport LOOK_AHEAD, prefetch, separation
from ..terms.pair cimport Pair, pair_virial
from ..rng cimport Rng, below
from ..system.change cimport Change
from ..system.search cimport Core, RandomPairs
from .sweep cimport Move


# The most partners that can be drawn ahead of their use.
cdef enum:
    PARTNERS_KEPT = 1024


cdef class StepSchedule:
    cdef public int64_t iterations
    cdef public double time, dt
    cdef public int64_t steps
    cdef object _schedule
    cdef bint _scheduled
    cdef int64_t _first
    cdef const int64_t[::1] _steps
    cdef const double[::1] _dts
    # Evaluates the schedule for so many iterations to come.
    cdef int look_ahead(self, int64_t iterations) except -1
    # The steps of the iteration that follows so many more.
    cdef int64_t steps_ahead(self, int iterations) noexcept nogil
    # Sets steps and dt for the next iteration, and counts it.
    cdef void advance(self) noexcept nogil


cdef class SplitMove(Move):
    cdef readonly StepSchedule schedule
    cdef readonly int batch_size
    cdef readonly bint full_test
    cdef public bint probing
    cdef public double mass
    cdef Core core
    cdef const double[:, ::1] _by_kind
    cdef unsigned char[::1] _taken
    cdef Rng batch_rng
    cdef int32_t partners[PARTNERS_KEPT]
    cdef uint64_t partners_drawn, partners_used
    # Opens the stream of partners for this sweep.
    cdef int start_batches(self) except -1
    cdef void draw_larger_batch(self, int i, int32_t* batch) noexcept nogil
    # U₂ of the whole system, and its gain in an open displacement prepared for the core's radius.
    cdef double core_energy(self) except? -1
    cdef double core_change(self, const Change* change) noexcept nogil
    # Adds the smooth force of all sites in the grid, at a wrapped x.
    cdef void add_smooth_force(self, const double* x, int first_kind, double* force) noexcept nogil
    # Sets unbiased estimates of that force in n lanes, each from a batch of one.
    cdef void partner_forces(self, RandomPairs* lanes, int n) noexcept nogil


cdef inline void draw_partners(SplitMove move, int n) noexcept nogil:
    """Sees that n partners are waiting, and more, whose positions can be on their way."""
    cdef int partner
    while move.partners_drawn < move.partners_used + n + 2 * LOOK_AHEAD:
        partner = below(&move.batch_rng, move.system.n - 1)
        move.partners[move.partners_drawn % PARTNERS_KEPT] = partner
        move.partners_drawn += 1
        prefetch(move.system.xyz + 3 * <Py_ssize_t>partner + 1)


cdef inline int waiting_partner(SplitMove move, uint64_t k, int i) noexcept nogil:
    """The kth of those that are waiting, as a particle other than i."""
    cdef int partner = move.partners[(move.partners_used + k) % PARTNERS_KEPT]
    return partner + (partner >= i)


cdef inline void draw_batch(SplitMove move, int i, int32_t* batch) noexcept nogil:
    """Distinct particles other than i."""
    if move.batch_size == 1:
        draw_partners(move, 1)
        batch[0] = waiting_partner(move, 0, i)
        move.partners_used += 1
    else:
        move.draw_larger_batch(i, batch)


cdef inline void add_batch_force(
    SplitMove move, const double* xyz, const double* x, int first_kind, const int32_t* batch,
    double* force,
) noexcept nogil:
    """An unbiased estimate of the smooth part's force at x, with the sites at xyz."""
    cdef const Pair* pair = move.system.pair
    cdef double d[3]
    cdef double r2, w
    cdef int a, k, kind = 0
    for k in range(move.batch_size):
        r2 = separation(move.system.grid, x, xyz + 3 * <Py_ssize_t>batch[k], d)
        if pair.n_species > 1:
            kind = first_kind + move.system.type_of[batch[k]]
        if not 0 < r2 < pair.cutoff2[kind]:
            continue
        if r2 < move.core.radius2[kind]:
            w = -move.core.slope[kind] * sqrt(r2)
        else:
            w = pair_virial(pair, kind, r2)
        w *= (move.system.n - 1) / (move.batch_size * r2)
        for a in range(3):
            force[a] += w * d[a]
    move.system.spaces.work += 2 * move.batch_size
