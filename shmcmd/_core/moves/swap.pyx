"""Exchanges the places of two particles of different species."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t

from ..system.grid cimport SHMCMD_CHECKED, fill_slot
from ..rng cimport Rng, below, metropolis
from ..system.search cimport Sums
from .sweep cimport Move
from ..system.system cimport Lifted, System, lift, put_back, should_stop


cdef class SwapMove(Move):
    cdef int attempts
    cdef const int32_t[::1] by_species, starts

    def __init__(self, System system, int stream, int attempts):
        super().__init__(system, stream)
        self.attempts = attempts
        mobile = np.asarray(system.mobile)
        types = np.asarray(system.types)[mobile]
        self.by_species = mobile[np.argsort(types, kind="stable")]
        self.starts = np.append(0, np.cumsum(np.bincount(types))).astype(np.int32)

    cpdef sweep(self):
        cdef int _, i, k, species, alike, n = len(self.by_species)
        cdef Rng rng
        self.open_rng(&rng, 0)
        with nogil:
            self.system.file_particles()
            for _ in range(self.attempts):
                if should_stop(self.system.spaces):
                    break
                i = self.by_species[below(&rng, n)]
                species = self.system.types[i]
                alike = self.starts[species + 1] - self.starts[species]
                k = below(&rng, n - alike)
                self.attempt(i, self.by_species[k + alike * (k >= self.starts[species])], &rng)
        self.system.raise_pending()
        if SHMCMD_CHECKED:
            self.system.cells.verify()

    cdef void attempt(self, int i, int j, Rng* rng) noexcept nogil:
        cdef Lifted pair[2]
        cdef Sums sums
        cdef double du = 0, dw = 0
        cdef int a, who, where
        # With both lifted, their own pair, which does not change, is left out.
        lift(self.system, i, &pair[0])
        lift(self.system, j, &pair[1])
        for who in range(2):
            for where in range(2):
                sums = self.system.sums_at(
                    self.system.spaces, pair[where].x, pair[who].first_kind,
                    self.system.whole_range(),
                )
                du += -sums.u if who == where else sums.u
                dw += -sums.w if who == where else sums.w
        put_back(self.system, &pair[0])
        put_back(self.system, &pair[1])
        self.tally.attempted += 1
        if self.system.spaces.out_of_memory or not metropolis(rng, du / self.system.kT):
            return

        cdef double* x_i = self.system.xyz + 3 * <Py_ssize_t>i
        cdef double* x_j = self.system.xyz + 3 * <Py_ssize_t>j
        fill_slot(self.system.grid, pair[0].slot, j, pair[1].species, pair[0].x)
        fill_slot(self.system.grid, pair[1].slot, i, pair[0].species, pair[1].x)
        for a in range(3):
            x_i[a], x_j[a] = x_j[a], x_i[a]
        self.tally.accepted += 1
        self.system.track(self.system.cutoff, du, dw, fabs(du))
