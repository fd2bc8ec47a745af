# The exact move's momenta, whose law is exp(-|p|): their kinetic energy in kT is their length.

from libc.math cimport INFINITY, cbrt, log, sqrt
from libc.stdint cimport int32_t

from ..rng cimport Rng, exponential, gamma, metropolis, normal, uniform


cdef inline void draw_momentum(Rng* rng, int dimensions, float* p) noexcept nogil:
    cdef double[3] direction = [0, 0, 0]
    cdef double length = 0
    cdef int a
    for a in range(dimensions):
        direction[a] = normal(rng)
        length += exponential(rng)
    length /= sqrt(direction[0]**2 + direction[1]**2 + direction[2]**2 + 1e-300)
    for a in range(3):
        p[a] = direction[a] * length


cdef inline double _length(const float* p) noexcept nogil:
    return sqrt(p[0] * p[0] + p[1] * p[1] + p[2] * p[2])


cdef inline double _reflected_total(Rng* rng, double total, double shape) noexcept nogil:
    """A step that keeps the law Gamma(shape): a reflection about the mode, with a Metropolis test.

    It is made in the cube root, whose law is so nearly symmetric that the test seldom fails.
    """
    cdef double root = cbrt(total), reflected = 2 * cbrt(shape - 1.0 / 3) - root
    cdef double proposed = reflected * reflected * reflected
    if reflected > 0 and metropolis(
        rng, proposed - total - (3 * shape - 1) * log(reflected / root)
    ):
        return proposed
    return total


cdef inline double new_total(Rng* rng, double total, double shape, double redraw) noexcept nogil:
    """A total kinetic energy in kT, drawn afresh with the chance `redraw`, and else reflected."""
    return gamma(rng, shape) if uniform(rng) < redraw else _reflected_total(rng, total, shape)


cdef inline void rescale_momenta(
    Rng* rng, int dimensions, float* momenta, const int32_t* ids, Py_ssize_t n, double redraw_chance
) noexcept nogil:
    """Scales all momenta to a new total energy, and draws any that is still zero.

    Mostly the new total is an over-relaxation step: the old one reflected about its mode. That
    changes the total energy about twice as much as a fresh draw would, so the potential energy
    decorrelates in fewer sweeps.
    """
    cdef double total = 0, shape = dimensions * <double>n
    cdef float* p
    cdef Py_ssize_t k
    for k in range(n):
        p = momenta + 3 * <Py_ssize_t>ids[k]
        while not 0 < _length(p) < INFINITY:
            draw_momentum(rng, dimensions, p)
        total += _length(p)
    cdef float factor = new_total(rng, total, shape, redraw_chance) / total
    for k in range(n):
        p = momenta + 3 * <Py_ssize_t>ids[k]
        p[0], p[1], p[2] = factor * p[0], factor * p[1], factor * p[2]
