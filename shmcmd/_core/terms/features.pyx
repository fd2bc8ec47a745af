"""The functions of a configuration that a surrogate is a weighted sum of.

Both routines take a full list of neighbours, sorted by atom: the atom `i`, the neighbour's type and
the vector to it. They add to `out`, which has a column for each function. Its first row is their
values. If it has more, the second is their derivatives in ln V. Then `rows` tells, for both ends of
each vector, from which row on the forces on that atom are wanted; none are if that is negative.
"""

import math

import numpy as np

from libc.math cimport log, sqrt
from libc.stdint cimport int32_t, int64_t

from ..system.configuration cimport OldSite, put_back, take_out
from ..system.search cimport Workspace, neighbour
from ..system.system cimport System


cdef enum:
    N_POWERS = 4  # of the cosine of an angle, from 0
    N_MONOMIALS = 20  # of x, y and z, up to that degree
    N_EMBEDDINGS = 2
    MOST_RADIAL = 8

_EXPONENTS = [(a, b, n - a - b) for n in range(4) for a in range(n + 1) for b in range(n - a + 1)]
cdef int[N_MONOMIALS][3] exponents = _EXPONENTS
cdef int[N_MONOMIALS] degrees = [sum(x) for x in _EXPONENTS]
# With these weights, the products of the monomials of degree n of two unit vectors sum to cosⁿ.
cdef double[N_MONOMIALS] weights = [
    math.factorial(sum(x)) / math.prod(map(math.factorial, x)) for x in _EXPONENTS
]


def grid_neighbours(System system, double radius):
    """Such a list, for a radius under the width of the cell."""
    cdef Workspace* space = system.spaces
    cdef Py_ssize_t room = 96 * system.n, size = 0
    cdef int64_t[::1] atoms = np.empty(room, dtype=np.int64)
    cdef int32_t[::1] others = np.empty(room, dtype=np.int32)
    cdef double[:, ::1] vectors = np.empty((room, 3))
    cdef OldSite site
    cdef int i, k, kind
    system.build_grid()
    for i in range(system.n):
        take_out(system, i, &site)
        system.find(space, site.x, 0, radius)
        if size + space.found.n > room:
            room = 2 * (size + space.found.n)
            atoms, others = np.resize(atoms, room), np.resize(others, room)
            vectors = np.resize(vectors, (room, 3))
        for k in range(space.found.n):
            if neighbour(&space.found, k, &vectors[size, 0], &kind) < radius * radius:
                atoms[size], others[size] = i, kind
                size += 1
        put_back(system, &site)
    system.raise_pending()
    return atoms[:size], others[:size], vectors[:size]


def add_splines(
    const int64_t[::1] i, const int32_t[::1] others, const double[:, ::1] vectors,
    const int32_t[::1] types, const int64_t[:, ::1] rows, double[:, ::1] out,
    const int64_t[:, ::1] kinds, int size, double cutoff, double knot_spacing,
):
    """Sums over pairs of `size` cubic B-splines in ln r, for each kind of pair."""
    cdef double values[4]
    cdef double slopes[4]
    cdef double gradient[3]
    cdef double r2, x, t, s
    cdef Py_ssize_t p
    cdef int a, k, first, column
    cdef bint derivatives = out.shape[0] > 1
    for p in range(i.shape[0]):
        # Each pair counts once: the way that points along a direction that no lattice favours.
        if 0.73908513 * vectors[p, 0] + 0.56714329 * vectors[p, 1] < 0.36342367 * vectors[p, 2]:
            continue
        r2 = vectors[p, 0] ** 2 + vectors[p, 1] ** 2 + vectors[p, 2] ** 2 + 1e-300
        x = max(0.5 * log(r2 / cutoff**2) / knot_spacing + size, 0)
        first = <int>x
        t, s = x - first, 1 - (x - first)
        values[0], values[1] = s * s * s, 4 + t * t * (3 * t - 6)
        values[2], values[3] = 4 + s * s * (3 * s - 6), t * t * t
        slopes[0], slopes[1] = -3 * s * s, t * (9 * t - 12)
        slopes[2], slopes[3] = s * (12 - 9 * s), 3 * t * t
        column = kinds[types[i[p]], others[p]] * size + first
        for k in range(min(4, size - first)):
            out[0, column + k] += values[k] * (1.0 / 6)
            if derivatives:
                for a in range(3):
                    gradient[a] = slopes[k] / (6 * knot_spacing * r2) * vectors[p, a]
                _add_gradient(out, column + k, &rows[p, 0], &vectors[p, 0], gradient)


