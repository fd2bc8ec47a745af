"""The field of a rigid crystal: its interpolation, and the sums that fill its tables."""

import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, ceil, floor, sqrt
from libc.stdint cimport int32_t


cdef extern from * nogil:
    """
    typedef float four_floats __attribute__((vector_size(16), aligned(4), may_alias));

    /* The sum of 4 x 4 x 4 coefficients from `corner` on, times their weights along each axis. */
    static inline float spline_sum(const float *corner, Py_ssize_t plane, Py_ssize_t row,
                                   float weights[3][4]) {
        four_floats total = {0};
        for (int i = 0; i < 4; i++) {
            four_floats part = {0};
            for (int j = 0; j < 4; j++)
                part += weights[1][j] * *(const four_floats *)(corner + i * plane + j * row);
            total += weights[0][i] * part;
        }
        total *= *(const four_floats *)weights[2];
        return (total[0] + total[1]) + (total[2] + total[3]);
    }

    /* Sets `sums` to the slope of that sum along each axis, and last to the sum itself. */
    static inline void spline_slopes(const float *corner, Py_ssize_t plane, Py_ssize_t row,
                                     float weights[3][4], float slopes[3][4], float *sums) {
        four_floats value = {0}, by_x = {0}, by_y = {0};
        for (int i = 0; i < 4; i++) {
            four_floats part = {0}, slope = {0};
            for (int j = 0; j < 4; j++) {
                four_floats line = *(const four_floats *)(corner + i * plane + j * row);
                part += weights[1][j] * line, slope += slopes[1][j] * line;
            }
            value += weights[0][i] * part, by_x += slopes[0][i] * part;
            by_y += weights[0][i] * slope;
        }
        four_floats z = *(const four_floats *)weights[2], dz = *(const four_floats *)slopes[2];
        four_floats lanes[4] = {by_x * z, by_y * z, value * dz, value * z};
        for (int k = 0; k < 4; k++)
            sums[k] = (lanes[k][0] + lanes[k][1]) + (lanes[k][2] + lanes[k][3]);
    }
    """
    float spline_sum(const float* corner, Py_ssize_t plane, Py_ssize_t row, float[3][4] weights)
    void spline_slopes(
        const float* corner, Py_ssize_t plane, Py_ssize_t row, float[3][4] weights,
        float[3][4] slopes, float* sums,
    )


