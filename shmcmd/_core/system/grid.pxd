# The sampler's cell list, in which one particle can move in O(1). simd/grid.h describes its fields.

from libc.stdint cimport int32_t, uint32_t

from ..rng cimport Rng, uniform


cdef extern from "simd/grid.h" nogil:
    enum:
        SLOTS
        IMAGES
        EVERY_BYTE

    ctypedef union FixedPoint:
        int32_t words[2]

    ctypedef struct Block:
        int32_t words[2][16]

    ctypedef struct Head:
        uint32_t occupied
        int32_t next

    ctypedef struct Row:
        double x[3]
        double species

    ctypedef struct AxisLanes:
        float width[16]
        int32_t cells[16]
        int32_t mask[16]
        int32_t stride[16]
        int32_t below[16]
        int32_t above[16]

    ctypedef struct Grid:
        double cell[3][3]
        double inverse[3][3]
        double to_cells[3][4]
        double origin[4]
        double width[3]
        double per_width[4]
        double skew, extent, per_tick
        double shifts[3][64]
        Row shift_rows[64]
        FixedPoint fixed_shifts[64]
        AxisLanes lanes
        int periodic[3]
        int cells[4]
        int mask[3]
        int stride[3]
        int down_bits[4]
        int orthogonal, plain, folded, n_stored, n_blocks, fullest, no_row
        Block* blocks
        Head* heads
        Row* rows
        int32_t* slot_of
        double* charges

    double in_cells(const Grid* grid, int axis, const double* x)
    int floor_int(double x)
    double nearest_integer(double x)
    FixedPoint to_fixed_point(const Grid* grid, const double* x)
    int claim_block(Grid* grid)
    int lowest_bit "__builtin_ctz"(unsigned bits)
    void prefetch "__builtin_prefetch"(const void* address)
    bint SHMCMD_CHECKED


cdef enum:
    LOOK_AHEAD = 16  # random choices made ahead, so that their data can be on the way from memory
    FITS_IN_CACHE = 20_000  # sites, below which prefetching was measured to gain nothing


cdef class CellGrid:
    cdef Grid grid
    cdef readonly object layout
    cdef list _arrays
    cdef int _capacity  # in blocks
    cdef void* _allocate(self, size_t size) except NULL
    cdef void _set_lanes(self) noexcept
    cdef void _set_images(self) noexcept
    # Vacates every slot.
    cdef void clear(self) noexcept nogil
    # Raises unless each of n sites is in the cell of its position, once, and nothing else is there.
    cdef int verify(self, int n) except -1


# A wrapped position, and the cell that holds it.
cdef struct Place:
    double x[3]
    int cell[3]  # along each axis
    int stored  # its index among the stored cells


cdef inline void locate_wrapped(const Grid* grid, const double* x, Place* place) noexcept nogil:
    cdef int a, k
    place.x[0], place.x[1], place.x[2] = x[0], x[1], x[2]
    place.stored = 0
    for a in range(3):
        k = floor_int(in_cells(grid, a, place.x))
        if grid.periodic[a]:  # rounding can leave a wrapped position just outside
            k = min(max(k, 0), grid.cells[a] - 1)
        place.cell[a] = k
        place.stored += (k & grid.mask[a]) * grid.stride[a]


cdef inline void _remove_periods(const Grid* grid, double* x, double center) noexcept nogil:
    """Brings each periodic fractional coordinate within 1/2 of `center`."""
    cdef int a
    cdef double turns[3]
    if grid.orthogonal:
        for a in range(3):
            if grid.periodic[a]:
                x[a] -= grid.cell[a][a] * nearest_integer(x[a] * grid.inverse[a][a] - center)
        return
    for a in range(3):
        turns[a] = grid.periodic[a] * nearest_integer(
            x[0] * grid.inverse[0][a] + x[1] * grid.inverse[1][a] + x[2] * grid.inverse[2][a]
            - center
        )
    for a in range(3):
        x[a] -= turns[0] * grid.cell[0][a] + turns[1] * grid.cell[1][a] + turns[2] * grid.cell[2][a]


cdef inline int _locate_on_axis(const Grid* grid, int a, double x, Place* place) noexcept nogil:
    x -= grid.cell[a][a] * nearest_integer(x * grid.inverse[a][a] - 0.5)
    place.x[a] = x
    place.cell[a] = min(max(<int>(x * grid.to_cells[a][a]), 0), grid.cells[a] - 1)
    return place.cell[a] * grid.stride[a]


