"""Proposes a change of the cell that overshoots the balance of forces, and learns how to.

At fixed scaled positions, a strain x has a nearly normal law. The force F = d ln(weight) / dx and
a tuned stiffness k put its mean F / k away, and its variance at 1 / k. Adler's over-relaxation
proposes a point nearly as far beyond that mean, with just the noise that keeps the normal law.
The Metropolis-Hastings test corrects for all that is approximate here.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._tuning import Tuned

# The force is capped at so many standard deviations. Farther out the law is not normal.
_LARGEST_FORCE = 4.0
# The force is rounded to this share of one. Its last bits depend on when the running sums were
# made afresh, and so on how often the chain is measured, which must not change the chain.
_RESOLUTION = 2.0**-12
_LEAST_DAMPING = 0.04
_ENOUGH_WANDER = 0.6
# A uniform step gets this share of the attempts at least, and in tuning at most the other. It
# serves where the tuned stiffness does not, as after a change of phase.
_UNIFORM_SHARES = 1 / 16, 3 / 4
_SMOOTHING = 0.05  # the weight of the latest trial in a running mean
_FAR_FROM_BALANCE = 30.0  # in kT: a trial that changes more says nothing about equilibrium


def first_values(strains: int) -> dict[str, np.ndarray]:
    """What is tuned, for each strain. Until there is tuning, all steps are uniform.

    `stiffness` is k for each body. `damping` is 0 for a reflection, and 1 for an independent draw.
    `unseen_force`, times the number of bodies and their density, is what the virial lacks: the tail
    correction, the jump at the cutoff, and far pairs. `wander` is the mean square of how far the
    other moves shift the balance from one attempt to the next, in units of the variance.
    """
    # The stiffness is that of a very cold crystal, as a long step could land in another lattice.
    start = {"stiffness": 1e4, "damping": 0.3, "failures": 1.0}
    start |= dict.fromkeys(("unseen_force", "wander", "last_force"), 0.0)
    return {name: np.full(strains, value) for name, value in start.items()}


class Balance(NamedTuple):
    """The force on a strain in one state."""

    force: float
    """From the virial, the pressure and the ideal gas."""
    crowding: float
    """The number of bodies times their density."""


class OverRelaxation:
    """The proposal for one strain, with the tuned values as they are now."""

    def __init__(self, tuned: Tuned, index: int, bodies: int, longest: float, tuning: bool) -> None:
        self.tuned, self.index = tuned, index
        stiffness, damping = float(tuned["stiffness"][index]), float(tuned["damping"][index])
        self.unseen_force = float(tuned["unseen_force"][index])
        self.deviation = 1 / math.sqrt(stiffness * bodies)
        # About a balance that stays put, as in a gas, reflections would keep their amplitude.
        self.damping = max(damping, 1 - float(tuned["wander"][index]) / _ENOUGH_WANDER)
        self.largest_force = min(_LARGEST_FORCE, longest / (3 * self.deviation))
        self.noise = self.deviation * math.sqrt(self.damping * (2 - self.damping))
        share = max(float(tuned["failures"][index]) ** 4, damping / 2, _UNIFORM_SHARES[0])
        self.uniform_share = min(share, _UNIFORM_SHARES[1]) if tuning else share

    def _force(self, state: Balance) -> float:
        return state.force + self.unseen_force * state.crowding

    def _drift(self, state: Balance) -> float:
        force = self._force(state) * self.deviation
        if not abs(force) < self.largest_force:  # or NaN
            force = math.copysign(self.largest_force, force)
        return (2 - self.damping) * self.deviation * _RESOLUTION * round(force / _RESOLUTION)

    def propose(self, start: Balance, normal: float) -> float:
        return self._drift(start) + self.noise * normal

    def cost(self, start: Balance, end: Balance, step: float) -> float:
        """The logarithm of the chance of this proposal over that of its reverse."""
        forward, back = step - self._drift(start), -step - self._drift(end)
        return (back * back - forward * forward) / (2 * self.noise**2)

    def learn_law(self, start: Balance, end: Balance, step: float, cost: float) -> None:
        """From any trial, accepted or not. `cost` is the fall in the logarithm of the weight."""
        before, after = self._force(start), self._force(end)
        bend = (before - after) * step
        if not (abs(cost) < _FAR_FROM_BALANCE and 0 < bend < 2 * _FAR_FROM_BALANCE):
            return
        # A step that is short by both the true stiffness and the tuned one tells little.
        expected = (step / self.deviation) ** 2
        excess = min(max(bend, expected), 1.0) * math.log(bend / expected)
        adjust_one(self.tuned, "stiffness", self.index, excess, 1e-3, 1e12)
        unseen = -cost / step - (before + after) / 2
        crowding = (start.crowding + end.crowding) / 2
        gain = 2 * _SMOOTHING * min(bend, 1.0)
        self.tuned["unseen_force"][self.index] += gain * unseen / crowding

    def learn_wander(self, start: Balance, left: Balance) -> None:
        """From the states in which an attempt found the system, and left it."""
        wander, last = self.tuned["wander"], self.tuned["last_force"]
        shift = abs(start.force - last[self.index]) * self.deviation
        if math.isfinite(shift + left.force):
            wander[self.index] += _SMOOTHING / 2 * (min(shift, 3.0) ** 2 - wander[self.index])
            last[self.index] = left.force

    def learn_acceptance(self, chance: float) -> None:
        """Failures fall as 1 / √damping, so a step goes farthest where the two are about equal."""
        failures = self.tuned["failures"]
        failures[self.index] += _SMOOTHING * (1 - chance - failures[self.index])
        surplus = 2 * (1 - chance - float(self.tuned["damping"][self.index]))
        adjust_one(self.tuned, "damping", self.index, surplus, _LEAST_DAMPING, 1.0)


def adjust_one(
    tuned: Tuned, name: str, index: int, surplus: float, low: float, high: ArrayLike
) -> None:
    """As `Tuned.adjust`, for one entry of an array."""
    surpluses = np.zeros(len(tuned[name]))
    surpluses[index] = min(max(surplus, -1.0), 1.0)
    tuned.adjust(name, surpluses, low, high)
