"""The Coulomb energy of a configuration, and of a change to it. See charges.pxd."""

import numpy as np

from libc.math cimport M_2_SQRTPI, cos, erf, sin, sqrt

from ..isa cimport chosen_isa
from ..rng cimport uniform
from ..terms.reciprocal cimport WAVE_BLOCK, Amplitudes, WaveIndex, Waves
from .configuration cimport MOST_SITES, size_at

from ..terms.pair import OVERLAP_ENERGY


cdef extern from * nogil:
    """
    #define LOOP_FILE "screened_loops.h"
    #include "simd/each_isa.h"
    #define sum_screened(...) CALL_LOOP(sum_screened, __VA_ARGS__)
    #define add_screened_force(...) CALL_LOOP(add_screened_force, __VA_ARGS__)
    """
    int loop_isa
    double sum_screened(const Screened*, const Found*, double charge, const double* d)
    void add_screened_force(const Screened*, const Found*, double charge, double* force)

loop_isa = chosen_isa()

MOST_POLYNOMIAL_TERMS = MOST_TERMS
cdef double OVERLAP = OVERLAP_ENERGY


cdef class Charges:
    """`terms` are those of simd/charges.h. A net charge Q adds background · Q²."""

    def __init__(
        self, double constant, double core, Reciprocal reciprocal=None, double alpha=0,
        double cutoff=0, terms=(), double background=0,
    ):
        self.reciprocal, self.cutoff = reciprocal, cutoff
        self.alpha, self.background = alpha, background
        self.law.constant, self.law.cutoff2, self.law.core2 = constant, cutoff**2, core**2
        self.law.n_terms = (len(terms) + 1) // 2 * 2
        self.law.terms = np.pad(terms, (0, MOST_TERMS - len(terms)))
        if reciprocal is not None:
            self._cumulative_weights = np.cumsum(reciprocal.weights)
            self._total_weight = reciprocal.weights.sum()

    cdef int prepare(self, Configuration sites) except -1:
        cdef Py_ssize_t i
        if self.reciprocal is not None and not self.known:
            self.reciprocal.set_charges(sites.positions, sites.charges)
        self.known, self.net_charge = True, 0
        for i in range(sites.n):
            self.net_charge += sites.charge_of[i]
        return 0

    cdef double short_range(
        self, const Found* found, double charge, const double* d
    ) noexcept nogil:
        return sum_screened(&self.law, found, charge, d) if charge != 0 and self.cutoff > 0 else 0

    cdef void add_short_force(
        self, const Found* found, double charge, double* force
    ) noexcept nogil:
        if charge != 0 and self.cutoff > 0:
            add_screened_force(&self.law, found, charge, force)

    cdef double long_range(self, Configuration sites, const Change* change) noexcept nogil:
        cdef double xyz[2 * MOST_SITES][3]
        cdef double charges[2 * MOST_SITES]
        cdef double energy = 0, gained = 0
        cdef const double* x
        cdef int a, k, n = 0
        for k in range(change.n_old + change.n_new):
            if k < change.n_old:
                x = sites.xyz + 3 * <Py_ssize_t>change.old[k].index
                charges[n] = -sites.charge_of[change.old[k].index]
            else:
                x = change.new[k - change.n_old].x
                charges[n] = new_charge(sites, change, k - change.n_old)
            for a in range(3):
                xyz[n][a] = x[a]
            gained += charges[n]
            n += charges[n] != 0
        if self.reciprocal is None:
            for k in range(n):
                energy += _direct_sum(self, sites, change, xyz[k], charges[k])
            return energy
        sites.spaces.work += self.reciprocal.waves.n_blocks * n // 4
        energy = self.reciprocal.trial(&xyz[0][0], charges, n)
        if change.n_old != change.n_new:
            energy += (1 if change.n_new else -1) * _own_energy(self, &xyz[0][0], charges, n)
            energy += self.background * gained * (2 * self.net_charge + gained)
        return energy

    cdef void accept(self, Configuration sites, const Change* change) noexcept nogil:
        cdef int k
        if self.reciprocal is not None:
            self.reciprocal.accept()
        if change.n_old != change.n_new:
            for k in range(change.n_new):
                self.net_charge += change.new[k].charge
            for k in range(change.n_old):
                self.net_charge -= sites.charge_of[change.old[k].index]

    def total(self, Configuration sites):
        """The long-ranged energy of the whole configuration."""
        cdef double energy = 0, r2
        cdef Py_ssize_t i = 0, j, k, size
        self.prepare(sites)
        while i < sites.n:
            size = size_at(sites, i)
            if self.reciprocal is not None:
                energy += _own_energy(self, sites.xyz + 3 * i, sites.charge_of + i, size)
            else:
                for k in range(i, i + size):
                    for j in range(i):
                        r2 = _distance2(sites.xyz + 3 * j, sites.xyz + 3 * k)
                        energy += _pair(self, sites.charge_of[j] * sites.charge_of[k], r2)
            i += size
        if self.reciprocal is None:
            return energy
        return energy + self.reciprocal.energies().sum() + self.background * self.net_charge**2

    cdef int draw_wave(self, Rng* rng) noexcept nogil:
        cdef int middle, low = 0, high = self._cumulative_weights.shape[0] - 1
        cdef double target = uniform(rng) * self._cumulative_weights[high]
        while low < high:
            middle = (low + high) // 2
            if self._cumulative_weights[middle] > target:
                high = middle
            else:
                low = middle + 1
        return low

    cdef void add_long_force(
        self, Configuration sites, int i, const double* x, const int* waves, int n, double* force
    ) noexcept nogil:
        cdef double charge = sites.charge_of[i], share
        cdef Py_ssize_t j, a, every
        if self.reciprocal is None:
            for j in range(sites.n):
                if j != i and sites.charge_of[j] != 0:
                    share = self.law.constant * charge * sites.charge_of[j]
                    share /= _distance2(x, sites.xyz + 3 * j) ** 1.5
                    for a in range(3):
                        force[a] += share * (x[a] - sites.xyz[3 * j + a])
            return
        every = self._cumulative_weights.shape[0]
        for j in range(n if n else every):
            share = self.reciprocal.waves.weights[j] if n == 0 else self._total_weight / n
            _add_wave_force(
                &self.reciprocal.waves, waves[j] if n else j, sites.xyz + 3 * <Py_ssize_t>i, x,
                charge, share, force,
            )


