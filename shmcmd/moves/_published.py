"""The moves of Li, Liu and Peng's paper, and the all-particle HMC that it compares them with."""

from dataclasses import dataclass, field
from typing import Any, Self

from .._common.checks import count, flag, positive
from .._system.particles import Particles
from ._base import Driver, Move
from ._paper import rbmc_settings, rbshmc_settings
from ._schedule import Schedule, checked_dt, checked_steps
from ._split_driver import SplitDriver


@dataclass(frozen=True, kw_only=True)
class _Stepped(Move):
    steps: int | Schedule = 3
    dt: float | Schedule | None = None

    def __post_init__(self) -> None:
        self._check("steps", checked_steps)
        self._check("dt", checked_dt, optional=True)
        checks = {"batch_size": count, "mass": positive, "friction": positive}
        for name, check in {**checks, "full_test": flag, "all_particles": flag}.items():
            if hasattr(self, name):
                self._check(name, check)


@dataclass(frozen=True, kw_only=True)
class _FromPaper(_Stepped):
    """Stands for the paper's settings until the potential that they depend on is known."""

    _paper: bool = field(default=False, init=False, repr=False)

    @classmethod
    def paper(cls) -> Self:
        """The paper's schedule and mass for the potential that the sampler finds."""
        move = cls()
        object.__setattr__(move, "_paper", True)
        return move

    def _settings(self, particles: Particles, from_paper: Any) -> dict[str, Any]:
        given = {name: value for name, value in vars(self).items() if name != "_paper"}
        return {**given, **from_paper(particles)} if self._paper else given


@dataclass(frozen=True, kw_only=True)
class RBSHMC(_FromPaper):
    """Leapfrog in the force of a random batch, then a test of the stiff part alone: approximate.

    `steps` and `dt` may be functions of the iteration n = 1, 2, ... `full_test` tests the whole
    change of the Hamiltonian, which makes the move exact. `all_particles` moves them all at once.
    """

    batch_size: int = 1
    mass: float = 1.0
    full_test: bool = False
    all_particles: bool = False

    def _bind(self, particles: Particles, stream: int) -> Driver:
        return SplitDriver(particles, stream, **self._settings(particles, rbshmc_settings))


@dataclass(frozen=True, kw_only=True)
class RBMC(_FromPaper):
    """As RBSHMC, but the proposal is overdamped Langevin dynamics: approximate."""

    steps: int | Schedule = 9
    batch_size: int = 1
    friction: float = 1.0
    full_test: bool = False

    def _bind(self, particles: Particles, stream: int) -> Driver:
        settings = self._settings(particles, rbmc_settings)
        settings["mass"] = settings.pop("friction")
        return SplitDriver(particles, stream, overdamped=True, **settings)


@dataclass(frozen=True, kw_only=True)
class SHMC(_Stepped):
    """As RBSHMC, but with the full sum for the force (Algorithm 2): approximate."""

    mass: float = 1.0
    full_test: bool = False

    def _bind(self, particles: Particles, stream: int) -> Driver:
        return SplitDriver(particles, stream, **vars(self))


@dataclass(frozen=True, kw_only=True)
class HMC(_Stepped):
    """Hamiltonian Monte Carlo of all particles at once, one trajectory a sweep: exact."""

    steps: int | Schedule = 25
    mass: float = 1.0

    def _bind(self, particles: Particles, stream: int) -> Driver:
        return SplitDriver(particles, stream, all_particles=True, full_test=True, **vars(self))
