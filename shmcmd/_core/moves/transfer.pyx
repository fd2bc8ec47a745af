"""Transfers of sites between the two boxes of the Gibbs ensemble."""

import numpy as np

cimport cython
from libc.math cimport exp, log
from libc.stdint cimport int32_t

from ..rng cimport Rng, below, metropolis
from ..system.change cimport Change, NewSite, SumChanges
from ..system.configuration cimport OldSite, put_back, should_stop, take_out
from ..system.grid cimport SHMCMD_CHECKED, draw_point
from ..system.search cimport neighbour
from ..system.system cimport System, commit, delta, revert
from .sweep cimport Move


cdef enum:
    STRETCH = 1024  # attempts between two builds of the grids


@cython.final
cdef class TransferMove(Move):
    """Makes `attempts` a sweep, whatever the boxes hold. Each draws a direction and a type, and
    moves a random site of that type to a random point of the other box. No site may be fixed.

    An insertion that overlaps a neighbour is rejected at once, and so that detailed balance
    holds, a site that overlaps is never taken away.

    `insertions[box, type]` gains the trial insertions, and the sum of their Widom weights
    V exp(-ΔU / kT) / (N + 1), from which the activity follows.
    """

    cdef public int attempts
    cdef public double[:, :, ::1] insertions
    cdef System other
    cdef const double[::1] overlap2
    cdef double overlap_radius
    cdef Rng proposals, tests
    cdef SumChanges changes[2]

    def __init__(self, System system, System other, int stream, radii):
        """`radii` has the distance within which each pair of types overlaps."""
        super().__init__(system, stream)
        self.other = other
        self.overlap2, self.overlap_radius = np.ravel(radii) ** 2, np.max(radii)
        self.insertions = np.zeros((2, system.n_types, 2))

    cpdef sweep(self):
        cdef System box
        cdef int k, stretch, left = self.attempts
        cdef tuple boxes = (self.system, self.other)
        self.open_rng(&self.proposals, 0)
        self.open_rng(&self.tests, 1)
        while left > 0:
            stretch = min(left, max(self.system.n + self.other.n, STRETCH))
            left -= stretch
            for k, box in enumerate(boxes):
                box.reserve(box.n + stretch)
                box.start_changes()
                self.changes[k] = SumChanges(box.cutoff, 0, 0, 0)
            with nogil:
                for _ in range(stretch):
                    if should_stop(self.system.spaces) or should_stop(self.other.spaces):
                        break
                    if below(&self.proposals, 2):
                        self.try_transfer(self.system, self.other, 1)
                    else:
                        self.try_transfer(self.other, self.system, 0)
                self.system.end_changes(self.changes)
                self.other.end_changes(self.changes + 1)
            for box in boxes:
                box.raise_pending()
                if SHMCMD_CHECKED:
                    box.cells.verify(box.n)

    cdef inline bint overlaps(self, System box, const double* x, int type) noexcept nogil:
        cdef double d[3]
        cdef double r2
        cdef int k, kind
        if self.overlap_radius > 0:
            box.find(box.spaces, x, type * box.n_types, self.overlap_radius)
            for k in range(box.spaces.found.n):
                r2 = neighbour(&box.spaces.found, k, d, &kind)
                if r2 < self.overlap2[kind]:
                    return True
        return False

    cdef inline void try_transfer(self, System source, System target, int to) noexcept nogil:
        """`to` is the number of the target box."""
        cdef Change insertion, deletion
        cdef NewSite new
        cdef OldSite old
        cdef double cost
        cdef int32_t type = below(&self.proposals, source.n_types)
        self.tally.attempted += 1
        self.insertions[to, type, 0] += 1
        new.type = type
        draw_point(target.grid, &self.proposals, new.x)
        target.prepare_sites(target.spaces, &new, 1)
        if self.overlaps(target, new.to.x, type):
            self.tally.screened += 1
            return
        # Sweeps go in the order of indices, so that order must not depend on the positions.
        new.index = below(&self.proposals, target.n + 1)
        insertion.n_old, insertion.n_new, insertion.new, insertion.displaced = 0, 1, &new, False
        cost = delta(target, target.spaces, &insertion, target.whole_range()) / target.kT
        cost -= log(target.volume / (target.count_of[type] + 1))
        self.insertions[to, type, 1] += exp(-cost)
        if source.count_of[type] > 0 and self.choose_site(source, type, &old):
            deletion.n_old, deletion.n_new, deletion.old, deletion.displaced = 1, 0, &old, False
            cost += delta(source, source.spaces, &deletion, source.whole_range()) / source.kT
            cost += log(source.volume / source.count_of[type])
            if metropolis(&self.tests, cost) and not (
                source.spaces.out_of_memory or target.spaces.out_of_memory
            ):
                commit(source, &deletion, self.changes + 1 - to)
                commit(target, &insertion, self.changes + to)
                self.tally.accepted += 1
                return
            revert(source, &deletion)
        revert(target, &insertion)

    cdef inline bint choose_site(self, System box, int type, OldSite* site) noexcept nogil:
        """Draws a site of a type that is there. False if it overlaps another."""
        cdef bint overlapping
        while True:
            site.index = below(&self.proposals, box.n)
            if box.type_of[site.index] == type:
                break
        take_out(box, site.index, site)
        overlapping = self.overlaps(box, site.x, type)
        put_back(box, site)
        return not overlapping
