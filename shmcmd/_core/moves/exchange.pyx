"""Insertions and deletions, which sample the grand canonical ensemble."""

import numpy as np

cimport cython
from libc.math cimport exp, isnan, log
from libc.stdint cimport int32_t

from ..rng cimport Rng, below, metropolis, uniform
from ..system.change cimport Change, NewSite, SumChanges
from ..system.configuration cimport (
    MOST_SITES, OldSite, component_at, set_sphere, should_stop,
)
from ..system.far cimport FarField
from ..system.grid cimport FITS_IN_CACHE, SHMCMD_CHECKED, draw_point, locate
from ..system.rigid cimport draw_sites, find_center
from ..system.search cimport Sphere, neighbour
from ..system.system cimport ACCEPTED, MOST_PREPARED, attempt, commit, delta, open_change, revert
from ..terms.placement cimport Placement
from .sweep cimport Move


cdef enum:
    DRAWN_AHEAD = 32  # attempts, so that the waits of their searches overlap
    FEWEST_IN_STRETCH = 1024  # attempts between two builds of the grid
    FEWEST_IN_HOST = 8192  # where each build also reads the host's tables for all sites


@cython.final
cdef class ExchangeMove(Move):
    """Makes `attempts` a sweep, whatever N is. Each is an insertion with the chance
    `insertion_share`, and else a deletion, of one of the components in `exchanged`.

    `ln_activity[k, N]` holds between N and N + 1 bodies of component exchanged[k], and its last
    column for all larger N. NaN forbids that step. `transitions[N]`, unless None, gains the
    attempts made at N, and the sums of the chances of going up and of going down.

    Most insertions into a liquid overlap a neighbour, which a short search finds. Those are
    rejected at once, and so that detailed balance holds, a body that overlaps is never deleted.

    In a host, insertions are drawn from `placement`, and each attempt has a first test on the
    host's energy alone. That allows for `attraction` or `repulsion` kT from other guests. The
    factor of the acceptance ratio that it takes is left out of the later tests.
    """

    cdef public int attempts
    cdef public double insertion_share
    cdef public const int32_t[::1] exchanged
    cdef public const double[:, ::1] ln_activity
    cdef public FarField far
    cdef public Placement placement
    cdef public double attraction, repulsion
    cdef public object transitions
    cdef readonly double lowest_insertion  # the lowest pair energy of a body that was inserted
    cdef double[:, ::1] _transitions
    cdef const double[::1] overlap2, overlap_radii
    cdef double ln_volume
    cdef Rng proposals, tests
    cdef SumChanges changes

    def set_overlap(self, radii):
        """For each pair of types, the distance within which they overlap."""
        self.overlap2, self.overlap_radii = np.ravel(radii) ** 2, np.max(radii, axis=1)

    cpdef sweep(self):
        cdef int c, stretch, ahead, left = self.attempts, largest = 1
        cdef int fewest = FEWEST_IN_STRETCH if self.placement is None else FEWEST_IN_HOST
        cdef double radius = self.system.cutoff if self.far is None else self.far.near_radius
        self.open_rng(&self.proposals, 0)
        self.open_rng(&self.tests, 1)
        self._transitions = self.transitions
        # With the ratio of the chances to propose a deletion and an insertion.
        self.ln_volume = log(self.system.volume * (1 / self.insertion_share - 1))
        self.lowest_insertion = 0
        for c in self.exchanged:
            largest = max(largest, self.system.components[c].size)
        ahead = min(DRAWN_AHEAD, MOST_PREPARED // largest)
        while left > 0:
            stretch = min(left, max(self.system.n, fewest))
            left -= stretch
            self.system.reserve(self.system.n + stretch * <Py_ssize_t>largest)
            self.system.start_changes()
            self.changes = SumChanges(radius, 0, 0, 0)
            with nogil:
                while stretch > 0 and not should_stop(self.system.spaces):
                    self.try_several(min(stretch, ahead))
                    stretch -= ahead
                self.system.end_changes(&self.changes)
            self.system.raise_pending()
            if SHMCMD_CHECKED:
                self.system.cells.verify(self.system.n)

    cdef void try_several(self, int n) noexcept nogil:
        cdef NewSite sites[MOST_PREPARED]
        cdef Sphere spheres[DRAWN_AHEAD]
        cdef NewSite* inserted[DRAWN_AHEAD]  # the first site of each insertion; NULL for a deletion
        cdef int choices[DRAWN_AHEAD]
        cdef double centers[DRAWN_AHEAD][3]
        cdef int c, k, m = 0
        for k in range(n):
            choices[k], inserted[k] = below(&self.proposals, self.exchanged.shape[0]), NULL
            if uniform(&self.proposals) < self.insertion_share:
                c, inserted[k] = self.exchanged[choices[k]], sites + m
                draw_point(self.system.grid, &self.proposals, centers[k])
                if self.placement is not None:
                    self.placement.draw(c, &self.proposals, centers[k])
                draw_sites(self.system.components + c, centers[k], &self.proposals, sites + m)
                m += self.system.components[c].size
        # A host's tables miss the cache, so they are read only for insertions that overlap nothing.
        if self.placement is None:
            self.system.prepare_sites(self.system.spaces, sites, m)
        m = 0
        for k in range(n):
            if inserted[k] != NULL:
                if self.placement is not None:
                    locate(self.system.grid, inserted[k].x, &inserted[k].to)
                set_sphere(spheres + m, inserted[k].to.x, self.overlap_radii[inserted[k].type])
                m += 1
        self.system.place(spheres, m)
        if self.system.n > FITS_IN_CACHE:
            self.system.prefetch_spheres(self.system.spaces, spheres, m)
        m = 0
        for k in range(n):
            if self.transitions is not None:
                self._transitions[self.system.population_of[self.exchanged[choices[k]]], 0] += 1
            if inserted[k] != NULL:
                self.try_insertion(choices[k], inserted[k], spheres + m, centers[k])
                m += 1
            else:
                self.try_deletion(choices[k])
        self.tally.attempted += n

    cdef inline double ln_ratio(self, int choice, int n) noexcept nogil:
        """Of an insertion from n to n + 1 bodies, apart from the energy."""
        return (
            self.ln_activity[choice, min(n, self.ln_activity.shape[1] - 1)]
            + self.ln_volume - log(n + 1)
        )

    cdef inline bint overlaps(self, const double* x, int type, Sphere* placed) noexcept nogil:
        cdef double d[3]
        cdef double r2, radius = self.overlap_radii[type]
        cdef int k, kind = type * self.system.n_types
        if radius == 0:
            return False
        if placed == NULL:
            self.system.find(self.system.spaces, x, kind, radius)
        else:
            self.system.find_in(self.system.spaces, placed, x, kind)
        for k in range(self.system.spaces.found.n):
            r2 = neighbour(&self.system.spaces.found, k, d, &kind)
            if r2 < self.overlap2[kind]:
                return True
        return False

    cdef inline double ln_first_factor(self, double ln_ratio, double in_host) noexcept nogil:
        """Of an insertion. Transition counts need the whole chance, so they have no first test."""
        if self.transitions is not None:
            return 0
        ln_ratio -= in_host / self.system.kT
        return min(ln_ratio + self.attraction, 0) + max(ln_ratio - self.repulsion, 0)

    cdef inline void try_insertion(
        self, int choice, NewSite* sites, Sphere* sphere, const double* center
    ) noexcept nogil:
        cdef Change change
        cdef int k, c = self.exchanged[choice], n = self.system.population_of[c]
        change.n_old, change.n_new = 0, self.system.components[c].size
        change.new, change.displaced = sites, False
        cdef double first, ln_ratio, in_host = 0
        for k in range(change.n_new):
            if k > 0 and self.placement is not None:
                locate(self.system.grid, sites[k].x, &sites[k].to)
            if self.overlaps(sites[k].to.x, sites[k].type, sphere if k == 0 else NULL):
                self.tally.screened += 1
                return
        ln_ratio = self.ln_ratio(choice, n)
        if self.placement is not None:
            ln_ratio -= self.placement.ln_density(c, center)
            self.system.prepare_sites(self.system.spaces, sites, change.n_new)
            for k in range(change.n_new):
                in_host += sites[k].field
            first = self.ln_first_factor(ln_ratio, in_host)
            if first < 0 and not metropolis(&self.tests, -first):
                self.tally.screened += 1
                return
            ln_ratio -= first
        # Sweeps go in the order of indices. Were a new body always last, that order would depend
        # on the positions, and bias them.
        while True:
            sites.index = self.system.n - below(&self.proposals, self.system.n_mobile + 1)
            if sites.index == self.system.n or component_at(self.system, sites.index) >= 0:
                break
        if self.test(&change, ln_ratio, n):
            self.lowest_insertion = min(self.lowest_insertion, change.pairs.u)

    cdef inline void try_deletion(self, int choice) noexcept nogil:
        cdef Change change
        cdef OldSite sites[MOST_SITES]
        cdef int k, first, c = self.exchanged[choice], n = self.system.population_of[c]
        cdef bint overlapping = False
        if n == 0:
            return
        while True:
            first = self.system.n - 1 - below(&self.proposals, self.system.n_mobile)
            if component_at(self.system, first) == c:
                break
        cdef double ln_ratio = self.ln_ratio(choice, n - 1)
        if self.placement is not None and not self.may_leave_host(c, first, &ln_ratio):
            return
        change.n_old, change.n_new = self.system.components[c].size, 0
        change.old, change.displaced = sites, False
        for k in range(change.n_old):
            sites[k].index = first + k
        open_change(self.system, &change)
        for k in range(change.n_old):
            overlapping = overlapping or self.overlaps(sites[k].x, sites[k].type, NULL)
        revert(self.system, &change)
        if not overlapping:
            self.test(&change, -ln_ratio, n)

    cdef inline bint may_leave_host(self, int c, int first, double* ln_ratio) noexcept nogil:
        """The first test of a deletion. `ln_ratio` is that of the opposite insertion."""
        cdef const double* xyz = self.system.xyz + 3 * <Py_ssize_t>first
        cdef const double* energies = <double*>self.system._field_energies.data + first
        cdef double center[3]
        cdef double ln_factor, in_host = 0
        cdef int k
        for k in range(self.system.components[c].size):
            in_host += energies[k]
        find_center(self.system.components + c, xyz, center)
        ln_ratio[0] -= self.placement.ln_density(c, center)
        ln_factor = self.ln_first_factor(ln_ratio[0], in_host)
        ln_ratio[0] -= ln_factor
        return ln_factor <= 0 or metropolis(&self.tests, ln_factor)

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
            self._transitions[n, 2 if change.n_old else 1] += exp(-cost) if cost > 0 else cost <= 0
            accepted = metropolis(&self.tests, cost) and not self.system.spaces.out_of_memory
            if accepted:
                commit(self.system, change, &self.changes)
            else:
                revert(self.system, change)
        self.tally.accepted += accepted
        return accepted
