"""Transfers of atoms and molecules between the two boxes of the Gibbs ensemble."""

import numpy as np

cimport cython
from libc.math cimport exp, log
from libc.stdint cimport int32_t

from ..rng cimport Rng, below, metropolis
from ..system.change cimport Change, NewSite, SumChanges
from ..system.configuration cimport MOST_SITES, OldSite, component_at, should_stop
from ..system.grid cimport SHMCMD_CHECKED, draw_point
from ..system.rigid cimport draw_sites
from ..system.search cimport neighbour
from ..system.system cimport System, commit, delta, open_change, revert
from .sweep cimport Move


cdef enum:
    STRETCH = 1024  # attempts between two builds of the grids


@cython.final
cdef class TransferMove(Move):
    """Makes `attempts` a sweep, whatever the boxes hold. Each draws a direction and one of the
    `transferred` components, and moves a random body of it to a random point and orientation in the
    other box. No site may be fixed.

    An insertion that overlaps a neighbour is rejected at once, and so that detailed balance
    holds, a body that overlaps is never taken away.

    `insertions[box, k]` gains the trial insertions of transferred[k], and the sum of their Widom
    weights V exp(-ΔU / kT) / (N + 1), from which the activity follows.
    """

    cdef public int attempts
    cdef public double[:, :, ::1] insertions
    cdef System other
    cdef const int32_t[::1] transferred
    cdef const double[::1] overlap2, overlap_radii
    cdef Rng proposals, tests
    cdef SumChanges changes[2]

    def __init__(self, System system, System other, int stream, transferred, radii):
        """`radii` has the distance within which each pair of types overlaps."""
        super().__init__(system, stream)
        self.other, self.transferred = other, np.array(transferred, dtype=np.int32)
        self.overlap2, self.overlap_radii = np.ravel(radii) ** 2, np.max(radii, axis=1)
        self.insertions = np.zeros((2, len(transferred), 2))

    cpdef sweep(self):
        cdef System box
        cdef int k, stretch, left = self.attempts, largest = 1
        cdef tuple boxes = (self.system, self.other)
        self.open_rng(&self.proposals, 0)
        self.open_rng(&self.tests, 1)
        for k in self.transferred:
            largest = max(largest, self.system.components[k].size)
        while left > 0:
            stretch = min(left, max(self.system.n + self.other.n, STRETCH))
            left -= stretch
            for k, box in enumerate(boxes):
                box.reserve(box.n + stretch * <Py_ssize_t>largest)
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
        if self.overlap_radii[type] > 0:
            box.find(box.spaces, x, type * box.n_types, self.overlap_radii[type])
            for k in range(box.spaces.found.n):
                r2 = neighbour(&box.spaces.found, k, d, &kind)
                if r2 < self.overlap2[kind]:
                    return True
        return False

    cdef inline void try_transfer(self, System source, System target, int to) noexcept nogil:
        """`to` is the number of the target box."""
        cdef Change insertion, deletion
        cdef NewSite new[MOST_SITES]
        cdef OldSite old[MOST_SITES]
        cdef double cost
        cdef int choice = below(&self.proposals, self.transferred.shape[0])
        cdef int c = self.transferred[choice]
        insertion.new, deletion.old = new, old
        self.tally.attempted += 1
        self.insertions[to, choice, 0] += 1
        if not self.draw_insertion(target, c, &insertion):
            self.tally.screened += 1
            return
        cost = delta(target, target.spaces, &insertion, target.whole_range()) / target.kT
        cost -= log(target.volume / (target.population_of[c] + 1))
        self.insertions[to, choice, 1] += exp(-cost)
        if source.population_of[c] > 0 and self.draw_deletion(source, c, &deletion):
            cost += delta(source, source.spaces, &deletion, source.whole_range()) / source.kT
            cost += log(source.volume / source.population_of[c])
            if metropolis(&self.tests, cost) and not (
                source.spaces.out_of_memory or target.spaces.out_of_memory
            ):
                commit(source, &deletion, self.changes + 1 - to)
                commit(target, &insertion, self.changes + to)
                self.tally.accepted += 1
                return
            revert(source, &deletion)
        revert(target, &insertion)

    cdef inline bint draw_insertion(self, System box, int c, Change* change) noexcept nogil:
        """Of a body of component c, at a random point. False if it overlaps another."""
        cdef double center[3]
        cdef int k
        change.n_old, change.n_new, change.displaced = 0, box.components[c].size, False
        draw_point(box.grid, &self.proposals, center)
        draw_sites(box.components + c, center, &self.proposals, change.new)
        box.prepare_sites(box.spaces, change.new, change.n_new)
        for k in range(change.n_new):
            if self.overlaps(box, change.new[k].to.x, change.new[k].type):
                return False
        # Sweeps go in the order of indices, so that order must not depend on the positions.
        while True:
            change.new.index = below(&self.proposals, box.n + 1)
            if change.new.index == box.n or component_at(box, change.new.index) >= 0:
                return True

    cdef inline bint draw_deletion(self, System box, int c, Change* change) noexcept nogil:
        """Of a random body of a component that is there. False if it overlaps another."""
        cdef bint overlapping = False
        cdef int k, first
        change.n_old, change.n_new, change.displaced = box.components[c].size, 0, False
        while True:
            first = below(&self.proposals, box.n)
            if component_at(box, first) == c:
                break
        for k in range(change.n_old):
            change.old[k].index = first + k
        open_change(box, change)
        for k in range(change.n_old):
            overlapping = overlapping or self.overlaps(box, change.old[k].x, change.old[k].type)
        revert(box, change)
        return not overlapping
