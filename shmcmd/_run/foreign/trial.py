"""What all moves under a calculator share. Each gives a trial and its cost, and tunes itself."""

import math
from typing import NamedTuple

import numpy as np

from ..._system.system import System
from .calculator import Evaluation


class Trial(NamedTuple):
    end: Evaluation | None
    """None if it was given up, or changed nothing, so that the calculator was not asked."""
    cost: float = math.inf
    """Minus the logarithm of the Metropolis ratio."""

    @property
    def chance(self) -> float:
        return math.exp(-max(self.cost, 0.0)) if self.cost < math.inf else 0.0


def relaxation(start: Evaluation, end: Evaluation, system: System) -> tuple[float, float]:
    """How far a trial goes, for fast modes and for slow ones.

    The first number is −ΔF·Δx over its mean for independent configurations, 6NkT. The second is
    the mean squared displacement.
    """
    if start.forces is None or end.forces is None or not (start.has_forces and end.has_forces):
        return 0.0, 0.0
    scale = math.cbrt(start.volume / end.volume) if math.isfinite(system.volume) else 1.0
    moved = (end.positions * scale - start.positions)[system.mobile]
    if system.n_mobile == system.n > 1:
        moved -= moved.mean(axis=0)
    work = -np.vdot((end.forces - start.forces)[system.mobile], moved)
    return float(np.clip(work / (2 * moved.size * system.kT), 0, 2)), float(np.mean(moved**2))


class Driver:
    name: str

    def attempt(self, start: Evaluation, random: np.random.Generator, tuning: bool) -> Trial:
        raise NotImplementedError

    def accepts(self, trial: Trial, random: np.random.Generator) -> bool:
        return bool(trial.cost <= random.exponential())
