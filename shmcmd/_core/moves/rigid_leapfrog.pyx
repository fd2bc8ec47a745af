"""The default move of molecules in a liquid: leapfrog in a cheap force, and then an exact test."""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t

from ..isa cimport chosen_isa
from ..rng cimport Rng, metropolis, normal, uniform
from ..system.change cimport Change, NewSite, SumChanges
from ..system.configuration cimport (
    MOST_SITES, Component, OldSite, SiteArray, component_at, put_back, should_stop, take_out,
)
from ..system.grid cimport SHMCMD_CHECKED, Place, locate
from ..system.rigid cimport Rotation, find_center, rotate
from ..system.search cimport Found, Sphere
from ..system.system cimport commit, delta, revert
from ..terms.host cimport HostField
from ..terms.pair cimport VECTOR_PADDING, Pair
from .momenta cimport new_total
from .sweep cimport Move


cdef extern from * nogil:
    """
    #define LOOP_FILE "rigid_loops.h"
    #include "simd/each_isa.h"
    #define load_rows(...) CALL_LOOP(load_rows, __VA_ARGS__)
    #define rigid_forces(...) CALL_LOOP(rigid_forces, __VA_ARGS__)
    """
    int loop_isa

    ctypedef struct RigidSite:
        double arm[3]
        double charge
        int has_pairs, first_kind

    void load_rows(
        float* rows, int stride, const Found*, const Pair*, const RigidSite* sites, int size,
        double far_away,
    )
    void rigid_forces(
        const float* rows, int stride, int n, const RigidSite* sites, int size,
        const double* center, float range, double* force_and_torque,
    )

loop_isa = chosen_isa()


cdef enum:
    MOST_STEPS = 64

cdef double JITTER = 0.1  # of the step, against periodic orbits


