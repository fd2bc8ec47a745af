"""Prices a change of the cell, and undoes it. See straining.pxd."""

import numpy as np

from libc.math cimport INFINITY, exp, fabs
from libc.string cimport memcpy, memset

from ..isa cimport chosen_isa
from ..rng cimport open_stream, uniform
from ..terms.pair cimport Pair
from .configuration cimport OldSite, should_stop, take_out
from .grid cimport Grid
from .search cimport Found


cdef extern from * nogil:
    """
    #define LOOP_FILE "virial_loops.h"
    #include "simd/each_isa.h"
    #define add_virials(...) CALL_LOOP(add_virials, __VA_ARGS__)
    """
    int loop_isa
    void add_virials(const Pair*, const Found*, double* sums)

loop_isa = chosen_isa()

# Of the logarithm of one length. A trial box then stays wider than the cutoff.
cdef double LONGEST_STRETCH = 0.6


cdef class Strain:
    def __init__(self, generator):
        self.generator = generator.tolist()
        self.growth = round(np.trace(generator))
        self.isotropic = generator.diagonal().all()
        self.longest_step = min(LONGEST_STRETCH / generator.max(), 1.0)

    cdef void apply(self, const double[3][3] cell, double step, double[3][3] result) noexcept:
        cdef int a, b, c
        for a in range(3):
            for c in range(3):
                result[a][c] = exp(step * self.generator[a][a]) * cell[a][c]
                for b in range(a):
                    result[a][c] += step * self.generator[a][b] * cell[b][c]


