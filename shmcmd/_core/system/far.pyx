"""Pairs beyond the near radius, reached by drawing slots of the grid at random.

Cell offsets come in boxes, and each table holds a bound for every box. A draw picks an offset in
proportion to its bound, then one of as many slots as the fullest cell has.
"""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport free, malloc

from ..rng cimport below, exponential, open_stream, uniform
from ..terms.pair cimport VECTOR_PADDING, pair_value
from .change cimport NewSite
from .configuration cimport OldSite, put_back, should_stop, take_out
from .grid cimport Grid, Row, locate, locate_wrapped, nth_slot, nth_slot_of, separation, stored_cell

# Of kT. A bound may be broken by so much.
cdef double _ROUNDING = 1e-12


# The first tables. Two more follow for each class of lengths: for pairs that part, and that close.
cdef enum:
    FOR_SUMS
    FOR_INSERTION
    FOR_DELETION
    FOR_DISPLACEMENTS


# What a test may read of the grid: so many slots of each cell, but for the cells of the domains
# from `first` to before `end` that are not its `own`.
cdef struct View:
    int slots
    const int32_t* domain_of  # by stored cell; NULL if all may be read
    int own, first, end


cdef class FarField:
    """`boxes[b, axis]` is (smallest |offset|, number of signed offsets).

    `bounds` has a row for each table. The first weights the draws that estimate the far sums. The
    others limit the rise in a pair's far energy, for a displacement by the offset at its nearer
    end. Class k of displacements takes those up to lengths[k].
    """

    def __init__(
        self, Configuration sites, PairFunction function, double kT, double near_radius, edge,
        boxes, lengths, bounds,
    ):
        self.sites, self.function, self.kT, self.near_radius = sites, function, kT, near_radius
        self._edge = np.concatenate([np.ravel(edge), np.zeros(VECTOR_PADDING)])
        self.near = Range(near_radius, &self._edge[0])
        self.boxes, self.lengths = boxes, lengths
        weights = bounds * np.prod(boxes[:, :, 1], axis=1, dtype=float)
        self.totals = weights.sum(axis=1)
        self.entries = <AliasEntry*>malloc(bounds.size * sizeof(AliasEntry))
        if self.entries == NULL:
            raise MemoryError()
        cdef int table
        for table in range(len(bounds)):
            if self.totals[table] > 0:
                _fill_alias_table(
                    self.entries + table * len(boxes), weights[table], self.totals[table],
                    bounds[table],
                )

    def __dealloc__(self):
        free(self.entries)

    cdef int draw(self, int table, const Place* about, Rng* rng, double* bound) noexcept nogil:
        cdef View view = View(self.sites.grid.fullest, NULL, 0, 0, 0)
        return _draw(self, &view, table, about, rng, bound)

    cdef bint vetoes(self, Workspace* space, const Change* change, Rng* rng) noexcept nogil:
        cdef View view = View(self.sites.grid.fullest, NULL, 0, 0, 0)
        return _vetoes(self, &view, space, change, rng)

    def survival(self, int i, displacement, int trials, key):
        """For tests: how often the far test passes one displacement of site i."""
        cdef OldSite old
        cdef NewSite new
        cdef Change change
        cdef Rng rng
        open_stream(&rng, key, 0, 0, i)
        self.sites.build_grid()
        take_out(self.sites, i, &old)
        new.x, new.length2 = np.add(old.x, displacement), np.dot(displacement, displacement)
        locate(self.sites.grid, new.x, &new.to)
        change.n_old, change.n_new, change.old, change.new = 1, 1, &old, &new
        passed = sum([not self.vetoes(self.sites.spaces, &change, &rng) for _ in range(trials)])
        put_back(self.sites, &old)
        self.sites.raise_pending()
        return passed

    def estimate(self, int draws, key, sweep, stream):
        """Two independent, unbiased estimates of the energy and virial beyond the near radius.

        Each makes `draws` for every site, from the random stream that the other arguments name.
        """
        cdef Configuration sites = self.sites
        cdef Grid* grid = sites.grid
        cdef int table = FOR_SUMS, stored, n, k, own, slot, kind
        cdef double[2] u = [0, 0], w = [0, 0]
        cdef double r2, bound, virial
        cdef const Row* row
        cdef double d[3]
        cdef Place place
        cdef Rng rng
        open_stream(&rng, key, sweep, stream, 0)
        with nogil:
            sites.build_grid()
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
                            kind = <int>(grid.rows[own].species * sites.n_types + row.species)
                            u[k & 1] += pair_value(&self.function.pair, kind, r2, &virial) / bound
                            w[k & 1] += virial / bound
                sites.spaces.work += 12 * draws * grid.fullest
                if should_stop(sites.spaces):
                    break
        sites.raise_pending()
        cdef double scale = 0.5 * self.totals[table] * grid.fullest / draws
        return [(scale * u[0], scale * w[0]), (scale * u[1], scale * w[1])]


