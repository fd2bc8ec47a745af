"""Where in a crystal insertions are tried. See placement.pxd."""

import numpy as np

from libc.math cimport floor

from ..rng cimport uniform


cdef class Placement:
    """`chances[component]` is a grid of positive numbers that add up to one."""

    def __init__(self, cell, chances):
        self.cell, self.inverse, self.voxels = cell, np.linalg.inv(cell), chances.shape[1:]
        flat = chances.reshape(len(chances), -1)
        cumulative, n = np.cumsum(flat, axis=1), flat.shape[1]
        cumulative[:, n - 1] = np.inf
        self._cumulative, self._ln_density = cumulative, np.log(flat * n)
        self._guide = np.array([x.searchsorted(np.arange(n) / n) for x in cumulative], np.int32)

    cdef void draw(self, int component, Rng* rng, double* x) noexcept nogil:
        cdef double fractions[3]
        cdef double target = uniform(rng)
        cdef int a, voxel = self._guide[component, <int>(target * self._guide.shape[1])]
        while self._cumulative[component, voxel] <= target:
            voxel += 1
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


cdef inline double _fraction(Placement self, const double* x, int a) noexcept nogil:
    return x[0] * self.inverse[0][a] + x[1] * self.inverse[1][a] + x[2] * self.inverse[2][a]
