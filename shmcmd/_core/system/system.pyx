"""The energy of a configuration, and of a change to it. See system.pxd."""

import numpy as np

from libc.math cimport NAN, sqrt

from ..isa cimport chosen_isa
from ..neighbors.forces cimport PairForces
from ..terms.pair cimport VECTOR_PADDING
from .charges cimport new_charge
from .configuration cimport MOST_SITES, row_of, set_sphere, should_stop, size_at
from .grid cimport Place, Row, locate
from .search cimport Found


cdef extern from * nogil:
    """
    #define LOOP_FILE "sum_loops.h"
    #include "simd/each_isa.h"
    #define sum_pairs(...) CALL_LOOP(sum_pairs, __VA_ARGS__)
    #define add_pair_force(...) CALL_LOOP(add_pair_force, __VA_ARGS__)
    """
    int loop_isa
    Sums sum_pairs(const Pair*, const Found*, const double* d, double radius, const double* edge)
    void add_pair_force(const Pair*, const Found*, double* force)

loop_isa = chosen_isa()

# A move up to this share of the radius is served by one search, about its midpoint: that sphere
# then holds fewer sites than the two about its ends.
cdef double SHORT_MOVE = 0.4
# The running sums are made afresh so often, before their rounding errors add up; and after each of
# the first sweeps from new positions, since a lattice may have pairs right at the cutoff.
cdef int SWEEPS_BETWEEN_SUMS = 128, SWEEPS_TO_LEAVE_LATTICE = 16
# A change of so many kT leaves too few digits in the running sums.
cdef double HUGE_CHANGE = 1e3


