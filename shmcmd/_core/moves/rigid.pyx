"""Translations and rotations of rigid molecules."""

cimport cython
from libc.stdint cimport int32_t

from ..rng cimport Rng, normal, uniform
from ..system.change cimport Change, NewSite, SumChanges
from ..system.configuration cimport MOST_SITES, Component, OldSite, component_at, should_stop
from ..system.grid cimport SHMCMD_CHECKED
from ..system.rigid cimport Rotation, draw_orientation, draw_turn, find_center, rotate
from ..system.search cimport Sphere
from ..system.system cimport ACCEPTED, attempt
from .sweep cimport Move


cdef enum:  # the kinds of move
    TRANSLATION
    ROTATION
    JUMP
    BOTH

# So often the step is this much shorter, for molecules that are held more tightly than most.
cdef double SHORT_STEP_CHANCE = 0.1, SHORT_STEP = 0.3


@cython.final
cdef class RigidMove(Move):
    """Moves each mobile molecule once, in the order of their indices, about its centre of mass.

    `settings[component]` has the widths of a translation, of a rotation in radians and of a long
    jump, which also draws a new orientation; and last the chance of a jump. The others are one
    move of both kinds, with the widths over √2. In tuning, when `by_kind[component, kind]` gains
    the attempts and acceptances, they are made apart.
    """

    cdef public const double[:, ::1] settings
    cdef public object by_kind
    cdef double[:, :, ::1] _by_kind
    cdef Rng proposals, tests
    cdef SumChanges changes

    cpdef sweep(self):
        cdef int32_t i
        self._by_kind = self.by_kind
        self.open_rng(&self.proposals, 0)
        self.open_rng(&self.tests, 1)
        self.changes = SumChanges(self.system.cutoff, 0, 0, 0)
        self.system.start_changes()
        with nogil:
            for i in self.system.mobile_ids[:self.system.n_mobile]:
                if should_stop(self.system.spaces):
                    break
                if component_at(self.system, i) >= 0:
                    self.try_molecule(i, component_at(self.system, i))
            self.system.end_changes(&self.changes)
        self.system.raise_pending()
        if SHMCMD_CHECKED:
            self.system.cells.verify(self.system.n)

    cdef int propose(self, int c, double* shift, Rotation* turn) noexcept nogil:
        cdef int kind = BOTH
        cdef double scale = 0.7071 if self.system.components[c].size > 1 else 1
        cdef int a
        if uniform(&self.proposals) < self.settings[c, 3]:
            for a in range(3):
                shift[a] = self.settings[c, JUMP] * normal(&self.proposals)
            draw_orientation(&self.proposals, turn)
            return JUMP
        if self.by_kind is not None:
            kind = ROTATION if scale < 1 and uniform(&self.proposals) < 0.5 else TRANSLATION
            scale = 1
        elif uniform(&self.proposals) < SHORT_STEP_CHANCE:
            scale *= SHORT_STEP
        for a in range(3):
            shift[a] = (
                (kind != ROTATION) * scale * self.settings[c, TRANSLATION] * normal(&self.proposals)
            )
        draw_turn(&self.proposals, (kind != TRANSLATION) * scale * self.settings[c, ROTATION], turn)
        return kind

    cdef void try_molecule(self, int first, int c) noexcept nogil:
        cdef const Component* component = self.system.components + c
        cdef const double* xyz = self.system.xyz + 3 * <Py_ssize_t>first
        cdef OldSite old[MOST_SITES]
        cdef NewSite new[MOST_SITES]
        cdef Sphere spheres[2 * MOST_SITES]
        cdef int32_t ids[MOST_SITES]
        cdef double[3] center, shift, arm, turned
        cdef Rotation turn
        cdef Change change
        cdef int a, k, n = component.size
        cdef int kind = self.propose(c, shift, &turn)
        find_center(component, xyz, center)
        for k in range(n):
            ids[k] = old[k].index = first + k
            for a in range(3):
                arm[a] = xyz[3 * k + a] - center[a]
            rotate(&turn, arm, turned)
            for a in range(3):
                new[k].d[a] = shift[a] + (turned[a] - arm[a])
        self.system.prepare_displacements(
            self.system.spaces, ids, n, new, self.system.cutoff, spheres
        )
        change.n_old, change.n_new, change.old, change.new, change.displaced = n, n, old, new, True
        cdef bint accepted = ACCEPTED == attempt(
            self.system, self.system.spaces, &change, 0, None, &self.tests, &self.changes
        )
        self.tally.attempted += 1
        self.tally.accepted += accepted
        if self.by_kind is not None:
            self._by_kind[c, kind, 0] += 1
            self._by_kind[c, kind, 1] += accepted
