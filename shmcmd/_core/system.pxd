from libc.stdint cimport int32_t, int64_t, uint64_t

from .grid cimport CellGrid, Core, Grid, Place, Sums, Workspace
from .pair cimport Pair, PairFunction, Trap


cdef extern from "Python.h":
    int check_signals "PyErr_CheckSignals"()


# Pairs within `radius`, and for each kind of pair its energy at that radius.
cdef struct Range:
    double radius
    const double* edge


# A particle that is lifted out of the searches while a new place is tried for it.
cdef struct Lifted:
    int i, row
    double x[3]


cdef class System:
    cdef readonly object positions
    cdef readonly CellGrid cells
    cdef readonly PairFunction pair_function
    cdef readonly int n, dimensions, threads
    cdef readonly double cutoff
    cdef public double kT
    cdef public double longest_move2  # a longer move has blown up, and is rejected
    cdef public uint64_t key
    cdef public int64_t sweeps, edited_at
    # The pair sums within known_radius, which moves keep up to date; 0 when they are not known.
    cdef public double known_radius, known_u, known_w

    cdef double* xyz
    cdef const int32_t[::1] types, mobile
    cdef double[::1] line
    cdef const double[::1] _no_edge
    cdef Grid* grid
    cdef const Pair* pair
    cdef Trap trap
    cdef Workspace* spaces

    cdef void file_particles(self) noexcept nogil
    cdef void lift(self, int i, Lifted* lifted) noexcept nogil
    cdef void put_back(self, const Lifted* lifted) noexcept nogil
    cdef void put_down(self, const Lifted* lifted, const double* d, const Place* to) noexcept nogil
    cdef int distances(
        self, Workspace* space, const double* x, int row, double radius, int part
    ) noexcept nogil
    cdef int vectors(self, Workspace* space, const double* x, int row, double radius) noexcept nogil
    cdef Range whole_range(self) noexcept nogil
    cdef Sums sums_at(
        self, Workspace* space, const double* x, int row, Range within
    ) noexcept nogil
    cdef Sums change(
        self, Workspace* space, const Lifted* lifted, const double* d, const Place* to, Range within
    ) noexcept nogil
    cdef double core_energy(
        self, Workspace* space, const double* x, int row, const Core* core
    ) noexcept nogil
    cdef double core_change(
        self, Workspace* space, const Lifted* lifted, const double* d, const Place* to,
        const Core* core,
    ) noexcept nogil
    cdef void add_smooth_force(
        self, Workspace* space, const double* x, int row, const Core* core, double* force
    ) noexcept nogil
    cdef void track(self, double radius, double du, double dw, double largest) noexcept nogil
    cpdef double trap_energy(self) noexcept
    cdef int raise_pending(self) except -1


cdef inline bint should_stop(Workspace* space) noexcept nogil:
    """Lets Python handle signals every so often. System.raise_pending says why it was true."""
    if space.work >= space.next_poll and not space.interrupted:
        space.next_poll = space.work + 2_000_000
        with gil:
            space.interrupted = check_signals() != 0
    return space.interrupted or space.out_of_memory
