"""The paper's single-particle moves: SHMC, RB-SHMC and RBMC."""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memset

from ..rng cimport Rng, below, metropolis, normal
from ..system.change cimport Change, NewSite, SumChanges
from ..system.configuration cimport OldSite, put_back, row_of, should_stop, take_out
from ..system.grid cimport FITS_IN_CACHE, LOOK_AHEAD, SHMCMD_CHECKED, Place, locate, prefetch
from ..system.search cimport N_LANES, RandomPairs, Sphere, Sums, Workspace
from ..system.system cimport commit, delta, open_change, revert
from ..terms.pair cimport trap_energy
from .split cimport (
    PARTNERS_KEPT, SplitMove, add_batch_force, draw_batch, draw_partners, waiting_partner,
)
from .sweep cimport Tally


cdef enum:
    PROBES_PER_SWEEP = 64  # enough for the mean error that tuning needs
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
    cdef int[::1] waves  # with charges, the batch has as many wave vectors as partners
    cdef int32_t queue[QUEUE]
    cdef char moving[MARKS]  # by a particle's index, modulo MARKS
    cdef Rng choices, velocities, tests
    cdef SumChanges changes

    cpdef sweep(self):
        cdef int k, done = 0, n = self.system.n_mobile
        cdef Proposals moves
        cdef Tally tally
        memset(&moves, 0, sizeof(moves))
        memset(&tally, 0, sizeof(tally))
        self.batch = np.empty(self.batch_size + 1, dtype=np.int32)
        self.waves = np.empty(self.batch_size + 1, dtype=np.intc)
        self.schedule.look_ahead(n)
        self.open_rng(&self.velocities, 0)
        self.open_rng(&self.choices, 1)
        self.open_rng(&self.tests, 3)
        self.changes = SumChanges(self.system.cutoff if self.full_test else 0, 0, 0, 0)
        self.start_batches()
        self.system.start_changes()
        with nogil:
            for k in range(QUEUE):
                self.choose(k)
            while done < n and not should_stop(self.system.spaces):
                self.take_independent(&moves, done, min(n - done, N_LANES))
                self.try_moves(&moves, &tally)
                for k in range(done, done + moves.n):
                    self.choose(k)
                done += moves.n
        self.add(&tally)
        self.system.end_changes(&self.changes)
        self.system.raise_pending()
        if SHMCMD_CHECKED:
            self.system.cells.verify(self.system.n)

    cdef inline void choose(self, uint32_t place) noexcept nogil:
        """Fills a place in the queue."""
        cdef int i = below(&self.choices, self.system.n_mobile)
        if self.system.n_mobile < self.system.n:
            i = self.system.mobile_ids[i]
        self.queue[place % QUEUE] = i
        if self.system.n > FITS_IN_CACHE:
            prefetch(self.system.grid.slot_of + i)
            prefetch(<float*>self.system.travel.data + i)
            prefetch(self.system.xyz + 3 * <Py_ssize_t>i + 1)
            if place >= QUEUE // 2:  # the slot of one that has waited longer has arrived
                prefetch(row_of(self.system, self.queue[(place - QUEUE // 2) % QUEUE]))

    cdef inline void take_independent(
        self, Proposals* moves, uint32_t first, int most
    ) noexcept nogil:
        """Takes as many particles from the queue as can be proposed together."""
        cdef int64_t s, steps = self.schedule.steps_ahead(0)
        cdef uint32_t i
        cdef int lane
        cdef bint waits
        moves.ids[0], moves.n = self.queue[first % QUEUE], 1
        if self.batch_size != 1 or self.one_at_a_time or self.system.coulomb is not None:
            return
        most = min(most, (PARTNERS_KEPT - 2 * LOOK_AHEAD) // steps)
        draw_partners(self, most * steps)
        for lane in range(1, most):
            self.moving[<uint32_t>moves.ids[lane - 1] % MARKS] = True
            i = self.queue[(first + lane) % QUEUE]
            waits = self.moving[i % MARKS] or self.schedule.steps_ahead(lane) != steps
            for s in range(lane * steps, (lane + 1) * steps):
                waits |= self.moving[<uint32_t>waiting_partner(self, s, i) % MARKS]
            if waits:
                break
            moves.ids[lane] = i
            moves.n += 1
        for lane in range(moves.n):
            self.moving[<uint32_t>moves.ids[lane] % MARKS] = False

    cdef inline void try_moves(self, Proposals* moves, Tally* tally) noexcept nogil:
        cdef bint probe = self.probing and tally.probed < PROBES_PER_SWEEP
        cdef bint whole = self.full_test or probe
        cdef double radius = self.system.cutoff if whole else self.core.radius
        cdef NewSite ends[N_LANES]
        cdef Sphere spheres[2 * N_LANES]
        cdef const double* start
        cdef int a, lane, taken
        self.propose(moves, whole)
        for lane in range(moves.n):
            start = &row_of(self.system, moves.ids[lane]).x[0]
            for a in range(3):
                ends[lane].d[a] = moves.lanes.x[a][lane] - start[a]
        taken = self.system.prepare_displacements(
            self.system.spaces, moves.ids, moves.n, ends, radius, spheres
        )
        if self.system.n > FITS_IN_CACHE:
            self.system.prefetch_spheres(self.system.spaces, spheres, taken)
        tally.attempted += moves.n
        for lane in range(moves.n):
            if ends[lane].length2 < self.system.longest_move2 and not should_stop(
                self.system.spaces
            ):
                self.test(ends + lane, moves.kinetic_change[lane], probe, tally)

    cdef inline void test(
        self, NewSite* end, double kinetic_change, bint probe, Tally* tally
    ) noexcept nogil:
        """Makes a displacement or not. With a probe, it comes prepared for the whole range."""
        cdef Workspace* space = self.system.spaces
        cdef double stiff = 0, whole = 0
        cdef Sphere spheres[2]
        cdef OldSite start
        cdef Change change = Change(1, 1, &start, end, True, Sums(0, 0, 0), 0)
        start.index = end.index
        if self.full_test or probe:
            whole = delta(self.system, space, &change, self.system.whole_range()) / self.system.kT
            whole += kinetic_change
        else:
            open_change(self.system, &change)
        if not self.full_test and self.core.radius > 0:
            if probe:
                self.system.prepare_displacements(
                    space, &start.index, 1, end, self.core.radius, spheres
                )
            stiff = self.core_change(&change) * (1 / self.system.kT)
        if probe:
            tally.probed += 1
            tally.probed_error += fabs(whole - stiff) if fabs(whole - stiff) < 1 else 1
        if metropolis(&self.tests, whole if self.full_test else stiff) and not space.out_of_memory:
            commit(self.system, &change, &self.changes)
            tally.accepted += 1
        else:
            revert(self.system, &change)

    cdef inline void propose(self, Proposals* moves, bint with_kinetic) noexcept nogil:
        """Leapfrogs each lane. The change in kinetic energy over kT is right only if needed."""
        cdef double spread = self.system.kT / self.mass, dt
        cdef const double* start
        cdef int64_t s, steps = self.schedule.steps_ahead(0)
        cdef int a, lane
        for lane in range(moves.n):
            self.schedule.advance()
            dt = self.schedule.dt
            moves.step[lane] = sqrt(spread * (2 * dt if self.overdamped else dt * dt))
            moves.kinetic_change[lane] = 0
            start = &row_of(self.system, moves.ids[lane]).x[0]
            for a in range(3):
                moves.lanes.x[a][lane] = start[a]
        for s in range(steps):
            if s == 0 or self.overdamped:
                for lane in range(moves.n):
                    for a in range(self.system.dimensions):
                        moves.velocity[a][lane] = normal(&self.velocities)
                if with_kinetic:
                    _add_kinetic_energy(moves, -0.5)
            self.draw_batches(moves, s, steps)  # one batch serves both half kicks
            if s == 0 or self.batch_size > 0:
                self.find_forces(moves)
            _kick_and_drift(moves, 0.5 / self.system.kT, 1)
            if with_kinetic or self.batch_size == 0 or (s + 1 < steps and not self.overdamped):
                self.find_forces(moves)
                _kick_and_drift(moves, 0.5 / self.system.kT, 0)
            if with_kinetic and (s + 1 == steps or self.overdamped):
                _add_kinetic_energy(moves, 0.5)
            if should_stop(self.system.spaces):
                break
        if moves.n > 1:
            self.partners_used += moves.n * steps

    cdef inline void draw_batches(self, Proposals* moves, int64_t s, int64_t steps) noexcept nogil:
        cdef Py_ssize_t a, lane, i, j
        if moves.n == 1:
            if self.batch_size > 0:
                draw_batch(self, moves.ids[0], &self.batch[0])
            if self.system.coulomb is not None and self.system.coulomb.reciprocal is not None:
                for j in range(self.batch_size):
                    self.waves[j] = self.system.coulomb.draw_wave(&self.batch_rng)
            return
        for lane in range(moves.n):
            i = moves.ids[lane]
            j = waiting_partner(self, lane * steps + s, i)
            for a in range(3):
                moves.lanes.partner[a][lane] = self.system.xyz[3 * j + a]
            if self.system.pair.n_species > 1:
                moves.lanes.kind[lane] = (
                    self.system.type_of[i] * self.system.pair.n_species + self.system.type_of[j]
                )

    cdef inline void find_forces(self, Proposals* moves) noexcept nogil:
        cdef RandomPairs* lanes = &moves.lanes
        cdef double x[3]
        cdef double force[3]
        cdef int a, lane
        if moves.n > 1:
            self.partner_forces(lanes, moves.n)
            if self.system.trap.stiffness == 0:
                return
        for lane in range(moves.n):
            for a in range(3):
                x[a], force[a] = lanes.x[a][lane], lanes.force[a][lane] if moves.n > 1 else 0
            if moves.n == 1:
                self.add_pair_force(moves.ids[0], x, force)
            trap_energy(&self.system.trap, x, force)
            for a in range(3):
                lanes.force[a][lane] = force[a]

    cdef inline void add_pair_force(self, int i, const double* x, double* force) noexcept nogil:
        """On particle i at x, from its batch or else from all."""
        cdef OldSite site
        cdef Place place
        cdef double length2 = 0
        cdef int a, first_kind = self.system.type_of[i] * self.system.pair.n_species
        if self.system.coulomb is not None:
            self.system.coulomb.add_long_force(
                self.system, i, x, &self.waves[0], self.batch_size, force
            )
        if self.batch_size > 0:
            add_batch_force(self, self.system.xyz, x, first_kind, &self.batch[0], force)
            return
        take_out(self.system, i, &site)
        for a in range(3):
            length2 += (x[a] - site.x[a]) ** 2
        if length2 < self.system.longest_move2:
            locate(self.system.grid, x, &place)
            self.add_smooth_force(place.x, first_kind, force)
        put_back(self.system, &site)


cdef inline void _kick_and_drift(Proposals* moves, double kick, double drift) noexcept nogil:
    """Both are in units of a lane's step."""
    cdef int a, lane
    for lane in range(moves.n):
        for a in range(3):
            moves.velocity[a][lane] += kick * moves.step[lane] * moves.lanes.force[a][lane]
            if drift != 0:
                moves.lanes.x[a][lane] += drift * moves.step[lane] * moves.velocity[a][lane]


cdef inline void _add_kinetic_energy(Proposals* moves, double share) noexcept nogil:
    cdef int a, lane
    for lane in range(moves.n):
        for a in range(3):
            moves.kinetic_change[lane] += share * moves.velocity[a][lane] ** 2
