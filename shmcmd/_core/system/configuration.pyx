"""The sites of a system, and the search for those near a point. See configuration.pxd."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdlib cimport calloc, free
from libc.string cimport memmove, memset

from ..isa cimport chosen_isa
from ..terms.pair cimport VECTOR_PADDING
from .grid cimport (
    LOOK_AHEAD, SLOTS, Place, claim_slot, fill_slot, locate, prefetch, prefetch_block,
)
from .search cimport ON_LINE, Found


cdef extern from * nogil:
    """
    #define LOOP_FILE "search_loops.h"
    #include "simd/each_isa.h"
    #define place_spheres(...) CALL_LOOP(place_spheres, __VA_ARGS__)
    #define search(...) CALL_LOOP(search, __VA_ARGS__)
    """
    int loop_isa
    void place_spheres(const Grid*, Sphere*, int n)
    void search(const Grid*, Workspace*, const Sphere*, const double* x, int first_kind)

loop_isa = chosen_isa()

MOST_MOLECULE_SITES = MOST_SITES


cdef class SiteArray:
    def __init__(self, rows):
        self._rows = rows
        self.data = <char*><size_t>rows.ctypes.data
        self.width = rows[0].nbytes


cdef class Configuration:
    """The grid is built afresh before every sweep, so the positions alone decide how a chain goes
    on. If the number of sites is to change, the fixed ones must come first.
    """

    def __init__(self, positions, types, int n_types, mobile, int dimensions, int threads):
        self.n, self.n_mobile, self.n_types = len(positions), len(mobile), n_types
        self.dimensions = dimensions
        self._capacity = max(self.n, 1)
        self._site_arrays, self._mobile = [], np.append(mobile, self.n).astype(np.int32)
        self._counts = np.bincount(types, minlength=n_types).astype(np.int64)
        self._populations = np.zeros(n_types, dtype=np.int64)
        self._positions = SiteArray(np.zeros((self._capacity, 3)))
        self._types = SiteArray(np.zeros(self._capacity, dtype=np.int32))
        self._site_arrays += [self._positions, self._types]
        self._find_data()
        self.rows(self._positions)[:], self.rows(self._types)[:] = positions, types
        self.line = np.full(self.n + VECTOR_PADDING if dimensions == 1 else 0, np.nan)
        self.spaces = <Workspace*>calloc(threads, sizeof(Workspace))
        if self.spaces == NULL:
            raise MemoryError()
        self.threads = threads

    def __dealloc__(self):
        cdef Workspace* space
        for space in self.spaces[:self.threads]:
            free(space.found.hits)
            free(space.found.images)
            free(space.layers)
        free(self.spaces)

    @property
    def positions(self):
        return _read_only(self.rows(self._positions))

    @property
    def types(self):
        return _read_only(self.rows(self._types))

    @property
    def mobile(self):
        return _read_only(self._mobile[:self.n_mobile])

    @property
    def counts(self):
        return self._counts.copy()

    @property
    def charges(self):
        return _read_only(self.rows(self._charges))

    @property
    def populations(self):
        return self._populations[:len(self._components) // sizeof(Component)].copy()

    @property
    def starts(self):
        """The first site of each body."""
        if self._follows is None:
            return np.arange(self.n)
        return np.flatnonzero(self.rows(self._follows) == 0)

    def set_components(self, templates):
        """Each has arrays of its sites' `types`, `positions`, `charges` and `masses`."""
        cdef Component* component
        cdef int c, k
        self._components = np.zeros(len(templates) * sizeof(Component), dtype=np.uint8)
        self.components = component = <Component*><size_t>self._components.ctypes.data
        component_of = np.zeros(self.n_types, dtype=np.int32)
        for c, template in enumerate(templates):
            component[c].size, component_of[template.types] = len(template.types), c
            for k, share in enumerate(template.masses / template.masses.sum()):
                component[c].types[k], component[c].x[k] = template.types[k], template.positions[k]
                component[c].charges[k], component[c].shares[k] = template.charges[k], share
        self.component_of = component_of

    def set_bodies(self, follows, charges):
        """Completes new sites: which are not first in a molecule, and their charges; or None."""
        if follows is not None:
            self._follows = self._follows or self.site_array(np.uint8)
            self.rows(self._follows)[:] = follows
        if charges is not None:
            self._charges = self._charges or self.site_array(float)
            self.rows(self._charges)[:] = charges
        self._find_data()
        first = self.mobile if follows is None else self.mobile[~follows[self.mobile]]
        components = np.asarray(self.component_of)[self.types[first]]
        self._populations[:] = np.bincount(components, minlength=self.n_types)

    def site_array(self, dtype, *shape):
        """A new SiteArray of zeros, for what a move keeps about each site."""
        array = SiteArray(np.zeros((self._capacity, *shape), dtype=dtype))
        self._site_arrays.append(array)
        self._find_data()
        return array

    def rows(self, SiteArray array):
        """A view of the rows in use."""
        return array._rows[:self.n]

    def _find_data(self):
        cdef SiteArray array
        self._data_and_widths = np.array(
            [(<size_t>array.data, array.width) for array in self._site_arrays], dtype=np.intp
        )
        self.xyz, self.type_of = <double*>self._positions.data, <int32_t*>self._types.data
        self.mobile_ids = <int32_t*><size_t>self._mobile.ctypes.data
        self.charge_of = NULL if self._charges is None else <double*>self._charges.data
        self.follows = NULL if self._follows is None else <uint8_t*>self._follows.data
        self.population_of = <int64_t*><size_t>self._populations.ctypes.data
        self.count_of = <int64_t*><size_t>self._counts.ctypes.data

    cdef int reserve(self, Py_ssize_t n) except -1:
        cdef SiteArray array
        if n <= self._capacity:
            return 0
        n += n // 2
        cells = CellGrid(self.cells.layout, n)
        larger = [
            np.zeros((n, *array._rows.shape[1:]), array._rows.dtype) for array in self._site_arrays
        ]
        mobile = np.arange(self.n - self.n_mobile, n + 1, dtype=np.int32)
        for array, rows in zip(self._site_arrays, larger):
            rows[:self.n] = self.rows(array)
            array.__init__(rows)
        self.cells, self._mobile, self._capacity = cells, mobile, n
        self.grid = &self.cells.grid
        self._find_data()
        return 0

    cdef void open_indices(self, int first, int size) noexcept nogil:
        """Among atoms, the one that was there goes to the end. Molecules, which may differ in
        size, all move up.
        """
        cdef Py_ssize_t k, width
        if self.follows == NULL:
            _relocate(self, first, self.n, 1)
        else:
            _relocate(self, first, first + size, self.n - first)
        for k in range(self._data_and_widths.shape[0]):
            width = self._data_and_widths[k, 1]
            memset(<char*>self._data_and_widths[k, 0] + first * width, 0, size * width)
        for k in range(1, size):
            self.follows[first + k] = True
        self.n += size
        self.n_mobile += size

    cdef void close_indices(self, int first, int size) noexcept nogil:
        self.n -= size
        self.n_mobile -= size
        if self.follows == NULL:
            _relocate(self, self.n, first, 1)
        else:
            _relocate(self, first + size, first, self.n - first)

    def set_layout(self, layout):
        """The layout of the grid affects speed and the order of sums, but not any law."""
        if self.cells is not None and self.cells.layout.stored == layout.stored:
            self.cells.reshape(layout)
        else:
            self.cells = CellGrid(layout, self._capacity)
            self.grid = &self.cells.grid

    def crowding(self):
        """How many sites the cell of a typical site holds."""
        cdef int[::1] counts = np.zeros(self.grid.n_stored, dtype=np.intc)
        cdef Place place
        cdef Py_ssize_t i
        cdef double squares = 0
        for i in range(self.n):
            locate(self.grid, self.xyz + 3 * i, &place)
            squares += 2 * counts[place.stored] + 1
            counts[place.stored] += 1
        return squares / max(self.n, 1)

    cdef void build_grid(self) noexcept nogil:
        self.cells.clear()
        self.grid.fullest = self.add_to_grid(NULL, self.n)

    cdef int add_to_grid(self, const int32_t* ids, Py_ssize_t n) noexcept nogil:
        cdef Place places[LOOK_AHEAD]
        cdef int slots[LOOK_AHEAD]
        cdef Grid* grid = self.grid
        cdef Py_ssize_t i, k, count, first = 0
        cdef int rank, fullest = 0
        cdef bint mixed = self.n_types > 1
        while first < n:
            count = min(LOOK_AHEAD, n - first)
            for k in range(count):
                i = ids[first + k] if ids != NULL else first + k
                locate(grid, self.xyz + 3 * i, places + k)
                slots[k] = claim_slot(grid, places[k].stored, &rank)
                fullest = max(fullest, rank)
                prefetch(grid.rows + slots[k])
                prefetch_block(grid, <unsigned>slots[k] // SLOTS)
                if ids != NULL and first + k + LOOK_AHEAD < n:
                    i = ids[first + k + LOOK_AHEAD]
                    prefetch(self.xyz + 3 * i + 1)
                    prefetch(grid.slot_of + i)
            for k in range(count):
                i = ids[first + k] if ids != NULL else first + k
                fill_slot(grid, slots[k], i, self.type_of[i] if mixed else 0, places[k].x)
                if self.charge_of != NULL:
                    grid.charges[slots[k]] = self.charge_of[i]
                if self.dimensions == 1:
                    self.line[i] = places[k].x[0]
            first += count
        return fullest

    cdef void place(self, Sphere* spheres, int n) noexcept nogil:
        place_spheres(self.grid, spheres, n)

    cdef void find_in(
        self, Workspace* space, const Sphere* sphere, const double* x, int first_kind
    ) noexcept nogil:
        search(self.grid, space, sphere, x, first_kind)
        space.work += space.found.n // 4 + 6

    cdef void find(
        self, Workspace* space, const double* x, int first_kind, double radius
    ) noexcept nogil:
        cdef Found* found = &space.found
        cdef Sphere sphere
        if radius < INFINITY:
            set_sphere(&sphere, x, radius)
            self.place(&sphere, 1)
            self.find_in(space, &sphere, x, first_kind)
            return
        found.source, found.line, found.n, found.x[0] = ON_LINE, &self.line[0], self.n, x[0]
        found.ring = self.grid.periodic[0] * fabs(self.grid.cell[0][0])
        found.per_ring = 1 / found.ring if found.ring > 0 else 0
        space.work += self.n // 4 + 1

    cdef void prefetch_spheres(self, Workspace* space, const Sphere* spheres, int n) noexcept nogil:
        cdef int s, k
        for s in range(n):
            for k in range(spheres[s].listed):
                prefetch_block(self.grid, <unsigned>spheres[s].slots[k] // SLOTS)
                prefetch(self.grid.heads + <unsigned>spheres[s].slots[k] // SLOTS)
        for s in range(n):
            search(self.grid, space, spheres + s, spheres[s].center, 0)
            for k in range(space.found.n):
                prefetch(self.grid.rows[0].x + space.found.hits[k])

    cdef int raise_pending(self) except -1:
        cdef bint interrupted = False, out_of_memory = False
        cdef Workspace* space
        for space in self.spaces[:self.threads]:
            interrupted |= space.interrupted
            out_of_memory |= space.out_of_memory
            space.interrupted = space.out_of_memory = False
        if self.error is not None:
            error, self.error = self.error, None
            raise error
        if interrupted:
            return -1  # the signal handler's exception is already set
        if out_of_memory:
            raise MemoryError("no memory for one particle's neighbours: shorten the cutoff")
        return 0


cdef void _relocate(
    Configuration sites, Py_ssize_t source, Py_ssize_t target, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t k, width
    cdef char* data
    for k in range(sites._data_and_widths.shape[0]):
        data, width = <char*>sites._data_and_widths[k, 0], sites._data_and_widths[k, 1]
        memmove(data + target * width, data + source * width, n * width)
    memmove(sites.grid.slot_of + target, sites.grid.slot_of + source, n * sizeof(int32_t))


def _read_only(view):
    view.flags.writeable = False
    return view