cdef class System(Configuration):
    def __init__(self, positions, types, int n_types, mobile, int dimensions, int threads, kT):
        super().__init__(positions, types, n_types, mobile, dimensions, threads)
        self.kT = kT
        self.travel = self.site_array(np.float32)
        self._no_edge = np.zeros(n_types**2 + VECTOR_PADDING)

    def set_terms(
        self, PairFunction pair, trap, tail, Field field, double volume, Charges coulomb, has_pairs
    ):
        self._pair_function, self.pair, self._has_pairs = pair, &pair.pair, has_pairs
        self.trap, self.field, self.volume, self.coulomb = trap, field, volume, coulomb
        self.cutoff = max(pair.cutoffs.max(), 0 if coulomb is None else coulomb.cutoff)
        self.tail = np.ascontiguousarray(tail, dtype=float)
        if field is not None and self._field_energies is None:
            self._field_energies = self.site_array(float)
        _forget_sums(self)

    def set_volume(self, double volume):
        self.volume = volume

    def set_lengths(self, strides, double longest_move):
        self._per_stride2, self.longest_move2 = strides**-2.0, longest_move**2

    def set_sites(self, positions, types=None):
        """With `types`, the number of mobile sites may change, and the site arrays start anew."""
        cdef SiteArray array
        if types is not None:
            self.reserve(len(types))
            self.n_mobile += len(types) - self.n
            self.n = len(types)
            for array in self._site_arrays:
                self.rows(array)[:] = 0
            self.rows(self._types)[:] = types
            self._counts[:] = np.bincount(types, minlength=self.n_types)
        self.rows(self._positions)[:] = positions
        _forget_sums(self)

    def set_counters(self, sweeps, replaced_at, summed_radius=0, summed_energy=0, summed_virial=0):
        self.sweeps, self.replaced_at, self.summed_radius = sweeps, replaced_at, summed_radius
        self.summed_energy, self.summed_virial = summed_energy, summed_virial

    def add_travel(self, double[:, ::1] displacements):
        """Counts a move of all sites at once, which `commit` does not see."""
        squares = np.square(displacements).sum(axis=1) * np.asarray(self._per_stride2)[self.types]
        self.rows(self.travel)[:] += np.minimum(squares, 1)

    def end_sweep(self):
        self.sweeps += 1
        if (
            self.sweeps % SWEEPS_BETWEEN_SUMS == 0
            or self.sweeps <= self.replaced_at + SWEEPS_TO_LEAVE_LATTICE
        ):
            _forget_sums(self)

    cdef int start_changes(self) except -1:
        with nogil:
            self.build_grid()
        return self.start_terms()

    cdef int start_terms(self) except -1:
        if self.field is not None:
            self.rows(self._field_energies)[:] = self.field_energies()
        if self.coulomb is not None:
            self.coulomb.prepare(self)
        return 0

    cdef void end_changes(self, const SumChanges* changes) noexcept nogil:
        if changes.radius == self.summed_radius and changes.largest < HUGE_CHANGE * self.kT:
            self.summed_energy += changes.energy
            self.summed_virial += changes.virial
        else:
            self.summed_radius = 0

    cdef Range whole_range(self) noexcept nogil:
        return Range(self.cutoff, &self._no_edge[0])

    cdef int prepare_displacements(
        self, Workspace* space, const int32_t* ids, int n, NewSite* sites, double radius,
        Sphere* spheres,
    ) noexcept nogil:
        cdef int k, taken = 0
        for k in range(n):
            taken += _displace(self, ids[k], sites + k, radius, spheres + taken)
        self.place(spheres, taken)
        if self.field is not None:
            _find_field(self, space, sites, n)
        return taken

    cdef void prepare_sites(self, Workspace* space, NewSite* sites, int n) noexcept nogil:
        cdef int k
        for k in range(n):
            locate(self.grid, sites[k].x, &sites[k].to)
        if self.field is not None:
            _find_field(self, space, sites, n)

    cdef Sums _displaced_pairs(
        self, Workspace* space, const OldSite* old, const NewSite* new, Range within
    ) noexcept nogil:
        cdef Sums before, after
        cdef double charge = 0 if self.coulomb is None else self.charge_of[old.index]
        if within.radius == 0:  # as on a line, whose tree sums the pairs
            return Sums(0, 0, 0)
        if within.radius == INFINITY:
            before = _sums_at(self, space, old.x, old.type, charge, within)
            after = _sums_at(self, space, new.to.x, old.type, charge, within)
        else:
            self.find_in(space, new.spheres, old.x, old.first_kind)
            if new.n_spheres == 1:
                return _sum_found(self, space, old.type, charge, new.d, within)
            before = _sum_found(self, space, old.type, charge, NULL, within)
            self.find_in(space, new.spheres + 1, new.to.x, old.first_kind)
            after = _sum_found(self, space, old.type, charge, NULL, within)
        return Sums(after.u - before.u, after.w - before.w, after.edge - before.edge)

    cdef Sums _replaced_pairs(
        self, Workspace* space, const Change* change, Range within
    ) noexcept nogil:
        cdef Sums sums, total = Sums(0, 0, 0)
        cdef double charge
        cdef int k
        for k in range(change.n_new):
            charge = 0 if self.coulomb is None else new_charge(self, change, k)
            sums = _sums_at(self, space, change.new[k].to.x, change.new[k].type, charge, within)
            total.u += sums.u
            total.w += sums.w
        for k in range(change.n_old):
            charge = 0 if self.coulomb is None else self.charge_of[change.old[k].index]
            sums = _sums_at(self, space, change.old[k].x, change.old[k].type, charge, within)
            total.u -= sums.u
            total.w -= sums.w
        return total

    cdef double _tail_change(self, const Change* change) noexcept nogil:
        """Of an insertion or a deletion."""
        cdef int a, b, j, k, n = change.n_new + change.n_old
        cdef double with_all = 0, among_them = 0
        for k in range(n):
            a = change.new[k].type if change.n_new else change.old[k].type
            for b in range(self.n_types):
                with_all += self.tail[a, b] * self.count_of[b]
            for j in range(n):
                b = change.new[j].type if change.n_new else change.old[j].type
                among_them += self.tail[a, b]
        return ((2 if change.n_new else -2) * with_all + among_them) / self.volume

    cdef double _long_range(self, const Change* change) noexcept nogil:
        self._long_range_priced = True
        return self.coulomb.long_range(self, change)

    def totals(self, double radius):
        """The energy of all terms, and the virial of the sites, but for pairs beyond the radius.

        The Coulomb energy falls as 1 / r, so it is its own virial.
        """
        cdef double in_trap = 0, tail = 0
        cdef double long_range = 0 if self.coulomb is None else self.coulomb.total(self)
        cdef Py_ssize_t i, a, b
        if self.summed_radius != radius:
            self.summed_energy, self.summed_virial = self.pair_sums(radius)
            self.summed_radius = radius
        if self.trap.stiffness != 0:
            for i in range(self.n):
                in_trap += trap_energy(&self.trap, self.xyz + 3 * i, NULL)
        for a in range(self.n_types):
            for b in range(self.n_types):
                tail += self.count_of[a] * self.tail[a, b] * self.count_of[b]
        energy = self.summed_energy + (in_trap + tail / self.volume)
        if self.field is not None:
            energy += self.field_energies().sum()
        return float(energy + long_range), self.summed_virial + long_range

    def find_forces(self, PairForces pairs, const double[:, ::1] positions, double[:, ::1] forces):
        """At other positions of all sites. A term without forces only makes HMC less efficient."""
        cdef Py_ssize_t i
        pairs.compute(&positions[0, 0], &forces[0, 0])
        if self.trap.stiffness != 0:
            for i in range(self.n):
                trap_energy(&self.trap, &positions[i, 0], &forces[i, 0])

    def pair_sums(self, double radius):
        """The energy and virial of all pairs within the radius, summed afresh."""
        cdef Range within = Range(radius, &self._no_edge[0])
        cdef OldSite body[MOST_SITES]
        cdef Sums sums
        cdef double charge, u = 0, w = 0
        cdef int k, size, i = 0
        with nogil:
            self.build_grid()
            while i < self.n:
                size = size_at(self, i)
                for k in range(size):
                    take_out(self, i + k, body + k)  # for good, so that each pair is met once
                for k in range(size):
                    charge = 0 if self.coulomb is None else self.charge_of[i + k]
                    sums = _sums_at(self, self.spaces, body[k].x, body[k].type, charge, within)
                    u += sums.u
                    w += sums.w
                i += size
                if should_stop(self.spaces):
                    break
        self.raise_pending()
        return u, w

    def site_forces(self, bint with_pairs):
        """The Coulomb forces, and perhaps those of the pairs; short-ranged ones between bodies."""
        cdef double[:, ::1] forces = np.zeros((self.n, 3))
        cdef OldSite body[MOST_SITES]
        cdef int k, size, i = 0
        self.start_changes()
        with nogil:
            while i < self.n and not should_stop(self.spaces):
                size = size_at(self, i)
                for k in range(size):
                    take_out(self, i + k, body + k)
                for k in range(size):
                    _add_force(self, body + k, with_pairs, &forces[i + k, 0])
                for k in range(size):
                    put_back(self, body + k)
                i += size
        self.raise_pending()
        return np.asarray(forces)

    def field_energies(self):
        """Of each site, in the external field."""
        cdef double[:, ::1] wrapped = np.empty((self.n + 1, 3))
        cdef double[::1] energies = np.empty(self.n + 1)
        cdef Place place
        cdef Py_ssize_t i
        for i in range(self.n):
            locate(self.grid, self.xyz + 3 * i, &place)
            wrapped[i, 0], wrapped[i, 1], wrapped[i, 2] = place.x[0], place.x[1], place.x[2]
        self.field.evaluate(&wrapped[0, 0], self.type_of, self.n, &energies[0])
        return np.asarray(energies)[:self.n]


