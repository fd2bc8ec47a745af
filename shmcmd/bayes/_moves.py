"""Settings of the moves in R^d. Each pairs a proposal with an acceptance test."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import count, finite, flag, positive
from .._core.bayes.chain import Transition
from .._core.bayes.proposals import Leapfrog, UserProposal
from .._core.bayes.terms import Term
from ._arrays import function, per_coordinate, returned_vector, scales
from ._targets import Target


@dataclass(frozen=True)
class Dynamics:
    """What the Hamiltonian moves share."""

    steps: int
    dt: float
    _: KW_ONLY
    mass: Any = 1.0
    jitter: float = 0.0

    def __post_init__(self) -> None:
        positive("dt", self.dt)
        count("steps", self.steps)
        object.__setattr__(self, "mass", scales("mass", self.mass))
        if not 0 <= finite("jitter", self.jitter) < 1:
            raise ValueError(f"jitter must be at least 0 and below 1, not {self.jitter}")

    @property
    def exact(self) -> bool:
        """Whether the move leaves the target exactly invariant."""
        return True

    def _forces(self, target: Target) -> tuple[Term, Term, int]:
        """The potential evaluated in full, the one estimated from batches, and their size."""
        return target._without_sand().total, Term(), 0

    @property
    def _conserves_energy(self) -> bool:
        """Whether a stable path keeps its energy, so that a large change marks a divergence."""
        return True

    def _integrator(self, target: Target, dimension: int) -> Leapfrog:
        mass = per_coordinate("mass", self.mass, dimension)
        return Leapfrog(*self._forces(target), self.dt, self.steps, self.jitter, mass, target.beta)

    def _transition(self, target: Target, dimension: int, rng: np.random.Generator) -> Transition:
        splitting = target._splitting()
        return Transition(
            self._integrator(target, dimension),
            tested=target._without_sand().total if self.exact else splitting.u2,
            untested=Term() if self.exact else splitting.u1,
            beta=target.beta,
            full_test=self.exact,
            conserves_energy=self._conserves_energy and not self.exact,
        )


@dataclass(frozen=True)
class HMC(Dynamics):
    """Hamiltonian Monte Carlo in the whole potential U. It is exact.

    It ignores the splitting and any sand.

    Parameters
    ----------
    steps : int
        The number of leapfrog steps in one move.
    dt : float
        The time step, in length · √(mass / energy). It is not tuned: keep dt / √(β mass) below
        the narrowest standard deviation of the density.
    mass : float or array_like, default 1
        One mass, or one for each coordinate. Each move draws a momentum of variance mass / β.
    jitter : float, default 0
        At least 0 and below 1. Each move scales `dt` by a factor drawn uniformly from 1 ± jitter,
        which keeps the path from matching a period of the motion.
    """


@dataclass(frozen=True, kw_only=True)
class SHMC(Dynamics):
    """Splitting Hamiltonian Monte Carlo: leapfrog steps in U₁, then an acceptance test.

    Parameters
    ----------
    steps : int
        The number of leapfrog steps in one move.
    dt : float
        The time step, in length · √(mass / energy). It is not tuned: keep dt / √(β mass) below
        the narrowest standard deviation of the density.
    mass : float or array_like, default 1
        One mass, or one for each coordinate. Each move draws a momentum of variance mass / β.
    jitter : float, default 0
        At least 0 and below 1. Each move scales `dt` by a factor drawn uniformly from 1 ± jitter,
        which keeps the path from matching a period of the motion.
    full_test : bool, default False
        False tests the change in U₂ alone, as published, which leaves the error of the integrator
        in the samples. True tests the change in U plus kinetic energy, and is exact.
    """

    full_test: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        flag("full_test", self.full_test)

    @property
    def exact(self) -> bool:
        """Whether the move leaves the target exactly invariant, as it does with `full_test`."""
        return bool(self.full_test)

    def _forces(self, target: Target) -> tuple[Term, Term, int]:
        return target._splitting().u1, Term(), 0


@dataclass(frozen=True, kw_only=True)
class RBSHMC(SHMC):
    """Random-batch `SHMC`: each leapfrog step takes its force from a new mini-batch of the data.

    The target must have data, as a `Posterior` or a `GaussianMixture` does.

    Parameters
    ----------
    steps : int
        The number of leapfrog steps in one move.
    dt : float
        The time step, in length · √(mass / energy). It is not tuned: keep dt / √(β mass) below
        the narrowest standard deviation of the density.
    mass : float or array_like, default 1
        One mass, or one for each coordinate. Each move draws a momentum of variance mass / β.
    jitter : float, default 0
        At least 0 and below 1. Each move scales `dt` by a factor drawn uniformly from 1 ± jitter,
        which keeps the path from matching a period of the motion.
    full_test : bool, default False
        False tests the change in U₂ alone, as published, which leaves the noise of the batches and
        the error of the integrator in the samples. True is exact, and reads all data once a move.
    batch_size : int
        The number of rows in a batch, drawn without replacement; at most the number of data.
    """

    batch_size: int

    def __post_init__(self) -> None:
        super().__post_init__()
        count("batch_size", self.batch_size)

    @property
    def _conserves_energy(self) -> bool:
        return False

    def _forces(self, target: Target) -> tuple[Term, Term, int]:
        unbatched, batched, _ = target._splitting()
        if batched.n_data == 0:
            raise ValueError("RBSHMC needs a target with data, such as a Posterior: use SHMC")
        return unbatched, batched, count("batch_size", self.batch_size, maximum=batched.n_data)


@dataclass(frozen=True)
class SplitMC:
    """Your own proposal, then a test of the change in U₂ (Algorithm 1 of Li, Liu and Peng).

    Parameters
    ----------
    propose : callable
        ``propose(x, rng)`` returns the next point, shaped like x, and takes its random numbers
        from the `numpy.random.Generator` rng. The move is exact provided that the proposal is in
        detailed balance with exp(−β U₁), sand included. That cannot be checked here.
    """

    propose: Callable[[np.ndarray, np.random.Generator], ArrayLike]

    def __post_init__(self) -> None:
        function("propose", self.propose)

    @property
    def exact(self) -> bool:
        """True, on the condition that `propose` is in detailed balance with exp(−β U₁)."""
        return True

    def _transition(self, target: Target, dimension: int, rng: np.random.Generator) -> Transition:
        def propose(x: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(returned_vector("propose", self.propose(x, rng), dimension))

        splitting = target._splitting()
        return Transition(
            UserProposal(propose),
            tested=splitting.u2,
            untested=splitting.u1,
            beta=target.beta,
            full_test=False,
            conserves_energy=False,
        )
