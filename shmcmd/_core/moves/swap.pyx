"""Exchanges the places of two particles of different species."""

import numpy as np

from libc.stdint cimport int32_t

from ..rng cimport Rng, below
from ..system.change cimport Change, NewSite, SumChanges
from ..system.configuration cimport OldSite, should_stop
from ..system.grid cimport SHMCMD_CHECKED
from ..system.system cimport ACCEPTED, System, attempt
from .sweep cimport Move


cdef class SwapMove(Move):
    """The chance of a pair depends only on how many there are of each type, which a swap keeps."""

    cdef public double rate  # attempts for each mobile site

    cpdef sweep(self):
        cdef System system = self.system
        mobile = system.mobile
        types = system.types[mobile]
        counts = np.bincount(types)
        if np.count_nonzero(counts) < 2:
            return
        cdef const int32_t[::1] by_type = mobile[np.argsort(types, kind="stable")]
        cdef const int32_t[::1] starts = np.append(0, np.cumsum(counts)).astype(np.int32)
        cdef int _, i, k, first, alike, n = len(mobile), attempts = max(1, round(self.rate * n))
        cdef SumChanges changes = SumChanges(system.cutoff, 0, 0, 0)
        cdef Rng rng
        self.open_rng(&rng, 0)
        system.start_changes()
        with nogil:
            for _ in range(attempts):
                if should_stop(system.spaces):
                    break
                i = by_type[below(&rng, n)]
                first = starts[system.type_of[i]]
                alike = starts[system.type_of[i] + 1] - first
                k = below(&rng, n - alike)
                self.tally.attempted += 1
                self.tally.accepted += _swap(
                    system, i, by_type[k + alike * (k >= first)], &rng, &changes
                )
            system.end_changes(&changes)
        system.raise_pending()
        if SHMCMD_CHECKED:
            system.cells.verify(system.n)


cdef bint _swap(System system, int i, int j, Rng* rng, SumChanges* changes) noexcept nogil:
    cdef OldSite old[2]
    cdef NewSite new[2]
    cdef Change change
    cdef int a, k
    old[0].index, old[1].index = j, i
    for k in range(2):
        new[k].index, new[k].type = old[k].index, system.type_of[old[k].index]
        for a in range(3):
            new[k].x[a] = system.xyz[3 * <Py_ssize_t>old[1 - k].index + a]
    system.prepare_sites(system.spaces, new, 2)
    change.n_old, change.n_new, change.old, change.new, change.displaced = 2, 2, old, new, False
    return attempt(system, system.spaces, &change, 0, None, rng, changes) == ACCEPTED