@cython.final
cdef class DecouplingFarField(FarField):
    """One that can take out, for a sweep, the pairs between different domains of one colour.

    The method is stochastic potential switching. With φ ≤ `highest` wherever its sites go,
    such a pair is bonded with probability 1 - exp((φ - highest) / kT). Given the bonds, the weight
    of an unbonded pair is a constant, and bonded sites stay where they are. No site then reads
    another domain of its colour, so threads can share those.
    """

    cdef double lowest, highest  # of φ, between domains of one colour
    cdef const int32_t[::1] _domain_of
    cdef const int32_t* domain_of  # by stored cell; NULL while all pairs are coupled
    cdef int per_colour
    # By domain, the slots that its tests draw from. One count for all would depend on which
    # thread came first.
    cdef int32_t[::1] slots

    def __init__(self, *arguments, double lowest, double highest):
        super().__init__(*arguments)
        self.lowest, self.highest = lowest, highest

    def decouple(self, domain_of, int n_domains, int per_colour, key, sweep, stream, part):
        """Draws the bonds, from the stream that the last arguments name, once the grid is built.

        Returns a byte for each site, which tells whether it is bonded. Until `couple`, the far
        test is for displacements of the other sites, within their domains.
        """
        cdef Rng rng
        open_stream(&rng, key, sweep, stream, part)
        bonded = np.zeros(self.sites.n, dtype=np.uint8)
        self.slots = np.full(n_domains, self.sites.grid.fullest, dtype=np.int32)
        self._domain_of, self.per_colour = domain_of, per_colour
        self.domain_of = &self._domain_of[0]
        self.draw_bonds(&rng, bonded)
        return bonded

    def end_colour(self):
        """Lets all domains know how full the cells of that colour have become."""
        self.sites.grid.fullest = np.max(self.slots)
        self.slots[:] = self.sites.grid.fullest

    def couple(self):
        self.domain_of = NULL

    cdef void draw_bonds(self, Rng* rng, uint8_t[::1] bonded) noexcept:
        """Draws pairs as a Poisson process, and thins it to the rate (highest - φ) / kT."""
        cdef Configuration sites = self.sites
        cdef double span = self.highest - self.lowest, energy, unused
        cdef double left = 0.5 * sites.n * sites.n * span / self.kT - exponential(rng)
        cdef double d[3]
        cdef Place here, there
        cdef int64_t i, j
        cdef int a, b, kind
        while left > 0:
            left -= exponential(rng)
            i, j = below(rng, sites.n), below(rng, sites.n)
            locate(sites.grid, sites.xyz + 3 * i, &here)
            locate(sites.grid, sites.xyz + 3 * j, &there)
            a, b = self.domain_of[here.stored], self.domain_of[there.stored]
            if a == b or a // self.per_colour != b // self.per_colour:
                continue
            kind = sites.type_of[i] * sites.n_types + sites.type_of[j]
            energy = pair_value(
                &self.function.pair, kind, separation(sites.grid, here.x, there.x, d), &unused
            )
            if max(energy - self.highest, self.lowest - energy) > _ROUNDING * self.kT:
                sites.bounds_broken += 1
            if uniform(rng) * span < self.highest - energy:
                bonded[i] = bonded[j] = True

    cdef bint vetoes(self, Workspace* space, const Change* change, Rng* rng) noexcept nogil:
        if self.domain_of == NULL:
            return FarField.vetoes(self, space, change, rng)
        cdef int stored = change.new.to.stored, own = self.domain_of[stored]
        cdef int first = own - own % self.per_colour
        cdef View view = View(self.slots[own], self.domain_of, own, first, first + self.per_colour)
        if _vetoes(self, &view, space, change, rng):
            return True
        if _is_full(self.sites.grid, stored, view.slots):  # so the site will take the next slot
            self.slots[own] += 1
        return False


cdef inline bint _is_full(const Grid* grid, int stored, int slots) noexcept nogil:
    while slots > 0 and nth_slot(grid, stored, slots - 1) >= 0:
        slots -= 1
    return slots == 0


