"""Pairs beyond the near radius, reached by drawing slots of the grid at random.

Cell offsets come in boxes, and each table holds a bound for every box. A draw picks an offset in
proportion to its bound, then one of as many slots as the fullest cell has.
"""

import numpy as np

from libc.stdlib cimport free, malloc

from .grid cimport Grid, Row, locate, locate_wrapped, nth_slot, separation
from ..terms.pair cimport VECTOR_PADDING, pair_value
from ..rng cimport below, exponential, open_stream, uniform
from .system cimport lift, put_back, should_stop


cdef class FarField:
    """`boxes[b, axis]` is (smallest |offset|, number of signed offsets).

    For moves up to ladder[k] long, rows 2k and 2k + 1 of `bounds` limit the rise in a pair's far
    energy as it parts and as it closes, by the offset at its nearer end. The last row weights the
    draws that estimate the far sums.
    """

    def __init__(self, System system, double near_radius, edge, boxes, ladder, bounds):
        self.system = system
        self.near_radius = near_radius
        self.edge = np.concatenate([np.ravel(edge), np.zeros(VECTOR_PADDING)])
        cdef const double[::1] padded = self.edge
        self.near = Range(near_radius, &padded[0])
        self.boxes = boxes
        self.ladder = ladder
        weights = bounds * np.prod(boxes[:, :, 1], axis=1, dtype=float)
        self.totals = weights.sum(axis=1)
        self.columns = <Column*>malloc(bounds.size * sizeof(Column))
        if self.columns == NULL:
            raise MemoryError()
        cdef int table
        for table in range(len(bounds)):
            if self.totals[table] > 0:
                _fill_alias_table(
                    self.columns + table * len(boxes), weights[table], self.totals[table],
                    bounds[table],
                )

    def __dealloc__(self):
        free(self.columns)

    cdef int draw(self, int table, const Place* about, Rng* rng, double* bound) noexcept nogil:
        """A slot, or -1 if it is empty."""
        cdef Grid* grid = self.system.grid
        cdef const Column* columns = self.columns + table * self.boxes.shape[0]
        cdef int a, pick, offset, stored = 0
        cdef int cell[3]
        cdef Place place
        cdef int box = below(rng, self.boxes.shape[0])
        box = box if uniform(rng) < columns[box].keep else columns[box].alias
        bound[0] = columns[box].bound
        for a in range(3):
            pick = below(rng, self.boxes[box, a, 1])
            offset = (self.boxes[box, a, 0] + (pick >> 1)) * (1 - 2 * (pick & 1))
            cell[a] = about.cell[a] + offset
            if grid.periodic[a]:
                if -2 * offset == grid.cells[a]:  # the same cell as +offset
                    return -1
                cell[a] += grid.cells[a] * ((cell[a] < 0) - (cell[a] >= grid.cells[a]))
            stored += (cell[a] & grid.mask[a]) * grid.stride[a]
        cdef int slot = nth_slot(grid, stored, below(rng, grid.fullest))
        if slot >= 0 and grid.folded:  # the particle may belong to another cell that is stored here
            locate_wrapped(grid, grid.rows[slot].x, &place)
            for a in range(3):
                if place.cell[a] != cell[a]:
                    return -1
        return slot

    cdef double energy(self, int kind, double r2) noexcept nogil:
        cdef double w
        if r2 < self.near_radius * self.near_radius:
            return self.near.edge[kind]
        return pair_value(self.system.pair, kind, r2, &w)

    cdef bint vetoes(
        self, const Lifted* lifted, const Place* to, double length2, Rng* rng, Tally* tally
    ) noexcept nogil:
        """True with probability 1 - Π_j min(1, exp(-Δφ_far,j / kT)).

        Slots are drawn as a Poisson process at the rate of their bounds, and thinned to the rate
        max(0, Δφ_far,j) / kT. Pairs that part are drawn about the old place, and pairs that close
        about the new one, so the bounds hold for a move of any length.
        """
        cdef Grid* grid = self.system.grid
        cdef int closing, slot, kind, table, rung = 0
        cdef double left, bound, before, after, rise
        cdef double d[3]
        cdef Place origin
        locate_wrapped(grid, lifted.x, &origin)
        for table in range(self.ladder.shape[0] - 1):
            rung += length2 > self.ladder[table] * self.ladder[table]
        for closing in range(2):
            table = 2 * rung + closing
            left = self.totals[table] * grid.fullest / self.system.kT
            while left > 0:
                left -= exponential(rng)
                if left <= 0 or should_stop(self.system.spaces):
                    break
                self.system.spaces.work += 6
                slot = self.draw(table, to if closing else &origin, rng, &bound)
                if slot < 0:
                    continue
                before = separation(grid, grid.rows[slot].x, lifted.x, d)
                after = separation(grid, grid.rows[slot].x, to.x, d)
                if (after < before) != closing:
                    continue
                kind = lifted.first_kind + <int>grid.rows[slot].species
                rise = self.energy(kind, after) - self.energy(kind, before)
                tally.bounds_broken += rise > bound + 1e-12 * self.system.kT
                if uniform(rng) * bound < rise:
                    return True
        return self.system.spaces.interrupted

    def survival(self, int i, displacement, int trials):
        """How often the far test passes one displacement of particle i, and breaks a bound."""
        cdef double[3] d = displacement, x
        cdef double length2 = d[0] * d[0] + d[1] * d[1] + d[2] * d[2]
        cdef int _, passed = 0
        cdef Lifted lifted
        cdef Place to
        cdef Tally tally
        cdef Rng rng
        tally.bounds_broken = 0
        open_stream(&rng, self.system.key, 0, 0, i)
        self.system.file_particles()
        lift(self.system, i, &lifted)
        x = np.add(lifted.x, displacement)
        locate(self.system.grid, x, &to)
        for _ in range(trials):
            passed += not self.vetoes(&lifted, &to, length2, &rng, &tally)
        put_back(self.system, &lifted)
        self.system.raise_pending()
        return passed, tally.bounds_broken

    def estimate(self, int draws, int stream):
        """Two independent, unbiased estimates of the energy and virial beyond the near radius.

        Each makes `draws` for every particle.
        """
        cdef System system = self.system
        cdef Grid* grid = system.grid
        cdef int table = len(self.totals) - 1, stored, n, k, own, slot, kind
        cdef double[2] u = [0, 0], w = [0, 0]
        cdef double r2, bound, virial
        cdef const Row* row
        cdef double d[3]
        cdef Place place
        cdef Rng rng
        open_stream(&rng, system.key, system.sweeps, stream, 0)
        with nogil:
            system.file_particles()
            for stored in range(grid.n_stored if self.totals[table] > 0 else 0):
                for n in range(grid.fullest):
                    own = nth_slot(grid, stored, n)
                    if own < 0:
                        break
                    locate_wrapped(grid, grid.rows[own].x, &place)
                    for k in range(2 * draws):
                        slot = self.draw(table, &place, &rng, &bound)
                        if slot < 0:
                            continue
                        row = grid.rows + slot
                        r2 = separation(grid, row.x, place.x, d)
                        if r2 >= self.near_radius * self.near_radius:
                            kind = <int>(
                                grid.rows[own].species * system.pair.n_species + row.species
                            )
                            u[k & 1] += pair_value(system.pair, kind, r2, &virial) / bound
                            w[k & 1] += virial / bound
                system.spaces.work += 12 * draws * grid.fullest
                if should_stop(system.spaces):
                    break
        system.raise_pending()
        cdef double scale = 0.5 * self.totals[table] * grid.fullest / draws
        return [(scale * u[0], scale * w[0]), (scale * u[1], scale * w[1])]


cdef int _fill_alias_table(
    Column* columns, const double[::1] weights, double total, const double[::1] bounds
) except -1:
    """Walker's alias table, by Vose's construction."""
    cdef int k, small, large, n = len(weights), n_small = 0, first_large = n
    cdef int[::1] waiting = np.empty(n, dtype=np.intc)
    for k in range(n):
        columns[k] = Column(weights[k] * n / total, bounds[k], k)
        if columns[k].keep < 1:
            waiting[n_small] = k
            n_small += 1
        else:
            first_large -= 1
            waiting[first_large] = k
    while n_small > 0 and first_large < n:
        small, large = waiting[n_small - 1], waiting[first_large]
        columns[small].alias = large
        columns[large].keep -= 1 - columns[small].keep
        if columns[large].keep < 1:
            waiting[n_small - 1] = large
            first_large += 1
        else:
            n_small -= 1
    return 0
