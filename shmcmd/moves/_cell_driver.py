"""Runs the moves of the cell, and learns from each attempt the law that they over-relax in."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._core.moves.cell import CellMove
from .._core.system.straining import Strain
from .._system.straining import Straining, choose_scaling_radius
from .._system.system import System
from ._base import Driver

_ACCEPTANCE = 0.45  # of a uniform step: near the best for a random walk in one dimension
# That of a very cold crystal, since too long a step could land in another lattice.
_FIRST_STIFFNESS = 1e4
_LEAST_DAMPING = 0.04
# Where the balance wanders less than this, as in a gas, reflections would keep their amplitude,
# and variances would converge slowly. They are then damped.
_ENOUGH_WANDER = 0.5
# A uniform step gets this share of the attempts at least, and in tuning at most the other. It
# serves where the tuned stiffness does not, as after a change of phase.
_UNIFORM_SHARES = 1 / 16, 3 / 4
_SMOOTHING = 0.05  # the weight of the latest attempt in a running mean
_FAR_FROM_BALANCE = 30.0  # in kT: an attempt that changes more says nothing about equilibrium


class CellDriver(Driver):
    """All that is tuned has an entry for each strain, but for the near radius.

    `stiffness` is one over the variance of a strain at fixed scaled positions, for each body.
    `unseen_force` stands for the tail correction, the jump at the cutoff and the far pairs.
    `failures` is the share of over-relaxation steps that are rejected; until it has been tuned,
    all steps are uniform. `wander` is the mean square of how far the other moves shift the balance
    of forces between two attempts, in units of that variance.
    """

    def __init__(self, system: System, stream: int, pressure: float, strains: list[Strain]) -> None:
        self.straining = Straining(system)
        self.kernel = CellMove(self.straining, stream, strains, pressure)
        self.relaxes = [self.straining.knows_virial(strain) for strain in strains]
        self.longest = np.array([strain.longest_step for strain in strains])
        start = {"stiffness": _FIRST_STIFFNESS, "damping": 0.3, "failures": 1.0}
        start |= dict.fromkeys(("unseen_force", "wander", "last_force"), 0.0)
        super().__init__(
            system,
            [self.kernel],
            step=min(0.5 / math.sqrt(system.n), 0.1) * self.longest,
            **{name: np.full(len(strains), value) for name, value in start.items()},
        )
        self.refit()

    def refit(self) -> None:
        self.tuned["near_radius"] = choose_scaling_radius(self.system)

    def follow_cell(self) -> None:
        """Nothing here is set up for one cell."""

    def configure(self) -> None:
        self.near_radius = self.straining.near_radius = self.tuned["near_radius"]
        self.kernel.learn = self._learn if self.tuning else None
        for k in range(len(self.relaxes)):
            self._configure_strain(k)

    def _deviation(self, k: int) -> float:
        return 1 / math.sqrt(self.tuned["stiffness"][k] * self.kernel.bodies)

    def _configure_strain(self, k: int) -> None:
        tuned, (least, most) = self.tuned, _UNIFORM_SHARES
        share = max(float(tuned["failures"][k]) ** 4, tuned["damping"][k] / 2, least)
        proposal = {
            "step": tuned["step"][k],
            "uniform_share": min(share, most) if self.tuning else share,
            "deviation": self._deviation(k) * self.relaxes[k],
            "damping": max(tuned["damping"][k], 1 - tuned["wander"][k] / _ENOUGH_WANDER),
            "unseen_force": tuned["unseen_force"][k],
        }
        self.kernel.set_proposal(k, proposal)

    def _learn(
        self,
        k: int,
        relaxed: bool,
        step: float,
        weight_cost: float,
        cost: float,
        accepted: bool,
        before: float,
        after: float,
    ) -> None:
        tuned = self.tuned
        chance = math.exp(-max(cost, 0.0)) if cost < math.inf else 0.0
        if relaxed:
            tuned["failures"][k] += _SMOOTHING * (1 - chance - tuned["failures"][k])
            # Failures fall as 1 / √damping, so a step goes farthest where the two are about equal.
            self._adjust("damping", k, 2 * (1 - chance - tuned["damping"][k]), _LEAST_DAMPING, 1.0)
        else:
            self._adjust("step", k, chance - _ACCEPTANCE, 1e-9, self.longest)
        if math.isfinite(before + after):
            shift = min(abs(before - tuned["last_force"][k]) * self._deviation(k), 3.0)
            tuned["wander"][k] += _SMOOTHING / 2 * (shift * shift - tuned["wander"][k])
            tuned["last_force"][k] = after if accepted else before
            self._learn_law(k, step, weight_cost, before, after)
        self._configure_strain(k)

    def _learn_law(self, k: int, step: float, cost: float, before: float, after: float) -> None:
        """The change of the force gives the stiffness, and that of the weight its true mean."""
        bend, expected = (before - after) * step, (step / self._deviation(k)) ** 2
        if not (abs(cost) < _FAR_FROM_BALANCE and 0 < bend < 2 * _FAR_FROM_BALANCE):
            return
        # A step that is short by both the true stiffness and the tuned one tells little.
        excess = min(max(bend, expected), 1.0) * math.log(bend / expected)
        self._adjust("stiffness", k, excess, 1e-3, 1e12)
        unseen = (-cost / step - (before + after) / 2) * self.system.volume / self.kernel.bodies**2
        # In a large system it starts many deviations off, and steps fail until it has been learnt.
        gain = max(2 * _SMOOTHING, self.tuned["failures"][k] ** 2)
        self.tuned["unseen_force"][k] += gain * min(bend, 1.0) * unseen

    def _adjust(self, name: str, k: int, surplus: float, low: float, high: ArrayLike) -> None:
        surpluses = np.zeros(len(self.relaxes))
        surpluses[k] = min(max(surplus, -1.0), 1.0)
        self.tuned.adjust(name, surpluses, low, high)
