"""The exact single-particle moves, and their tuning."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._common.checks import count, positive
from .._core.moves.exact import LONGEST_STEP, ExactMove
from .._core.system.grid import LONGEST_SEARCH
from .._system.ensemble import Ensemble
from .._system.far_bounds import choose_near_radius
from .._system.geometry import half_box
from .._system.system import System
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

    def _bind(self, system: System, ensemble: Ensemble, stream: int) -> Driver:
        return _ExactDriver(self, system, stream)


@dataclass(frozen=True, kw_only=True)
class Metropolis(Move):
    """A Gaussian displacement of width `step` along each axis, tested on every pair in range."""

    step: float | None = None

    def __post_init__(self) -> None:
        self._check("step", positive, optional=True)

    def _bind(self, system: System, ensemble: Ensemble, stream: int) -> Driver:
        return _MetropolisDriver(self, system, stream)


class _MetropolisDriver(Driver):
    lengths = ("step",)

    def __init__(self, move: Metropolis, system: System, stream: int) -> None:
        self.move = move
        self.kernel = ExactMove(system, stream)
        super().__init__(system, [self.kernel], step=0.1 * system.model.sigma.min())

    def follow_geometry(self) -> None:
        self.kernel.set_far_field(None)

    def configure(self) -> None:
        step = self.move.step or self.tuned["step"]
        self.kernel.step_sizes = np.full((1, self.system.n_types), step)

    def tune(self) -> None:
        tally = take_tally(self.kernel, MOVES_PER_ROUND)
        if tally and self.move.step is None:
            surplus = 2 * (acceptance(tally) - _METROPOLIS_ACCEPTANCE)
            self.tuned.adjust("step", surplus, *_jump_limits(self.system))


class _ExactDriver(Driver):
    lengths = ("step", "jump")

    def __init__(self, move: ExactRBSHMC, system: System, stream: int) -> None:
        self.move = move
        self.leapfrog = ExactMove(system, stream)
        self.jump = ExactMove(system, stream)
        super().__init__(system, [self.leapfrog, self.jump])
        self.leapfrog.momenta = system.site_array(np.float32, 3)
        for kernel in (self.leapfrog, self.jump):
            kernel.by_group, kernel.caged = (
                np.zeros((system.n_types, 2, 3)),
                system.site_array(np.uint8),
            )
        self.sigma = float(system.model.sigma.min())
        self.jumps = move.steps is None and move.dt is None
        self.in_box = math.isfinite(system.volume)
        self.fitted_for: tuple = ()
        self.tuned |= {
            "step": 0.04 * self.sigma,
            "jump": self.sigma,
            # Change of energy per unit of work. These guesses serve until there is tuning, and
            # leave the leapfrog a sweep in eight: what looks like a gas may be a cluster.
            "short_merit": 1e-6,
            "long_merit": 1e-6 * min(0.3 / (system.packing or 0.3), 1.26) ** 4,
        }
        self.refit()

    def follow_geometry(self) -> None:
        system, kT = self.system, self.system.kT
        self.near_radius = self.tuned["near_radius"]
        for kernel in (self.leapfrog, self.jump):
            kernel.set_far_field(system.far_field(self.near_radius))
        if self.fitted_for != (system.model, kT, self.tuned["spacing"]):
            self.fitted_for = (system.model, kT, self.tuned["spacing"])
            negligible = self._by_density(_NEGLIGIBLE_FORCE)
            surrogate = fit_surrogate(
                system.model,
                int(system.counts.argmax()),
                *self.fitted_for[1:],
                system.short_range,
                negligible,
            )
            self.leapfrog.set_surrogate(*surrogate)
            self.longest_path = LONGEST_SEARCH * system.search_radius - surrogate.ranges.max()

    def _by_density(self, thin_and_dense: tuple[float, float]) -> float:
        """By the density at the last refit, so that it is fixed in production."""
        packing = (_SPACING * self.sigma / self.tuned["spacing"]) ** 3
        return float(np.interp(packing, _THIN_AND_DENSE, thin_and_dense))

    def configure(self) -> None:
        step = self.tuned["step"]
        if self.move.dt is not None:
            step = self.move.dt * math.sqrt(self.system.dimensions * self.system.kT)
        self.leapfrog.steps = int(self.tuned["steps"])
        self.longest_step = self.longest_path / self.leapfrog.steps / LONGEST_STEP
        jumps = (self._jump_turns() >> np.arange(8) & 1)[:, None] * np.ones(self.system.n_types)
        self.leapfrog.step_sizes = (1 - jumps) * min(step, self.longest_step)
        self.jump.step_sizes = jumps * (self._long_jump() if self.in_box else self.tuned["jump"])

    def _long_jump(self) -> float:
        spacing = (self.system.volume / self.system.n) ** (1 / 3)
        return min(2 * spacing, 2 * half_box(self.system.box), 1e4 * self.sigma)

    def _jump_turns(self) -> int:
        """Each kind gets sweeps by the square of its merit, and in tuning one of eight or more."""
        if not self.jumps:
            return 0
        jump, leapfrog = self.tuned["long_merit"] ** 2, self.tuned["short_merit"] ** 2
        share = jump / (jump + leapfrog) if jump + leapfrog > 0 else 1.0
        eighths = min(max(round(8 * share), int(self.tuning)), 8 - self.tuning)
        return sum(1 << k for k in range(8) if (k + 1) * eighths // 8 > k * eighths // 8)

    def tune(self) -> None:
        if tally := take_tally(self.leapfrog, MOVES_PER_ROUND):
            passed = self._learn("short_merit", self.leapfrog, tally, 1.0)
            # Vetoes and domain walls do not depend on how well the leapfrog does.
            rejection = self._by_density(_LEAPFROG_REJECTION) * math.sqrt(self.leapfrog.steps)
            target = 1 - min(rejection, 0.25)
            surplus = 4 * (passed / tally["attempted"] - target)
            longest = min(0.2 * self.sigma, self.longest_step)
            self.tuned.adjust("step", max(surplus, -0.5), 1e-6 * self.sigma, longest)
        if tally := take_tally(self.jump, MOVES_PER_ROUND):
            self._learn("long_merit", self.jump, tally, _LONG_JUMP_BONUS if self.in_box else 1.0)
            if not self.in_box:
                surplus = 2 * (acceptance(tally) - _METROPOLIS_ACCEPTANCE)
                self.tuned.adjust("jump", surplus, *_jump_limits(self.system))

    def _learn(self, name: str, kernel: ExactMove, tally: dict[str, float], bonus: float) -> float:
        _, passed, squares = kernel.by_group.sum(axis=(0, 1))
        kernel.by_group[:] = 0
        merit = bonus * squares / (tally["work"] + _FIXED_WORK * tally["attempted"])
        self.tuned[name] += 0.3 * (merit - self.tuned[name])
        return passed

    def state(self) -> dict[str, Any]:
        return {**super().state(), "momenta": self.system.rows(self.leapfrog.momenta).copy()}

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        momenta = np.array(state["momenta"], dtype=np.float32)
        if momenta.shape == (self.system.n, 3):  # an edit may have changed N, or the dimensions
            momenta[:, self.system.dimensions :] = 0
            self.system.rows(self.leapfrog.momenta)[:] = momenta

    def refit(self) -> None:
        self.tuned["spacing"] = _SPACING * (self.system.volume / self.system.n) ** (1 / 3)
        # A path should be about as long as the free path, which grows as the fluid thins.
        thinning = 0.8 / (self.system.packing or 0.8)
        self.tuned["steps"] = self.move.steps or round(6 * min(max(thinning, 1), 2) ** 1.4)
        self.tuned["near_radius"] = self.move.near_radius or choose_near_radius(
            self.system, self.system.model
        )


def _jump_limits(system: System) -> tuple[float, float]:
    """A jump need not go farther than the particles have room to."""
    model = system.model
    if system.trap_width:
        room = system.trap_width
    elif sum(system.periodic) == system.dimensions:
        room = float(np.linalg.norm(system.box.cell.array, axis=1).max())
    else:
        room = 2 * model.sigma.max()
    return 1e-6 * float(model.sigma.min()), max(room, float(model.sigma.min()))
