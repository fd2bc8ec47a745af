"""The exact move of particles on a line: a step for each, and then a few jumps of any length."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int32_t, uint8_t

from ..rng cimport Rng, below, uniform
from ..system.change cimport NewSite, SumChanges
from ..system.configuration cimport should_stop
from ..system.line cimport attempt_on_line
from ..system.system cimport MOST_PREPARED, System
from ..terms.line_tree cimport ANYWHERE, Interval, LineTree
from .sweep cimport Move


# How often a step is up to a thousand times shorter, for a particle in a narrow well.
cdef double SHORT_STEP_CHANCE = 0.05, SHORTEST_STEP = 1e-3
cdef int WORK = 100  # of one move, in the units of should_stop


@cython.final
cdef class LineMove(Move):
    """With `by_leaf`, steps go through the leaves of the tree, and `step` is in units of the mean
    spacing in each. No step leaves its leaf, so none changes the tree, the order of the visits or
    that spacing; and each therefore obeys detailed balance. Otherwise `step` is a length.

    The tally counts the steps alone.
    """

    cdef public double step, shortest_jump, longest_jump
    cdef public bint by_leaf
    cdef public int jumps  # in a sweep
    cdef LineTree tree
    cdef const uint8_t[::1] is_mobile
    cdef Rng rng
    cdef SumChanges changes
    # The moves that are waiting. They are of different sites, and are prepared together.
    cdef int n
    cdef int32_t ids[MOST_PREPARED]
    cdef int slots[MOST_PREPARED]
    cdef NewSite ends[MOST_PREPARED]

    def __init__(self, System system, int stream):
        super().__init__(system, stream)
        self.is_mobile = np.bincount(system.mobile, minlength=system.n).astype(np.uint8)

    cpdef sweep(self):
        cdef System system = self.system
        self.tree, self.changes, self.n = system.line_tree, SumChanges(INFINITY, 0, 0, 0), 0
        self.open_rng(&self.rng, 0)
        cdef double shift = uniform(&self.rng), stretch = uniform(&self.rng)
        system.start_changes()
        try:
            with nogil:
                self.tree.fill(&system.line[0], system.n, shift, stretch)
                if self.by_leaf:
                    self.tree.walk(_step_in_leaf, <void*>self)
                else:
                    self.step_by_index()
                self.jump()
        finally:
            system.end_changes(&self.changes)
        system.raise_pending()

    cdef int step_in_leaf(self, const Interval* leaf, const int32_t* ids) except -1 nogil:
        cdef double step = self.step * 2 * leaf.radius / leaf.count
        cdef int slot
        for slot in range(leaf.count):
            if self.is_mobile[ids[slot]]:
                self.propose(ids[slot], slot, step * self.jitter())
        return self.test_steps()

    cdef int step_by_index(self) except -1 nogil:
        cdef int k
        for k in range(self.system.n_mobile):
            self.propose(self.system.mobile_ids[k], ANYWHERE, self.step * self.jitter())
            if self.n == MOST_PREPARED:
                self.test_steps()
        return self.test_steps()

    cdef int jump(self) except -1 nogil:
        """Moves a run of indices with a random start. Lengths are uniform in their logarithm."""
        cdef int k, n = self.system.n_mobile, first = below(&self.rng, n)
        cdef double span = log(self.longest_jump / self.shortest_jump)
        for k in range(min(self.jumps, n)):
            self.propose(
                self.system.mobile_ids[(first + k) % n], ANYWHERE,
                self.shortest_jump * exp(span * uniform(&self.rng)),
            )
            if self.n == MOST_PREPARED:
                self.test()
        return self.test()

    cdef inline double jitter(self) noexcept nogil:
        """The factor on a step. One that is seldom near zero wastes fewer moves than a Gaussian."""
        cdef double chance = uniform(&self.rng)
        if chance < SHORT_STEP_CHANCE:
            return SHORTEST_STEP ** (chance / SHORT_STEP_CHANCE)
        return 0.5 + chance

    cdef inline void propose(self, int i, int slot, double length) noexcept nogil:
        self.ids[self.n], self.slots[self.n] = i, slot
        self.ends[self.n].d = [length * (2 * below(&self.rng, 2) - 1), 0, 0]
        self.n += 1

    cdef int test(self) except -1 nogil:
        """Tests the moves that are waiting, and returns how many were accepted."""
        cdef int k, accepted = 0, n = self.n
        self.n = 0
        if n == 0 or should_stop(self.system.spaces):
            return 0
        self.system.prepare_displacements(
            self.system.spaces, self.ids, n, self.ends, INFINITY, NULL
        )
        self.system.spaces.work += WORK * n
        for k in range(n):
            if self.ends[k].length2 < self.system.longest_move2:
                accepted += attempt_on_line(
                    self.system, self.tree, self.slots[k], self.ends + k, &self.rng, &self.changes
                )
        return accepted

    cdef int test_steps(self) except -1 nogil:
        self.tally.attempted += self.n
        self.tally.accepted += self.test()
        return 0


cdef int _step_in_leaf(void* move, const Interval* leaf, const int32_t* ids) except -1 nogil:
    return (<LineMove>move).step_in_leaf(leaf, ids)
