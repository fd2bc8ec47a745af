# The Coulomb energy of a configuration. In a periodic cell it has a short-ranged part, which is
# summed with the pairs, and a long-ranged one. Without a cell, all of it is long-ranged.

from ..rng cimport Rng
from ..terms.reciprocal cimport Reciprocal
from .change cimport Change
from .configuration cimport Configuration
from .search cimport Found


cdef extern from "simd/charges.h" nogil:
    enum:
        MOST_TERMS

    ctypedef struct Screened:
        double constant, cutoff2, core2
        int n_terms
        double terms[40]


cdef class Charges:
    cdef readonly Reciprocal reciprocal  # None without a cell
    cdef readonly double cutoff  # of the short-ranged part
    cdef public bint known  # whether the structure factor is that of the configuration
    cdef Screened law
    cdef double alpha, background, net_charge, _total_weight
    cdef const double[::1] _cumulative_weights

    # Brings what the long-ranged part depends on up to date, before changes are priced.
    cdef int prepare(self, Configuration sites) except -1
    # The short-ranged energy of a charge among what was found, or its change with a displacement.
    cdef double short_range(
        self, const Found* found, double charge, const double* d
    ) noexcept nogil
    cdef void add_short_force(self, const Found* found, double charge, double* force) noexcept nogil
    # What a change adds to the long-ranged part. `accept` then makes it; else nothing is needed.
    cdef double long_range(self, Configuration sites, const Change* change) noexcept nogil
    cdef void accept(self, Configuration sites, const Change* change) noexcept nogil
    # A wave vector, drawn in proportion to its weight.
    cdef int draw_wave(self, Rng* rng) noexcept nogil
    # Adds an unbiased estimate of the long-ranged force on site i, were it at x, from n such wave
    # vectors; or the whole force, if n is zero.
    cdef void add_long_force(
        self, Configuration sites, int i, const double* x, const int* waves, int n, double* force
    ) noexcept nogil


cdef inline double new_charge(Configuration sites, const Change* change, int k) noexcept nogil:
    return sites.charge_of[change.new[k].index] if change.n_old else change.new[k].charge