def count_many_body(int n_types, int n_radial):
    """The number of functions of `add_many_body`."""
    cdef int channels = n_types * n_radial
    return n_types * (_column(channels, 0) + N_EMBEDDINGS * channels)


def add_many_body(
    const int64_t[::1] i, const int32_t[::1] others, const double[:, ::1] vectors,
    const int32_t[::1] types, const int64_t[:, ::1] rows, double[:, ::1] out,
    int n_types, int n_radial, double inner, double spacing, double cutoff,
):
    """For each type of atom i: triplet terms, and then embedding terms.

    A radial function f is an even power of (cutoff − r) / (cutoff − spacing), constant inside
    `inner`, and a channel is one of them for one type of neighbour. A triplet term is the sum of
    f(r_ij) g(r_ik) cosⁿ θ_jik for a pair of channels. That is a product of moments of the
    neighbours, so it needs no loop over triplets. An embedding term is a channel's sum of f(r_ij),
    times a function of that sum over all types, which is the density.
    """
    cdef int channels = n_types * n_radial, per_type = count_many_body(n_types, n_radial) // n_types
    cdef double[MOST_RADIAL][2 * N_EMBEDDINGS] embeddings
    cdef double[:, ::1] moments = np.empty((channels, N_MONOMIALS))
    cdef Radial radial = Radial(n_radial, inner, spacing, cutoff)
    cdef Neighbour near
    cdef double* to
    cdef Py_ssize_t p, start, end = 0
    cdef int c, d, m, n, column
    if n_radial > MOST_RADIAL or out.shape[1] != n_types * per_type:
        raise ValueError("out does not have a column for each function")
    while end < i.shape[0]:
        start = end
        moments[:, :] = 0
        while end < i.shape[0] and i[end] == i[start]:
            if _describe(&near, &vectors[end, 0], &radial):
                for n in range(n_radial):
                    to = &moments[others[end] * n_radial + n, 0]
                    for m in range(N_MONOMIALS):
                        to[m] += near.values[n] * near.monomials[m]
            end += 1
        column = types[i[start]] * per_type
        for c in range(channels):
            for d in range(c + 1):
                to = &out[0, column + _column(c, d)]
                for m in range(N_MONOMIALS):
                    to[degrees[m]] += weights[m] * moments[c, m] * moments[d, m]
        for n in range(n_radial):
            _embed(moments, n, n_radial, embeddings[n])
        to = &out[0, column + _column(channels, 0)]
        for c in range(channels):
            for m in range(N_EMBEDDINGS):
                to[N_EMBEDDINGS * c + m] += moments[c, 0] * embeddings[c % n_radial][2 * m]
        for p in range(start, end if out.shape[0] > 1 else start):
            if _describe(&near, &vectors[p, 0], &radial):
                _add_gradients(
                    out, column, &rows[p, 0], &vectors[p, 0], &near, moments, embeddings,
                    others[p] * n_radial, n_radial,
                )


cdef struct Radial:
    int n
    double inner, spacing, cutoff


cdef struct Neighbour:
    double r
    double powers[3][N_POWERS]  # of each component of the unit vector
    double monomials[N_MONOMIALS]
    double values[MOST_RADIAL]
    double slopes[MOST_RADIAL]


