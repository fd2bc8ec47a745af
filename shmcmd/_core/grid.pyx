"""Owns the memory of a cell grid that particles can move in. simd/grid.h describes it."""

import numpy as np

from libc.stdint cimport uintptr_t
from libc.string cimport memset


cdef class CellGrid:
    """Room for n particles, and for each to change cell once between clearings."""

    def __init__(self, layout, int n, bint mixed):
        self._arrays = []
        self._n = n
        self.grid.n_stored = int(np.prod(layout.stored))
        self._capacity = self.grid.n_stored + 2 * n // SLOTS + 1
        if self._capacity >= 1 << 31 - IMAGE_BITS:
            raise ValueError("the cutoff is too long for so many atoms in so large a space")
        cdef size_t blocks = self._capacity
        self.grid.blocks = <Block*>self._allocate(blocks * sizeof(Block))
        self.grid.ids = <int32_t*>self._allocate(blocks * SLOTS * sizeof(int32_t))
        self.grid.next = <int32_t*>self._allocate(blocks * sizeof(int32_t))
        self.grid.counts = <int32_t*>self._allocate(self.grid.n_stored * sizeof(int32_t))
        self.grid.slot_of = <int32_t*>self._allocate(n * sizeof(int32_t))
        if mixed:
            self.grid.types = <double*>self._allocate(blocks * SLOTS * sizeof(double))
        self.reshape(layout)

    cdef void* _allocate(self, size_t size) except NULL:
        cdef unsigned char[::1] memory = np.zeros(size + 64, dtype=np.uint8)
        self._arrays.append(memory)
        return <void*>((<uintptr_t>&memory[0] + 63) // 64 * 64)

    def reshape(self, layout):
        """Takes on another layout with the same stored cells."""
        cdef Grid* grid = &self.grid
        cdef const double[:, :] cell = layout.cell, inverse = layout.inverse
        cdef int a, b, image
        self.layout = layout
        grid.skew = layout.skew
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
                grid.to_cells[a][b] = inverse[b, a] * (
                    grid.cells[a] if grid.periodic[a] else grid.per_width[a]
                )
                grid.orthogonal &= a == b or cell[a, b] == 0
        for image in range(IMAGES):
            for b in range(3):
                grid.shifts[b][image] = (
                    (image // 9 - 1) * cell[0, b]
                    + (image // 3 % 3 - 1) * cell[1, b]
                    + (image % 3 - 1) * cell[2, b]
                )

    cdef void clear(self) noexcept nogil:
        cdef int block
        for block in range(self.grid.n_stored):
            clear_block(&self.grid, block)
        memset(self.grid.counts, 0, self.grid.n_stored * sizeof(int32_t))
        self.grid.n_blocks = self.grid.n_stored

    cdef int verify(self) except -1:
        """Every particle is in the cell of its position, once, and nothing else is in the grid."""
        cdef Grid* grid = &self.grid
        cdef int stored, block, k, n, total = 0
        cdef Place place
        cdef bint sound = grid.n_blocks <= self._capacity
        for stored in range(grid.n_stored):
            block, n = stored, 0
            while n == 0 or block != 0:
                for k in range(block * SLOTS, (block + 1) * SLOTS):
                    read_slot(grid, k, place.x)
                    if n < grid.counts[stored]:
                        locate_wrapped(grid, place.x, &place)
                        sound &= place.stored == stored and grid.slot_of[grid.ids[k]] == k
                    else:
                        sound &= place.x[0] != place.x[0]
                    n += 1
                block = grid.next[block]
            total += grid.counts[stored]
        if not sound or total != self._n:
            raise AssertionError("the cell grid is inconsistent")
        return 0
