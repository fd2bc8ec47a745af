"""The exact single-particle moves, and their tuning."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._checks import count, positive
from .._core.exact import LONGEST_STEP, ExactMove
from .._core.layout import LONGEST_SEARCH
from .._far_field import choose_near_radius
from .._geometry import half_box
from .._particles import Particles
from ._base import MOVES_PER_ROUND, Driver, Move, acceptance, take_tally
from ._surrogate import fit_surrogate

# Times the root of the number of steps. Samples decorrelate fastest near this share of rejections.
_LEAPFROG_REJECTION = 0.036
_METROPOLIS_ACCEPTANCE = 0.35
# A long jump also evens out the density, which its change of energy does not show.
_LONG_JUMP_BONUS = 3.0
# Per move, beside the searches that the kernels count.
_FIXED_WORK = 30


@dataclass(frozen=True, kw_only=True)
class ExactRBSHMC(Move):
    """Leapfrog in a cheap force, an exact test of near pairs, and a random-batch test of far ones.

    A proposal is `steps` of about `dt`, at the thermal speed of a unit mass. With both left out,
    some sweeps make straight jumps instead, as far as those decorrelate faster. Pairs within
    `near_radius` are near.
    """

    steps: int | None = None
    dt: float | None = None
    near_radius: float | None = None

    def __post_init__(self) -> None:
        self._check("steps", partial(count, maximum=10_000), optional=True)
        self._check("dt", positive, optional=True)
        self._check("near_radius", positive, optional=True)

    def _bind(self, particles: Particles, stream: int) -> Driver:
        return _ExactDriver(self, particles, stream)


@dataclass(frozen=True, kw_only=True)
class Metropolis(Move):
    """A Gaussian displacement of width `step` along each axis, tested on every pair in range."""

    step: float | None = None

    def __post_init__(self) -> None:
        self._check("step", positive, optional=True)

    def _bind(self, particles: Particles, stream: int) -> Driver:
        return _MetropolisDriver(self, particles, stream)


class _MetropolisDriver(Driver):
    lengths = ("step",)

    def __init__(self, move: Metropolis, particles: Particles, stream: int) -> None:
        self.move = move
        self.kernel = ExactMove(particles.system, stream)
        super().__init__(particles, [self.kernel])
        self.tuned = {"step": 0.1 * particles.model.sigma.min()}

    def follow_geometry(self) -> None:
        self.kernel.set_far_field(None)

    def configure(self) -> None:
        self.kernel.step = self.move.step or self.tuned["step"]

    def tune(self) -> None:
        tally = take_tally(self.kernel, MOVES_PER_ROUND)
        if tally and self.move.step is None:
            surplus = 2 * (acceptance(tally) - _METROPOLIS_ACCEPTANCE)
            self.adjust("step", surplus, *_jump_limits(self.particles))


class _ExactDriver(Driver):
    lengths = ("step", "jump")

    def __init__(self, move: ExactRBSHMC, particles: Particles, stream: int) -> None:
        self.move = move
        self.leapfrog = ExactMove(particles.system, stream)
        self.jump = ExactMove(particles.system, stream)
        super().__init__(particles, [self.leapfrog, self.jump])
        self.leapfrog.headings = np.zeros((particles.n, 3), dtype=np.float32)
        self.sigma = float(particles.model.sigma.min())
        self.jumps = move.steps is None and move.dt is None
        self.in_box = math.isfinite(particles.volume)
        self.fitted_for: tuple = ()
        self.tuned = {
            "step": 0.04 * self.sigma,
            "jump": self.sigma,
            # Change of energy per unit of work. These guesses serve until there is tuning.
            "leapfrog_merit": 1e-6,
            "jump_merit": 1e-6 * min(0.3 / (particles.packing or 0.3), 1.6) ** 4,
        }
        self.refit()

    def follow_geometry(self) -> None:
        particles, kT = self.particles, self.particles.system.kT
        self.near_radius = self.tuned["near_radius"]
        for kernel in (self.leapfrog, self.jump):
            kernel.set_far_field(particles.far_field(self.near_radius))
        if self.fitted_for != (particles.model, kT, self.tuned["spacing"]):
            self.fitted_for = (particles.model, kT, self.tuned["spacing"])
            surrogate = fit_surrogate(*self.fitted_for, particles.short_range)
            self.leapfrog.set_surrogate(*surrogate)
            self.longest_path = LONGEST_SEARCH * particles.search_radius - surrogate.ranges.max()

    def configure(self) -> None:
        step = self.tuned["step"]
        if self.move.dt is not None:
            step = self.move.dt * math.sqrt(self.particles.dimensions * self.particles.system.kT)
        self.leapfrog.steps = int(self.tuned["steps"])
        self.longest_step = self.longest_path / self.leapfrog.steps / LONGEST_STEP
        self.leapfrog.step = min(step, self.longest_step)
        self.jump.step = self._long_jump() if self.in_box else self.tuned["jump"]
        self.jump.turns = self._jump_turns()
        self.leapfrog.turns = 0xFF & ~self.jump.turns

    def _long_jump(self) -> float:
        spacing = (self.particles.volume / self.particles.n) ** (1 / 3)
        return min(2 * spacing, 2 * half_box(self.particles.atoms), 1e4 * self.sigma)

    def _jump_turns(self) -> int:
        """Each kind gets sweeps in proportion to its merit, and in tuning one of eight or more."""
        if not self.jumps:
            return 0
        jump, leapfrog = self.tuned["jump_merit"], self.tuned["leapfrog_merit"]
        share = jump / (jump + leapfrog) if jump + leapfrog > 0 else 1.0
        eighths = min(max(int(8 * share + 0.4), int(self.tuning)), 8 - self.tuning)
        return sum(1 << k for k in range(8) if (k + 1) * eighths // 8 > k * eighths // 8)

    def tune(self) -> None:
        if tally := take_tally(self.leapfrog, MOVES_PER_ROUND):
            self._learn("leapfrog_merit", tally, 1.0)
            # Vetoes and domain walls do not depend on how well the leapfrog does.
            passed = tally["accepted"] + tally["vetoed"] + tally["confined"]
            target = 1 - min(_LEAPFROG_REJECTION * math.sqrt(self.leapfrog.steps), 0.25)
            surplus = 4 * (passed / tally["attempted"] - target)
            longest = min(0.2 * self.sigma, self.longest_step)
            self.adjust("step", max(surplus, -0.5), 1e-6 * self.sigma, longest)
        if tally := take_tally(self.jump, MOVES_PER_ROUND):
            self._learn("jump_merit", tally, _LONG_JUMP_BONUS if self.in_box else 1.0)
            if not self.in_box:
                surplus = 2 * (acceptance(tally) - _METROPOLIS_ACCEPTANCE)
                self.adjust("jump", surplus, *_jump_limits(self.particles))

    def _learn(self, name: str, tally: dict[str, float], bonus: float) -> None:
        merit = bonus * tally["energy_jump2"] / (tally["work"] + _FIXED_WORK * tally["attempted"])
        self.tuned[name] += 0.3 * (merit - self.tuned[name])

    def state(self) -> dict[str, Any]:
        return {**super().state(), "headings": np.array(self.leapfrog.headings)}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if state["headings"].shape == (self.particles.n, 3):  # unless an edit changed N
            self.leapfrog.headings = np.array(state["headings"], dtype=np.float32)

    def refit(self) -> None:
        self.tuned["spacing"] = 1.1 * (self.particles.volume / self.particles.n) ** (1 / 3)
        # A path should be about as long as the free path, which grows as the fluid thins.
        thinning = 0.8 / (self.particles.packing or 0.8)
        self.tuned["steps"] = self.move.steps or round(6 * min(max(thinning, 1), 2) ** 1.4)
        self.tuned["near_radius"] = self.move.near_radius or choose_near_radius(self.particles)


def _jump_limits(particles: Particles) -> tuple[float, float]:
    """A jump need not go farther than the particles have room to."""
    model = particles.model
    if particles.trap_width:
        room = particles.trap_width
    elif sum(particles.periodic) == particles.dimensions:
        room = float(np.linalg.norm(particles.atoms.cell.array, axis=1).max())
    else:
        room = 2 * model.sigma.max()
    return 1e-6 * float(model.sigma.min()), max(room, float(model.sigma.min()))
