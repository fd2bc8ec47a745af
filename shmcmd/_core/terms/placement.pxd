from libc.stdint cimport int32_t

from ..rng cimport Rng


# An entry of Walker's alias table: its own voxel is drawn with this chance, and else the other.
cdef struct Alias:
    float chance
    int32_t other


# A periodic density for the centres of insertions, for each component. It is constant within each
# voxel of a unit cell, of which the box must be a whole multiple.
cdef class Placement:
    cdef double cell[3][3]
    cdef double inverse[3][3]
    cdef int voxels[3]
    cdef const float[:, ::1] _ln_density
    cdef Alias[:, ::1] _aliases
    # Takes a point that is uniform in the box, and draws it anew within its unit cell.
    cdef void draw(self, int component, Rng* rng, double* x) noexcept nogil
    # Of that draw, relative to a uniform one.
    cdef double ln_density(self, int component, const double* x) noexcept nogil
