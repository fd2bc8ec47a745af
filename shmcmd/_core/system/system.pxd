# The one owner of the state. A move describes a Change; only System prices it and applies it:
#
#     start_changes(), once a sweep
#     delta(), then commit() or revert(); or attempt(), which is all of that with a Metropolis test
#     end_changes(), once a sweep
#
# Every term of the energy enters in two places, `delta` below and `totals` in system.pyx. The
# long-ranged part of the Coulomb energy is dear, so `attempt` tests it last, and apart.

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from ..rng cimport Rng, metropolis
from ..terms.field cimport Field
from ..terms.pair cimport Pair, PairFunction, Trap, trap_energy
from .change cimport Change, NewSite, Range, SumChanges
from .charges cimport Charges
from .configuration cimport Configuration, OldSite, SiteArray, put_back, take_out
from .far cimport FarField
from .grid cimport claim_slot, fill_slot
from .search cimport Sphere, Sums, Workspace


cdef enum:
    MOST_PREPARED = 64  # new sites in one call
    HOPELESS = 10_000  # kT, which no long-ranged energy could make up for


cdef enum Outcome:
    REJECTED
    VETOED  # by a far pair, after the near test had passed
    ACCEPTED


cdef class System(Configuration):
    cdef readonly double kT, cutoff, volume
    cdef readonly double longest_move2  # a longer move has blown up, and is rejected
    cdef public uint64_t key  # with `sweeps`, it names all random streams
    cdef readonly int64_t sweeps, replaced_at
    # The pair sums within summed_radius, which commit keeps up to date; 0 when they are not known.
    cdef readonly double summed_radius, summed_energy, summed_virial
    # For each site, the sum over its moves of (length / stride)², each term capped at 1.
    # It is infinite for one that has been swapped or inserted.
    cdef readonly SiteArray travel

    # The terms of the energy. An absent one is zero or None.
    cdef const Pair* pair
    cdef Trap trap
    cdef const double[:, ::1] tail
    cdef Field field
    cdef readonly Charges coulomb

    cdef PairFunction _pair_function
    cdef const uint8_t[::1] _has_pairs  # by type: a site may have a charge and nothing else
    cdef bint _long_range_priced
    cdef SiteArray _field_energies
    cdef const double[::1] _no_edge, _per_stride2

    # Builds the grid, and all else that delta reads.
    cdef int start_changes(self) except -1
    # The part of that which remains for a sweep that builds the grid itself.
    cdef int start_terms(self) except -1
    # Adds what a sweep, or one domain of it, changed to the running sums.
    cdef void end_changes(self, const SumChanges* changes) noexcept nogil

    cdef Range whole_range(self) noexcept nogil
    # Completes the new sites of n old ones from their displacements, for pairs within the radius.
    # Returns how many of `spheres` that took: at most 2 n.
    cdef int prepare_displacements(
        self, Workspace* space, const int32_t* ids, int n, NewSite* sites, double radius,
        Sphere* spheres,
    ) noexcept nogil
    # Completes n new sites from their types and positions.
    cdef void prepare_sites(self, Workspace* space, NewSite* sites, int n) noexcept nogil

    # The parts of delta.
    cdef Sums _displaced_pairs(
        self, Workspace* space, const OldSite* old, const NewSite* new, Range within
    ) noexcept nogil
    cdef Sums _replaced_pairs(
        self, Workspace* space, const Change* change, Range within
    ) noexcept nogil
    cdef double _tail_change(self, const Change* change) noexcept nogil
    cdef double _long_range(self, const Change* change) noexcept nogil


cdef inline void open_change(System system, Change* change) noexcept nogil:
    """Takes the old sites out of the grid. Only a move that does not call delta needs this."""
    cdef int k
    for k in range(change.n_old):
        take_out(system, change.old[k].index, change.old + k)


cdef inline double short_delta(
    System system, Workspace* space, Change* change, Range within
) noexcept nogil:
    """As delta, but without the long-ranged part of the Coulomb energy."""
    cdef double energy = 0
    cdef Sums more
    cdef int k
    open_change(system, change)
    if system.field is not None:
        for k in range(change.n_new):
            energy += change.new[k].field
        for k in range(change.n_old):
            energy -= (<double*>system._field_energies.data)[change.old[k].index]
        if not energy < INFINITY:  # a wall, which no pair can make up for
            change.energy = INFINITY
            return INFINITY
    if change.displaced:
        change.pairs = system._displaced_pairs(space, change.old, change.new, within)
        for k in range(1, change.n_old):
            more = system._displaced_pairs(space, change.old + k, change.new + k, within)
            change.pairs.u += more.u
            change.pairs.w += more.w
        # Inside the radius, the far part of the potential is constant at its value there.
        energy += change.pairs.u - change.pairs.edge
    else:
        change.pairs = system._replaced_pairs(space, change, within)
        energy += change.pairs.u
    if system.trap.stiffness != 0:
        for k in range(change.n_new):
            energy += trap_energy(&system.trap, change.new[k].to.x, NULL)
        for k in range(change.n_old):
            energy -= trap_energy(&system.trap, change.old[k].x, NULL)
    if change.n_old != change.n_new:
        energy += system._tail_change(change)
    change.energy = energy
    return energy


