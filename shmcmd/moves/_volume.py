"""The moves of the cell at constant pressure."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._core.moves import sweep
from .._core.rng import Stream
from .._system.ensemble import Ensemble
from .._system.strain import Strain, strains_of
from .._system.straining import Straining, choose_scaling_radius, follows_half_box
from .._system.system import System
from ._base import Driver, Move
from ._over_relaxation import Balance, OverRelaxation, adjust_one, first_values

_ACCEPTANCE = 0.45  # of a uniform step: near the best for a random walk in one dimension
_RUNAWAY_VOLUME = 1e30  # per particle, in σ³


@dataclass(frozen=True, kw_only=True)
class Volume(Move):
    """How the cell changes under `pressure=`. Exact. Without it, the cell keeps its shape.

    Give it beside a move of the atoms. A sweep tries each group of axes, and each shear, once.

    Parameters
    ----------
    axes : str or list of str
        Groups of cell vectors, which are named x, y and z in their order. Those of one group are
        scaled by the same factor, and one in no group keeps its length. So ``["x", "y", "z"]``
        frees all three, ``["xy", "z"]`` suits a hexagonal crystal, and ``"z"`` keeps an area fixed.
    shear : bool
        Let the angles change too, by tilting the second vector along the first, and the third
        along both. Only a solid resists that.
    """

    axes: str | Sequence[str] = "xyz"
    shear: bool = False

    def __post_init__(self) -> None:
        groups = [self.axes] if isinstance(self.axes, str) else self.axes
        if not isinstance(groups, list | tuple) or not all(isinstance(x, str) for x in groups):
            raise TypeError(f"axes must be like 'z' or ['xy', 'z'], not {self.axes!r}")
        letters = "".join(groups)
        if not (groups and all(groups)) or len(set(letters) & set("xyz")) < len(letters):
            raise ValueError(f"axes must name some of x, y and z, none twice, not {self.axes!r}")
        if self.shear not in (True, False):
            raise TypeError(f"shear must be True or False, not {self.shear!r}")
        object.__setattr__(self, "axes", tuple(groups))
        object.__setattr__(self, "shear", bool(self.shear))

    def _bind(self, system: System, ensemble: Ensemble, stream: int) -> "VolumeDriver":
        if ensemble.pressure is None:
            raise ValueError("Volume needs a pressure: give pressure=, which may be zero")
        if math.isinf(system.volume):
            raise ValueError("constant pressure needs a cell that is periodic along all three axes")
        if system.n_mobile < system.n:
            raise ValueError("volume moves would shift fixed atoms: remove FixAtoms, or pressure=")
        strains = strains_of(self.axes, self.shear)
        if follows_half_box(system) and not all(strain.isotropic for strain in strains):
            raise ValueError(
                'with rc="half-box" the cutoff would follow the shortest side, and so pull the '
                "cell out of shape: give rc as a length, or leave out Volume's axes and shear"
            )
        return VolumeDriver(system, stream, ensemble.pressure, strains)


class VolumeDriver(Driver):
    """All that is tuned has an entry for each strain, but for the near radius."""

    def __init__(self, system: System, stream: int, pressure: float, strains: list[Strain]) -> None:
        self.kernel = _CellMove(self, system, stream, pressure, strains)
        self.on_change: Callable[[], None] = lambda: None
        """Tells the chain that the cell has changed."""
        first_step = min(0.5 / math.sqrt(system.n), 0.1)
        steps = np.array([first_step * strain.longest_step for strain in strains])
        super().__init__(system, [self.kernel], step=steps, **first_values(len(strains)))
        self.refit()

    def refit(self) -> None:
        self.tuned["near_radius"] = choose_scaling_radius(self.system)

    def follow_cell(self) -> None:
        """Nothing here is set up for one cell."""

    def configure(self) -> None:
        kernel, bodies = self.kernel, self.system.n_bodies
        self.near_radius = kernel.straining.near_radius = self.tuned["near_radius"]
        kernel.steps = self.tuned["step"].tolist()
        kernel.proposals = [
            OverRelaxation(self.tuned, k, bodies, strain.longest_step, self.tuning)
            if kernel.straining.knows_virial(strain)
            else None
            for k, strain in enumerate(kernel.strains)
        ]

    def learn_step(self, index: int, chance: float) -> None:
        longest = np.array([strain.longest_step for strain in self.kernel.strains])
        adjust_one(self.tuned, "step", index, chance - _ACCEPTANCE, 1e-9, longest)


class _CellMove(sweep.Move):
    """One attempt a sweep at each strain: an over-relaxation step, or else a uniform one.

    Strains form a group, so equal steps are equally likely from any cell. The weight of a cell is
    then V^(N + 1) exp(−(U + PV) / kT), which gives the volume the measure dV.
    """

    system: System

    def __init__(
        self,
        driver: VolumeDriver,
        system: System,
        stream: int,
        pressure: float,
        strains: list[Strain],
    ) -> None:
        super().__init__(system, stream)
        self.driver, self.pressure, self.strains = driver, pressure, strains
        self.straining = Straining(system)
        self.bodies = system.n_bodies
        self.steps: list[float] = []
        self.proposals: list[OverRelaxation | None] = []

    def sweep(self) -> None:
        system, changed = self.system, False
        self.straining.forget()
        try:
            for k in range(len(self.strains)):
                accepted = self._attempt(k, Stream(system.key, system.sweeps, self.stream, k))
                changed |= accepted
                tally = self.tally
                tally["attempted"] += 1
                tally["accepted"] += accepted
                self.tally = tally
        finally:
            if self.driver.tuning:
                self.driver.configure()
            if changed:
                self.driver.on_change()

    def _balance(self, strain: Strain) -> Balance:
        system, bodies = self.system, self.bodies
        ideal = bodies + 1 - self.pressure * system.volume / system.kT
        force = strain.growth * ideal + self.straining.virial(strain) / system.kT
        return Balance(force, bodies * bodies / system.volume)

    def _attempt(self, k: int, random: Stream) -> bool:
        system, straining, tuning = self.system, self.straining, self.driver.tuning
        strain, proposal = self.strains[k], self.proposals[k]
        relaxing = proposal is not None and random.uniform() >= proposal.uniform_share
        if proposal is not None and (relaxing or tuning):
            start = self._balance(strain)
        else:
            proposal = None
        if proposal is not None and relaxing:
            step = proposal.propose(start, random.normal())
        else:
            step = self.steps[k] * (2 * random.uniform() - 1)
        volume, cost, accepted = system.volume, math.inf, False
        if straining.can_price(strain, step):
            try:
                cost = straining.delta(strain, step, random)
                cost += self.pressure * (system.volume - volume)
                cost = cost / system.kT - (self.bodies + 1) * strain.growth * step
                if proposal is not None:
                    end = self._balance(strain)
                    if tuning:
                        proposal.learn_law(start, end, step, cost)
                    if relaxing:
                        cost += proposal.cost(start, end, step)
                if random.metropolis(cost):
                    self._check_box()
                    accepted = True
            finally:
                if not accepted:
                    straining.revert()
        if tuning:
            chance = math.exp(-max(cost, 0.0)) if cost < math.inf else 0.0
            if proposal is not None:
                proposal.learn_wander(start, end if accepted else start)
            if proposal is not None and relaxing:
                proposal.learn_acceptance(chance)
            else:
                self.driver.learn_step(k, chance)
        return accepted

    def _check_box(self) -> None:
        """To reject such a box would cut off the distribution of volumes in silence."""
        system = self.system
        width = system.cells.layout.narrowest
        if 2 * system.cutoff > width * (1 + 1e-12):
            remedy = 'use more particles, a shorter rc or rc="half-box"'
            if not all(strain.isotropic for strain in self.strains):
                remedy = (
                    "use more particles or a shorter rc. If this is a fluid, which resists no "
                    "change of shape, give Volume only one group of axes, and no shear"
                )
            raise ValueError(
                f"at this pressure the box shrinks to {width:.6g}, under twice the cutoff "
                f"rc = {system.cutoff:g}: {remedy}"
            )
        volume = system.volume / self.bodies / float(system.model.sigma.min()) ** 3
        if not 1 / _RUNAWAY_VOLUME**0.3 < volume < _RUNAWAY_VOLUME:
            raise ValueError(
                f"at pressure {self.pressure:g} the volume runs away, so there is no equilibrium: "
                "check the pressure and its units"
            )
