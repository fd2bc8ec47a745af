"""A cheap test between the pair surrogate and the calculator, with a fitted many-body term W.

Several short runs under Ũ are each accepted with min(1, exp(−ΔW/kT)). One run and its test obey
detailed balance under Ũ + W, and so does any fixed number of them. The calculator then tests only
what Ũ + W leaves over.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._system.system import System
from .calculator import Evaluation
from .surrogate import Proposal, Surrogate

# A run of full size is this share of a proposal without a screen.
_RUN_LENGTH = 1 / 15
# In a proposal there are at most so many runs of full size, or smaller ones that add up to those.
_MOST_FULL_RUNS, _MOST_RUNS = 22, 60
_RUN_ACCEPTANCE = 0.45


class Screen:
    """`features` gives, for a system and a radius, the functions whose weighted sum is W."""

    def __init__(
        self,
        surrogate: Surrogate,
        features: Callable[[System, float], np.ndarray],
        weights: np.ndarray,
    ) -> None:
        self.surrogate, self.features, self.weights = surrogate, features, weights

    def energy(self, point: Evaluation | Proposal) -> float:
        self.surrogate.place(point.positions, point.cell)
        return float(self.features(self.surrogate.system, self.surrogate.radius()) @ self.weights)

    def propose(
        self, start: Evaluation, random: np.random.Generator, tuning: bool
    ) -> Proposal | None:
        """As the surrogate's own, but its `change` is that of Ũ + W."""
        surrogate, kT = self.surrogate, self.surrogate.outline.kT
        held, energy = Proposal(start.positions, start.cell, 0.0), self.energy(start)
        volumes, chances = [start.volume], np.zeros(round(surrogate.tuned["runs"]))
        for run in range(len(chances)):
            end = surrogate.propose(held, random, tuning, _RUN_LENGTH)
            if end is None:
                continue
            rise = self.energy(end) - energy
            chances[run] = math.exp(-max(rise, 0.0) / kT)
            if random.random() < chances[run]:
                held, energy = end._replace(change=held.change + end.change + rise), energy + rise
                volumes.append(surrogate.system.volume)
                if surrogate.runs_away(volumes):
                    return None
        if tuning:
            surrogate.resize(2 * (chances.mean() - _RUN_ACCEPTANCE))
        return held

    def resize(self, surplus: float) -> None:
        tuned = self.surrogate.tuned
        tuned.adjust("runs", surplus, 1.0, min(_MOST_FULL_RUNS / tuned["size"], _MOST_RUNS))
