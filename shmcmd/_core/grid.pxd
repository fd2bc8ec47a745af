from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t


cdef extern from "simd/grid.h" nogil:
    enum:
        SLOTS
        IMAGES
        IMAGE_BITS
        WHOLE_SPHERE
        UPPER_HALF
        OWN_CELL

    ctypedef struct Block:
        double x[8]
        double y[8]
        double z[8]

    ctypedef struct Grid:
        double cell[3][3]
        double inverse[3][3]
        double to_cells[3][3]
        double origin[3]
        double width[3]
        double per_width[3]
        double skew
        double shifts[3][32]
        int periodic[3]
        int cells[3]
        int mask[3]
        int stride[3]
        int orthogonal, folded, n_stored, n_blocks, fullest
        Block* blocks
        double* types
        int32_t* ids
        int32_t* next
        int32_t* counts
        int32_t* slot_of

    ctypedef struct Workspace:
        int32_t* entries
        double* dx
        double* dy
        double* dz
        double* r2
        double* r2_new
        double* kind
        float* shells
        int out_of_memory, interrupted
        int64_t work, next_poll

    ctypedef struct Sums:
        double u, w, edge

    ctypedef struct Core:
        double radius
        const double* radius2
        const double* offset
        const double* slope

    double in_cells(const Grid* grid, int axis, const double* x)
    int floor_int(double x)
    double nearest_integer(double x)
    int claim_block(Grid* grid)
    void prefetch "__builtin_prefetch"(const void* address)
    bint SHMCMD_CHECKED


# How many random choices are made ahead, so that their data can be on the way from memory.
cdef enum:
    LOOK_AHEAD = 16


cdef class CellGrid:
    cdef Grid grid
    cdef readonly object layout
    cdef list _arrays
    cdef int _n, _capacity
    cdef void* _allocate(self, size_t size) except NULL
    cdef void clear(self) noexcept nogil
    cdef int verify(self) except -1


# A wrapped position, and the cell that holds it.
cdef struct Place:
    double x[3]
    int cell[3]
    int stored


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


cdef inline void locate(const Grid* grid, const double* x, Place* place) noexcept nogil:
    place.x[0], place.x[1], place.x[2] = x[0], x[1], x[2]
    _remove_periods(grid, place.x, 0.5)
    locate_wrapped(grid, place.x, place)


cdef inline double separation(
    const Grid* grid, const double* a, const double* b, double* d
) noexcept nogil:
    """Sets d = a - b and returns its square: the minimum image, if that is under half the box."""
    d[0], d[1], d[2] = a[0] - b[0], a[1] - b[1], a[2] - b[2]
    _remove_periods(grid, d, 0)
    return d[0] * d[0] + d[1] * d[1] + d[2] * d[2]


cdef inline void prefetch_block(const Grid* grid, int block) noexcept nogil:
    prefetch(grid.blocks[block].x)
    prefetch(grid.blocks[block].y)
    prefetch(grid.blocks[block].z)


cdef inline void prefetch_around(const Grid* grid, const double* x) noexcept nogil:
    """The eight cells that are nearest to x."""
    cdef int shares[3][2]
    cdef int a, side, k
    cdef Place place
    locate(grid, x, &place)
    for a in range(3):
        for side in range(2):
            k = floor_int(in_cells(grid, a, place.x) - 0.5) + side
            if grid.periodic[a]:
                k += grid.cells[a] * ((k < 0) - (k >= grid.cells[a]))
            shares[a][side] = (k & grid.mask[a]) * grid.stride[a]
    for k in range(8):
        prefetch_block(grid, shares[0][k >> 2] + shares[1][k >> 1 & 1] + shares[2][k & 1])


cdef inline void read_slot(const Grid* grid, unsigned slot, double* x) noexcept nogil:
    cdef const Block* block = grid.blocks + slot // SLOTS
    x[0], x[1], x[2] = block.x[slot % SLOTS], block.y[slot % SLOTS], block.z[slot % SLOTS]


cdef inline void write_slot(Grid* grid, unsigned slot, const double* x) noexcept nogil:
    cdef Block* block = grid.blocks + slot // SLOTS
    block.x[slot % SLOTS], block.y[slot % SLOTS], block.z[slot % SLOTS] = x[0], x[1], x[2]


cdef inline void set_slot_x(Grid* grid, unsigned slot, double x) noexcept nogil:
    grid.blocks[slot // SLOTS].x[slot % SLOTS] = x


cdef inline void clear_block(Grid* grid, int block) noexcept nogil:
    cdef int k
    for k in range(SLOTS):
        grid.blocks[block].x[k] = NAN
    grid.next[block] = 0


cdef inline int nth_slot(Grid* grid, int stored, int n) noexcept nogil:
    """The slot of a cell's nth particle. Blocks are chained on as they are needed."""
    cdef int block = stored
    while n >= SLOTS:
        if grid.next[block] == 0:
            grid.next[block] = claim_block(grid)
            clear_block(grid, grid.next[block])
        block = grid.next[block]
        n -= SLOTS
    return block * SLOTS + n


cdef inline void occupy(Grid* grid, int slot, int i, int species, const double* x) noexcept nogil:
    write_slot(grid, slot, x)
    grid.ids[slot] = i
    grid.slot_of[i] = slot
    if grid.types != NULL:
        grid.types[slot] = species


cdef inline void insert(Grid* grid, int i, int species, const Place* place) noexcept nogil:
    occupy(grid, nth_slot(grid, place.stored, grid.counts[place.stored]), i, species, place.x)
    grid.counts[place.stored] += 1


cdef inline void remove(Grid* grid, int i, int stored) noexcept nogil:
    """The cell's last particle fills the gap."""
    cdef double x[3]
    grid.counts[stored] -= 1
    cdef int last = nth_slot(grid, stored, grid.counts[stored])
    read_slot(grid, last, x)
    occupy(
        grid, grid.slot_of[i], grid.ids[last],
        <int>grid.types[last] if grid.types != NULL else 0, x,
    )
    set_slot_x(grid, last, NAN)
