"""Moves of all particles at once: HMC on the Verlet list, and the random-batch move."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN, fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from ..neighbors.forces cimport PairForces
from ..terms.pair cimport trap_energy
from ..rng cimport Rng, metropolis, normal, uniform
from .split cimport SplitMove, add_batch_force, draw_batch
from ..system.system cimport Lifted, lift, should_stop


cdef class CollectiveMove(SplitMove):
    """One iteration a sweep. With a batch size of zero, `field` gives the true forces."""

    cdef public PairForces field
    cdef public double jitter
    cdef double[:, ::1] velocities, forces
    cdef int32_t[:, ::1] batches
    cdef double field_energy

    cpdef sweep(self):
        cdef Rng rng
        cdef bint accepted = False
        start = self.system.positions.copy()
        self.velocities = np.zeros_like(start)
        self.forces = np.empty_like(start)
        self.batches = np.empty((len(self.system.mobile), self.batch_size + 1), dtype=np.int32)
        self.open_rng(&rng, 0)
        self.start_batches()
        self.pace.look_ahead(1)
        self.pace.advance()
        self.tally.attempted += 1
        try:
            accepted = metropolis(&rng, self.propose(&rng))
        finally:
            if not accepted:
                self.system.positions[:] = start
        self.tally.accepted += accepted
        if accepted:
            self.system.known_radius = 0

    cdef double propose(self, Rng* rng) except? -1:
        """Moves the system, and returns the cost that the test weighs."""
        cdef double kT = self.system.kT
        cdef double step = self.pace.dt * sqrt(kT / self.mass)
        cdef double stiff = 0, whole = 0
        cdef bint needs_whole = self.full_test or self.probing
        cdef int64_t _
        cdef int a, i
        step *= 1 + self.jitter * (2 * uniform(rng) - 1)
        for i in self.system.mobile:
            for a in range(self.system.dimensions):
                self.velocities[i, a] = normal(rng)
        if self.batch_size == 0:
            self.field.reset()  # the order of its sums must not depend on earlier sweeps
            self.find_forces()
        if needs_whole:
            whole = -self.hamiltonian()
        if not self.full_test:
            stiff = -self.stiff_energy() / kT

        for _ in range(self.pace.steps):
            if self.batch_size > 0:
                for i in range(len(self.system.mobile)):
                    draw_batch(self, self.system.mobile[i], &self.batches[i, 0])
                self.find_forces()
            if not self.kick_and_drift(0.5 * step / kT, step):
                return NAN
            self.find_forces()
            self.kick_and_drift(0.5 * step / kT, 0)
            PyErr_CheckSignals()

        if needs_whole:
            whole += self.hamiltonian()
        if not self.full_test:
            stiff += self.stiff_energy() / kT
        if self.probing:  # per particle, to compare with a single-particle move
            self.tally.probed += 1
            self.tally.probed_error += min(
                1.0, fabs(whole - stiff) / sqrt(len(self.system.mobile))
            )
        return whole if self.full_test else stiff

    cdef bint kick_and_drift(self, double kick, double drift) noexcept nogil:
        """False if the trajectory has blown up."""
        cdef Py_ssize_t k, i, a
        cdef double speed2 = 0
        cdef double* xyz = self.system.xyz
        for k in range(self.system.mobile.shape[0]):
            i = self.system.mobile[k]
            for a in range(self.system.dimensions):
                self.velocities[i, a] += kick * self.forces[i, a]
                xyz[3 * i + a] += drift * self.velocities[i, a]
                speed2 += self.velocities[i, a] * self.velocities[i, a]
        return speed2 * drift * drift < self.system.longest_move2 * self.system.n

    cdef int find_forces(self) except -1:
        cdef Py_ssize_t k, i
        if self.batch_size == 0:
            self.field_energy = self.field.compute(self.system.xyz, &self.forces[0, 0])
        with nogil:
            for k in range(self.system.mobile.shape[0]):
                i = self.system.mobile[k]
                if self.batch_size > 0:
                    self.forces[i, 0] = self.forces[i, 1] = self.forces[i, 2] = 0
                    add_batch_force(
                        self, self.system.xyz + 3 * i,
                        self.system.types[i] * self.system.pair.n_species,
                        &self.batches[k, 0], &self.forces[i, 0],
                    )
                    if should_stop(self.system.spaces):
                        break
                trap_energy(&self.system.trap, self.system.xyz + 3 * i, &self.forces[i, 0])
        return self.system.raise_pending()

    cdef double hamiltonian(self) except? -1:
        """In units of kT."""
        cdef double pairs = self.field_energy
        if self.batch_size > 0:
            pairs = self.system.pair_sums(self.system.cutoff)[0]
        kinetic = 0.5 * np.square(self.velocities).sum()
        return (pairs + self.system.trap_energy()) / self.system.kT + kinetic

    cdef double stiff_energy(self) except? -1:
        cdef double total = 0
        cdef Lifted lifted
        cdef int i
        if self.core.radius == 0:
            return 0
        with nogil:
            self.system.file_particles()
            for i in range(self.system.n):
                lift(self.system, i, &lifted)  # for good, so that each pair is met once
                total += self.system.core_energy(
                    self.system.spaces, lifted.x, lifted.first_kind, &self.core
                )
                if should_stop(self.system.spaces):
                    break
        self.system.raise_pending()
        return total
