"""The virial of hard cores and other jumps in the pair potential.

A jump at the radius R adds kT R [n(R+) - n(R-)], where n(r) dr is the mean number of pairs at
that distance. To extrapolate a histogram to R would leave a bias. Instead, take a pair in a thin
shell beside R, and the line through it. Along that line the law of one site is known exactly, up to
a factor: r² exp(-U / kT). So the ratio of that weight at R and at the site's own r, over the length
of line in the shell that hard cores leave free, is an unbiased estimate of the pair's part of n(R).
"""

import numpy as np

from libc.math cimport exp, sqrt
from libc.stdint cimport int32_t, uint8_t

from .change cimport Change, NewSite
from .configuration cimport OldSite, put_back, take_out
from .search cimport Sphere, neighbour
from .system cimport System, delta, revert

# The shell's width over its radius. Any is right; this one holds about a pair for each atom of a
# dense liquid, so that a sample costs about as much as a sweep.
cdef double SHELL = 0.04


def impulsive_virial(
    System system, const double[:, :, ::1] jumps, const double[::1] cores, bint only_cores
):
    """`jumps[kind]` has rows (R, side, factor): factor · n(R ± 0) is the jump in n, with the side
    as the sign. `cores` has the hard core of each kind. With `only_cores`, U is otherwise constant.
    """
    cdef double reach = np.max(np.asarray(jumps)[:, :, 0]) * (1 + 2 * SHELL), total = 0
    cdef double radius, side, depth, free, weight
    cdef double[:, ::1] near = np.empty((64, 6))  # the vector, its length, its kind and its share
    cdef uint8_t[::1] is_mobile
    cdef OldSite site
    cdef int32_t i
    cdef int j, k, kind, n
    system.start_changes()
    is_mobile = np.zeros(system.grid.no_row, dtype=np.uint8)
    for i in system.mobile_ids[:system.n_mobile]:
        is_mobile[system.grid.slot_of[i]] = True
    for i in system.mobile_ids[:system.n_mobile]:
        take_out(system, i, &site)
        system.find(system.spaces, site.x, site.first_kind, reach)
        put_back(system, &site)
        n = system.spaces.found.n
        if n > len(near):
            near = np.empty((2 * n, 6))
        for j in range(n):
            near[j, 3] = sqrt(neighbour(&system.spaces.found, j, &near[j, 0], &kind))
            near[j, 4] = kind
            near[j, 5] = 0.5 if is_mobile[system.spaces.found.hits[j] // 4] else 1
        for j in range(n):
            kind = <int>near[j, 4]
            for k in range(jumps.shape[1]):
                radius, side = jumps[kind, k, 0], jumps[kind, k, 1]
                depth = side * (near[j, 3] - radius)
                if not 0 <= depth < SHELL * radius:
                    continue
                free = _free_length(&near[0, 0], n, j, &cores[0], radius, side)
                if not depth < free:
                    continue
                weight = near[j, 5] * jumps[kind, k, 2] * radius**3 / (near[j, 3] ** 2 * free)
                if not only_cores:
                    weight *= _boltzmann_factor(system, i, &near[j, 0], radius * (1 + side * 1e-10))
                total += weight
    system.raise_pending()
    return system.kT * total


cdef double _free_length(
    const double* near, int n, int j, const double* cores, double radius, double side
) noexcept nogil:
    """How far into the shell the site can go from R, on the line from neighbour j."""
    cdef const double* partner = near + 6 * j
    cdef const double* other
    cdef double free = SHELL * radius, along, half_chord2, core, middle
    cdef int k
    if side < 0:
        free = min(free, radius - cores[<int>partner[4]])
    for k in range(n):
        other = near + 6 * k
        core = cores[<int>other[4]]
        if k == j or other[3] > core + SHELL * radius:
            continue
        along = -(
            other[0] * partner[0] + other[1] * partner[1] + other[2] * partner[2]
        ) / partner[3]
        half_chord2 = core * core - other[3] * other[3] + along * along
        middle = side * (partner[3] + along - radius)
        if half_chord2 > 0 and middle + sqrt(half_chord2) > 0:
            free = min(free, middle - sqrt(half_chord2))
    return free


cdef double _boltzmann_factor(
    System system, int32_t i, const double* partner, double distance
) noexcept nogil:
    """Of moving site i along the line to its partner, to that distance from it."""
    cdef Sphere spheres[2]
    cdef OldSite start
    cdef NewSite end
    cdef Change change
    cdef int a
    for a in range(3):
        end.d[a] = partner[a] * (1 - distance / partner[3])
    system.prepare_displacements(system.spaces, &i, 1, &end, system.cutoff, spheres)
    start.index = i
    change.n_old, change.n_new, change.old, change.new, change.displaced = 1, 1, &start, &end, True
    delta(system, system.spaces, &change, system.whole_range())
    revert(system, &change)
    return exp(-change.energy / system.kT)
