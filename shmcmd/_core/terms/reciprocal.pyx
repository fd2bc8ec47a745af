"""The reciprocal part of Ewald's sum. See reciprocal.pxd."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals

from ..isa cimport chosen_isa


cdef extern from * nogil:
    """
    #define LOOP_FILE "wave_loops.h"
    #include "simd/each_isa.h"
    #define try_charges(...) CALL_LOOP(try_charges, __VA_ARGS__)
    #define add_trial(...) CALL_LOOP(add_trial, __VA_ARGS__)
    #define add_wave_force(...) CALL_LOOP(add_wave_force, __VA_ARGS__)
    """
    int loop_isa
    double try_charges(const Waves*, const double* xyz, const double* charges, Py_ssize_t n)
    void add_trial(const Waves*)
    void add_wave_force(const Waves*, const double* x, double charge, double* force)

loop_isa = chosen_isa()

BLOCK = WAVE_BLOCK
cdef int SITES_BETWEEN_POLLS = 256


cdef class Reciprocal:
    """`first` has the (h, k, l) at which each block starts, with h >= 0. No |h|, |k| or |l| of a
    wave vector that has a weight is over `highest`.
    """

    def __init__(self, basis, highest, first, weights):
        cdef Waves* waves = &self.waves
        steps = np.arange(BLOCK)[:, None] * [0, 0, 1]
        self.vectors = (first[:, None] + steps) @ basis
        self.weights = np.ascontiguousarray(weights, dtype=float)
        self.structure = np.zeros((len(first), 2, BLOCK))
        waves.basis, waves.highest = basis, highest
        waves.n_blocks, waves.stride = len(first), 2 * max(highest) + BLOCK
        indices = np.ascontiguousarray(first + [0, highest[1], highest[2]], dtype=np.int32)
        trial, phases = np.zeros_like(self.structure), np.zeros(6 * PHASED_TOGETHER * waves.stride)
        self._arrays = [indices, trial, phases]
        waves.indices = <WaveIndex*><size_t>indices.ctypes.data
        waves.weights = <double*><size_t>self.weights.ctypes.data
        waves.structure = <Amplitudes*><size_t>self.structure.ctypes.data
        waves.trial = <Amplitudes*><size_t>trial.ctypes.data
        waves.phases = <double*><size_t>phases.ctypes.data

    cdef double trial(self, const double* xyz, const double* charges, Py_ssize_t n) noexcept nogil:
        return try_charges(&self.waves, xyz, charges, n)

    cdef void accept(self) noexcept nogil:
        add_trial(&self.waves)

    cdef void add_force(self, const double* x, double charge, double* force) noexcept nogil:
        add_wave_force(&self.waves, x, charge, force)

    def set_charges(self, const double[:, ::1] positions, const double[::1] charges):
        """Makes the structure factor afresh."""
        cdef Py_ssize_t first, n = len(charges)
        self.structure[:] = 0
        for first in range(0, n, SITES_BETWEEN_POLLS):
            self.trial(&positions[first, 0], &charges[first], min(n - first, SITES_BETWEEN_POLLS))
            self.accept()
            PyErr_CheckSignals()

    def energies(self):
        """Of each wave vector, together with its opposite."""
        return self.weights * np.square(self.structure).sum(axis=1)

    def forces(self, const double[:, ::1] positions, const double[::1] charges):
        cdef double[:, ::1] forces = np.zeros((len(charges), 3))
        cdef Py_ssize_t i
        for i in range(len(charges)):
            self.add_force(&positions[i, 0], charges[i], &forces[i, 0])
            PyErr_CheckSignals()
        return np.asarray(forces)