cdef inline bint _describe(Neighbour* near, const double* vector, const Radial* radial) noexcept:
    """False beyond the cutoff."""
    cdef double r2 = vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2 + 1e-300, gap, u, value = 1
    cdef int a, n
    if r2 >= radial.cutoff**2:
        return False
    near.r = sqrt(r2)
    for a in range(3):
        u = vector[a] / near.r
        near.powers[a][0], near.powers[a][1] = 1, u
        near.powers[a][2], near.powers[a][3] = u * u, u * u * u
    for n in range(N_MONOMIALS):
        near.monomials[n] = (
            near.powers[0][exponents[n][0]]
            * near.powers[1][exponents[n][1]]
            * near.powers[2][exponents[n][2]]
        )
    gap = radial.cutoff - max(near.r, radial.inner) + 1e-300
    u, gap = (gap / (radial.cutoff - radial.spacing)) ** 2, (near.r > radial.inner) / gap
    for n in range(radial.n):
        value *= u
        near.values[n], near.slopes[n] = value, -2 * (n + 1) * value * gap
    return True


cdef inline int _column(int c, int d) noexcept:
    return (max(c, d) * (max(c, d) + 1) // 2 + min(c, d)) * N_POWERS


cdef inline void _embed(const double[:, ::1] moments, int n, int n_radial, double* out) noexcept:
    """Each function of the n-th density, and its slope; scaled to bend as a triplet term does."""
    cdef double density = 0.1
    cdef int c
    for c in range(moments.shape[0] // n_radial):
        density += moments[c * n_radial + n, 0]
    out[0], out[2] = 100 / sqrt(density), 20 * log(density)
    out[1], out[3] = -0.5 * out[0] / density, 20 / density


cdef void _add_gradients(
    double[:, ::1] out, int column, const int64_t* rows, const double* vector,
    const Neighbour* near, const double[:, ::1] moments, double[2 * N_EMBEDDINGS]* embeddings,
    int first_channel, int n_radial,
) noexcept:
    """With respect to the vector to one neighbour."""
    cdef double turns[N_MONOMIALS][3]  # the gradient of each monomial
    cdef double sums[N_POWERS][4]  # over a degree, times the moments: the gradient, then the value
    cdef double gradient[3]
    cdef double x
    cdef int a, b, c, d, m, n, degree
    for m in range(N_MONOMIALS):
        for a in range(3):
            x = exponents[m][a]
            for b in range(3):
                x *= near.powers[b][max(exponents[m][b] - (a == b), 0)]
            turns[m][a] = (x - degrees[m] * near.monomials[m] * near.powers[a][1]) / near.r
    for d in range(moments.shape[0]):
        for degree in range(N_POWERS):
            for a in range(4):
                sums[degree][a] = 0
        for m in range(N_MONOMIALS):
            x = weights[m] * moments[d, m]
            sums[degrees[m]][3] += x * near.monomials[m]
            for a in range(3):
                sums[degrees[m]][a] += x * turns[m][a]
        for n in range(n_radial):
            c = first_channel + n
            for degree in range(N_POWERS):
                x = near.slopes[n] * sums[degree][3]
                for a in range(3):
                    gradient[a] = x * near.powers[a][1] + near.values[n] * sums[degree][a]
                    gradient[a] *= 1 + (c == d)
                _add_gradient(out, column + _column(c, d) + degree, rows, vector, gradient)
        n = d % n_radial
        for m in range(N_EMBEDDINGS):
            x = moments[d, 0] * embeddings[n][2 * m + 1]
            x += (d == first_channel + n) * embeddings[n][2 * m]
            for a in range(3):
                gradient[a] = x * near.slopes[n] * near.powers[a][1]
            c = _column(moments.shape[0], 0) + N_EMBEDDINGS * d + m
            _add_gradient(out, column + c, rows, vector, gradient)


cdef inline void _add_gradient(
    double[:, ::1] out, int column, const int64_t* rows, const double* vector,
    const double* gradient,
) noexcept:
    """`gradient` is that of one function with respect to the vector from atom i to atom j."""
    cdef int a
    for a in range(3):
        out[1, column] += gradient[a] * vector[a] * (1.0 / 3)
        if rows[0] >= 0:
            out[rows[0] + a, column] += gradient[a]
        if rows[1] >= 0:
            out[rows[1] + a, column] -= gradient[a]