cdef int _forget_sums(System system) except -1:
    system.summed_radius = 0
    if system.coulomb is not None:
        system.coulomb.known = False
    return 0


cdef inline Sums _sum_found(
    System system, Workspace* space, int type, double charge, const double* d, Range within
) noexcept nogil:
    """The sums of a site with what a search found, or their change with a displacement d."""
    if system.coulomb is None:
        return sum_pairs(system.pair, &space.found, d, within.radius, within.edge)
    cdef Sums sums = Sums(0, 0, 0)
    cdef double screened = system.coulomb.short_range(&space.found, charge, d)
    if system._has_pairs[type]:
        sums = sum_pairs(system.pair, &space.found, d, within.radius, within.edge)
    return Sums(sums.u + screened, sums.w + screened, sums.edge)


cdef inline Sums _sums_at(
    System system, Workspace* space, const double* x, int type, double charge, Range within
) noexcept nogil:
    system.find(space, x, type * system.n_types, within.radius)
    return _sum_found(system, space, type, charge, NULL, within)


cdef void _add_force(
    System system, const OldSite* site, bint with_pairs, double* force
) noexcept nogil:
    cdef const double* x = system.xyz + 3 * <Py_ssize_t>site.index
    system.find(system.spaces, site.x, site.first_kind, system.cutoff)
    if with_pairs and system._has_pairs[site.type]:
        add_pair_force(system.pair, &system.spaces.found, force)
    if system.coulomb is None:
        return
    system.coulomb.add_short_force(&system.spaces.found, system.charge_of[site.index], force)
    if system.coulomb.reciprocal is None:
        system.coulomb.add_long_force(system, site.index, x, NULL, 0, force)
    else:
        system.coulomb.reciprocal.add_force(x, system.charge_of[site.index], force)


