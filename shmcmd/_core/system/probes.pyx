"""Sums over a configuration for the observables. None of them changes it."""

import numpy as np

from libc.math cimport exp, sqrt

from ..rng cimport Rng, open_stream
from ..terms.pair cimport Pair, Trap, pair_value, trap_energy
from .change cimport Change, NewSite
from .configuration cimport MOST_SITES, OldSite, put_back, should_stop, size_at, take_out
from .grid cimport draw_point
from .rigid cimport draw_sites
from .search cimport Workspace, neighbour
from .system cimport MOST_PREPARED, System, delta, revert


def count_pairs(System system, double radius, int bins):
    """Ordered pairs of sites in different bodies, by the type of each end and by distance."""
    cdef int n_species = system.pair.n_species, i, k, kind
    cdef double r
    cdef double d[3]
    cdef double[:, ::1] counts = np.zeros((n_species * n_species, bins))
    cdef Workspace* space = system.spaces
    cdef OldSite body[MOST_SITES]
    cdef int first = 0, size = 0
    with nogil:
        system.build_grid()
        for i in range(system.n):
            if i == first + size:
                first, size = i, size_at(system, i)
                for k in range(size):
                    take_out(system, i + k, body + k)  # for good, so that each pair is met once
            system.find(space, body[i - first].x, body[i - first].first_kind, radius)
            for k in range(space.found.n):
                r = sqrt(neighbour(&space.found, k, d, &kind))
                if r < radius:
                    counts[kind, min(<int>(r * (bins / radius)), bins - 1)] += 1
            space.work += space.found.n
            if should_stop(space):
                break
    system.raise_pending()
    once = np.reshape(counts, (n_species, n_species, bins))
    return once + once.transpose(1, 0, 2)


def insertion_weight(System system, int component, int insertions, int stream):
    """The mean of exp(-ΔU / kT) over test particles put anywhere in the cell."""
    cdef NewSite sites[MOST_PREPARED]
    cdef Change change
    cdef double center[3]
    cdef double total = 0
    cdef int k, n, done = 0, size = system.components[component].size
    cdef Rng rng
    change.n_old, change.n_new, change.displaced = 0, size, False
    open_stream(&rng, system.key, system.sweeps, stream, component)
    system.start_changes()
    with nogil:
        while done < insertions and not should_stop(system.spaces):
            n = min(insertions - done, MOST_PREPARED // size)
            for k in range(n):
                draw_point(system.grid, &rng, center)
                draw_sites(system.components + component, center, &rng, sites + k * size)
            system.prepare_sites(system.spaces, sites, n * size)
            for k in range(n):
                change.new = sites + k * size
                total += exp(
                    -delta(system, system.spaces, &change, system.whole_range()) / system.kT
                )
                revert(system, &change)
            done += n
    system.raise_pending()
    return total / insertions


def temperature_terms(System system):
    """B·∇U and ∇·B over the mobile particles, whose means have the ratio kT for any smooth B.

    B is the gradient of U with each part's pair force shifted to zero at its cutoff: the bare
    gradient jumps there, which its divergence would miss.
    """
    cdef Workspace* space = system.spaces
    cdef const Pair* parts = system.pair.parts if system.pair.n_parts else system.pair
    cdef int n_parts = max(system.pair.n_parts, 1)
    cdef double along = 0, divergence = 0, r, f, above, below, shift
    cdef double gradient[3]
    cdef double field[3]
    cdef double d[3]
    cdef int a, k, m, p, kind
    cdef OldSite site
    cdef double[:, ::1] shifts = np.empty((n_parts, system.pair.n_species**2))
    for p in range(n_parts):
        for kind in range(shifts.shape[1]):
            shifts[p, kind] = _force(parts + p, kind, sqrt(parts[p].cutoff2[kind]) * (1 - 1e-12))
    with nogil:
        system.build_grid()
        for m in range(system.n_mobile):
            take_out(system, system.mobile_ids[m], &site)
            gradient[0] = gradient[1] = gradient[2] = 0
            divergence += _add_trap_terms(&system.trap, site.x, gradient)
            field = gradient
            system.find(space, site.x, site.first_kind, system.cutoff)
            for k in range(space.found.n):
                r = sqrt(neighbour(&space.found, k, d, &kind))
                for p in range(n_parts):
                    if not r * r * (1 + 3e-6) < parts[p].cutoff2[kind]:
                        continue
                    above = _force(parts + p, kind, r * (1 + 1e-6))
                    below = _force(parts + p, kind, r * (1 - 1e-6))
                    f, shift = 0.5 * (above + below), shifts[p, kind]
                    divergence += (below - above) / (2e-6 * r) - 2 * (f - shift) / r
                    for a in range(3):
                        gradient[a] += f * d[a] / r
                        field[a] += (f - shift) * d[a] / r
                    space.work += 4
            put_back(system, &site)
            for a in range(3):
                along += field[a] * gradient[a]
            if should_stop(space):
                break
    system.raise_pending()
    return along, divergence


cdef inline double _force(const Pair* pair, int kind, double r) noexcept nogil:
    cdef double w
    pair_value(pair, kind, r * r, &w)
    return w / r


cdef double _add_trap_terms(const Trap* trap, const double* x, double* gradient) noexcept nogil:
    """Adds the trap's gradient, and returns its Laplacian."""
    cdef double[3] force = [0, 0, 0]
    cdef double energy = trap_energy(trap, x, force), stretch
    cdef int a
    if energy == 0:
        return 0
    for a in range(3):
        gradient[a] -= force[a]
    stretch = sqrt(2 * energy / trap.stiffness)
    return trap.stiffness * (1 + 2 * stretch / (stretch + trap.radius))
