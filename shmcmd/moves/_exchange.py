"""The insertions and deletions that Sampler(activity=) adds."""

import math
from collections.abc import Callable

import numpy as np

from .._core.moves import sweep
from .._core.moves.exchange import ExchangeMove
from .._core.moves.salt import SaltMove
from .._core.system.configuration import MOST_MOLECULE_SITES
from .._core.terms.host import HostField
from .._system.ensemble import Ensemble
from .._system.far_bounds import choose_near_radius
from .._system.system import System
from ._base import MOVES_PER_ROUND, Driver, take_tally

# Attempts that reach the sum over pairs, for each atom and sweep. In dense Lennard-Jones fluids,
# anything from 1.5 to 6 gives about as many independent N a second, and 0.75 or 12 gives clearly
# fewer (benchmarks/exchange.py tuning).
_PRICED_PER_ATOM = 3.0
_FEWEST_ATOMS = 8  # that the attempts are counted for
_TUNING_RATE = 0.2  # the share of the way that a setting goes in one step
# An insertion that overlaps costs a small part of a deletion, so more of them are tried.
_MOST_INSERTIONS_PER_DELETION = 12.0
# The priced attempts and that limit in a host, where N changes only as fast as exchanges find room.
_PRICED_IN_HOST, _MOST_IN_HOST = 6.0, 15.0
# Two atoms overlap where their energy is so many kT above what the reservoir can pay for.
_OVERLAP_HEIGHT = 8.0
_COULOMB_WELL = 15.0  # kT more, for what hydrogen bonds and the like can make up for
# In a host, the first test of an insertion allows for this many kT of attraction by other guests,
# and for so many times their mean pair energy, of which a newcomer gains about two.
_LEAST_MARGIN, _MARGIN_PER_PAIR_ENERGY = 0.5, 3.0
_REPULSION = 2.0  # kT, that the first test of a deletion allows for
# Beyond these N has run away. docs/limits.md states them.
MOST_ATOMS, _MOST_NEIGHBOURS, _DEEPEST_INSERTION = 10_000_000, 3000, 1000.0


class ExchangeDriver(Driver):
    """`refit` is called when N has outgrown the grid."""

    def __init__(
        self, system: System, ensemble: Ensemble, stream: int, refit: Callable[[], None]
    ) -> None:
        if math.isinf(system.volume):
            raise ValueError(
                "activity and fugacity need a periodic volume: give a cell that is periodic along "
                "all three axes, and make any walls with an ExternalField"
            )
        activities, model = ensemble.activities, system.model
        names = [component.name for component in model.components]
        groups = {name: list(map(names.index, name.split("+"))) for name in activities}
        for name, group in groups.items():
            _check_neutral(system, name, group)
        single = [name for name in groups if len(groups[name]) == 1]
        self.kernel = ExchangeMove(system, stream)
        self.kernel.exchanged = np.array([groups[name][0] for name in single], np.int32)
        self.kernel.ln_activity = np.log([activities[name] for name in single]).reshape(-1, 1)
        self.kernel.set_overlap(overlap_radii(system, max(activities.values())))
        self.salts: list[SaltMove] = []
        for name, group in groups.items():
            if len(group) > 1:
                salt = SaltMove(system, stream + 1 + len(self.salts))
                salt.ions, salt.ln_activity = np.array(group, np.int32), math.log(activities[name])
                self.salts.append(salt)
        # An ideal gas, unless that would be denser than a liquid.
        bodies = [model.components[group[0]].types for group in groups.values()]
        liquid = 0.8 / min(model.sigma.diagonal()[types].max() for types in bodies) ** 3
        ideal = sum(
            len(groups[name]) * z ** (1 / len(groups[name])) for name, z in activities.items()
        )
        expected = system.volume * min(ideal, liquid)
        _check_population(system, expected, "would be about")
        system.fit_cells(at_least=math.ceil(expected * max(map(len, bodies))))
        super().__init__(
            system,
            [self.kernel, *self.salts, _PopulationCheck(system, self, refit)],
            attempts=_PRICED_PER_ATOM * max(system.populations.sum(), expected, _FEWEST_ATOMS),
            insertion_share=0.5,
        )
        if isinstance(model.field, HostField):
            self.kernel.placement, self.tuned["margin"] = model.field.placement, _LEAST_MARGIN
        self.refit()

    def refit(self) -> None:
        self.tuned["near_radius"] = choose_near_radius(self.system, self.system.model)

    def follow_geometry(self) -> None:
        self.near_radius = self.tuned["near_radius"]
        self.kernel.far = self.system.far_field(self.near_radius)

    def configure(self) -> None:
        attempts = round(min(self.tuned["attempts"], 2**30))
        self.kernel.attempts = attempts if len(self.kernel.exchanged) else 0
        for salt in self.salts:  # each of whose attempts prices several ions
            salt.attempts = 1 + attempts // (3 * len(salt.ions))
        self.kernel.insertion_share = self.tuned["insertion_share"]
        if self.kernel.placement is not None:
            self.kernel.attraction, self.kernel.repulsion = self.tuned["margin"], _REPULSION

    def tune(self) -> None:
        """Aims at as many insertions that are priced as deletions."""
        counted = self.kernel if self.kernel.attempts else self.salts[0]
        if not (tally := take_tally(counted, MOVES_PER_ROUND)):
            return
        system, tuned = self.system, self.tuned
        priced, most, wanted = _PRICED_PER_ATOM, _MOST_INSERTIONS_PER_DELETION, {}
        if self.kernel.placement is not None:
            priced, most = _PRICED_IN_HOST, _MOST_IN_HOST
            pairs = system.pair_sums(system.cutoff)[0] / max(system.n_bodies, 1) / system.kT
            wanted["margin"] = _LEAST_MARGIN + _MARGIN_PER_PAIR_ENERGY * max(-pairs, 0)
        clear = 1 - tally["screened"] / (tuned["insertion_share"] * tally["attempted"])
        ratio = 1 / min(max(clear, 1 / most), 1)  # of insertions to deletions
        wanted["insertion_share"] = ratio / (1 + ratio)
        wanted["attempts"] = priced * max(system.populations.sum(), _FEWEST_ATOMS) * (1 + ratio) / 2
        for name, value in wanted.items():
            tuned[name] += _TUNING_RATE * (value - tuned[name])


