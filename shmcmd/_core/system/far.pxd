# The far test: the factorised Metropolis filter for pairs beyond the near radius, as cell vetoes.

from libc.stdint cimport int32_t

from ..rng cimport Rng
from ..terms.pair cimport PairFunction
from .change cimport Change, Range
from .configuration cimport Configuration
from .grid cimport Place
from .search cimport Workspace


# An entry of Walker's alias table: it stands for its own box with the chance `keep`.
cdef struct AliasEntry:
    double keep, bound
    int32_t alias


cdef class FarField:
    cdef readonly double near_radius
    cdef Range near
    cdef Configuration sites
    cdef PairFunction function
    cdef double kT
    cdef const int32_t[:, :, ::1] boxes
    cdef const double[::1] lengths, _edge
    cdef double[::1] totals
    cdef AliasEntry* entries

    # A slot of the grid, in a cell drawn in proportion to its bound; or -1 if that slot is empty.
    cdef int draw(self, int table, const Place* about, Rng* rng, double* bound) noexcept nogil
    # True with probability 1 - Π_j min(1, exp(-Δφ_far,j / kT)), for a priced change of one site.
    cdef bint vetoes(self, Workspace* space, const Change* change, Rng* rng) noexcept nogil
