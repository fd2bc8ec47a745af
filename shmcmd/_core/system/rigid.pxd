# Rotations, centres of mass, and the sites of a molecule that is to be inserted.

from libc.math cimport cos, sin, sqrt

from ..rng cimport Rng, normal
from .change cimport NewSite
from .configuration cimport Component


cdef struct Rotation:
    double w  # a unit quaternion
    double v[3]


cdef inline void draw_orientation(Rng* rng, Rotation* turn) noexcept nogil:
    """Uniform over all rotations."""
    cdef double w = normal(rng), x = normal(rng), y = normal(rng), z = normal(rng)
    cdef double scale = 1 / sqrt(w * w + x * x + y * y + z * z)
    turn.w, turn.v[0], turn.v[1], turn.v[2] = w * scale, x * scale, y * scale, z * scale


cdef inline void draw_turn(Rng* rng, double width, Rotation* turn) noexcept nogil:
    """By a Gaussian rotation vector, which is as likely as its inverse."""
    cdef double x = normal(rng), y = normal(rng), z = normal(rng)
    cdef double length = sqrt(x * x + y * y + z * z), scale = sin(0.5 * width * length) / length
    turn.w, turn.v[0], turn.v[1], turn.v[2] = cos(0.5 * width * length), x*scale, y*scale, z*scale


cdef inline void rotate(const Rotation* turn, const double* x, double* out) noexcept nogil:
    cdef const double* v = &turn.v[0]
    cdef double t0 = 2 * (v[1] * x[2] - v[2] * x[1])
    cdef double t1 = 2 * (v[2] * x[0] - v[0] * x[2])
    cdef double t2 = 2 * (v[0] * x[1] - v[1] * x[0])
    out[0] = x[0] + turn.w * t0 + v[1] * t2 - v[2] * t1
    out[1] = x[1] + turn.w * t1 + v[2] * t0 - v[0] * t2
    out[2] = x[2] + turn.w * t2 + v[0] * t1 - v[1] * t0


cdef inline void find_center(
    const Component* component, const double* xyz, double* center
) noexcept nogil:
    """The centre of mass of the body whose sites start at xyz."""
    cdef int a, k
    center[0] = center[1] = center[2] = 0
    for k in range(component.size):
        for a in range(3):
            center[a] += component.shares[k] * xyz[3 * k + a]


cdef inline void draw_sites(
    const Component* component, const double* center, Rng* rng, NewSite* sites
) noexcept nogil:
    """Those of an atom, or of a molecule in a random orientation, ready for prepare_sites."""
    cdef Rotation turn = Rotation(1, [0, 0, 0])
    cdef double arm[3]
    cdef int a, k
    if component.size > 1:
        draw_orientation(rng, &turn)
    for k in range(component.size):
        rotate(&turn, component.x[k], arm)
        sites[k].type, sites[k].charge = component.types[k], component.charges[k]
        for a in range(3):
            sites[k].x[a] = center[a] + arm[a]
