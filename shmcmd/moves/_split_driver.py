"""Runs and tunes the published moves and HMC."""

import math
from typing import Any

import numpy as np

from .._core.moves.collective import CollectiveMove
from .._core.moves.published import PublishedMove
from .._core.moves.split import SplitMove, StepSchedule
from .._system.system import System
from ._base import MOVES_PER_ROUND, Driver, acceptance, take_tally
from ._schedule import Schedule, evaluate_dt, evaluate_steps

_ACCEPTANCE = 0.65  # the best for HMC in many dimensions (Beskos and others, 2013)
_FIRST_STEP = 0.006  # of σ at the thermal speed: about the usual one of Lennard-Jones dynamics
# The mean error in the Hamiltonian, in kT, that a tuned approximate move may leave untested.
_UNTESTED_ERROR = 0.2


class SplitDriver(Driver):
    """A batch size of zero stands for the full sum."""

    lengths = ("step",)

    def __init__(
        self,
        system: System,
        stream: int,
        *,
        steps: int | Schedule,
        dt: float | Schedule | None,
        mass: float,
        full_test: bool,
        batch_size: int = 0,
        all_particles: bool = False,
        overdamped: bool = False,
    ) -> None:
        if system.model.molecules:
            raise ValueError(
                "HMC and the paper's moves would tear molecules apart: use the default move"
            )
        if system.model.coulomb is not None and all_particles and batch_size:
            raise ValueError("with Coulomb, RBSHMC moves one atom at a time: drop all_particles")
        if batch_size >= system.n:
            raise ValueError(
                f"batch_size = {batch_size} is more than the {system.n - 1} other particles"
            )
        self.steps, self.dt, self.overdamped = steps, dt, overdamped
        self.exact, self.all_particles = full_test, all_particles
        self.schedule = StepSchedule(self._evaluate if callable(steps) or callable(dt) else None)
        arguments = (system, stream, self.schedule, batch_size, full_test)
        self.kernel: SplitMove
        if all_particles:
            self.kernel = CollectiveMove(*arguments)
            self.kernel.jitter = 0.2 if dt is None else 0.0  # against periodic orbits
        else:
            self.kernel = PublishedMove(*arguments)
            self.kernel.overdamped = overdamped
        self.kernel.mass = mass
        self.sigma = float(system.model.sigma.min())
        super().__init__(system, [self.kernel], step=_FIRST_STEP * self.sigma)
        self.near_radius = math.inf if full_test or batch_size == 0 else 0.0

    def _current_dt(self) -> float | Schedule:
        if self.dt is not None:
            return self.dt
        dt = float(self.tuned["step"]) * math.sqrt(self.kernel.mass / self.system.kT)
        return dt * dt / 2 if self.overdamped else dt

    def _evaluate(self, first: int, length: int) -> tuple[np.ndarray, np.ndarray]:
        steps = evaluate_steps(self.steps, first, length)
        return steps, evaluate_dt(self._current_dt(), first, length)

    def follow_geometry(self) -> None:
        system, model = self.system, self.system.model
        radius = np.minimum(np.minimum(model.core_radius, model.pair.cutoffs), system.short_range)
        offset = -model.core_slope * radius
        for a, b in zip(*np.nonzero(radius), strict=True):
            offset[a, b] += model.pair(radius[a, b] * (1 - 1e-15), a, b)[0]
        self.kernel.set_core(radius, offset, model.core_slope)

    def configure(self) -> None:
        dt = self._current_dt()
        if not callable(self.steps) and not callable(dt):
            self.schedule.steps, self.schedule.dt = self.steps, dt
        elif self.dt is None:
            self.schedule.forget()
        self.kernel.probing = self.tuning and self.dt is None and not self.exact

    def tune(self) -> None:
        tally = take_tally(self.kernel, 2 if self.all_particles else MOVES_PER_ROUND)
        if not tally or self.dt is not None:
            return
        surplus = (0.5 if self.all_particles else 2) * (acceptance(tally) - _ACCEPTANCE)
        if tally["probed"]:
            error = tally["probed_error"] / tally["probed"]
            surplus = min(surplus, max(0.5 * (1 - error / _UNTESTED_ERROR), -0.5))
        self.tuned.adjust("step", surplus, 1e-9 * self.sigma, self.system.n * self.sigma)

    def evolution_time(self) -> float:
        return self.schedule.time / (1 if self.all_particles else self.system.n_mobile)

    def state(self) -> dict[str, Any]:
        return {
            **super().state(),
            "iterations": self.schedule.iterations,
            "time": self.schedule.time,
        }

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        self.schedule.iterations, self.schedule.time = state["iterations"], state["time"]