cdef inline double _distance2(const double* x, const double* y) noexcept nogil:
    return (x[0] - y[0]) ** 2 + (x[1] - y[1]) ** 2 + (x[2] - y[2]) ** 2


cdef inline double _pair(Charges charges, double product, double r2) noexcept nogil:
    if product == 0:
        return 0
    return OVERLAP if r2 < charges.law.core2 else charges.law.constant * product / sqrt(r2)


cdef double _direct_sum(
    Charges charges, Configuration sites, const Change* change, const double* x, double charge
) noexcept nogil:
    """With all sites that are not in the change, which has a molecule or two single sites."""
    cdef Py_ssize_t j, first = change.old[0].index, last = change.old[change.n_old - 1].index
    cdef bint molecule = size_at(sites, first) > 1
    cdef double energy = 0
    for j in range(sites.n):
        if j != first and j != last and not (molecule and first < j < last):
            energy += _pair(charges, charge * sites.charge_of[j], _distance2(x, sites.xyz + 3 * j))
    sites.spaces.work += sites.n
    return energy


cdef double _own_energy(
    Charges charges, const double* xyz, const double* q, Py_ssize_t n
) noexcept nogil:
    """Takes out of the reciprocal sum a molecule's energy with itself."""
    cdef double total = 0, r, at_zero = charges.alpha * M_2_SQRTPI
    cdef Py_ssize_t i, j
    for i in range(n):
        total += 0.5 * at_zero * q[i] * q[i]
        for j in range(i):
            r = sqrt(_distance2(xyz + 3 * i, xyz + 3 * j))
            total += q[i] * q[j] * (erf(charges.alpha * r) / r if r > 0 else at_zero)
    return -charges.law.constant * total


cdef inline void _add_wave_force(
    const Waves* waves, int index, const double* home, const double* x, double charge,
    double weight, double* force,
) noexcept nogil:
    """From all charges but the site's own, which the structure factor holds at `home`."""
    cdef WaveIndex at = waves.indices[index // WAVE_BLOCK]
    cdef const Amplitudes* block = waves.structure + index // WAVE_BLOCK
    cdef int a, lane = index % WAVE_BLOCK
    cdef double vector[3]
    cdef double here = 0, there = 0, push
    for a in range(3):
        vector[a] = (
            at.h * waves.basis[0][a] + (at.k - waves.highest[1]) * waves.basis[1][a]
            + (at.l + lane - waves.highest[2]) * waves.basis[2][a]
        )
        here += vector[a] * x[a]
        there += vector[a] * home[a]
    push = block.re[lane] * sin(here) - block.im[lane] * cos(here) - charge * sin(here - there)
    for a in range(3):
        force[a] += 2 * weight * charge * push * vector[a]
