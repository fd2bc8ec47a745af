"""Insertions and deletions, which sample the grand canonical ensemble."""

import numpy as np

cimport cython
from libc.math cimport exp, isnan, log
from libc.stdint cimport int32_t

from ..rng cimport Rng, below, metropolis, uniform
from ..system.change cimport Change, NewSite, SumChanges
from ..system.configuration cimport OldSite, put_back, set_sphere, should_stop, take_out
from ..system.far cimport FarField
from ..system.grid cimport SHMCMD_CHECKED, draw_point
from ..system.search cimport Sphere, neighbour
from ..system.system cimport ACCEPTED, attempt, commit, delta, revert
from .sweep cimport Move


cdef enum:
    DRAWN_AHEAD = 32  # attempts, so that the waits of their searches overlap
    FEWEST_IN_STRETCH = 1024  # attempts between two builds of the grid


@cython.final
cdef class ExchangeMove(Move):
    """Makes `attempts` a sweep, whatever N is. Each is an insertion with the chance
    `insertion_share`, and else a deletion, of one of the types in `exchanged`.

    `ln_activity[k, N]` holds between N and N + 1 sites of type exchanged[k], and its last column
    for all larger N. NaN forbids that step. `transitions[N]`, unless None, gains the attempts made
    at N, and the sums of the chances of going up and of going down.

    Most insertions into a liquid overlap a neighbour, which a short search finds. Those are
    rejected at once, and so that detailed balance holds, a site that overlaps is never deleted.
    """

    cdef public int attempts
    cdef public double insertion_share
    cdef public const int32_t[::1] exchanged
    cdef public const double[:, ::1] ln_activity
    cdef public FarField far
    cdef public object transitions
    cdef readonly double lowest_insertion  # the lowest pair energy of a site that was inserted
    cdef double[:, ::1] _transitions
    cdef const double[::1] overlap2
    cdef double overlap_radius, ln_volume
    cdef Rng proposals, tests
    cdef SumChanges changes

    def set_overlap(self, radii):
        """For each pair of types, the distance within which they overlap."""
        self.overlap2, self.overlap_radius = np.ravel(radii) ** 2, np.max(radii)

    cpdef sweep(self):
        cdef int stretch, left = self.attempts
        cdef double radius = self.system.cutoff if self.far is None else self.far.near_radius
        self.open_rng(&self.proposals, 0)
        self.open_rng(&self.tests, 1)
        self._transitions = self.transitions
        # With the ratio of the chances to propose a deletion and an insertion.
        self.ln_volume = log(self.system.volume * (1 / self.insertion_share - 1))
        self.lowest_insertion = 0
        while left > 0:
            stretch = min(left, max(self.system.n, FEWEST_IN_STRETCH))
            left -= stretch
            self.system.reserve(self.system.n + stretch)
            self.system.start_changes()
            self.changes = SumChanges(radius, 0, 0, 0)
            with nogil:
                while stretch > 0 and not should_stop(self.system.spaces):
                    self.try_several(min(stretch, DRAWN_AHEAD))
                    stretch -= DRAWN_AHEAD
                self.system.end_changes(&self.changes)
            self.system.raise_pending()
            if SHMCMD_CHECKED:
                self.system.cells.verify(self.system.n)

    cdef void try_several(self, int n) noexcept nogil:
        cdef NewSite sites[DRAWN_AHEAD]
        cdef Sphere spheres[DRAWN_AHEAD]
        cdef int choices[DRAWN_AHEAD]
        cdef bint inserts[DRAWN_AHEAD]
        cdef int k, m = 0
        for k in range(n):
            choices[k] = below(&self.proposals, self.exchanged.shape[0])
            inserts[k] = uniform(&self.proposals) < self.insertion_share
            if inserts[k]:
                sites[m].type = self.exchanged[choices[k]]
                draw_point(self.system.grid, &self.proposals, sites[m].x)
                m += 1
        self.system.prepare_sites(self.system.spaces, sites, m)
        if self.overlap_radius > 0:
            for k in range(m):
                set_sphere(spheres + k, sites[k].to.x, self.overlap_radius)
            self.system.place(spheres, m)
        m = 0
        for k in range(n):
            if self.transitions is not None:
                self._transitions[self.population(self.exchanged[choices[k]]), 0] += 1
            if inserts[k]:
                self.try_insertion(choices[k], sites + m, spheres + m)
                m += 1
            else:
                self.try_deletion(choices[k])
        self.tally.attempted += n

    cdef inline int population(self, int type) noexcept nogil:
        return self.system.count_of[type] - self.system.fixed_of[type]

    cdef inline double ln_ratio(self, int choice, int n) noexcept nogil:
        """Of an insertion from n to n + 1 sites, apart from the energy."""
        return (
            self.ln_activity[choice, min(n, self.ln_activity.shape[1] - 1)]
            + self.ln_volume - log(n + 1)
        )

    cdef inline bint found_overlap(self) noexcept nogil:
        cdef double d[3]
        cdef double r2
        cdef int k, kind
        for k in range(self.system.spaces.found.n):
            r2 = neighbour(&self.system.spaces.found, k, d, &kind)
            if r2 < self.overlap2[kind]:
                return True
        return False

    cdef inline void try_insertion(self, int choice, NewSite* site, Sphere* sphere) noexcept nogil:
        cdef Change change
        cdef int n = self.population(site.type)
        if self.overlap_radius > 0:
            self.system.find_in(
                self.system.spaces, sphere, site.to.x, site.type * self.system.n_types
            )
            if self.found_overlap():
                self.tally.screened += 1
                return
        # Sweeps go in the order of indices. Were a new site always last, that order would depend
        # on the positions, and bias them.
        site.index = self.system.n - below(&self.proposals, self.system.n_mobile + 1)
        change.n_old, change.n_new, change.new, change.displaced = 0, 1, site, False
        if self.test(&change, self.ln_ratio(choice, n), n):
            self.lowest_insertion = min(self.lowest_insertion, change.pairs.u)

    cdef inline void try_deletion(self, int choice) noexcept nogil:
        cdef Change change
        cdef OldSite site
        cdef int type = self.exchanged[choice], n = self.population(type)
        if n == 0:
            return
        while True:
            site.index = self.system.n - 1 - below(&self.proposals, self.system.n_mobile)
            if self.system.type_of[site.index] == type:
                break
        if self.overlap_radius > 0:
            take_out(self.system, site.index, &site)
            self.system.find(self.system.spaces, site.x, site.first_kind, self.overlap_radius)
            put_back(self.system, &site)
            if self.found_overlap():
                return
        change.n_old, change.n_new, change.old, change.displaced = 1, 0, &site, False
        self.test(&change, -self.ln_ratio(choice, n - 1), n)

    cdef inline bint test(self, Change* change, double ln_ratio, int n) noexcept nogil:
        cdef double cost
        cdef bint accepted
        if isnan(ln_ratio):
            return False
        if self.transitions is None:
            accepted = ACCEPTED == attempt(
                self.system, self.system.spaces, change, ln_ratio, self.far, &self.tests,
                &self.changes,
            )
        else:
            cost = delta(self.system, self.system.spaces, change, self.system.whole_range())
            cost = cost / self.system.kT - ln_ratio
            self._transitions[n, 1 + change.n_old] += exp(-cost) if cost > 0 else cost <= 0
            accepted = metropolis(&self.tests, cost) and not self.system.spaces.out_of_memory
            if accepted:
                commit(self.system, change, &self.changes)
            else:
                revert(self.system, change)
        self.tally.accepted += accepted
        return accepted