cdef inline int _draw(
    FarField far, const View* view, int table, const Place* about, Rng* rng, double* bound
) noexcept nogil:
    cdef Grid* grid = far.sites.grid
    cdef const AliasEntry* entries = far.entries + table * far.boxes.shape[0]
    cdef int a, pick, offset, domain
    cdef int cell[3]
    cdef int box = below(rng, far.boxes.shape[0])
    box = box if uniform(rng) < entries[box].keep else entries[box].alias
    bound[0] = entries[box].bound
    for a in range(3):
        pick = below(rng, far.boxes[box, a, 1])
        offset = (far.boxes[box, a, 0] + (pick >> 1)) * (1 - 2 * (pick & 1))
        cell[a] = about.cell[a] + offset
        if grid.periodic[a] and -2 * offset == grid.cells[a]:  # the same cell as +offset
            return -1
    cdef int stored = stored_cell(grid, cell)
    if view.domain_of != NULL:
        domain = view.domain_of[stored]
        if (view.first <= domain) & (domain < view.end) & (domain != view.own):
            return -1
    return nth_slot_of(grid, cell, stored, below(rng, view.slots))


cdef bint _vetoes(
    FarField far, const View* view, Workspace* space, const Change* change, Rng* rng
) noexcept nogil:
    """Pairs that part are drawn about the old place, and pairs that close about the new one, so
    the bounds hold for a displacement of any length.
    """
    cdef int k, table = FOR_DISPLACEMENTS
    cdef Place origin
    if change.n_old == 0:
        return _draws_veto(far, view, space, change, FOR_INSERTION, &change.new.to, rng)
    locate_wrapped(far.sites.grid, change.old.x, &origin)
    if change.n_new == 0:
        return _draws_veto(far, view, space, change, FOR_DELETION, &origin, rng)
    for k in range(far.lengths.shape[0] - 1):
        table += 2 * (change.new.length2 > far.lengths[k] * far.lengths[k])
    return (
        _draws_veto(far, view, space, change, table, &origin, rng)
        or _draws_veto(far, view, space, change, table + 1, &change.new.to, rng)
    )


cdef inline double _far_energy(FarField far, int kind, double r2, double inside) noexcept nogil:
    cdef double w
    if r2 < far.near_radius * far.near_radius:
        return inside
    return pair_value(&far.function.pair, kind, r2, &w)


cdef inline bint _draws_veto(
    FarField far, const View* view, Workspace* space, const Change* change, int table,
    const Place* about, Rng* rng,
) noexcept nogil:
    """Draws slots as a Poisson process at the rate of their bounds over kT, and thins it to the
    rate max(0, Δφ_far,j) / kT. Any event of the thinned process is a veto.
    """
    cdef Grid* grid = far.sites.grid
    cdef double left = far.totals[table] * view.slots / far.kT, bound, before, after, rise, edge
    cdef double d[3]
    cdef const Row* other
    cdef int slot, kind
    cdef int first_kind = (change.old.type if change.n_old else change.new.type) * far.sites.n_types
    while left > 0:
        left -= exponential(rng)
        if left <= 0 or should_stop(space):
            break
        space.work += 6
        slot = _draw(far, view, table, about, rng, &bound)
        if slot < 0:
            continue
        other = grid.rows + slot
        kind = first_kind + <int>other.species
        if table < FOR_DISPLACEMENTS:  # the near test had the whole energy of near pairs
            rise = _far_energy(far, kind, separation(grid, other.x, about.x, d), 0)
            rise *= change.n_new - change.n_old
        else:
            before = separation(grid, other.x, change.old.x, d)
            after = separation(grid, other.x, change.new.to.x, d)
            if (after < before) != (table - FOR_DISPLACEMENTS) % 2:
                continue
            edge = far.near.edge[kind]
            rise = _far_energy(far, kind, after, edge) - _far_energy(far, kind, before, edge)
        if rise > bound + _ROUNDING * far.kT:
            far.sites.bounds_broken += 1
        if uniform(rng) * bound < rise:
            return True
    return space.interrupted


cdef int _fill_alias_table(
    AliasEntry* entries, const double[::1] weights, double total, const double[::1] bounds
) except -1:
    """Walker's alias table, by Vose's construction."""
    cdef int k, small, large, n = len(weights), n_small = 0, first_large = n
    cdef int[::1] waiting = np.empty(n, dtype=np.intc)
    for k in range(n):
        entries[k] = AliasEntry(weights[k] * n / total, bounds[k], k)
        if entries[k].keep < 1:
            waiting[n_small] = k
            n_small += 1
        else:
            first_large -= 1
            waiting[first_large] = k
    while n_small > 0 and first_large < n:
        small, large = waiting[n_small - 1], waiting[first_large]
        entries[small].alias = large
        entries[large].keep -= 1 - entries[small].keep
        if entries[large].keep < 1:
            waiting[n_small - 1] = large
            first_large += 1
        else:
            n_small -= 1
    return 0
