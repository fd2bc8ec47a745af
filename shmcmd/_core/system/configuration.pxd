# Where the sites are, and which lie near a point. A site is anything with a position and a type:
# an atom, or a point of a rigid molecule. Moves read a Configuration; only System writes it.

from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint8_t

from .grid cimport CellGrid, Grid, Row, toggle_slot
from .search cimport Sphere, Workspace


cdef extern from "Python.h":
    int check_signals "PyErr_CheckSignals"()


cdef enum:
    MOST_SITES = 32  # of a molecule


# What moves as one body: a kind of molecule, or a type of single atom. No two share a type.
cdef struct Component:
    int size
    int32_t types[MOST_SITES]
    double x[MOST_SITES][3]  # from the centre of mass
    double charges[MOST_SITES]
    double shares[MOST_SITES]  # of the mass


# A site that is out of the grid, so that searches do not find it, while a change is tried.
cdef struct OldSite:
    int32_t index
    int slot, type
    int first_kind  # a pair's kind is this plus the other site's type
    double x[3]  # wrapped into the cell


# A row for each site, which follows the site when indices change. That of a new site is zero.
cdef class SiteArray:
    cdef object _rows
    cdef char* data  # may move whenever the configuration grows
    cdef Py_ssize_t width  # of a row, in bytes


cdef class Configuration:
    cdef readonly int n, n_mobile, n_types, dimensions, threads
    cdef readonly CellGrid cells
    cdef public int64_t bounds_broken  # far pairs that changed by more than their bound

    cdef double* xyz  # three for each site, not wrapped
    cdef int32_t* type_of
    cdef const int32_t* mobile_ids  # the indices of the sites that are not fixed
    cdef int64_t* count_of  # by type
    cdef double* charge_of  # NULL without charges
    cdef const Component* components  # without molecules, one for each type
    cdef const int32_t[::1] component_of  # by type
    cdef int64_t* population_of  # the number of mobile bodies, by component
    # A molecule's sites follow each other, and all but its first have this set. NULL without any.
    cdef uint8_t* follows
    cdef Grid* grid
    cdef double[::1] line  # the wrapped x of each site, in one dimension only
    cdef Workspace* spaces  # one for each thread
    cdef object error  # raised by a function of the user's, until raise_pending passes it on

    cdef int _capacity
    cdef SiteArray _positions, _types, _charges, _follows
    cdef list _site_arrays
    cdef Py_ssize_t[:, ::1] _data_and_widths
    cdef object _mobile, _counts, _populations, _components

    # Room for n sites. Pointers into the site arrays and the grid must be read again afterwards.
    cdef int reserve(self, Py_ssize_t n) except -1
    # Frees the indices for a new body, or drops those of an old one. Each undoes the other exactly.
    cdef void open_indices(self, int first, int size) noexcept nogil
    cdef void close_indices(self, int first, int size) noexcept nogil

    # Empties the grid, and puts every site into its cell.
    cdef void build_grid(self) noexcept nogil
    # Puts n sites into their cells, by default the first n. Returns the most that one now holds.
    cdef int add_to_grid(self, const int32_t* ids, Py_ssize_t n) noexcept nogil

    # Lists the cells that each sphere reaches. It reads no site, so it can be done well ahead.
    cdef void place(self, Sphere* spheres, int n) noexcept nogil
    # Leaves in space.found the sites in a placed sphere, as neighbours of a wrapped point x.
    cdef void find_in(
        self, Workspace* space, const Sphere* sphere, const double* x, int first_kind
    ) noexcept nogil
    # The same for a sphere about x. An infinite radius, which only a line has, finds every site.
    cdef void find(
        self, Workspace* space, const double* x, int first_kind, double radius
    ) noexcept nogil
    # Asks the memory for all that searches of these spheres will read.
    cdef void prefetch_spheres(self, Workspace* space, const Sphere* spheres, int n) noexcept nogil

    # Raises what made should_stop true, if anything did. Every loop that polls ends with this.
    cdef int raise_pending(self) except -1


cdef inline void set_sphere(Sphere* sphere, const double* center, double radius) noexcept nogil:
    sphere.center[0], sphere.center[1], sphere.center[2] = center[0], center[1], center[2]
    sphere.radius = radius


cdef inline const Row* row_of(Configuration sites, int i) noexcept nogil:
    return sites.grid.rows + sites.grid.slot_of[i]


cdef inline int component_at(Configuration sites, Py_ssize_t i) noexcept nogil:
    """That of the body which starts at site i, or -1 if none does."""
    if sites.follows != NULL and sites.follows[i]:
        return -1
    return sites.component_of[sites.type_of[i]]


cdef inline int size_at(Configuration sites, Py_ssize_t i) noexcept nogil:
    """Of the body that site i belongs to."""
    return sites.components[sites.component_of[sites.type_of[i]]].size


cdef inline void take_out(Configuration sites, int i, OldSite* old) noexcept nogil:
    """Hides site i from searches, until it is put back or the grid is built again."""
    old.index = i
    old.slot = sites.grid.slot_of[i]
    cdef const Row* row = sites.grid.rows + old.slot
    old.x[0], old.x[1], old.x[2] = row.x[0], row.x[1], row.x[2]
    old.type = <int>row.species
    old.first_kind = old.type * sites.n_types
    toggle_slot(sites.grid, old.slot)
    if sites.dimensions == 1:
        sites.line[i] = NAN


cdef inline void put_back(Configuration sites, const OldSite* old) noexcept nogil:
    toggle_slot(sites.grid, old.slot)
    if sites.dimensions == 1:
        sites.line[old.index] = old.x[0]


cdef enum:
    WORK_BETWEEN_POLLS = 2_000_000  # some 20 ms


cdef inline bint should_stop(Workspace* space) noexcept nogil:
    """Lets Python handle signals every so often. True after a signal's exception, or any error."""
    if space.work >= space.next_poll and not space.interrupted:
        space.next_poll = space.work + WORK_BETWEEN_POLLS
        with gil:
            space.interrupted = check_signals() != 0
    return space.interrupted or space.out_of_memory
