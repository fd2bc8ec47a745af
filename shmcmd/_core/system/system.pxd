cimport cython
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint64_t

from .grid cimport CellGrid, Grid, Place, Row, claim_slot, fill_slot, toggle_slot
from ..terms.pair cimport Pair, PairFunction, Trap
from .search cimport Core, RandomPairs, Sphere, Sums, Workspace


cdef extern from "Python.h":
    int check_signals "PyErr_CheckSignals"()


# Pairs within `radius`, and for each kind of pair its energy at that radius.
cdef struct Range:
    double radius
    const double* edge


# A particle that is lifted out of the searches while a new place is tried for it.
cdef struct Lifted:
    int i, slot, species
    int first_kind  # the kind of its pairs with the first species
    double x[3]


# A displacement d to the place `to`, and the spheres that hold the pairs it changes: one about its
# midpoint if it is short, or else one about each end.
cdef struct Trial:
    double d[3]
    double length2
    Place to
    const Sphere* spheres
    int n_spheres


@cython.final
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

    cdef int file(self, const int32_t* ids, Py_ssize_t n) noexcept nogil
    cdef void file_particles(self) noexcept nogil
    cdef void place(self, Sphere* spheres, int n) noexcept nogil
    cdef void find_in(
        self, Workspace* space, const Sphere* sphere, const double* x, int first_kind
    ) noexcept nogil
    cdef void prefetch_spheres(self, Workspace* space, const Sphere* spheres, int n) noexcept nogil
    cdef void find(
        self, Workspace* space, const double* x, int first_kind, double radius
    ) noexcept nogil
    cdef Range whole_range(self) noexcept nogil
    cdef Sums sums_at(
        self, Workspace* space, const double* x, int first_kind, Range within
    ) noexcept nogil
    cdef int prepare(
        self, const int32_t* ids, int n, Trial* trials, double radius, Sphere* spheres
    ) noexcept nogil
    cdef int _complete(
        self, Trial* trial, const double* x, double radius, Sphere* spheres
    ) noexcept nogil
    cdef Sums change(
        self, Workspace* space, const Lifted* lifted, const Trial* trial, Range within
    ) noexcept nogil
    cdef double core_energy(
        self, Workspace* space, const double* x, int first_kind, const Core* core
    ) noexcept nogil
    cdef double core_change(
        self, Workspace* space, const Lifted* lifted, const Trial* trial, const Core* core
    ) noexcept nogil
    cdef void add_smooth_force(
        self, Workspace* space, const double* x, int first_kind, const Core* core, double* force
    ) noexcept nogil
    cdef void partner_forces(self, const Core* core, RandomPairs* lanes, int n) noexcept nogil
    cdef void track(self, double radius, double du, double dw, double largest) noexcept nogil
    cpdef double trap_energy(self) noexcept
    cdef int raise_pending(self) except -1


cdef inline void set_sphere(Sphere* sphere, const double* center, double radius) noexcept nogil:
    sphere.center[0], sphere.center[1], sphere.center[2] = center[0], center[1], center[2]
    sphere.radius = radius


cdef inline const Row* row_of(System system, int i) noexcept nogil:
    return system.grid.rows + system.grid.slot_of[i]


cdef inline void lift(System system, int i, Lifted* lifted) noexcept nogil:
    lifted.i = i
    lifted.slot = system.grid.slot_of[i]
    cdef const Row* row = system.grid.rows + lifted.slot
    lifted.x[0], lifted.x[1], lifted.x[2] = row.x[0], row.x[1], row.x[2]
    lifted.species = <int>row.species
    lifted.first_kind = lifted.species * system.pair.n_species
    toggle_slot(system.grid, lifted.slot)
    if system.dimensions == 1:
        system.line[i] = NAN


cdef inline void put_back(System system, const Lifted* lifted) noexcept nogil:
    toggle_slot(system.grid, lifted.slot)
    if system.dimensions == 1:
        system.line[lifted.i] = lifted.x[0]


cdef inline int put_down(System system, const Lifted* lifted, const Trial* trial) noexcept nogil:
    """Makes the trial's displacement. Returns the rank of the particle's slot in its new cell."""
    cdef double* x = system.xyz + 3 * <Py_ssize_t>lifted.i
    cdef int rank, slot = claim_slot(system.grid, trial.to.stored, &rank)
    x[0], x[1], x[2] = x[0] + trial.d[0], x[1] + trial.d[1], x[2] + trial.d[2]
    fill_slot(system.grid, slot, lifted.i, lifted.species, trial.to.x)
    if system.dimensions == 1:
        system.line[lifted.i] = trial.to.x[0]
    return rank


cdef inline bint should_stop(Workspace* space) noexcept nogil:
    """Lets Python handle signals every so often. System.raise_pending says why it was true."""
    if space.work >= space.next_poll and not space.interrupted:
        space.next_poll = space.work + 2_000_000
        with gil:
            space.interrupted = check_signals() != 0
    return space.interrupted or space.out_of_memory
