"""Owns the memory of a cell grid that particles can move in. simd/grid.h describes it."""

import numpy as np

from libc.math cimport NAN, fabs, rint
from libc.stdint cimport INT32_MAX, uintptr_t
from libc.string cimport memset

# No search goes farther than this many cutoffs from its particle.
LONGEST_SEARCH = 1.5
cdef double MOST_CELLS_ON_AXIS = 2**28


def volume_of(const double[:, :] cell):
    cdef double volume = 0
    cdef int a, b, c
    for a in range(3):
        b, c = (a + 1) % 3, (a + 2) % 3
        volume += cell[0, a] * (cell[1, b] * cell[2, c] - cell[1, c] * cell[2, b])
    return fabs(volume)


def shape_of(const double[:, :] cell):
    """The inverse of a cell, the distances between its opposite faces, and the grid's skew."""
    cdef double[:, ::1] diagonal
    if cell[0, 1] or cell[0, 2] or cell[1, 0] or cell[1, 2] or cell[2, 0] or cell[2, 1]:
        inverse = np.linalg.inv(cell)
        heights = 1 / np.sqrt(np.square(inverse).sum(axis=0))
        normals = inverse * heights
        return inverse, heights.tolist(), float(np.linalg.eigvalsh(normals.T @ normals)[2])
    diagonal = inverse = np.zeros((3, 3))
    diagonal[0, 0], diagonal[1, 1], diagonal[2, 2] = 1 / cell[0, 0], 1 / cell[1, 1], 1 / cell[2, 2]
    return inverse, [fabs(cell[0, 0]), fabs(cell[1, 1]), fabs(cell[2, 2])], 1.0


def divide(list heights, tuple periodic, double width):
    """The number of cells along each axis, which is zero on an open one, and their widths.

    Each number is rounded so that what one axis loses, the next longer one makes up.
    """
    cdef list cells = [0, 0, 0], widths = [width, width, width]
    cdef double height, count, excess = 1
    cdef int a
    for height, a in sorted([(heights[a], a) for a in range(3) if periodic[a]]):
        count = max(1, rint(min(height / width / excess, MOST_CELLS_ON_AXIS)))
        cells[a], widths[a] = <int>count, height / count
        excess = min(max(excess * count / (height / width), 0.7), 1.4)
    return tuple(cells), tuple(widths)


cdef class CellGrid:
    """Room for n particles, and for each to change cell once between clearings."""

    def __init__(self, layout, int n):
        self._arrays = []
        self.grid.n_stored = int(np.prod(layout.stored))
        self._capacity = self.grid.n_stored + 2 * n // SLOTS + 1
        if self._capacity >= INT32_MAX // (4 * SLOTS):  # a hit must fit an int
            raise ValueError("the cutoff is too long for so many atoms in so large a space")
        cdef size_t blocks = self._capacity
        self.grid.blocks = <Block*>self._allocate(blocks * sizeof(Block))
        self.grid.heads = <Head*>self._allocate(blocks * sizeof(Head))
        self.grid.rows = <Row*>self._allocate((blocks * SLOTS + 1) * sizeof(Row))
        self.grid.slot_of = <int32_t*>self._allocate(n * sizeof(int32_t))
        self.grid.charges = <double*>self._allocate((blocks * SLOTS + 1) * sizeof(double))
        self.grid.no_row = blocks * SLOTS
        self.grid.rows[self.grid.no_row].x = [NAN, NAN, NAN]
        self.reshape(layout)

    cdef void* _allocate(self, size_t size) except NULL:
        cdef unsigned char[::1] memory = np.zeros(size + 64, dtype=np.uint8)
        self._arrays.append(memory)
        return <void*>((<uintptr_t>&memory[0] + 63) // 64 * 64)

    def reshape(self, layout):
        """Takes on another layout with the same stored cells."""
        cdef Grid* grid = &self.grid
        cdef const double[:, :] cell = layout.cell, inverse = layout.inverse
        cdef int a, b
        self.layout = layout
        grid.skew = layout.skew
        grid.per_tick = 1 / layout.tick
        grid.folded = layout.folded
        grid.orthogonal = True
        grid.stride = [layout.stored[1] * layout.stored[2], layout.stored[2], 1]
        for a in range(3):
            grid.periodic[a] = layout.periodic[a]
            grid.cells[a] = layout.cells[a]
            grid.mask[a] = -1 if layout.stored[a] == layout.cells[a] else layout.stored[a] - 1
            grid.width[a] = layout.widths[a]
            grid.per_width[a] = 1 / grid.width[a]
            grid.origin[a] = 0 if grid.periodic[a] else 0.5
            for b in range(3):
                grid.cell[a][b] = cell[a, b]
                grid.inverse[a][b] = inverse[a, b]
                grid.to_cells[b][a] = inverse[b, a] * (
                    grid.cells[a] if grid.periodic[a] else grid.per_width[a]
                )
                grid.orthogonal &= a == b or cell[a, b] == 0
        grid.plain = grid.orthogonal and all(layout.periodic) and not grid.folded
        self._set_images()
        self._set_lanes()

    cdef void _set_images(self) noexcept:
        cdef Grid* grid = &self.grid
        cdef int a, b, image
        cdef double shift
        grid.extent = 0
        for b in range(3):
            grid.down_bits[b] = grid.periodic[b] << b + 3
            for image in range(IMAGES):
                shift = 0
                for a in range(3):
                    if image >> a & grid.periodic[a]:
                        shift += -grid.cell[a][b] if image >> a + 3 & 1 else grid.cell[a][b]
                grid.shifts[b][image] = grid.shift_rows[image].x[b] = shift
            for a in range(3):
                grid.extent += grid.periodic[a] * fabs(grid.cell[a][b])
        for image in range(IMAGES):
            grid.fixed_shifts[image] = to_fixed_point(grid, grid.shift_rows[image].x)

    cdef void _set_lanes(self) noexcept:
        cdef Grid* grid = &self.grid
        cdef int a, lane
        for lane in range(12):
            a = lane // 4
            grid.lanes.width[lane] = grid.width[a]
            grid.lanes.cells[lane] = grid.cells[a]
            grid.lanes.mask[lane] = grid.mask[a]
            grid.lanes.stride[lane] = grid.stride[a] * SLOTS
            grid.lanes.above[lane] = EVERY_BYTE * grid.periodic[a] << a
            grid.lanes.below[lane] = grid.lanes.above[lane] | EVERY_BYTE * grid.down_bits[a]

    cdef void clear(self) noexcept nogil:
        memset(self.grid.heads, 0, self.grid.n_stored * sizeof(Head))
        self.grid.n_blocks = self.grid.n_stored

    cdef int verify(self, int n) except -1:
        cdef Grid* grid = &self.grid
        cdef int a, stored, block, slot
        cdef Place place
        cdef FixedPoint fixed
        cdef bint sound = grid.n_blocks <= self._capacity
        found = []
        for stored in range(grid.n_stored):
            block = stored
            while True:
                for slot in range(block * SLOTS, (block + 1) * SLOTS):
                    if is_occupied(grid, slot):
                        found.append(slot)
                        locate_wrapped(grid, grid.rows[slot].x, &place)
                        sound &= place.stored == stored
                        fixed = to_fixed_point(grid, place.x)
                        for a in range(2):
                            sound &= grid.blocks[block].words[a][slot % SLOTS] == fixed.words[a]
                block = grid.heads[block].next
                if block == 0:
                    break
        if not sound or sorted(found) != sorted([slot for slot in grid.slot_of[:n]]):
            raise AssertionError("the cell grid is inconsistent")
        return 0
