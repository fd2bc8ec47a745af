"""What a move is, the order in which a sweep visits particles, and the loop over sweeps."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.stdint cimport UINT64_MAX, uint8_t, uint64_t
from libc.stdlib cimport calloc, free

from ..system.grid cimport SHMCMD_CHECKED, locate
from ..rng cimport below, open_stream

from ..system.far import DecouplingFarField


cdef extern from *:
    """
    #ifdef _OPENMP
    #define HAS_OPENMP 1
    #else
    #define HAS_OPENMP 0
    #endif
    """
    bint HAS_OPENMP

OPENMP = HAS_OPENMP
# Of a move's random streams. Those from zero up are the checkerboard's and its domains'.
cdef uint64_t BONDS_PART = UINT64_MAX


cdef class Move:
    """Each move of a sampler has its own `stream` of random numbers."""

    def __init__(self, System system, int stream):
        self.system = system
        self.stream = stream

    cdef void open_rng(self, Rng* rng, int64_t part) noexcept nogil:
        open_stream(rng, self.system.key, self.system.sweeps, self.stream, part)

    cdef void add(self, const Tally* tally) noexcept nogil:
        self.tally.attempted += tally.attempted
        self.tally.accepted += tally.accepted
        self.tally.work += tally.work
        self.tally.probed += tally.probed
        self.tally.probed_error += tally.probed_error

    cpdef sweep(self):
        raise NotImplementedError


cdef class LocalMove(Move):
    """Moves particles one at a time, in the order of their indices.

    A large box is cut into a randomly shifted checkerboard, and moves that leave a domain are
    rejected. An order that followed the positions would be biased; this one is not, since no
    domain's members change. It keeps the work in the cache, and lets threads share a colour.
    """

    def __cinit__(self):
        self.order = np.empty(0, dtype=np.int32)

    cdef void sweep_domain(self, Domain* domain) noexcept nogil:
        pass

    cdef bint leaves_domain(self, const Domain* domain, const Place* to) noexcept nogil:
        return domain.walled and domain.index != _domain(self, to)

    cdef int sweep_sites(self, const int32_t* ids, int n) except -1:
        cdef System system = self.system
        self.parts = system.cells.layout.domains
        cdef int k, n_domains = self.parts[0] * self.parts[1] * self.parts[2]
        cdef int per_colour = n_domains // _colours(self)
        # Whether domains of one colour are independent. The number of threads has no say in this.
        cdef bint apart = (
            n_domains > 1 and system.field is None and system.coulomb is None
            and self.reach * 1.001 < system.cells.layout.clearance
            and (self.far is None or isinstance(self.far, DecouplingFarField))
        )
        cdef bint decoupled = apart and self.far is not None
        cdef int threads = min(system.threads, per_colour) if apart else 1
        if n_domains > 1:
            _draw_domains(self, ids, n, threads)
        cdef Domain* domains = <Domain*>calloc(n_domains, sizeof(Domain))
        if domains == NULL:
            raise MemoryError()
        for k in range(n_domains):
            self.open_rng(&domains[k].proposals, 2 * k + 2)
            self.open_rng(&domains[k].tests, 2 * k + 3)
            domains[k].index, domains[k].walled = k, n_domains > 1
            domains[k].changes.radius = self.summed_radius
            domains[k].ids, domains[k].n = ids, n
            if n_domains > 1:
                domains[k].ids = &self.order[0] + self.starts[k]
                domains[k].n = self.starts[k + 1] - self.starts[k]
        try:
            system.start_terms()
            _fill_grid(system, domains, n_domains, n, threads)
            if decoupled:
                _decouple(self, domains, n_domains)
            for k in range(_colours(self)):
                _sweep_colour(self, domains + k * per_colour, per_colour, threads)
                system.raise_pending()
                if decoupled:
                    self.far.end_colour()
        finally:
            if decoupled:
                self.far.couple()
            for k in range(n_domains):  # in this order, whichever thread finished first
                self.add(&domains[k].tally)
                system.end_changes(&domains[k].changes)
            free(domains)
        if SHMCMD_CHECKED:
            system.cells.verify(system.n)
        return 0


cdef int _fill_grid(System system, Domain* domains, int n_domains, int n, int threads) except -1:
    if threads == 1 or n < system.n:
        with nogil:
            system.build_grid()
        return 0
    # A cell lies in one domain, so it is filled in the same order as by one thread.
    cdef int[::1] fullest = np.empty(n_domains, dtype=np.intc)
    cdef int k
    system.cells.clear()
    for k in prange(n_domains, num_threads=threads, schedule="dynamic", nogil=True):
        fullest[k] = system.add_to_grid(domains[k].ids, domains[k].n)
    system.grid.fullest = np.max(fullest)
    return 0


cdef int _decouple(LocalMove move, Domain* domains, int n_domains) except -1:
    """Takes the far pairs between domains of one colour out of this sweep, and with them the few
    sites that are bonded by such a pair.
    """
    cdef System system = move.system
    shares = [np.asarray(move.domain_share[a, :system.grid.cells[a]]) for a in range(3)]
    cdef const uint8_t[::1] bonded = move.far.decouple(
        sum(np.ix_(*shares)).ravel(), n_domains, n_domains // _colours(move),
        system.key, system.sweeps, move.stream, BONDS_PART,
    )
    cdef int k, i, kept
    for k in range(n_domains):
        kept = 0
        for i in domains[k].ids[:domains[k].n]:
            move.order[move.starts[k] + kept] = i
            kept += not bonded[i]
        domains[k].n = kept
    return 0


cdef int _sweep_colour(LocalMove move, Domain* domains, int n_domains, int threads) except -1:
    cdef Workspace* spaces = move.system.spaces
    cdef int k
    if threads == 1:
        with nogil:
            for k in range(n_domains):
                _sweep_with(move, domains + k, spaces)
        return 0
    # So that the threads finish together.
    cdef Py_ssize_t[::1] largest_first = np.argsort([-domains[k].n for k in range(n_domains)])
    for k in prange(n_domains, num_threads=threads, schedule="dynamic", nogil=True):
        _sweep_with(move, domains + largest_first[k], spaces + threadid())
    return 0


cdef int _draw_domains(LocalMove move, const int32_t* ids, int n, int threads) except -1:
    """Shifts the checkerboard, and sorts the particles by domain, domains by colour."""
    cdef System system = move.system
    cdef int n_domains = move.parts[0] * move.parts[1] * move.parts[2]
    cdef int a, k, cells, shift, part
    cdef int colour_stride = n_domains // _colours(move), stride = 1
    cdef Rng rng
    move.open_rng(&rng, 0)
    move.domain_share = np.zeros((3, max(system.cells.layout.cells)), dtype=np.int32)
    for a in range(3):
        if move.parts[a] > 1:
            cells = system.grid.cells[a]
            shift = below(&rng, cells)
            for k in range(cells):
                part = <int64_t>((k + shift) % cells) * move.parts[a] // cells
                move.domain_share[a, k] = part % 2 * colour_stride + part // 2 * stride
            colour_stride *= 2
            stride *= move.parts[a] // 2
    if len(move.order) < n:
        move.order = np.empty(n, dtype=np.int32)
        move.domain_of = np.empty(n, dtype=np.int32)
    move.starts = np.zeros(n_domains + 2, dtype=np.int32)
    with nogil:
        for k in prange(n, num_threads=threads):
            move.domain_of[k] = _domain_at(move, system.xyz + 3 * <Py_ssize_t>ids[k])
        for k in range(n):
            move.starts[move.domain_of[k] + 2] += 1
        for k in range(n_domains):
            move.starts[k + 2] += move.starts[k + 1]
        for k in range(n):
            move.order[move.starts[move.domain_of[k] + 1]] = ids[k]
            move.starts[move.domain_of[k] + 1] += 1
    return 0


cdef inline int _colours(LocalMove move) noexcept nogil:
    return 1 << (move.parts[0] > 1) + (move.parts[1] > 1) + (move.parts[2] > 1)


cdef inline int _domain(LocalMove move, const Place* place) noexcept nogil:
    return (
        move.domain_share[0, place.cell[0]]
        + move.domain_share[1, place.cell[1]]
        + move.domain_share[2, place.cell[2]]
    )


cdef inline int _domain_at(LocalMove move, const double* x) noexcept nogil:
    cdef Place place
    locate(move.system.grid, x, &place)
    return _domain(move, &place)


cdef inline void _sweep_with(LocalMove move, Domain* domain, Workspace* space) noexcept nogil:
    cdef int64_t work_before = space.work
    domain.space = space
    move.sweep_domain(domain)
    domain.tally.work = space.work - work_before


def advance(System system, list moves, int64_t sweeps, int64_t first, int64_t every, measure):
    """Runs sweeps, and calls measure() after the `first` of them and then after `every` more."""
    cdef Move move
    cdef int64_t done
    for done in range(1, sweeps + 1):
        try:
            for move in moves:
                move.sweep()
        finally:  # a sweep that was cut short has used its random numbers too
            system.end_sweep()
        if done == first:
            measure()
            first += every
        PyErr_CheckSignals()