cdef class Straining:
    """`system` is that of _system/system.py, which knows how each term follows the cell."""

    def __init__(self, system):
        self.system, self.near_radius, self.box = system, INFINITY, system.box.cell.array
        self.in_place = not (
            system.potential._follows_box or system.model.coulomb or system.model.molecules
        )
        self.old_positions = np.empty((system.n * self.in_place, 3))

    cpdef forget(self):
        memset(&self.now, 0, sizeof(self.now))
        self.start = None

    cdef int _sum(self) except -1:
        if not self.now.has_totals:
            radius = min(self.near_radius, self.system.cutoff)
            self.now.energy, self.now.virial = self.system.totals(radius)
            self.now.has_totals = True
        return 0

    cdef int _sum_tensor(self) except -1:
        """For single atoms without charges. It makes the running sums afresh too."""
        cdef System system = self.system
        cdef double[7] sums = [0, 0, 0, 0, 0, 0, 0]
        cdef OldSite site
        cdef int i, a, b
        with nogil:
            system.build_grid()
            for i in range(system.n):
                take_out(system, i, &site)  # for good, so that each pair is met once
                system.find(system.spaces, site.x, site.first_kind, system.cutoff)
                add_virials(system.pair, &system.spaces.found, sums)
                if should_stop(system.spaces):
                    break
        system.raise_pending()
        for a in range(3):
            for b in range(3):
                self.now.tensor[a][b] = sums[a if a == b else 6 - a - b]
        self.now.has_tensor = True
        system.summed_radius, system.summed_energy = system.cutoff, sums[6]
        system.summed_virial = sums[0] + sums[1] + sums[2]
        return 0

    cpdef double virial(self, Strain strain) except? -1:
        cdef const Grid* grid = self.system.grid
        cdef double total = 0
        cdef int a, b, i, j
        if strain.isotropic:
            self._sum()
            if not self.now.has_centers:
                within = 0.0 if self.system.follows == NULL else self.system.constraint_virial()
                self.now.of_centers, self.now.has_centers = self.now.virial + within, True
            return self.now.of_centers / 3
        if not self.now.has_tensor:
            self._sum_tensor()
        for a in range(3):
            for b in range(a + 1):
                for i in range(3):
                    for j in range(3):
                        total += (
                            grid.inverse[i][a] * strain.generator[a][b] * grid.cell[b][j]
                            * self.now.tensor[i][j]
                        )
        return total

    cdef bint can_price(self, Strain strain, double step) except -1:
        cdef const Grid* grid = self.system.grid
        cdef double normal, square
        cdef int a, b, i
        if not fabs(step) <= strain.longest_step:
            return False
        # A shear turns the inverse of the cell into inverse @ (1 - step G).
        for b in range(3 if strain.growth == 0 else 0):
            square = 0
            for i in range(3):
                normal = grid.inverse[i][b]
                for a in range(3):
                    normal -= step * grid.inverse[i][a] * strain.generator[a][b]
                square += normal * normal
            if square * self.system.cutoff**2 > 0.75**2:
                return False
        return True

    cdef double delta(self, Strain strain, double step, Rng* rng) except? -1:
        cdef bint sampled = self.near_radius < INFINITY
        cdef double change, factor = exp(step / 3)
        self.start = None
        self._sum()
        change = -self.now.energy
        # The near pairs are those within the near radius in the smaller of the two boxes.
        if sampled and factor < 1:
            change -= self._shell_energy(1 / factor)
        self.before = self.now
        memset(&self.now, 0, sizeof(self.now))
        self._change(strain, step)
        if self.before.has_tensor:  # it will be wanted again, and its sum gives the energy too
            self._sum_tensor()
        self._sum()
        change += self.now.energy
        if sampled:
            change += self._shell_energy(factor) if factor > 1 else 0
            change += self.far_change(self.start.model, factor, int(uniform(rng) * 2.0**53))
        return change

    def far_change(self, old_model, double factor, seed):
        raise NotImplementedError

    def try_step(self, Strain strain, double step, key):
        """For tests: `delta`, with a random stream of its own."""
        cdef Rng rng
        open_stream(&rng, key, 0, 0, 0)
        return self.delta(strain, step, &rng)

    cdef double _shell_energy(self, double stretch) except? -1:
        """Of the pairs from the near radius out to so many times that."""
        radius = min(stretch * self.near_radius, self.system.cutoff)
        return self.system.pair_sums(radius)[0] - self.system.summed_energy

    cdef int _change(self, Strain strain, double step) except -1:
        cdef System system = self.system
        cdef double[3][3] cell, shift  # a point x goes to x + x @ shift
        cdef int a, b, c
        memcpy(self.old_cell, system.grid.cell, sizeof(cell))
        strain.apply(self.old_cell, step, cell)
        for a in range(3):
            for c in range(3):
                shift[a][c] = 0
                for b in range(3):
                    shift[a][c] += system.grid.inverse[a][b] * (cell[b][c] - self.old_cell[b][c])
        if not self.in_place:
            self.start = system.snapshot()
            system.replace(system.positions + system.centers() @ shift, np.array(cell))
            return 0
        memcpy(&self.old_positions[0, 0], system.xyz, 3 * sizeof(double) * system.n)
        self.old_volume, self.start = system.volume, system.cells.layout
        self.old_sums = [system.summed_radius, system.summed_energy, system.summed_virial]
        _shift_sites(system, shift)
        memcpy(&self.box[0, 0], cell, sizeof(cell))
        system.summed_radius = 0
        system.follow_box()
        return 0

    cpdef revert(self):
        cdef System system = self.system
        if self.start is None:
            return
        start, self.start, self.now = self.start, None, self.before
        if not self.in_place:
            system.restore(start)
            return
        memcpy(system.xyz, &self.old_positions[0, 0], 3 * sizeof(double) * system.n)
        memcpy(&self.box[0, 0], self.old_cell, sizeof(self.old_cell))
        system.volume, system.summed_radius = self.old_volume, self.old_sums[0]
        system.summed_energy, system.summed_virial = self.old_sums[1], self.old_sums[2]
        system.set_layout(start)


cdef void _shift_sites(System system, const double[3][3] shift) noexcept:
    cdef double x, y, z
    cdef Py_ssize_t i, a
    for i in range(system.n):
        x, y, z = system.xyz[3 * i], system.xyz[3 * i + 1], system.xyz[3 * i + 2]
        for a in range(3):
            system.xyz[3 * i + a] += x * shift[0][a] + y * shift[1][a] + z * shift[2][a]
