"""Insertions and deletions of neutral groups of ions, such as a cation together with an anion."""

cimport cython
from libc.math cimport log
from libc.stdint cimport int32_t

from ..rng cimport Rng, below, metropolis, uniform
from ..system.change cimport Change, NewSite, SumChanges
from ..system.configuration cimport MOST_SITES, OldSite, should_stop
from ..system.grid cimport SHMCMD_CHECKED, draw_point
from ..system.rigid cimport draw_sites
from ..system.system cimport commit, delta
from .sweep cimport Move


@cython.final
cdef class SaltMove(Move):
    """The ions, of the types in `ions`, are placed or chosen independently of each other.

    They are added or removed one by one, and that is undone if the test of the sum fails.
    `ln_activity` is that of the product of their activities.
    """

    cdef public int attempts
    cdef public const int32_t[::1] ions
    cdef public double ln_activity
    cdef Rng rng
    cdef SumChanges changes

    cpdef sweep(self):
        cdef int _, k, size = len(self.ions), left = self.attempts
        self.open_rng(&self.rng, 0)
        while left > 0:
            k = min(left, max(self.system.n, 256))
            left -= k
            self.system.reserve(self.system.n + size * k)
            self.system.start_changes()
            self.changes = SumChanges(self.system.cutoff, 0, 0, 0)
            with nogil:
                for _ in range(k):
                    if not should_stop(self.system.spaces):
                        self.tally.attempted += 1
                        self.tally.accepted += self.try_group(size, uniform(&self.rng) < 0.5)
                self.system.end_changes(&self.changes)
            self.system.raise_pending()
            if SHMCMD_CHECKED:
                self.system.cells.verify(self.system.n)

    cdef bint try_group(self, int size, bint inserts) noexcept nogil:
        cdef NewSite sites[MOST_SITES]
        cdef double cost = -self.ln_activity if inserts else self.ln_activity
        cdef double center[3]
        cdef int k, n, done = 0
        cdef SumChanges before = self.changes
        while done < size and cost < 1e50:
            n = self.system.population_of[self.ions[done]]
            if inserts:
                draw_point(self.system.grid, &self.rng, center)
                sites[done].index = self.system.n - below(&self.rng, self.system.n_mobile + 1)
                cost += log((n + 1) / self.system.volume)
                cost += self.insert(sites + done, self.ions[done], center) / self.system.kT
            elif n > 0:
                self.choose(sites + done, self.ions[done])
                cost -= log(n / self.system.volume)
                cost += self.delete(sites[done].index) / self.system.kT
            else:
                break
            done += 1
        if done == size and metropolis(&self.rng, cost) and not self.system.spaces.out_of_memory:
            return True
        for k in range(done - 1, -1, -1):
            if inserts:
                self.delete(sites[k].index)
            else:
                center = sites[k].x
                self.insert(sites + k, self.ions[k], center)
        self.changes = before
        return False

    cdef void choose(self, NewSite* site, int type) noexcept nogil:
        """A mobile ion, and what it takes to put it back."""
        cdef int a
        while True:
            site.index = self.system.n - 1 - below(&self.rng, self.system.n_mobile)
            if self.system.type_of[site.index] == type:
                break
        for a in range(3):
            site.x[a] = self.system.xyz[3 * <Py_ssize_t>site.index + a]

    cdef double insert(self, NewSite* site, int type, const double* x) noexcept nogil:
        cdef Change change
        draw_sites(self.system.components + type, x, &self.rng, site)
        self.system.prepare_sites(self.system.spaces, site, 1)
        change.n_old, change.n_new, change.new, change.displaced = 0, 1, site, False
        return self.make(&change)

    cdef double delete(self, int index) noexcept nogil:
        cdef Change change
        cdef OldSite site
        site.index = index
        change.n_old, change.n_new, change.old, change.displaced = 1, 0, &site, False
        return self.make(&change)

    cdef double make(self, Change* change) noexcept nogil:
        delta(self.system, self.system.spaces, change, self.system.whole_range())
        commit(self.system, change, &self.changes)
        return change.energy
