# Random streams named by a seed and three counters, so that a chain depends neither on how it is
# cut into calls nor on which thread runs what. The generator is Blackman and Vigna's
# xoshiro256++; the distributions are NumPy's.

from libc.stdint cimport int64_t, uint32_t, uint64_t


cdef extern from "numpy/random/distributions.h" nogil:
    ctypedef struct bitgen_t:
        void* state
        uint64_t (*next_uint64)(void*) noexcept nogil
        uint32_t (*next_uint32)(void*) noexcept nogil
        double (*next_double)(void*) noexcept nogil
        uint64_t (*next_raw)(void*) noexcept nogil

    double random_standard_normal(bitgen_t*)
    double random_standard_exponential(bitgen_t*)
    double random_standard_gamma(bitgen_t*, double)


# Holds a pointer to itself: open it in place and do not copy it.
cdef struct Rng:
    uint64_t state[4]
    bitgen_t numpy


cdef inline uint64_t _scramble(uint64_t z) noexcept nogil:
    z += 0x9E3779B97F4A7C15ULL
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline uint64_t _next64(void* state) noexcept nogil:
    cdef uint64_t* s = <uint64_t*>state
    cdef uint64_t total = s[0] + s[3]
    cdef uint64_t result = ((total << 23) | (total >> 41)) + s[0]
    cdef uint64_t shifted = s[1] << 17
    s[2] ^= s[0]
    s[3] ^= s[1]
    s[1] ^= s[2]
    s[0] ^= s[3]
    s[2] ^= shifted
    s[3] = (s[3] << 45) | (s[3] >> 19)
    return result


cdef inline uint32_t _next32(void* state) noexcept nogil:
    return <uint32_t>(_next64(state) >> 32)


cdef inline double _next_double(void* state) noexcept nogil:
    return <int64_t>(_next64(state) >> 11) * (1.0 / 9007199254740992.0)


cdef inline void open_stream(
    Rng* rng, uint64_t key, uint64_t a, uint64_t b, uint64_t c
) noexcept nogil:
    cdef int k
    cdef uint64_t* s = rng.state
    s[0], s[1], s[2], s[3] = key, a, b, c
    # Each round is a bijection, so different names never share a state.
    for k in range(12):
        s[(k + 1) & 3] ^= _scramble(s[k & 3])
    rng.numpy.state = s
    rng.numpy.next_uint64 = _next64
    rng.numpy.next_raw = _next64
    rng.numpy.next_uint32 = _next32
    rng.numpy.next_double = _next_double


cdef inline double uniform(Rng* rng) noexcept nogil:
    """Uniform on [0, 1)."""
    return _next_double(rng.state)


cdef inline int64_t below(Rng* rng, int64_t n) noexcept nogil:
    """Uniform on 0 ... n - 1."""
    return <int64_t>(uniform(rng) * n)


cdef inline double normal(Rng* rng) noexcept nogil:
    return random_standard_normal(&rng.numpy)


cdef inline double exponential(Rng* rng) noexcept nogil:
    return random_standard_exponential(&rng.numpy)


cdef inline double gamma(Rng* rng, double shape) noexcept nogil:
    return random_standard_gamma(&rng.numpy, shape)


cdef inline bint metropolis(Rng* rng, double cost) noexcept nogil:
    """True with probability min(1, exp(-cost)); false for NaN."""
    return cost <= exponential(rng)
