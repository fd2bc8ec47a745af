"""Single-site moves in random order, so that any number of them obeys detailed balance.

An ordinary sweep only keeps the Boltzmann law. That is too little for a proposal whose end is
tested again with another energy.
"""

import numpy as np

from libc.math cimport floor
from libc.stdint cimport int32_t, int64_t, uint64_t

from ..rng cimport Rng, below, metropolis, normal, open_stream, uniform
from ..system.change cimport Change, NewSite, Range, SumChanges
from ..system.configuration cimport OldSite, should_stop
from ..system.search cimport Sphere
from ..system.system cimport System, commit, delta, revert


cdef class RandomScan:
    """Displaces and swaps the sites that lie in a region, and keeps them in it.

    The region is a block in a periodic pattern: x is inside if the fractional part of each
    component of `x @ waves + phases` is below `width`. With a width of 1 it is all of space.
    """

    cdef System system
    cdef const double[:, ::1] waves
    cdef const double[::1] phases, steps
    cdef double width, swap_share
    cdef bint one_search
    cdef Rng rng
    cdef Range within
    cdef SumChanges changes
    cdef int32_t[::1] by_type, starts
    cdef readonly int n  # the number of mobile sites inside
    cdef readonly object displacements  # for each type, those attempted and those accepted
    cdef readonly int64_t swaps_attempted, swaps_accepted

    def __init__(self, System system, uint64_t key, steps, double swap_share, waves, phases, width):
        """`steps` has the standard deviation of a Gaussian displacement for each type."""
        cdef Py_ssize_t i
        self.system, self.steps, self.swap_share = system, steps, swap_share
        self.waves, self.phases, self.width = waves, phases, width
        open_stream(&self.rng, key, 0, 0, 0)
        ids = np.array([i for i in system.mobile if self.holds(system.xyz + 3 * i)], np.int32)
        types = system.types[ids]
        self.n, self.by_type = len(ids), ids[np.argsort(types, kind="stable")]
        counts = np.bincount(types, minlength=system.n_types)
        self.starts = np.append(0, np.cumsum(counts)).astype(np.int32)
        self.displacements = np.zeros((system.n_types, 2), dtype=np.int64)

    def run(self, int64_t attempts, double radius, waves, bint one_search=False):
        """Pairs count up to the radius, with all their images; it must be under the cell's width.

        `waves` is given again, since it scales with the cell. With `one_search`, both ends of a
        short move share a search, and LONGEST_SEARCH times the radius must be under that width.
        """
        cdef System system = self.system
        cdef int64_t[:, ::1] counts = self.displacements
        cdef int64_t _
        cdef int i
        if self.n == 0:
            return
        self.waves, self.changes = waves, SumChanges(radius, 0, 0, 0)
        self.one_search, self.within = one_search, system.whole_range()
        self.within.radius = radius
        system.start_changes()
        with nogil:
            for _ in range(attempts):
                if should_stop(system.spaces):
                    break
                i = self.by_type[below(&self.rng, self.n)]
                if uniform(&self.rng) < self.swap_share:
                    self.swap(i)
                else:
                    self.displace(i, &counts[system.type_of[i], 0])
            system.end_changes(&self.changes)
        system.raise_pending()

    cdef bint holds(self, const double* x) noexcept nogil:
        cdef double phase
        cdef int a
        if self.width < 1:
            for a in range(3):
                phase = self.phases[a] + (
                    x[0] * self.waves[0, a] + x[1] * self.waves[1, a] + x[2] * self.waves[2, a]
                )
                if phase - floor(phase) >= self.width:
                    return False
        return True

    cdef void displace(self, int i, int64_t* counts) noexcept nogil:
        cdef NewSite end
        cdef Sphere spheres[2]
        cdef int32_t index = i
        cdef int a
        end.index = i
        for a in range(3):
            end.d[a] = self.steps[self.system.type_of[i]] * normal(&self.rng)
            end.x[a] = self.system.xyz[3 * <Py_ssize_t>i + a] + end.d[a]
        if not self.holds(end.x):
            return
        if self.one_search:
            self.system.prepare_displacements(
                self.system.spaces, &index, 1, &end, self.within.radius, spheres
            )
            if end.n_spheres == 0:
                return
        counts[0] += 1
        counts[1] += self.test(&end, 1, self.one_search)

    cdef void swap(self, int i) noexcept nogil:
        """With a site of another type. How many there are of each in the region stays the same."""
        cdef NewSite ends[2]
        cdef int a, k, first = self.starts[self.system.type_of[i]]
        cdef int alike = self.starts[self.system.type_of[i] + 1] - first
        if alike == self.n:
            return
        k = below(&self.rng, self.n - alike)
        ends[0].index, ends[1].index = i, self.by_type[k + alike * (k >= first)]
        for k in range(2):
            for a in range(3):
                ends[k].x[a] = self.system.xyz[3 * <Py_ssize_t>ends[1 - k].index + a]
        self.swaps_attempted += 1
        self.swaps_accepted += self.test(ends, 2, False)

    cdef bint test(self, NewSite* ends, int n, bint prepared) noexcept nogil:
        cdef OldSite starts[2]
        cdef Change change
        cdef double energy
        cdef int k
        for k in range(n):
            starts[k].index, ends[k].type = ends[k].index, self.system.type_of[ends[k].index]
        if not prepared:
            self.system.prepare_sites(self.system.spaces, ends, n)
        change.n_old, change.n_new, change.old, change.new = n, n, starts, ends
        change.displaced = prepared
        energy = delta(self.system, self.system.spaces, &change, self.within)
        if metropolis(&self.rng, energy / self.system.kT) and not self.system.spaces.out_of_memory:
            commit(self.system, &change, &self.changes)
            return True
        revert(self.system, &change)
        return False