cdef inline int _displace(
    System system, int i, NewSite* site, double radius, Sphere* spheres
) noexcept nogil:
    """Returns the number of spheres taken, which is none if the displacement has blown up."""
    cdef const Row* row = row_of(system, i)
    cdef const double* x = &row.x[0]
    cdef const double* unwrapped = system.xyz + 3 * <Py_ssize_t>i
    cdef double dx = site.d[0], dy = site.d[1], dz = site.d[2]
    cdef double[3] end = [x[0] + dx, x[1] + dy, x[2] + dz]
    cdef double[3] middle = [x[0] + dx / 2, x[1] + dy / 2, x[2] + dz / 2]
    site.index, site.type = i, <int>row.species
    site.x[0], site.x[1], site.x[2] = unwrapped[0] + dx, unwrapped[1] + dy, unwrapped[2] + dz
    site.length2 = dx * dx + dy * dy + dz * dz
    site.spheres, site.n_spheres = spheres, 0
    if not site.length2 < system.longest_move2:
        locate(system.grid, x, &site.to)
        return 0
    locate(system.grid, end, &site.to)
    if site.length2 < (SHORT_MOVE * radius) ** 2 < INFINITY:
        set_sphere(spheres, middle, radius + sqrt(site.length2) / 2)
        site.n_spheres = 1
    elif radius < INFINITY:
        set_sphere(spheres, x, radius)
        set_sphere(spheres + 1, site.to.x, radius)
        site.n_spheres = 2
    return site.n_spheres


cdef void _find_field(System system, Workspace* space, NewSite* sites, int n) noexcept nogil:
    """After an error the energies are NaN, which no test passes, and the sweep stops."""
    cdef double wrapped[MOST_PREPARED][3]
    cdef double energies[MOST_PREPARED]
    cdef int32_t types[MOST_PREPARED]
    cdef int k, a
    space.work += system.field.work
    if system.field.compiled:
        for k in range(n):
            sites[k].field = system.field.energy(sites[k].to.x, sites[k].type)
        return
    for k in range(n):
        types[k], energies[k] = sites[k].type, NAN
        for a in range(3):
            wrapped[k][a] = sites[k].to.x[a]
    if not space.interrupted:
        with gil:
            try:
                system.field.evaluate(&wrapped[0][0], types, n, energies)
            except BaseException as error:
                system.error, space.interrupted = error, True
    for k in range(n):
        sites[k].field = energies[k]
