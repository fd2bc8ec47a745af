# What the kernel of a move is.

from libc.stdint cimport int32_t, int64_t

from ..rng cimport Rng
from ..system.change cimport SumChanges
from ..system.far cimport FarField
from ..system.grid cimport Place
from ..system.search cimport Workspace
from ..system.system cimport System


# What a stretch of moves did.
cdef struct Tally:
    int64_t attempted, accepted, work
    int64_t screened  # insertions that a short search was enough to reject
    double probed, probed_error  # how many approximate moves had their error measured, and its sum


# One domain's part of a sweep: sites to move in turn, none of which may leave the domain.
cdef struct Domain:
    const int32_t* ids
    int n
    int index  # 0 if the whole box is one domain
    bint walled  # False in that case
    Workspace* space
    Rng proposals, tests  # apart, so that it does not matter how many are proposed at once
    Tally tally
    SumChanges changes
    char keep_threads_apart[128]


cdef class Move:
    cdef readonly System system
    cdef readonly int stream
    cdef public Tally tally
    cdef public bint one_at_a_time  # for tests: slower, and the same law
    # Opens one of this move's random streams for the present sweep.
    cdef void open_rng(self, Rng* rng, int64_t part) noexcept nogil
    cdef void add(self, const Tally* tally) noexcept nogil
    # Does this move's part of one sweep. It must keep the Boltzmann law, even if cut short.
    cpdef sweep(self)


cdef class LocalMove(Move):
    cdef double summed_radius  # of the pairs that its changes are priced with
    cdef FarField far  # tests the pairs beyond that radius, unless it is None
    cdef double reach  # how far from its site a move reads others, but for that test
    cdef int parts[3]  # the number of domains along each axis
    cdef int32_t[:, ::1] domain_share
    cdef int32_t[::1] order, domain_of, starts
    # Moves each of n sites once, by a call of sweep_domain for each domain.
    cdef int sweep_sites(self, const int32_t* ids, int n) except -1
    cdef void sweep_domain(self, Domain* domain) noexcept nogil
    cdef bint leaves_domain(self, const Domain* domain, const Place* to) noexcept nogil