cdef inline void locate(const Grid* grid, const double* x, Place* place) noexcept nogil:
    """Wraps x, and finds its cell."""
    if grid.plain:  # the same result, sooner
        place.stored = (
            _locate_on_axis(grid, 0, x[0], place)
            + _locate_on_axis(grid, 1, x[1], place)
            + _locate_on_axis(grid, 2, x[2], place)
        )
        return
    place.x[0], place.x[1], place.x[2] = x[0], x[1], x[2]
    _remove_periods(grid, place.x, 0.5)
    locate_wrapped(grid, place.x, place)


cdef inline void draw_point(const Grid* grid, Rng* rng, double* x) noexcept nogil:
    """Uniform in the periodic cell."""
    cdef double fraction
    cdef int a, b
    x[0] = x[1] = x[2] = 0
    for a in range(3):
        fraction = uniform(rng)
        for b in range(3):
            x[b] += fraction * grid.cell[a][b]


cdef inline double separation(
    const Grid* grid, const double* a, const double* b, double* d
) noexcept nogil:
    """Sets d = a - b and returns its square: the minimum image, if that is under half the box."""
    d[0], d[1], d[2] = a[0] - b[0], a[1] - b[1], a[2] - b[2]
    _remove_periods(grid, d, 0)
    return d[0] * d[0] + d[1] * d[1] + d[2] * d[2]


cdef inline void prefetch_block(const Grid* grid, int block) noexcept nogil:
    prefetch(grid.blocks[block].words[0])
    prefetch(grid.blocks[block].words[1])


cdef inline bint is_occupied(const Grid* grid, unsigned slot) noexcept nogil:
    return grid.heads[slot // SLOTS].occupied >> slot % SLOTS & 1


cdef inline void toggle_slot(Grid* grid, unsigned slot) noexcept nogil:
    """Vacates an occupied slot, or occupies a vacant one with what it held."""
    grid.heads[slot // SLOTS].occupied ^= 1u << slot % SLOTS


cdef inline int nth_slot(const Grid* grid, int stored, unsigned n) noexcept nogil:
    """A cell's nth slot, or -1 if that is vacant."""
    cdef int block = stored
    while n >= SLOTS:
        block = grid.heads[block].next
        if block == 0:
            return -1
        n -= SLOTS
    return block * SLOTS + n if is_occupied(grid, block * SLOTS + n) else -1


cdef inline int stored_cell(const Grid* grid, int* cell) noexcept nogil:
    """Wraps a cell that lies less than a period outside the box, and returns where it is stored."""
    cdef int a, stored = 0
    for a in range(3):  # an open axis has zero cells
        cell[a] += grid.cells[a] * ((cell[a] < 0) - (cell[a] >= grid.cells[a]))
        stored += (cell[a] & grid.mask[a]) * grid.stride[a]
    return stored


cdef inline int nth_slot_of(const Grid* grid, const int* cell, int stored, int n) noexcept nogil:
    """As nth_slot, but -1 also if the site belongs to another cell that is stored there."""
    cdef Place place
    cdef int a, slot = nth_slot(grid, stored, n)
    if slot >= 0 and grid.folded:
        locate_wrapped(grid, grid.rows[slot].x, &place)
        for a in range(3):
            if place.cell[a] != cell[a]:
                return -1
    return slot


cdef inline int claim_slot(Grid* grid, int stored, int* rank) noexcept nogil:
    """Occupies a cell's first vacant slot, which is its `rank`th, counted from one."""
    cdef int block = stored, passed = 0
    while grid.heads[block].occupied == (1u << SLOTS) - 1:
        if grid.heads[block].next == 0:
            grid.heads[block].next = claim_block(grid)
            grid.heads[grid.heads[block].next].occupied = 0
            grid.heads[grid.heads[block].next].next = 0
        block = grid.heads[block].next
        passed += SLOTS
    cdef int lane = lowest_bit(~grid.heads[block].occupied)
    grid.heads[block].occupied |= 1u << lane
    rank[0] = passed + lane + 1
    return block * SLOTS + lane


cdef inline void fill_slot(
    Grid* grid, unsigned slot, int i, int species, const double* x
) noexcept nogil:
    """Stores site i, at a wrapped x, in a slot that has been claimed."""
    cdef Block* block = grid.blocks + slot // SLOTS
    cdef Row* row = grid.rows + slot
    cdef FixedPoint fixed = to_fixed_point(grid, x)
    row.x[0], row.x[1], row.x[2], row.species = x[0], x[1], x[2], species
    block.words[0][slot % SLOTS], block.words[1][slot % SLOTS] = fixed.words[0], fixed.words[1]
    grid.slot_of[i] = slot