@cython.final
cdef class HostField(Field):
    """Periodic cubic B-splines on a grid over `cell`. Each table is padded with one periodic copy
    of a plane before it and two after it, along each axis.

    A site of type t has an infinite energy where the nearest node is `forbidden[t]`. Elsewhere it
    has g⁻⁶ + offsets[t], with g from `splines[table_of[t]]` unless that index is -1, plus
    charges[t] times the electrostatic potential, which is the last of `splines`.
    """

    def __init__(self, cell, splines, forbidden, table_of, offsets, charges, placement=None):
        self.splines, self.forbidden, self.table_of = splines, forbidden, table_of
        self.offsets, self.charges, self.placement = offsets, charges, placement
        self.inverse, self.nodes = np.linalg.inv(cell), [n - 3 for n in forbidden.shape[1:]]
        self.compiled, self.work = True, 10

    def __call__(self, positions, types):
        cdef const double[:, ::1] xyz = np.ascontiguousarray(positions, dtype=float)
        cdef const int32_t[::1] kinds = np.ascontiguousarray(types, dtype=np.int32)
        cdef double[::1] energies = np.empty(len(kinds))
        if len(kinds):
            self.evaluate(&xyz[0, 0], &kinds[0], len(kinds), &energies[0])
        return np.asarray(energies)

    cdef int evaluate(
        self, const double* xyz, const int32_t* types, Py_ssize_t n, double* energies
    ) except -1:
        cdef Py_ssize_t k
        for k in range(n):
            energies[k] = self.energy(xyz + 3 * k, types[k])
        return 0

    cdef double energy(self, const double* x, int type) noexcept nogil:
        cdef Py_ssize_t row = self.nodes[2] + 3, plane = row * (self.nodes[1] + 3)
        cdef double g, energy = self.offsets[type]
        cdef int table = self.table_of[type]
        cdef Stencil at
        _locate(self, x, &at)
        if self.forbidden[type, at.nearest[0], at.nearest[1], at.nearest[2]]:
            return INFINITY
        if table >= 0:
            g = spline_sum(_corner(self, table, &at), plane, row, at.weights)
            g = g * g * g
            energy += 1 / (g * g)
        if self.charges[type] != 0:
            table = self.splines.shape[0] - 1
            g = spline_sum(_corner(self, table, &at), plane, row, at.weights)
            energy += self.charges[type] * g
        return energy

    cdef void force(self, const double* x, int type, double* force) noexcept nogil:
        cdef Py_ssize_t row = self.nodes[2] + 3, plane = row * (self.nodes[1] + 3)
        cdef double[3] along = [0, 0, 0]  # the force along each axis of the grid
        cdef float slopes[3][4]
        cdef float sums[4]
        cdef float t, s, half = 0.5, two = 2, three_halves = 1.5
        cdef double g, factor
        cdef int a, table = self.table_of[type]
        cdef Stencil at
        _locate(self, x, &at)
        for a in range(3):
            t, s = at.past[a], 1 - at.past[a]
            slopes[a][0], slopes[a][1] = -half * s * s, t * (three_halves * t - two)
            slopes[a][3], slopes[a][2] = half * t * t, s * (two - three_halves * s)
        if table >= 0:
            spline_slopes(_corner(self, table, &at), plane, row, at.weights, slopes, sums)
            g = sums[3]
            factor = 6 / (g * g * g * g * g * g * g)
            for a in range(3):
                along[a] += factor * sums[a]
        if self.charges[type] != 0:
            table = self.splines.shape[0] - 1
            spline_slopes(_corner(self, table, &at), plane, row, at.weights, slopes, sums)
            for a in range(3):
                along[a] -= self.charges[type] * sums[a]
        for a in range(3):
            along[a] *= self.nodes[a]
        for a in range(3):
            force[a] = (
                self.inverse[a][0] * along[0] + self.inverse[a][1] * along[1]
                + self.inverse[a][2] * along[2]
            )


# Where a point lies among the nodes, along each axis.
cdef struct Stencil:
    int first[3]  # of its four coefficients, in a padded table
    int nearest[3]
    float past[3]  # how far it is beyond the second, in spacings
    float weights[3][4]


cdef inline void _locate(HostField field, const double* x, Stencil* at) noexcept nogil:
    cdef float t, s, sixth = 1.0 / 6, half = 0.5, two_thirds = 2.0 / 3
    cdef float* weights
    cdef double u
    cdef int a
    for a in range(3):
        u = x[0] * field.inverse[0][a] + x[1] * field.inverse[1][a] + x[2] * field.inverse[2][a]
        u -= <long long>u
        u = (u + (u < 0)) * field.nodes[a]
        at.first[a] = min(max(<int>u, 0), field.nodes[a] - 1)
        t = u - at.first[a]
        s, weights = 1 - t, at.weights[a]
        at.past[a], at.nearest[a] = t, at.first[a] + 1 + (t > half)
        weights[0], weights[1] = sixth * s * s * s, two_thirds + t * t * (half * t - 1)
        weights[3], weights[2] = sixth * t * t * t, two_thirds + s * s * (half * s - 1)


cdef inline const float* _corner(HostField field, int table, const Stencil* at) noexcept nogil:
    return &field.splines[table, at.first[0], at.first[1], at.first[2]]


