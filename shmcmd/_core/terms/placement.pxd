from libc.stdint cimport int32_t

from ..rng cimport Rng


# A periodic density for the centres of insertions, for each component. It is constant within each
# voxel of a unit cell, of which the box must be a whole multiple.
cdef class Placement:
    cdef double cell[3][3]
    cdef double inverse[3][3]
    cdef int voxels[3]
    cdef const double[:, ::1] _cumulative, _ln_density
    cdef const int32_t[:, ::1] _guide  # where to start the search of _cumulative
    # Takes a point that is uniform in the box, and draws it anew within its unit cell.
    cdef void draw(self, int component, Rng* rng, double* x) noexcept nogil
    # Of that draw, relative to a uniform one.
    cdef double ln_density(self, int component, const double* x) noexcept nogil
