# Changes of the cell, which take the sites along. A move describes one by a Strain and a step:
#
#     forget(), once a sweep
#     delta(), which makes the change; then perhaps revert()

from ..rng cimport Rng
from .system cimport System


# A step x turns the cell, whose rows are its vectors, into exp(x G) @ cell. For a stretch, G is
# diagonal, and x is the change in ln V. For a shear, G has one entry, below the diagonal.
cdef class Strain:
    cdef double generator[3][3]
    cdef readonly double growth  # of ln V, in a unit step
    cdef readonly double longest_step
    cdef readonly bint isotropic
    cdef void apply(self, const double[3][3] cell, double step, double[3][3] result) noexcept


# What has been summed in one state, within the near radius.
cdef struct CellSums:
    bint has_totals, has_centers, has_tensor
    double energy, virial
    double of_centers  # the virial of the centres of the bodies
    double tensor[3][3]


cdef class Straining:
    cdef readonly System system
    cdef public double near_radius  # pairs beyond it are sampled; infinite if all are summed
    cdef bint in_place  # whether the sites are single atoms, and no term depends on the cell
    cdef CellSums now, before
    # For revert: a snapshot, or in place, the old layout and the rest. None without a change.
    cdef object start
    cdef double[:, ::1] box, old_positions
    cdef double old_cell[3][3]
    cdef double old_volume
    cdef double old_sums[3]

    # Must follow any other move.
    cpdef forget(self)
    # -dU/dx, of the forces that are known and within the near radius.
    cpdef double virial(self, Strain strain) except? -1
    # Searches are right only in a box that is wider than the cutoff.
    cdef bint can_price(self, Strain strain, double step) except -1
    # The change in energy; or with far pairs, what takes its place in the Metropolis test.
    cdef double delta(self, Strain strain, double step, Rng* rng) except? -1
    cpdef revert(self)

    cdef int _sum(self) except -1
    cdef int _sum_tensor(self) except -1
    cdef double _shell_energy(self, double stretch) except? -1
    cdef int _change(self, Strain strain, double step) except -1