@cython.final
cdef class RigidLeapfrog(Move):
    """Moves each mobile molecule once, as a spherical top with momenta of unit variance.

    As in ExactMove, a molecule mostly keeps its momenta, and a rejection reverses them.
    `settings[component]` has the steps in position and in angle, and how far the centre may stray:
    a path that goes farther from either of its ends is rejected, since it could have left the
    neighbours that were gathered for it. `by_component`, unless None, gains the attempts, the
    acceptances, and the squares of the force and of the torque, in units of kT.
    """

    cdef public int steps
    cdef public double force_range, coulomb_constant, redraw_chance
    cdef public const double[:, ::1] settings
    cdef public SiteArray momenta  # six doubles, at a molecule's first site
    cdef public HostField host  # whose force the paths also feel, unless None
    cdef public object by_component
    cdef double[:, ::1] _by_component
    cdef float[:, ::1] rows
    cdef Rng proposals, tests
    cdef SumChanges changes

    def __cinit__(self):
        self.rows = np.zeros((4 + 2 * MOST_SITES, 16 * VECTOR_PADDING), dtype=np.float32)

    cpdef sweep(self):
        cdef int32_t i
        cdef int c
        self._by_component = self.by_component
        self.open_rng(&self.proposals, 0)
        self.open_rng(&self.tests, 1)
        self.changes = SumChanges(self.system.cutoff, 0, 0, 0)
        self.rescale_momenta()
        self.system.start_changes()
        try:
            for i in self.system.mobile_ids[:self.system.n_mobile]:
                c = component_at(self.system, i)
                if c >= 0 and not should_stop(self.system.spaces):
                    self.try_molecule(i, c)
        finally:
            self.system.end_changes(&self.changes)
        self.system.raise_pending()
        if SHMCMD_CHECKED:
            self.system.cells.verify(self.system.n)

    cdef rescale_momenta(self):
        """Draws some afresh, and those of new molecules; then scales all to a new total."""
        cdef double total = 0, bodies = 0, factor
        cdef double* p
        cdef int32_t i
        cdef int a
        for i in self.system.mobile_ids[:self.system.n_mobile]:
            if component_at(self.system, i) >= 0:
                p = <double*>self.momenta.data + 6 * <Py_ssize_t>i
                if uniform(&self.proposals) < self.redraw_chance or p[0] == 0:
                    for a in range(6):
                        p[a] = normal(&self.proposals)
                total += _kinetic_energy(p)
                bodies += 1
        if bodies > 0:
            factor = sqrt(new_total(&self.proposals, total, 3 * bodies, self.redraw_chance) / total)
            self.system.rows(self.momenta)[:] *= factor

    cdef int gather(
        self, int first, const RigidSite* sites, int size, const double* center, double radius
    ) except -1:
        """Fills the rows with the sites of other molecules near the centre, and counts them."""
        cdef const Found* found = &self.system.spaces.found
        cdef OldSite own[MOST_SITES]
        cdef Place place
        cdef int k
        locate(self.system.grid, center, &place)
        for k in range(size):
            take_out(self.system, first + k, own + k)
        self.system.find(self.system.spaces, place.x, 0, radius)
        for k in range(size):
            put_back(self.system, own + k)
        if found.n + VECTOR_PADDING > self.rows.shape[1]:
            self.rows = np.zeros((len(self.rows), 2 * found.n), dtype=np.float32)
        load_rows(
            &self.rows[0, 0], self.rows.shape[1], found, self.system.pair, sites, size, 100 * radius
        )
        return found.n

    cdef int try_molecule(self, int first, int c) except -1:
        cdef const Component* component = self.system.components + c
        cdef const double* xyz = self.system.xyz + 3 * <Py_ssize_t>first
        cdef double* kept = <double*>self.momenta.data + 6 * <Py_ssize_t>first
        cdef RigidSite sites[MOST_SITES]
        cdef double[3] center, shift
        cdef double p[6]
        cdef double extent2 = 0
        cdef int a, k, n, size = component.size
        find_center(component, xyz, center)
        for k in range(size):
            for a in range(3):
                sites[k].arm[a] = xyz[3 * k + a] - center[a]
            extent2 = max(extent2, _square(sites[k].arm))
            sites[k].has_pairs = self.system._has_pairs[component.types[k]]
            sites[k].first_kind, sites[k].charge = component.types[k] * self.system.n_types, 0
            if self.system.charge_of != NULL:
                sites[k].charge = self.coulomb_constant * self.system.charge_of[first + k]
        n = self.gather(
            first, sites, size, center, self.force_range + sqrt(extent2) + self.settings[c, 2]
        )
        for a in range(6):
            p[a] = kept[a]
        cdef bint accepted = self.integrate(c, n, center, sites, shift, p) and self.test(
            first, size, center, shift, sites, _kinetic_energy(p) - _kinetic_energy(kept)
        )
        for a in range(6):
            kept[a] = p[a] if accepted else -kept[a]
        self.tally.attempted += 1
        self.tally.accepted += accepted
        if self.by_component is not None:
            self._by_component[c, 0] += 1
            self._by_component[c, 1] += accepted
        return 0

    cdef bint integrate(
        self, int c, int n, const double* center, RigidSite* sites, double* shift, double* p
    ) noexcept:
        """Drift, kick, drift, `steps` times. False if the centre has strayed too far."""
        cdef double jitter = 1 + JITTER * (2 * uniform(&self.proposals) - 1), share, scale
        cdef double[2] step = [jitter * self.settings[c, 0], jitter * self.settings[c, 1]]
        cdef double path[MOST_STEPS + 1][3]
        cdef double force[6]
        cdef double d[3]
        cdef Rotation turn
        cdef int a, k, s, size = self.system.components[c].size
        shift[0] = shift[1] = shift[2] = 0
        for s in range(self.steps + 1):
            if s > 0:
                rigid_forces(
                    &self.rows[0, 0], self.rows.shape[1], n, sites, size, shift, self.force_range,
                    force,
                )
                if self.host is not None:
                    self.add_host_force(c, center, shift, sites, force)
                for a in range(6):
                    force[a] /= self.system.kT
                    p[a] += step[a // 3] * force[a]
                if s == 1 and self.by_component is not None:
                    self._by_component[c, 2] += min(_square(force), 10 / step[0] ** 2)
                    self._by_component[c, 3] += min(_square(force + 3), 10 / step[1] ** 2)
            share = 0.5 if s == 0 or s == self.steps else 1
            # Cayley's rotation about the angular momentum, which the opposite one undoes.
            scale = 0.5 * share * step[1]
            turn.w = 1 / sqrt(1 + scale * scale * _square(p + 3))
            for a in range(3):
                turn.v[a] = turn.w * scale * p[3 + a]
                shift[a] += share * step[0] * p[a]
                path[s][a] = shift[a]
            for k in range(size):
                d = sites[k].arm
                rotate(&turn, d, sites[k].arm)
        for s in range(self.steps + 1):
            for a in range(3):
                d[a] = path[s][a] - shift[a]
            if not (_square(path[s]) < self.settings[c, 2] ** 2 > _square(d)):
                return False
        return _square(p + 3) < 1e100

    cdef void add_host_force(
        self, int c, const double* center, const double* shift, const RigidSite* sites,
        double* force_and_torque,
    ) noexcept:
        cdef double[3] x, force
        cdef const double* arm
        cdef int a, k
        for k in range(self.system.components[c].size):
            arm = &sites[k].arm[0]
            for a in range(3):
                x[a] = center[a] + shift[a] + arm[a]
            self.host.force(x, self.system.components[c].types[k], force)
            for a in range(3):
                force_and_torque[a] += force[a]
            force_and_torque[3] += arm[1] * force[2] - arm[2] * force[1]
            force_and_torque[4] += arm[2] * force[0] - arm[0] * force[2]
            force_and_torque[5] += arm[0] * force[1] - arm[1] * force[0]

    cdef bint test(
        self, int first, int size, const double* center, const double* shift,
        const RigidSite* sites, double kinetic_change,
    ) noexcept:
        """In one stage, since the path has already felt something like the long-ranged force."""
        cdef OldSite old[MOST_SITES]
        cdef NewSite new[MOST_SITES]
        cdef Sphere spheres[2 * MOST_SITES]
        cdef int32_t ids[MOST_SITES]
        cdef const double* xyz = self.system.xyz + 3 * <Py_ssize_t>first
        cdef Change change
        cdef int a, k
        for k in range(size):
            ids[k] = old[k].index = first + k
            for a in range(3):
                new[k].d[a] = shift[a] + (sites[k].arm[a] - (xyz[3 * k + a] - center[a]))
        self.system.prepare_displacements(
            self.system.spaces, ids, size, new, self.system.cutoff, spheres
        )
        change.n_old, change.n_new, change.old, change.new = size, size, old, new
        change.displaced = True
        delta(self.system, self.system.spaces, &change, self.system.whole_range())
        if (
            metropolis(&self.tests, change.energy / self.system.kT + kinetic_change)
            and not self.system.spaces.out_of_memory
        ):
            commit(self.system, &change, &self.changes)
            return True
        revert(self.system, &change)
        return False


cdef inline double _square(const double* v) noexcept nogil:
    return v[0] * v[0] + v[1] * v[1] + v[2] * v[2]


cdef inline double _kinetic_energy(const double* p) noexcept nogil:
    return 0.5 * (_square(p) + _square(p + 3))
