"""The paper's single-particle moves: SHMC, RB-SHMC and RBMC."""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from .grid cimport (
    LOOK_AHEAD, SHMCMD_CHECKED, Place, Sums, Workspace, locate, prefetch, prefetch_around,
)
from .pair cimport trap_energy
from .rng cimport Rng, below, metropolis, normal
from .split cimport SplitMove, add_batch_force, draw_batch
from .sweep cimport Tally
from .system cimport Lifted, should_stop

cdef int PROBES_PER_SWEEP = 64
cdef int FITS_IN_CACHE = 20_000


@cython.final
cdef class PublishedMove(SplitMove):
    """With `overdamped`, the velocity is drawn anew for each step, which makes it one of the
    Euler-Maruyama scheme; `mass` is then the friction.
    """

    cdef public bint overdamped

    cpdef sweep(self):
        cdef int k, n = len(self.system.mobile)
        cdef int32_t[::1] batch = np.empty(self.batch_size + 1, dtype=np.int32)
        cdef int32_t chosen[LOOK_AHEAD]
        cdef Tally tally
        cdef Rng rng, choices
        memset(&tally, 0, sizeof(tally))
        self.pace.look_ahead(n)
        self.open_rng(&rng, 0)
        self.open_rng(&choices, 1)
        with nogil:
            self.system.file_particles()
            self.start_batches()
            for k in range(LOOK_AHEAD):
                chosen[k] = self.choose(&choices)
            for k in range(n):
                if should_stop(self.system.spaces):
                    break
                self.move(chosen[k % LOOK_AHEAD], &batch[0], &rng, &tally)
                chosen[k % LOOK_AHEAD] = self.choose(&choices)
                if self.system.n > FITS_IN_CACHE:
                    prefetch_around(
                        self.system.grid,
                        self.system.xyz + 3 * <Py_ssize_t>chosen[(k + 2) % LOOK_AHEAD],
                    )
        self.add(&tally)
        self.system.track(
            self.system.cutoff if self.full_test else 0, tally.du, tally.dw, tally.largest_du
        )
        self.system.raise_pending()
        if SHMCMD_CHECKED:
            self.system.cells.verify()

    cdef inline int choose(self, Rng* rng) noexcept nogil:
        cdef int i = below(rng, self.system.mobile.shape[0])
        if self.system.mobile.shape[0] < self.system.n:
            i = self.system.mobile[i]
        prefetch(self.system.grid.slot_of + i)
        prefetch(self.system.xyz + 3 * <Py_ssize_t>i)
        prefetch(self.system.xyz + 3 * <Py_ssize_t>i + 2)
        return i

    cdef inline void move(self, int i, int32_t* batch, Rng* rng, Tally* tally) noexcept nogil:
        cdef Workspace* space = self.system.spaces
        cdef bint probe = self.probing and tally.probed < PROBES_PER_SWEEP
        cdef double x[3]
        cdef double d[3]
        cdef double kinetic_change, stiff = 0, whole = 0
        cdef Lifted lifted
        cdef Place to
        cdef Sums change = Sums(0, 0, 0)
        cdef int a
        tally.attempted += 1
        self.pace.advance()
        self.system.lift(i, &lifted)
        kinetic_change = self.propose(&lifted, x, batch, rng, self.full_test or probe)
        for a in range(3):
            d[a] = x[a] - lifted.x[a]
        if not _square(d) < self.system.longest_move2 or space.interrupted:
            self.system.put_back(&lifted)
            return
        locate(self.system.grid, x, &to)

        if self.full_test or probe:
            change = self.system.change(space, &lifted, d, &to, self.system.whole_range())
            whole = kinetic_change + (
                change.u
                + trap_energy(&self.system.trap, x, NULL)
                - trap_energy(&self.system.trap, lifted.x, NULL)
            ) / self.system.kT
        if not self.full_test and self.core.radius > 0:
            stiff = self.system.core_change(space, &lifted, d, &to, &self.core) / self.system.kT
        if probe:
            tally.probed += 1
            tally.probed_error += fabs(whole - stiff) if fabs(whole - stiff) < 1 else 1
        if not metropolis(rng, whole if self.full_test else stiff) or space.out_of_memory:
            self.system.put_back(&lifted)
            return

        self.system.put_down(&lifted, d, &to)
        tally.accepted += 1
        if self.full_test:
            tally.du += change.u
            tally.dw += change.w
            tally.largest_du = max(tally.largest_du, fabs(change.u))

    cdef inline double propose(
        self, const Lifted* lifted, double* x, int32_t* batch, Rng* rng, bint needs_energy
    ) noexcept nogil:
        """Leapfrogs to x, and returns the change in kinetic energy over kT if that is needed."""
        cdef double kT = self.system.kT, dt = self.pace.dt
        cdef double step = sqrt(kT / self.mass * (2 * dt if self.overdamped else dt * dt))
        cdef double half_kick = 0.5 * step / kT, kinetic_change = 0
        cdef double[3] v = [0, 0, 0]
        cdef double force[3]
        cdef int64_t s
        cdef int a
        for a in range(3):
            x[a] = lifted.x[a]
        for s in range(self.pace.steps):
            if s == 0 or self.overdamped:
                for a in range(self.system.dimensions):
                    v[a] = normal(rng)
                kinetic_change -= 0.5 * _square(v)
            if self.batch_size > 0:  # one batch serves both half kicks
                draw_batch(self, lifted.i, batch)
            if s == 0 or self.batch_size > 0:
                self.force(lifted, x, batch, force)
            for a in range(3):
                v[a] += half_kick * force[a]
                x[a] += step * v[a]
            if needs_energy or self.batch_size == 0 or (
                s + 1 < self.pace.steps and not self.overdamped
            ):
                self.force(lifted, x, batch, force)
                for a in range(3):
                    v[a] += half_kick * force[a]
            if s + 1 == self.pace.steps or self.overdamped:
                kinetic_change += 0.5 * _square(v)
            if should_stop(self.system.spaces):
                break
        return kinetic_change

    cdef inline void force(
        self, const Lifted* lifted, const double* x, const int32_t* batch, double* force
    ) noexcept nogil:
        cdef Place place
        cdef double[3] d = [x[0] - lifted.x[0], x[1] - lifted.x[1], x[2] - lifted.x[2]]
        force[0] = force[1] = force[2] = 0
        trap_energy(&self.system.trap, x, force)
        if self.batch_size > 0:
            add_batch_force(self, x, lifted.row, batch, force)
        elif _square(d) < self.system.longest_move2:
            locate(self.system.grid, x, &place)
            self.system.add_smooth_force(self.system.spaces, place.x, lifted.row, &self.core, force)


cdef inline double _square(const double* v) noexcept nogil:
    return v[0] * v[0] + v[1] * v[1] + v[2] * v[2]
