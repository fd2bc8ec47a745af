"""Runs and tunes the published moves and HMC."""

import math
from typing import Any

import numpy as np

from .._core.moves.collective import CollectiveMove
from .._core.moves.published import PublishedMove
from .._core.moves.split import StepSchedule, SplitMove
from .._core.neighbors.forces import PairForces
from .._system.geometry import completed_cell
from .._system.particles import Particles
from ._base import MOVES_PER_ROUND, Driver, acceptance, take_tally
from ._schedule import Schedule, evaluate_dt, evaluate_steps

_ACCEPTANCE = 0.65
# The mean error in the Hamiltonian, in kT, that a tuned approximate move may leave untested.
_UNTESTED_ERROR = 0.2


class SplitDriver(Driver):
    """A batch size of zero stands for the full sum."""

    lengths = ("step",)

    def __init__(
        self,
        particles: Particles,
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
        if batch_size >= particles.n:
            raise ValueError(
                f"batch_size = {batch_size} is more than the {particles.n - 1} other particles"
            )
        self.steps, self.dt, self.overdamped = steps, dt, overdamped
        self.exact, self.all_particles = full_test, all_particles
        self.pace = StepSchedule(self._schedule if callable(steps) or callable(dt) else None)
        arguments = (particles.system, stream, self.pace, batch_size, full_test)
        self.kernel: SplitMove
        if all_particles:
            self.kernel = CollectiveMove(*arguments)
            self.kernel.jitter = 0.2 if dt is None else 0.0  # against periodic orbits
        else:
            self.kernel = PublishedMove(*arguments)
            self.kernel.overdamped = overdamped
        self.kernel.mass = mass
        super().__init__(particles, [self.kernel])
        self.near_radius = math.inf if full_test or batch_size == 0 else 0.0
        self.sigma = float(particles.model.sigma.min())
        self.tuned = {"step": 0.006 * self.sigma}

    def _current_dt(self) -> float | Schedule:
        if self.dt is not None:
            return self.dt
        dt = self.tuned["step"] * math.sqrt(self.kernel.mass / self.particles.system.kT)
        return dt * dt / 2 if self.overdamped else dt

    def _schedule(self, first: int, length: int) -> tuple[np.ndarray, np.ndarray]:
        steps = evaluate_steps(self.steps, first, length)
        return steps, evaluate_dt(self._current_dt(), first, length)

    def follow_geometry(self) -> None:
        particles, model = self.particles, self.particles.model
        radius = np.minimum(
            np.minimum(model.core_radius, model.pair.cutoffs), particles.short_range
        )
        offset = -model.core_slope * radius
        for a, b in zip(*np.nonzero(radius), strict=True):
            offset[a, b] += model.pair(radius[a, b] * (1 - 1e-15), a, b)[0]
        self.kernel.set_core(radius, offset, model.core_slope)
        if isinstance(self.kernel, CollectiveMove) and self.kernel.batch_size == 0:
            cell, skin = completed_cell(particles.atoms), 0.4 * self.sigma
            self.kernel.field = PairForces(
                model.pair, particles.types, cell, particles.atoms.pbc, skin
            )

    def configure(self) -> None:
        dt = self._current_dt()
        if not callable(self.steps) and not callable(dt):
            self.pace.steps, self.pace.dt = self.steps, dt
        elif self.dt is None:
            self.pace.forget()
        self.kernel.probing = self.tuning and self.dt is None and not self.exact

    def tune(self) -> None:
        tally = take_tally(self.kernel, 2 if self.all_particles else MOVES_PER_ROUND)
        if not tally or self.dt is not None:
            return
        surplus = (0.5 if self.all_particles else 2) * (acceptance(tally) - _ACCEPTANCE)
        if tally["probed"]:
            error = tally["probed_error"] / tally["probed"]
            surplus = min(surplus, max(0.5 * (1 - error / _UNTESTED_ERROR), -0.5))
        self.adjust("step", surplus, 1e-9 * self.sigma, self.particles.n * self.sigma)

    def evolution_time(self) -> float:
        return self.pace.time / (1 if self.all_particles else len(self.particles.mobile))

    def state(self) -> dict[str, Any]:
        return {**super().state(), "iterations": self.pace.iterations, "time": self.pace.time}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.pace.iterations, self.pace.time = state["iterations"], state["time"]
