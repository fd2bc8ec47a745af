"""A move's settings, and the driver that runs and tunes its kernels for one system."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from .._core.moves import sweep
from .._system.ensemble import Ensemble
from .._system.system import System
from ._tuning import Tuned

# Single-particle moves that one step of tuning learns from: their acceptance is then known to 2%.
MOVES_PER_ROUND = 400


@dataclasses.dataclass(frozen=True)
class Move:
    """The base class of the settings in `shmcmd.moves`. It is not for users to extend."""

    def _bind(self, system: System, ensemble: Ensemble, stream: int) -> "Driver":
        """Refuses, by name, a system or an ensemble that the move cannot sample."""
        raise NotImplementedError

    def _check(self, name: str, check: Callable[[str, Any], Any], optional: bool = False) -> None:
        value = getattr(self, name)
        if value is not None or not optional:
            object.__setattr__(self, name, check(name, value))


class Driver:
    """The kernels make the transitions. `tune` and `refit` change only `tuned`, from which
    `follow_geometry` and `configure` set the kernels up; so a checkpoint need hold no more.
    """

    exact = True
    lengths: tuple[str, ...] = ()
    """The entries of `tuned` that scale with σ."""
    near_radius = math.inf
    """Out to which the kernels sum pairs in any case, so that measuring them costs little."""

    def __init__(self, system: System, kernels: list[sweep.Move], **tuned: Any) -> None:
        self.system, self.kernels = system, kernels
        self.tuned = Tuned(**tuned)
        self.tuning = False

    def follow_geometry(self) -> None:
        """Called at the start, and whenever the cell, its grid or the temperature has changed."""

    def follow_cell(self) -> None:
        """Called after each change of the cell at constant pressure, so it should be quick."""
        self.follow_geometry()
        self.configure()

    def configure(self) -> None:
        """Passes `tuned` and `tuning` on to the kernels."""

    def tune(self) -> None:
        """Learns from the kernels' tallies, and clears those that it has used."""

    def refit(self) -> None:
        """Called when the grid has been fitted to the density anew."""

    def evolution_time(self) -> float | None:
        return None

    def state(self) -> dict[str, Any]:
        return self.tuned.state() | {"tallies": [kernel.tally for kernel in self.kernels]}

    def load_state(self, state: dict[str, Any]) -> None:
        self.tuned.load_state(state)
        for kernel, tally in zip(self.kernels, state["tallies"], strict=False):
            kernel.tally = kernel.tally | tally


def take_tally(kernel: sweep.Move, at_least: int = 0) -> dict[str, Any]:
    """The tally since the last one taken; empty until it has that many attempts."""
    tally = kernel.tally
    if tally["attempted"] < at_least:
        return {}
    kernel.tally = dict.fromkeys(tally, 0)
    return tally


def acceptance(tally: dict[str, Any]) -> float:
    return tally["accepted"] / tally["attempted"]


def check_far_bounds(system: System) -> None:
    if system.bounds_broken:
        raise RuntimeError(
            "the potential changes faster than the far test's bounds allow, so the samples would "
            "be biased: use ExactRBSHMC(near_radius=rc), which needs no far test"
        )
