"""Moves of all particles at once: HMC on the Verlet list, and the random-batch move."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN, fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from ..rng cimport Rng, metropolis, normal, uniform
from ..system.configuration cimport should_stop
from ..terms.pair cimport trap_energy
from .split cimport SplitMove, add_batch_force, draw_batch


cdef class CollectiveMove(SplitMove):
    """One iteration a sweep. With a batch size of zero, the forces are those of the system."""

    cdef public double jitter
    cdef double[:, ::1] positions, velocities, forces
    cdef int32_t[:, ::1] batches

    cpdef sweep(self):
        cdef Rng rng
        if self.system.n_mobile == 0:
            return
        start = self.system.snapshot()
        self.positions = start.positions.copy()
        self.velocities = np.zeros_like(start.positions)
        self.forces = np.empty_like(start.positions)
        self.batches = np.empty((self.system.n_mobile, self.batch_size + 1), dtype=np.int32)
        self.open_rng(&rng, 0)
        self.start_batches()
        self.schedule.look_ahead(1)
        self.schedule.advance()
        self.tally.attempted += 1
        try:
            if metropolis(&rng, self.propose(&rng)):
                self.system.add_travel(self.system.positions - start.positions)
                self.tally.accepted += 1
                start = None
        finally:
            if start is not None:
                self.system.restore(start)

    cdef double propose(self, Rng* rng) except? -1:
        """Replaces the system's positions, and returns the cost that the test weighs."""
        cdef double kT = self.system.kT
        cdef double step = self.schedule.dt * sqrt(kT / self.mass)
        cdef double stiff = 0, whole = 0
        cdef bint needs_whole = self.full_test or self.probing
        cdef int64_t _
        cdef int a, i
        step *= 1 + self.jitter * (2 * uniform(rng) - 1)
        for i in self.system.mobile_ids[:self.system.n_mobile]:
            for a in range(self.system.dimensions):
                self.velocities[i, a] = normal(rng)
        if self.batch_size == 0:
            self.system.forces(self.positions, self.forces, new_path=True)
        if needs_whole:
            whole = -self.hamiltonian()
        if not self.full_test:
            stiff = -self.core_energy() / kT

        for _ in range(self.schedule.steps):
            if self.batch_size > 0:
                for i in range(self.system.n_mobile):
                    draw_batch(self, self.system.mobile_ids[i], &self.batches[i, 0])
                self.find_forces()
            if not self.kick_and_drift(0.5 * step / kT, step):
                return NAN
            self.find_forces()
            if not self.kick_and_drift(0.5 * step / kT, 0):
                return NAN
            PyErr_CheckSignals()

        self.system.replace(self.positions)
        if needs_whole:
            whole += self.hamiltonian()
        if not self.full_test:
            stiff += self.core_energy() / kT
        if self.probing:  # per particle, to compare with a single-particle move
            self.tally.probed += 1
            self.tally.probed_error += min(
                1.0, fabs(whole - stiff) / sqrt(self.system.n_mobile)
            )
        return whole if self.full_test else stiff

    cdef bint kick_and_drift(self, double kick, double drift) noexcept nogil:
        """False if the trajectory has blown up."""
        cdef Py_ssize_t k, i, a
        cdef double speed2 = 0
        cdef double* xyz = &self.positions[0, 0]
        for k in range(self.system.n_mobile):
            i = self.system.mobile_ids[k]
            for a in range(self.system.dimensions):
                self.velocities[i, a] += kick * self.forces[i, a]
                xyz[3 * i + a] += drift * self.velocities[i, a]
                speed2 += self.velocities[i, a] * self.velocities[i, a]
        return speed2 * drift * drift < self.system.longest_move2 * self.system.n

    cdef int find_forces(self) except -1:
        cdef Py_ssize_t k, i
        if self.batch_size == 0:
            self.system.forces(self.positions, self.forces)
            return 0
        with nogil:
            for k in range(self.system.n_mobile):
                i = self.system.mobile_ids[k]
                self.forces[i, 0] = self.forces[i, 1] = self.forces[i, 2] = 0
                add_batch_force(
                    self, &self.positions[0, 0], &self.positions[i, 0],
                    self.system.type_of[i] * self.system.n_types, &self.batches[k, 0],
                    &self.forces[i, 0],
                )
                trap_energy(&self.system.trap, &self.positions[i, 0], &self.forces[i, 0])
                if should_stop(self.system.spaces):
                    break
        return self.system.raise_pending()

    cdef double hamiltonian(self) except? -1:
        """In units of kT."""
        return self.system.energy() / self.system.kT + 0.5 * np.square(self.velocities).sum()
