"""The paper's single-particle moves: SHMC, RB-SHMC and RBMC."""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memset

from ..system.grid cimport LOOK_AHEAD, SHMCMD_CHECKED, Place, locate, prefetch
from ..terms.pair cimport trap_energy
from ..rng cimport Rng, below, metropolis, normal
from ..system.search cimport N_LANES, RandomPairs, Sphere, Sums, Workspace
from .split cimport (
    PARTNERS_KEPT, SplitMove, add_batch_force, draw_batch, draw_partners, waiting_partner,
)
from .sweep cimport Tally
from ..system.system cimport Lifted, Trial, lift, put_back, put_down, row_of, should_stop


cdef enum:
    PROBES_PER_SWEEP = 64
    FITS_IN_CACHE = 20_000
    QUEUE = 4 * N_LANES  # particles chosen ahead, so that their data can be on its way
    MARKS = 4096


# Moves that are proposed together, one a lane. Velocities are in thermal units.
cdef struct Proposals:
    int n
    int32_t ids[N_LANES]
    RandomPairs lanes
    double velocity[3][N_LANES]
    double step[N_LANES]
    double kinetic_change[N_LANES]


@cython.final
cdef class PublishedMove(SplitMove):
    """With `overdamped`, the velocity is drawn anew for each step, which makes it one of the
    Euler-Maruyama scheme; `mass` is then the friction.

    With a batch of one, several moves are proposed together if none needs a particle that an
    earlier one moves. So the chain is that of one particle at a time.
    """

    cdef public bint overdamped
    cdef int32_t[::1] batch
    cdef int32_t queue[QUEUE]
    cdef char moving[MARKS]  # by a particle's index, modulo MARKS
    cdef Rng choices, velocities, tests

    cpdef sweep(self):
        cdef int k, done = 0, n = len(self.system.mobile)
        cdef Proposals proposals
        cdef Tally tally
        memset(&proposals, 0, sizeof(proposals))
        memset(&tally, 0, sizeof(tally))
        self.batch = np.empty(self.batch_size + 1, dtype=np.int32)
        self.pace.look_ahead(n)
        self.open_rng(&self.velocities, 0)
        self.open_rng(&self.choices, 1)
        self.open_rng(&self.tests, 3)
        with nogil:
            self.system.file_particles()
            self.start_batches()
            for k in range(QUEUE):
                self.choose(k)
            while done < n and not should_stop(self.system.spaces):
                self.board(&proposals, done, min(n - done, N_LANES))
                self.fly(&proposals, &tally)
                for k in range(done, done + proposals.n):
                    self.choose(k)
                done += proposals.n
        self.add(&tally)
        self.system.track(
            self.system.cutoff if self.full_test else 0, tally.du, tally.dw, tally.largest_du
        )
        self.system.raise_pending()
        if SHMCMD_CHECKED:
            self.system.cells.verify()

    cdef inline void choose(self, uint32_t place) noexcept nogil:
        """Fills a place in the queue."""
        cdef int i = below(&self.choices, self.system.mobile.shape[0])
        if self.system.mobile.shape[0] < self.system.n:
            i = self.system.mobile[i]
        self.queue[place % QUEUE] = i
        if self.system.n > FITS_IN_CACHE:
            prefetch(self.system.grid.slot_of + i)
            prefetch(self.system.xyz + 3 * <Py_ssize_t>i + 1)
            if place >= QUEUE // 2:  # the slot of one that has waited longer has arrived
                prefetch(row_of(self.system, self.queue[(place - QUEUE // 2) % QUEUE]))

    cdef inline void board(self, Proposals* proposals, uint32_t first, int most) noexcept nogil:
        """Takes as many particles from the queue as can fly together."""
        cdef int64_t s, steps = self.pace.steps_ahead(0)
        cdef uint32_t i
        cdef int lane
        cdef bint waits
        proposals.ids[0], proposals.n = self.queue[first % QUEUE], 1
        if self.batch_size != 1 or self.one_at_a_time:
            return
        most = min(most, (PARTNERS_KEPT - 2 * LOOK_AHEAD) // steps)
        draw_partners(self, most * steps)
        for lane in range(1, most):
            self.moving[<uint32_t>proposals.ids[lane - 1] % MARKS] = True
            i = self.queue[(first + lane) % QUEUE]
            waits = self.moving[i % MARKS] or self.pace.steps_ahead(lane) != steps
            for s in range(lane * steps, (lane + 1) * steps):
                waits |= self.moving[<uint32_t>waiting_partner(self, s, i) % MARKS]
            if waits:
                break
            proposals.ids[lane] = i
            proposals.n += 1
        for lane in range(proposals.n):
            self.moving[<uint32_t>proposals.ids[lane] % MARKS] = False

    cdef inline void fly(self, Proposals* proposals, Tally* tally) noexcept nogil:
        cdef bint probe = self.probing and tally.probed < PROBES_PER_SWEEP
        cdef bint whole = self.full_test or probe
        cdef double radius = self.system.cutoff if whole else self.core.radius
        cdef Trial trials[N_LANES]
        cdef Sphere spheres[2 * N_LANES]
        cdef const double* start
        cdef int a, lane, taken
        self.propose(proposals, whole)
        for lane in range(proposals.n):
            start = &row_of(self.system, proposals.ids[lane]).x[0]
            for a in range(3):
                trials[lane].d[a] = proposals.lanes.x[a][lane] - start[a]
        taken = self.system.prepare(proposals.ids, proposals.n, trials, radius, spheres)
        if self.system.n > FITS_IN_CACHE:
            self.system.prefetch_spheres(self.system.spaces, spheres, taken)
        tally.attempted += proposals.n
        for lane in range(proposals.n):
            if trials[lane].length2 < self.system.longest_move2 and not should_stop(
                self.system.spaces
            ):
                self.test(proposals.ids[lane], trials + lane, proposals.kinetic_change[lane], probe, tally)

    cdef inline void test(
        self, int32_t i, Trial* trial, double kinetic_change, bint probe, Tally* tally
    ) noexcept nogil:
        """Makes a trial, or rejects it. With a probe, it comes prepared for the whole range."""
        cdef Workspace* space = self.system.spaces
        cdef double stiff = 0, whole = 0
        cdef Sums change = Sums(0, 0, 0)
        cdef Sphere spheres[2]
        cdef Lifted lifted
        lift(self.system, i, &lifted)
        if self.full_test or probe:
            change = self.system.change(space, &lifted, trial, self.system.whole_range())
            whole = kinetic_change + (
                change.u
                + trap_energy(&self.system.trap, trial.to.x, NULL)
                - trap_energy(&self.system.trap, lifted.x, NULL)
            ) / self.system.kT
        if not self.full_test and self.core.radius > 0:
            if probe:
                self.system.prepare(&i, 1, trial, self.core.radius, spheres)
            stiff = self.system.core_change(space, &lifted, trial, &self.core)
            stiff *= 1 / self.system.kT
        if probe:
            tally.probed += 1
            tally.probed_error += fabs(whole - stiff) if fabs(whole - stiff) < 1 else 1
        if not metropolis(&self.tests, whole if self.full_test else stiff) or space.out_of_memory:
            put_back(self.system, &lifted)
            return

        put_down(self.system, &lifted, trial)
        tally.accepted += 1
        if self.full_test:
            tally.du += change.u
            tally.dw += change.w
            tally.largest_du = max(tally.largest_du, fabs(change.u))

    cdef inline void propose(self, Proposals* proposals, bint needs_heating) noexcept nogil:
        """Leapfrogs each lane. The change in kinetic energy over kT is right only if needed."""
        cdef double spread = self.system.kT / self.mass, dt
        cdef const double* start
        cdef int64_t s, steps = self.pace.steps_ahead(0)
        cdef int a, lane
        for lane in range(proposals.n):
            self.pace.advance()
            dt = self.pace.dt
            proposals.step[lane] = sqrt(spread * (2 * dt if self.overdamped else dt * dt))
            proposals.kinetic_change[lane] = 0
            start = &row_of(self.system, proposals.ids[lane]).x[0]
            for a in range(3):
                proposals.lanes.x[a][lane] = start[a]
        for s in range(steps):
            if s == 0 or self.overdamped:
                for lane in range(proposals.n):
                    for a in range(self.system.dimensions):
                        proposals.velocity[a][lane] = normal(&self.velocities)
                if needs_heating:
                    _add_heat(proposals, -0.5)
            self.draw_batches(proposals, s, steps)  # one batch serves both half kicks
            if s == 0 or self.batch_size > 0:
                self.find_forces(proposals)
            _kick_and_drift(proposals, 0.5 / self.system.kT, 1)
            if needs_heating or self.batch_size == 0 or (s + 1 < steps and not self.overdamped):
                self.find_forces(proposals)
                _kick_and_drift(proposals, 0.5 / self.system.kT, 0)
            if needs_heating and (s + 1 == steps or self.overdamped):
                _add_heat(proposals, 0.5)
            if should_stop(self.system.spaces):
                break
        if proposals.n > 1:
            self.partners_used += proposals.n * steps

    cdef inline void draw_batches(self, Proposals* proposals, int64_t s, int64_t steps) noexcept nogil:
        cdef Py_ssize_t a, lane, i, j
        if proposals.n == 1:
            if self.batch_size > 0:
                draw_batch(self, proposals.ids[0], &self.batch[0])
            return
        for lane in range(proposals.n):
            i = proposals.ids[lane]
            j = waiting_partner(self, lane * steps + s, i)
            for a in range(3):
                proposals.lanes.partner[a][lane] = self.system.xyz[3 * j + a]
            if self.system.pair.n_species > 1:
                proposals.lanes.kind[lane] = (
                    self.system.types[i] * self.system.pair.n_species + self.system.types[j]
                )

    cdef inline void find_forces(self, Proposals* proposals) noexcept nogil:
        cdef RandomPairs* lanes = &proposals.lanes
        cdef double x[3]
        cdef double force[3]
        cdef int a, lane
        if proposals.n > 1:
            self.system.partner_forces(&self.core, lanes, proposals.n)
            if self.system.trap.stiffness == 0:
                return
        for lane in range(proposals.n):
            for a in range(3):
                x[a], force[a] = lanes.x[a][lane], lanes.force[a][lane] if proposals.n > 1 else 0
            if proposals.n == 1:
                self.add_pair_force(proposals.ids[0], x, force)
            trap_energy(&self.system.trap, x, force)
            for a in range(3):
                lanes.force[a][lane] = force[a]

    cdef inline void add_pair_force(self, int i, const double* x, double* force) noexcept nogil:
        """On particle i at x, from its batch or else from all."""
        cdef Lifted lifted
        cdef Place place
        cdef double length2 = 0
        cdef int a, first_kind = self.system.types[i] * self.system.pair.n_species
        if self.batch_size > 0:
            add_batch_force(self, x, first_kind, &self.batch[0], force)
            return
        lift(self.system, i, &lifted)
        for a in range(3):
            length2 += (x[a] - lifted.x[a]) ** 2
        if length2 < self.system.longest_move2:
            locate(self.system.grid, x, &place)
            self.system.add_smooth_force(self.system.spaces, place.x, first_kind, &self.core, force)
        put_back(self.system, &lifted)


cdef inline void _kick_and_drift(Proposals* proposals, double kick, double drift) noexcept nogil:
    """Both are in units of a lane's step."""
    cdef int a, lane
    for lane in range(proposals.n):
        for a in range(3):
            proposals.velocity[a][lane] += kick * proposals.step[lane] * proposals.lanes.force[a][lane]
            if drift != 0:
                proposals.lanes.x[a][lane] += drift * proposals.step[lane] * proposals.velocity[a][lane]


cdef inline void _add_heat(Proposals* proposals, double share) noexcept nogil:
    cdef int a, lane
    for lane in range(proposals.n):
        for a in range(3):
            proposals.kinetic_change[lane] += share * proposals.velocity[a][lane] ** 2
