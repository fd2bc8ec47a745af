from libc.stdint cimport int32_t, int64_t

from ..system.grid cimport Place
from ..rng cimport Rng
from ..system.search cimport Workspace
from ..system.system cimport System


# What a stretch of moves did.
cdef struct Tally:
    int64_t attempted, accepted, vetoed, confined, bounds_broken, work
    double du, dw, largest_du
    double energy_jump2  # the sum of (ΔU / kT)², capped
    double probed, probed_error  # how many approximate moves had their error measured, and its sum


# Particles to move in turn, none of which may leave their domain.
cdef struct Visit:
    const int32_t* ids
    int n, domain
    Workspace* space
    Rng proposals, tests  # apart, so that it does not matter how many are proposed at once
    Tally tally
    char keep_threads_apart[128]


cdef class Move:
    cdef readonly System system
    cdef readonly int stream
    cdef public Tally tally
    cdef public int turns  # bit k: whether it runs in sweeps k, k + 8, k + 16 ...
    cdef public bint one_at_a_time  # for tests: slower, and the same law
    cdef void open_rng(self, Rng* rng, int64_t part) noexcept nogil
    cdef void add(self, const Tally* tally) noexcept nogil
    cpdef sweep(self)


cdef class LocalMove(Move):
    cdef double tracked_radius
    cdef double reach  # how far from its particle a move reads others
    cdef int parts[3]
    cdef int32_t[:, ::1] domain_share
    cdef int32_t[::1] order, domain_of, starts
    cdef void visit(self, Visit* visit) noexcept nogil
    cdef bint leaves_domain(self, const Visit* visit, const Place* to) noexcept nogil
    cdef int draw_domains(self, int threads) except -1
    cdef int visit_domains(self, Visit* visits, int n_domains, int threads) except -1