# What one atom adds at a distance r: strength · profile(r²) if there is a profile, which has
# `per_square` entries for each Å²; and else repulsion / r¹² − attraction / r⁶ − shift.
cdef struct Source:
    const double* profile
    double per_square, strength
    float repulsion, attraction, shift


def add_lennard_jones(float[:, :, ::1] table, cell, fractions, terms, double cutoff):
    """Adds the energy with each atom and all its images. `terms` has a row for each atom: the
    factors of r⁻¹² and of −r⁻⁶, and the shift.
    """
    cdef Source source
    source.profile = NULL
    for fraction, row in zip(fractions, terms, strict=True):
        source.repulsion, source.attraction, source.shift = row
        _add_sphere(table, cell, fraction, cutoff, &source)


def add_radial(
    float[:, :, ::1] table, cell, fractions, strengths, const double[::1] profile, double cutoff
):
    """Adds a function of the distance, given at even steps of r² from zero to the cutoff."""
    cdef const double[::1] padded = np.pad(profile, (0, 2), mode="edge")
    cdef Source source
    source.profile, source.per_square = &padded[0], (len(profile) - 1) / cutoff**2
    for fraction, strength in zip(fractions, strengths, strict=True):
        source.strength = strength
        _add_sphere(table, cell, fraction, cutoff, &source)


cdef int _add_sphere(
    float[:, :, ::1] table, cell, fraction, double cutoff, const Source* source
) except -1:
    nodes = np.shape(table)
    cdef double[:, ::1] steps = np.ascontiguousarray(cell / np.reshape(nodes, (3, 1)))
    cdef double[::1] center = fraction * nodes
    cdef double[::1] reach = cutoff * np.linalg.norm(np.linalg.inv(steps), axis=0)
    cdef double step2 = steps[2, 0] ** 2 + steps[2, 1] ** 2 + steps[2, 2] ** 2
    cdef double d, along, square, middle, half
    cdef int a, i, j, k, last, start, n
    cdef float* row
    for i in range(<int>ceil(center[0] - reach[0]), <int>floor(center[0] + reach[0]) + 1):
        for j in range(<int>ceil(center[1] - reach[1]), <int>floor(center[1] + reach[1]) + 1):
            # Along a row of nodes, r² = square + step2 (k − middle)².
            along = square = 0
            for a in range(3):
                d = (i - center[0]) * steps[0, a] + (j - center[1]) * steps[1, a]
                along += d * steps[2, a]
                square += d * d
            square, middle = max(square - along * along / step2, 0), center[2] - along / step2
            if square >= cutoff * cutoff:
                continue
            half = sqrt((cutoff * cutoff - square) / step2)
            k, last = <int>ceil(middle - half), <int>floor(middle + half)
            row = &table[_wrap(i, table.shape[0]), _wrap(j, table.shape[1]), 0]
            while k <= last:
                start = _wrap(k, table.shape[2])
                n = min(last + 1 - k, table.shape[2] - start)
                _add_row(row + start, n, k - middle, step2, square, source[0])
                k += n
    return PyErr_CheckSignals()


cdef inline int _wrap(int k, int n) noexcept nogil:
    k %= n
    return k + n if k < 0 else k


cdef inline void _add_row(
    float* row, int n, float first, float step2, float square, Source source
) noexcept nogil:
    # The tiny addition keeps r⁻¹² finite on a nucleus, and is lost to rounding anywhere else.
    cdef float along, x, one = 1, tiny = 1e-12
    cdef double at
    cdef int k, entry
    if source.profile == NULL:
        for k in range(n):
            along = first + k
            x = square + step2 * along * along
            x = one / (x * x * x + tiny)
            row[k] += x * (source.repulsion * x - source.attraction) - source.shift
        return
    for k in range(n):
        along = first + k
        at = (square + step2 * along * along) * source.per_square
        entry = <int>at
        row[k] += source.strength * (
            source.profile[entry]
            + (at - entry) * (source.profile[entry + 1] - source.profile[entry])
        )
