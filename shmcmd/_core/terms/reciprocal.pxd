# The reciprocal part of Ewald's sum, with its structure factor. simd/charges.h has the fields.

from libc.stdint cimport int32_t


cdef extern from "simd/charges.h" nogil:
    enum:
        WAVE_BLOCK
        PHASED_TOGETHER

    ctypedef struct WaveIndex:
        int32_t h, k, l

    ctypedef struct Amplitudes:
        double re[8]
        double im[8]

    ctypedef struct Waves:
        double basis[3][3]
        int highest[3]
        int n_blocks, stride
        const WaveIndex* indices
        const double* weights
        Amplitudes* structure
        Amplitudes* trial
        double* phases


cdef class Reciprocal:
    cdef Waves waves
    # Each has a row for a block of wave vectors. Those that only fill a block have no weight.
    cdef readonly object vectors, weights
    cdef readonly object structure  # (blocks, 2, WAVE_BLOCK): the real and imaginary parts
    cdef list _arrays
    # The energy that n more charges would add. To take one away, give it the opposite sign.
    cdef double trial(self, const double* xyz, const double* charges, Py_ssize_t n) noexcept nogil
    # Adds the charges of the latest trial to the structure factor.
    cdef void accept(self) noexcept nogil
    # Adds the force on a charge at x from all that are in the structure factor.
    cdef void add_force(self, const double* x, double charge, double* force) noexcept nogil