cdef inline double delta(
    System system, Workspace* space, Change* change, Range within
) noexcept nogil:
    """The energy that a change would add, but for the pairs beyond `within`."""
    short_delta(system, space, change, within)
    if system.coulomb is not None and change.energy < HOPELESS * system.kT:
        change.energy += system._long_range(change)
    return change.energy


cdef inline void revert(System system, const Change* change) noexcept nogil:
    """Leaves all as it was before delta."""
    cdef int k
    for k in range(change.n_old):
        put_back(system, change.old + k)
    if system.coulomb is not None:
        system._long_range_priced = False


cdef inline void commit(System system, const Change* change, SumChanges* changes) noexcept nogil:
    """Makes a change. An insertion needs room. Its sites take the indices from the first one's
    on, which may be the start of any mobile body or one past the last site.
    """
    cdef const NewSite* site
    cdef double* x
    cdef int k, rank, slot
    if system.coulomb is not None:
        if not system._long_range_priced:
            system._long_range(change)
        system.coulomb.accept(system, change)
        system._long_range_priced = False
    if change.n_new == 0:
        system.population_of[system.component_of[change.old.type]] -= 1
        for k in range(change.n_old):
            system.count_of[change.old[k].type] -= 1
        system.close_indices(change.old.index, change.n_old)
    elif change.n_old == 0:
        system.population_of[system.component_of[change.new.type]] += 1
        system.open_indices(change.new.index, change.n_new)
        for k in range(change.n_new):
            change.new[k].index = change.new.index + k
            system.type_of[change.new[k].index] = change.new[k].type
            system.count_of[change.new[k].type] += 1
            if system.charge_of != NULL:
                system.charge_of[change.new[k].index] = change.new[k].charge
    for k in range(change.n_new):
        site = change.new + k
        x = system.xyz + 3 * <Py_ssize_t>site.index
        x[0], x[1], x[2] = site.x[0], site.x[1], site.x[2]
        slot = claim_slot(system.grid, site.to.stored, &rank)
        fill_slot(system.grid, slot, site.index, site.type, site.to.x)
        if rank > system.grid.fullest:  # only the far test reads it, and that has one thread
            system.grid.fullest = rank
        if system.charge_of != NULL:
            system.grid.charges[slot] = system.charge_of[site.index]
        if system.dimensions == 1:
            system.line[site.index] = site.to.x[0]
        if system.field is not None:
            (<double*>system._field_energies.data)[site.index] = site.field
        (<float*>system.travel.data)[site.index] += (
            min(site.length2 * system._per_stride2[site.type], 1.0) if change.displaced
            else INFINITY
        )
    changes.energy += change.pairs.u
    changes.virial += change.pairs.w
    changes.largest = max(changes.largest, fabs(change.pairs.u))


cdef inline Outcome attempt(
    System system, Workspace* space, Change* change, double log_ratio, FarField far, Rng* rng,
    SumChanges* changes,
) noexcept nogil:
    """Makes a change or not, so that detailed balance holds.

    `log_ratio` is the logarithm of all in the acceptance ratio but exp(-ΔU / kT). With a far
    field, the Metropolis test takes the near pairs, and the far ones may then veto.
    """
    cdef Range within = system.whole_range() if far is None else far.near
    cdef double cost = (1 / system.kT) * short_delta(system, space, change, within) - log_ratio
    cdef bint staged = system.coulomb is not None and system.coulomb.cutoff > 0
    cdef Outcome outcome = ACCEPTED
    if system.coulomb is not None and not staged:
        cost += system._long_range(change) / system.kT
    if not metropolis(rng, cost) or space.out_of_memory:
        outcome = REJECTED
    elif far is not None and far.vetoes(space, change, rng):
        outcome = VETOED
    elif staged and not metropolis(rng, system._long_range(change) / system.kT):
        outcome = REJECTED
    if outcome == ACCEPTED:
        commit(system, change, changes)
    else:
        revert(system, change)
    return outcome
