"""The exact single-particle moves, and their tuning."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._common.checks import count, positive
from .._core.moves.exact import LONGEST_STEP, ExactMove
from .._core.system.grid import LONGEST_SEARCH
from .._system.far_bounds import choose_near_radius
from .._system.geometry import half_box
from .._system.particles import Particles
from ._base import MOVES_PER_ROUND, Driver, Move, acceptance, take_tally
from ._surrogate import fit_surrogate

# Samples decorrelate fastest near these shares of rejections, times the root of the number of
# steps, in a thin and in a dense fluid; which have these ρσ³.
_LEAPFROG_REJECTION = (0.036, 0.026)
_THIN_AND_DENSE = (0.5, 0.8)
# The surrogate follows the force down to so many kT/σ. In a dense fluid more of the rest cancels.
_NEGLIGIBLE_FORCE = (0.4, 0.85)
# Of nearest neighbours, times the cube root of the density.
_SPACING = 1.1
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
        self.leapfrog.momenta = np.zeros((particles.n, 3), dtype=np.float32)
        self.sigma = float(particles.model.sigma.min())
        self.jumps = move.steps is None and move.dt is None
        self.in_box = math.isfinite(particles.volume)
        self.fitted_for: tuple = ()
        self.tuned = {
            "step": 0.04 * self.sigma,
            "jump": self.sigma,
            # Change of energy per unit of work. These guesses serve until there is tuning, and
            # leave the leapfrog a sweep in eight: what looks like a gas may be a cluster.
            "leapfrog_merit": 1e-6,
            "jump_merit": 1e-6 * min(0.3 / (particles.packing or 0.3), 1.26) ** 4,
        }
        self.refit()

    def follow_geometry(self) -> None:
        particles, kT = self.particles, self.particles.system.kT
        self.near_radius = self.tuned["near_radius"]
        for kernel in (self.leapfrog, self.jump):
            kernel.set_far_field(particles.far_field(self.near_radius))
        if self.fitted_for != (particles.model, kT, self.tuned["spacing"]):
            self.fitted_for = (particles.model, kT, self.tuned["spacing"])
            negligible = self._by_density(_NEGLIGIBLE_FORCE)
            surrogate = fit_surrogate(
                particles.model,
                int(particles.counts.argmax()),
                *self.fitted_for[1:],
                particles.short_range,
                negligible,
            )
            self.leapfrog.set_surrogate(*surrogate)
            self.longest_path = LONGEST_SEARCH * particles.search_radius - surrogate.ranges.max()

    def _by_density(self, thin_and_dense: tuple[float, float]) -> float:
        """By the density at the last refit, so that it is fixed in production."""
        packing = (_SPACING * self.sigma / self.tuned["spacing"]) ** 3
        return float(np.interp(packing, _THIN_AND_DENSE, thin_and_dense))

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
        """Each kind gets sweeps by the square of its merit, and in tuning one of eight or more."""
        if not self.jumps:
            return 0
        jump, leapfrog = self.tuned["jump_merit"] ** 2, self.tuned["leapfrog_merit"] ** 2
        share = jump / (jump + leapfrog) if jump + leapfrog > 0 else 1.0
        eighths = min(max(round(8 * share), int(self.tuning)), 8 - self.tuning)
        return sum(1 << k for k in range(8) if (k + 1) * eighths // 8 > k * eighths // 8)

    def tune(self) -> None:
        if tally := take_tally(self.leapfrog, MOVES_PER_ROUND):
            self._learn("leapfrog_merit", tally, 1.0)
            # Vetoes and domain walls do not depend on how well the leapfrog does.
            passed = tally["accepted"] + tally["vetoed"] + tally["confined"]
            rejection = self._by_density(_LEAPFROG_REJECTION) * math.sqrt(self.leapfrog.steps)
            target = 1 - min(rejection, 0.25)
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
        return {**super().state(), "headings": np.array(self.leapfrog.momenta)}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        momenta = np.array(state["headings"], dtype=np.float32)
        if momenta.shape == (self.particles.n, 3):  # an edit may have changed N, or the dimensions
            momenta[:, self.particles.dimensions :] = 0
            self.leapfrog.momenta = momenta

    def refit(self) -> None:
        self.tuned["spacing"] = _SPACING * (self.particles.volume / self.particles.n) ** (1 / 3)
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
