"""The moves of Li, Liu and Peng's paper, and the all-particle HMC that it compares them with."""

from dataclasses import dataclass, field
from typing import Any, Self

from .._common.checks import count, flag, positive
from .._system.ensemble import Ensemble
from .._system.system import System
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

    def _check_can_sample(self, system: System, ensemble: Ensemble) -> None:
        name, instead = type(self).__name__, "use the default move, or Metropolis"
        if ensemble.activities:
            raise ValueError(f"{name} needs a fixed N, so it cannot go with activity: {instead}")
        if system.model.hard_core is not None:
            raise ValueError(f"{name} needs forces, which a hard core does not have: {instead}")
        if system.model.field is not None and not getattr(self, "full_test", True):
            raise ValueError(f"{name} feels an ExternalField only with full_test=True")


@dataclass(frozen=True, kw_only=True)
class _FromPaper(_Stepped):
    """Stands for the paper's settings until the potential that they depend on is known."""

    _paper: bool = field(default=False, init=False, repr=False)

    @classmethod
    def paper(cls) -> Self:
        """The paper's schedule and mass, for the potential that the sampler finds.

        Returns
        -------
        Move
            One for `LennardJones` or `Dyson`; that of RBSHMC serves `SmoothInteraction` too.
        """
        move = cls()
        object.__setattr__(move, "_paper", True)
        return move

    def _settings(self, system: System, from_paper: Any) -> dict[str, Any]:
        given = {name: value for name, value in vars(self).items() if name != "_paper"}
        return {**given, **from_paper(system)} if self._paper else given


@dataclass(frozen=True, kw_only=True)
class RBSHMC(_FromPaper):
    """Leapfrog in the force of a random batch, then a test of the stiff part alone: approximate.

    Parameters
    ----------
    steps : int or callable, optional
        The number of steps in a proposal, or a function of the iteration n = 1, 2, ...
    dt : float or callable, optional
        The time step, or such a function; in units of length × √(mass/energy). Tuned by default.
    batch_size : int, optional
        The number of partners whose forces stand for those of all.
    mass : float, optional
        That of every particle.
    full_test : bool, optional
        Tests the whole change of the Hamiltonian, which makes the move exact.
    all_particles : bool, optional
        Moves all particles at once, and not one at a time.
    """

    batch_size: int = 1
    mass: float = 1.0
    full_test: bool = False
    all_particles: bool = False

    def _bind(self, system: System, ensemble: Ensemble, stream: int) -> Driver:
        self._check_can_sample(system, ensemble)
        return SplitDriver(system, stream, **self._settings(system, rbshmc_settings))


@dataclass(frozen=True, kw_only=True)
class RBMC(_FromPaper):
    """As RBSHMC, but the proposal is overdamped Langevin dynamics: approximate.

    Parameters
    ----------
    steps : int or callable, optional
        The number of steps in a proposal, or a function of the iteration n = 1, 2, ...
    dt : float or callable, optional
        The time step, or such a function; in units of friction × length²/energy. Tuned by default.
    batch_size : int, optional
        The number of partners whose forces stand for those of all.
    friction : float, optional
        The force over the drift velocity that it causes.
    full_test : bool, optional
        Tests the whole change of the Hamiltonian, which makes the move exact.
    """

    steps: int | Schedule = 9
    batch_size: int = 1
    friction: float = 1.0
    full_test: bool = False

    def _bind(self, system: System, ensemble: Ensemble, stream: int) -> Driver:
        settings = self._settings(system, rbmc_settings)
        settings["mass"] = settings.pop("friction")
        self._check_can_sample(system, ensemble)
        return SplitDriver(system, stream, overdamped=True, **settings)


@dataclass(frozen=True, kw_only=True)
class SHMC(_Stepped):
    """As RBSHMC, but with the full sum for the force (Algorithm 2): approximate.

    Parameters
    ----------
    steps : int or callable, optional
        The number of steps in a proposal, or a function of the iteration n = 1, 2, ...
    dt : float or callable, optional
        The time step, or such a function; in units of length × √(mass/energy). Tuned by default.
    mass : float, optional
        That of every particle.
    full_test : bool, optional
        Tests the whole change of the Hamiltonian, which makes the move exact.
    """

    mass: float = 1.0
    full_test: bool = False

    def _bind(self, system: System, ensemble: Ensemble, stream: int) -> Driver:
        self._check_can_sample(system, ensemble)
        return SplitDriver(system, stream, **vars(self))


@dataclass(frozen=True, kw_only=True)
class HMC(_Stepped):
    """Hamiltonian Monte Carlo of all particles at once, one trajectory a sweep: exact.

    Parameters
    ----------
    steps : int or callable, optional
        The number of steps in a proposal, or a function of the iteration n = 1, 2, ...
    dt : float or callable, optional
        The time step, or such a function; in units of length × √(mass/energy). Tuned by default.
    mass : float, optional
        That of every particle.
    """

    steps: int | Schedule = 25
    mass: float = 1.0

    def _bind(self, system: System, ensemble: Ensemble, stream: int) -> Driver:
        self._check_can_sample(system, ensemble)
        return SplitDriver(system, stream, all_particles=True, full_test=True, **vars(self))