class _PopulationCheck(sweep.Move):
    """Follows each sweep of exchanges. In production the grid is only ever refitted to a fourfold
    N, which happens too few times to bias the chain.
    """

    def __init__(self, system: System, driver: ExchangeDriver, refit: Callable[[], None]) -> None:
        super().__init__(system, 0)
        self.checked, self.driver, self.refit = system, driver, refit

    def sweep(self) -> None:
        system = self.checked
        if self.driver.kernel.lowest_insertion < -_DEEPEST_INSERTION * system.kT:
            raise ValueError(
                f"N runs away: an insertion gained over {_DEEPEST_INSERTION:g} kT. A potential "
                "that attracts needs a core that keeps atoms apart; check that, and the units"
            )
        if system.n > system.fitted_n:
            _check_population(system, system.n, "has reached")
        n, fitted = max(system.n, _FEWEST_ATOMS), max(system.fitted_n, _FEWEST_ATOMS)
        if n > 4 * fitted or (self.driver.tuning and not fitted / 2 < n < 1.5 * fitted):
            self.refit()


def _check_neutral(system: System, name: str, group: list[int]) -> None:
    model = system.model
    components = [model.components[k] for k in group]
    if len(group) > MOST_MOLECULE_SITES:
        raise ValueError(f"a salt may have at most {MOST_MOLECULE_SITES} ions, not {len(group)}")
    if len(group) > 1 and (model.molecules or model.coulomb is None):
        raise ValueError(
            f"{name} is not one species. Only the ions of a salt under Coulomb are exchanged "
            "together, and not among molecules"
        )
    if model.coulomb is None:
        return
    types = system.types[system.mobile]
    if not np.array_equal(system.charges[system.mobile], model.charges_of(types)):
        raise ValueError(
            "in an open system the potential must know the charges of the mobile atoms: give them "
            "as Coulomb(charges={...}), or in the sites of a ForceField"
        )
    charges = np.concatenate([component.charges for component in components])
    if abs(charges.sum()) > 1e-6 * np.abs(charges).max():
        raise ValueError(
            f"{name} is not neutral, so it cannot be inserted alone: give the activity of a salt, "
            "such as {'NaCl': z}, where z is the product of its ions' activities"
        )


def _check_population(system: System, n: float, verb: str) -> None:
    reach = min(system.cutoff, 3 * system.model.sigma.max())
    limit = min(MOST_ATOMS, _MOST_NEIGHBOURS * system.volume / (4 / 3 * math.pi * reach**3))
    if n > limit:
        raise ValueError(
            f"N runs away: it {verb} {n:,.0f}, and the limit for this box and potential is "
            f"{limit:,.0f}. Lower the activity or check its units, or give the potential a core"
        )


def overlap_radii(system: System, activity: float) -> np.ndarray:
    """For each pair of types, how close a neighbour must be to make an insertion hopeless."""
    model = system.model
    radii = np.zeros_like(model.sigma)
    # In a host, an insertion that misses this test is dear, since it reads the host's tables.
    well = _COULOMB_WELL * (model.coulomb is not None and not isinstance(model.field, HostField))
    for a, b in np.ndindex(*radii.shape):
        sigma = model.sigma[a, b]
        r = min(1.2 * sigma, model.pair.cutoffs[a, b]) * np.linspace(0.005, 1 - 1e-9, 200)
        u = model.pair(r, a, b)[0]
        paid = max(math.log(activity * sigma**3), 0) + well
        # The other neighbours of a hole can make up for some of it.
        high = u > (_OVERLAP_HEIGHT + paid) * system.kT - 4 * min(u.min(), 0)
        radii[a, b] = r[np.logical_and.accumulate(high)].max(initial=0)
    return np.minimum(radii, radii.T)
