"""What a move is, the order in which a sweep visits particles, and the loop over sweeps."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.stdlib cimport calloc, free

from ..system.grid cimport SHMCMD_CHECKED, locate
from ..rng cimport below, open_stream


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


cdef class Move:
    """Each move of a sampler has its own `stream` of random numbers."""

    def __init__(self, System system, int stream):
        self.system = system
        self.stream = stream
        self.turns = 0xFF

    cdef void open_rng(self, Rng* rng, int64_t part) noexcept nogil:
        open_stream(rng, self.system.key, self.system.sweeps, self.stream, part)

    cdef void add(self, const Tally* tally) noexcept nogil:
        self.tally.attempted += tally.attempted
        self.tally.accepted += tally.accepted
        self.tally.vetoed += tally.vetoed
        self.tally.confined += tally.confined
        self.tally.bounds_broken += tally.bounds_broken
        self.tally.work += tally.work
        self.tally.energy_jump2 += tally.energy_jump2
        self.tally.probed += tally.probed
        self.tally.probed_error += tally.probed_error

    cpdef sweep(self):
        raise NotImplementedError


cdef class LocalMove(Move):
    """Moves every mobile particle once, in the order of their indices.

    A large box is cut into a randomly shifted checkerboard, and moves that leave a domain are
    rejected. An order that followed the positions would be biased; this one is not, since no
    domain's members change. It keeps the work in the cache, and lets threads share a colour.
    """

    def __cinit__(self):
        self.order = np.empty(0, dtype=np.int32)

    cdef void visit(self, Visit* visit) noexcept nogil:
        pass

    cdef bint leaves_domain(self, const Visit* visit, const Place* to) noexcept nogil:
        return visit.domain >= 0 and visit.domain != _domain(self, to)

    cpdef sweep(self):
        cdef System system = self.system
        self.parts = system.cells.layout.domains
        cdef int k, n_domains = self.parts[0] * self.parts[1] * self.parts[2]
        cdef int threads = 1
        if system.threads > 1 and self.reach * 1.001 < system.cells.layout.clearance:
            threads = min(system.threads, n_domains // _colours(self))
        if n_domains > 1:
            self.draw_domains(threads)
        cdef Visit* visits = <Visit*>calloc(n_domains, sizeof(Visit))
        if visits == NULL:
            raise MemoryError()
        for k in range(n_domains):
            self.open_rng(&visits[k].proposals, 2 * k + 2)
            self.open_rng(&visits[k].tests, 2 * k + 3)
            if n_domains > 1:
                visits[k].ids = &self.order[0] + self.starts[k]
                visits[k].n = self.starts[k + 1] - self.starts[k]
                visits[k].domain = k
            else:
                visits[k].ids = &system.mobile[0]
                visits[k].n = len(system.mobile)
                visits[k].domain = -1
        try:
            self.visit_domains(visits, n_domains, threads)
        finally:
            for k in range(n_domains):  # in this order, whichever thread finished first
                self.add(&visits[k].tally)
                system.track(
                    self.tracked_radius, visits[k].tally.du, visits[k].tally.dw,
                    visits[k].tally.largest_du,
                )
            free(visits)
        if SHMCMD_CHECKED:
            system.cells.verify()

    cdef int visit_domains(self, Visit* visits, int n_domains, int threads) except -1:
        cdef System system = self.system
        cdef int k, colour, per_colour = n_domains // _colours(self)
        cdef Py_ssize_t[:, ::1] largest_first
        if threads > 1:  # so that threads finish a colour together
            sizes = np.diff(self.starts[:n_domains + 1]).reshape(-1, per_colour)
            largest_first = np.argsort(-sizes, axis=1)
        with nogil:
            if threads > 1 and system.mobile.shape[0] == system.n:
                # A cell lies in one domain, so it is filled in the same order as by one thread.
                system.cells.clear()
                for k in prange(n_domains, num_threads=threads, schedule="dynamic"):
                    system.file(visits[k].ids, visits[k].n)
            else:
                system.file_particles()
            if threads == 1:
                for k in range(n_domains):
                    _visit_with(self, visits + k, system.spaces)
            else:
                for colour in range(_colours(self)):
                    for k in prange(per_colour, num_threads=threads, schedule="dynamic"):
                        _visit_with(
                            self, visits + colour * per_colour + largest_first[colour, k],
                            system.spaces + threadid(),
                        )
        return system.raise_pending()

    cdef int draw_domains(self, int threads) except -1:
        """Shifts the checkerboard, and sorts the particles by domain, domains by colour."""
        cdef System system = self.system
        cdef int n_domains = self.parts[0] * self.parts[1] * self.parts[2]
        cdef int a, k, cells, shift, part, n = len(system.mobile)
        cdef int colour_stride = n_domains // _colours(self), stride = 1
        cdef Rng rng
        self.open_rng(&rng, 0)
        self.domain_share = np.zeros((3, max(system.cells.layout.cells)), dtype=np.int32)
        for a in range(3):
            if self.parts[a] > 1:
                cells = system.grid.cells[a]
                shift = below(&rng, cells)
                for k in range(cells):
                    part = <int64_t>((k + shift) % cells) * self.parts[a] // cells
                    self.domain_share[a, k] = part % 2 * colour_stride + part // 2 * stride
                colour_stride *= 2
                stride *= self.parts[a] // 2
        if len(self.order) != n:
            self.order = np.empty(n, dtype=np.int32)
            self.domain_of = np.empty(n, dtype=np.int32)
        self.starts = np.zeros(n_domains + 2, dtype=np.int32)
        with nogil:
            for k in prange(n, num_threads=threads):
                self.domain_of[k] = _domain_at(self, system.xyz + 3 * <Py_ssize_t>system.mobile[k])
            for k in range(n):
                self.starts[self.domain_of[k] + 2] += 1
            for k in range(n_domains):
                self.starts[k + 2] += self.starts[k + 1]
            for k in range(n):
                self.order[self.starts[self.domain_of[k] + 1]] = system.mobile[k]
                self.starts[self.domain_of[k] + 1] += 1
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


cdef inline void _visit_with(LocalMove move, Visit* visit, Workspace* space) noexcept nogil:
    cdef int64_t work_before = space.work
    visit.space = space
    move.visit(visit)
    visit.tally.work = space.work - work_before


def advance(System system, list moves, int64_t sweeps, int64_t first, int64_t every, measure):
    """Runs sweeps, and calls measure() after the `first` of them and then after `every` more."""
    cdef Move move
    cdef int64_t done
    for done in range(1, sweeps + 1):
        try:
            for move in moves:
                if move.turns >> system.sweeps % 8 & 1:
                    move.sweep()
        finally:  # a sweep that was cut short has used its random numbers too
            system.sweeps += 1
        # Before rounding errors add up; and while a lattice may have pairs right at the cutoff.
        if system.sweeps % 128 == 0 or system.sweeps <= system.edited_at + 16:
            system.known_radius = 0
        if done == first:
            measure()
            first += every
        PyErr_CheckSignals()
