"""A move's settings, and the driver that runs and tunes its kernels for one system."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from .._core.moves import sweep
from .._system.particles import Particles

# Single-particle moves that one step of tuning learns from.
MOVES_PER_ROUND = 400


@dataclasses.dataclass(frozen=True)
class Move:
    """The base class of the settings in shmcmd.moves."""

    def _bind(self, particles: Particles, stream: int) -> "Driver":
        raise NotImplementedError

    def _check(self, name: str, check: Callable[[str, Any], Any], optional: bool = False) -> None:
        value = getattr(self, name)
        if value is not None or not optional:
            object.__setattr__(self, name, check(name, value))


class Driver:
    """`tuned` holds all that tuning changes; from it, `configure` sets up the kernels."""

    exact = True
    lengths: tuple[str, ...] = ()
    """The entries of `tuned` that scale with σ."""
    near_radius = math.inf
    """Out to which the kernels sum pairs in any case, so that measuring them costs little."""

    def __init__(self, particles: Particles, kernels: list[sweep.Move]) -> None:
        self.particles = particles
        self.kernels = kernels
        self.tuned: dict[str, float] = {}
        self.history: dict[str, tuple[int, float]] = {}
        self.tuning = False

    def follow_geometry(self) -> None:
        """Called at the start, and whenever the cell, its grid or the temperature has changed."""

    def configure(self) -> None:
        """Passes `tuned` and `tuning` on to the kernels."""

    def tune(self) -> None:
        """Learns from the kernels' tallies, and clears those that it has used."""

    def refit(self) -> None:
        """Called during tuning, when the grid has been fitted to the density anew."""

    def rescale(self, ratio: float) -> None:
        """Follows a change of the potential's length scale."""
        for name in self.lengths:
            self.tuned[name] *= ratio

    def evolution_time(self) -> float | None:
        return None

    def adjust(self, name: str, surplus: float, low: float, high: float) -> None:
        """One Robbins-Monro step on the logarithm of a tuned size.

        The gain falls only as the direction turns (Kesten's rule), so a poor start is soon left.
        """
        turns, last = self.history.get(name, (0, 0.0))
        self.history[name] = turns + (surplus * last < 0), surplus
        gain = 1 / (1 + turns / 2) ** 0.6
        self.tuned[name] = min(max(self.tuned[name] * math.exp(gain * surplus), low), high)

    def state(self) -> dict[str, Any]:
        tallies = [kernel.tally for kernel in self.kernels]
        return {"tuned": dict(self.tuned), "history": dict(self.history), "tallies": tallies}

    def restore(self, state: dict[str, Any]) -> None:
        self.tuned = {name: float(state["tuned"][name]) for name in self.tuned}
        self.history = {name: (int(a), float(b)) for name, (a, b) in state["history"].items()}
        for kernel, tally in zip(self.kernels, state["tallies"], strict=True):
            kernel.tally = tally


def take_tally(kernel: sweep.Move, at_least: int = 0) -> dict[str, Any]:
    """The tally since the last one taken; empty until it has that many attempts."""
    _check_bounds(kernel)
    tally = kernel.tally
    if tally["attempted"] < at_least:
        return {}
    kernel.tally = dict.fromkeys(tally, 0)
    return tally


def acceptance(tally: dict[str, Any]) -> float:
    return tally["accepted"] / tally["attempted"]


def _check_bounds(kernel: sweep.Move) -> None:
    if kernel.tally["bounds_broken"]:
        raise RuntimeError(
            "the potential changes faster than the far test's bounds allow, so the samples would "
            "be biased: use ExactRBSHMC(near_radius=rc), which needs no far test"
        )
