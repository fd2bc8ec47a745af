"""Where in a crystal insertions are tried. See placement.pxd."""

import numpy as np

from libc.math cimport floor

from ..rng cimport below, uniform


cdef class Placement:
    """`chances[component]` is a grid of positive numbers that add up to one."""

    def __init__(self, cell, chances):
        self.cell, self.inverse, self.voxels = cell, np.linalg.inv(cell), chances.shape[1:]
        cdef int component
        densities = chances.reshape(len(chances), -1) * chances[0].size
        self._ln_density = np.log(densities).astype(np.float32)
        self._aliases = np.empty(densities.shape, [("chance", np.float32), ("other", np.int32)])
        for component, row in enumerate(densities):
            _fill_aliases(self._aliases[component], row.copy())

    cdef void draw(self, int component, Rng* rng, double* x) noexcept nogil:
        cdef double fractions[3]
        cdef unsigned voxel = below(rng, self._aliases.shape[1])
        cdef const Alias* entry = &self._aliases[component, voxel]
        cdef int a
        voxel += (uniform(rng) >= entry.chance) * (entry.other - voxel)
        for a in range(2, -1, -1):
            fractions[a] = floor(_fraction(self, x, a))
            fractions[a] += (voxel % self.voxels[a] + uniform(rng)) / self.voxels[a]
            voxel //= self.voxels[a]
        for a in range(3):
            x[a] = (
                fractions[0] * self.cell[0][a] + fractions[1] * self.cell[1][a]
                + fractions[2] * self.cell[2][a]
            )

    cdef double ln_density(self, int component, const double* x) noexcept nogil:
        cdef double u
        cdef int a, n, voxel = 0
        for a in range(3):
            u, n = _fraction(self, x, a), self.voxels[a]
            voxel = voxel * n + min(<int>((u - floor(u)) * n), n - 1)
        return self._ln_density[component, voxel]


cdef _fill_aliases(Alias[::1] aliases, double[::1] left):
    """From densities with a mean of one. Each small voxel is topped up from a large one."""
    cdef int32_t[::1] order = np.argsort(left, kind="stable").astype(np.int32)
    cdef int small = 0, large = len(order) - 1, voxel, donor
    while small < large:
        if left[order[large]] < 1:  # it has given so much that it is small itself
            voxel, large = order[large], large - 1
        else:
            voxel, small = order[small], small + 1
        donor = order[large]
        aliases[voxel] = Alias(left[voxel], donor)
        left[donor] -= 1 - left[voxel]
    aliases[order[large]] = Alias(1, order[large])


cdef inline double _fraction(Placement self, const double* x, int a) noexcept nogil:
    return x[0] * self.inverse[0][a] + x[1] * self.inverse[1][a] + x[2] * self.inverse[2][a]
