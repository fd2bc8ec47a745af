"""The translations and rotations that the exact moves become among rigid molecules."""

from typing import Any

import numpy as np

from .._core.moves.rigid import RigidMove
from .._system.system import System
from ._base import Driver
from ._scales import JUMP_ACCEPTANCE, SMOOTHING, long_jump

# A gas is served by long jumps, so the short steps are kept short enough for a droplet in it.
_LONGEST_SHIFT, _LONGEST_TURN = 0.25, 1.0  # of σ, and in radians
_FIRST_SHIFT, _FIRST_TURN = 0.05, 0.2
# The share of long jumps is this many times their acceptance, within these limits.
_JUMPS_PER_ACCEPTED, _FEWEST_JUMPS, _MOST_JUMPS = 3.0, 0.02, 0.7
_FEWEST_ATTEMPTS = 100  # that a step of tuning learns from


class RigidDriver(Driver):
    """All that is tuned is an array by component."""

    lengths: tuple[str, ...] = ("step",)

    def __init__(self, system: System, stream: int, step: float | None) -> None:
        self.kernel, self.step = RigidMove(system, stream), step
        sigmas = system.model.sigma.diagonal()
        self.sigma = np.array([sigmas[x.types].min() for x in system.model.components])
        ones = np.ones_like(self.sigma)
        super().__init__(
            system,
            [self.kernel],
            step=_FIRST_SHIFT * self.sigma,
            turn=_FIRST_TURN * ones,
            long_acceptance=0.1 * ones,
        )
        self.by_kind = np.zeros((len(ones), 4, 2))

    def configure(self) -> None:
        tuned, ones = self.tuned, np.ones_like(self.sigma)
        jump = long_jump(self.system, self.sigma.min())
        share = np.clip(_JUMPS_PER_ACCEPTED * tuned["long_acceptance"], _FEWEST_JUMPS, _MOST_JUMPS)
        steps = tuned["step"] if self.step is None else self.step * ones
        columns = steps, tuned["turn"], jump * ones, share * (self.step is None)
        self.kernel.settings = np.column_stack(columns)
        self.kernel.by_kind = self.by_kind if self.tuning else None

    def tune(self) -> None:
        attempts, accepted = self.by_kind.T
        fresh = attempts >= _FEWEST_ATTEMPTS
        if not fresh.any():
            return
        rates, tuned = accepted / np.maximum(attempts, 1), self.tuned
        surplus = 2 * fresh * (rates - JUMP_ACCEPTANCE)
        tuned.adjust("step", surplus[0], 1e-6 * self.sigma, _LONGEST_SHIFT * self.sigma)
        tuned.adjust("turn", surplus[1], 1e-6, _LONGEST_TURN)
        tuned["long_acceptance"] += 2 * SMOOTHING * fresh[2] * (rates[2] - tuned["long_acceptance"])
        self.by_kind[fresh.T] = 0

    def state(self) -> dict[str, Any]:
        return super().state() | {"by_group": self.by_kind.copy()}

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        if np.shape(state.get("by_group", 0)) == self.by_kind.shape:
            self.by_kind[:] = state["by_group"]
