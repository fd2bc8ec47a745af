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
        """The potential taken whole, the one taken in batches, and the size of a batch."""
        return target._bare().total, Term(), 0

    @property
    def _conserves_energy(self) -> bool:
        """Whether a sound path keeps its energy, so that a large change marks a blow-up."""
        return True

    def _integrator(self, target: Target, dimension: int) -> Leapfrog:
        mass = per_coordinate("mass", self.mass, dimension)
        return Leapfrog(*self._forces(target), self.dt, self.steps, self.jitter, mass, target.beta)

    def _transition(self, target: Target, dimension: int, rng: np.random.Generator) -> Transition:
        integrator = self._integrator(target, dimension)
        if self.exact:
            return Transition(
                integrator,
                tested=target._bare().total,
                untested=Term(),
                beta=target.beta,
                full_test=True,
                conserves_energy=False,
            )
        splitting = target._splitting()
        return Transition(
            integrator,
            tested=splitting.rest,
            untested=splitting.u1,
            beta=target.beta,
            full_test=False,
            conserves_energy=self._conserves_energy,
        )


@dataclass(frozen=True)
class HMC(Dynamics):
    """Hamiltonian Monte Carlo in the whole potential, ignoring the splitting and any sand. Exact.

    A move is `steps` leapfrog steps of length `dt`, from a momentum of variance `mass` / β.
    `mass` is one number or one for each coordinate. Each move scales `dt` by a factor drawn
    from 1 ± `jitter`, which keeps the path from matching a period of the motion.
    """


@dataclass(frozen=True, kw_only=True)
class SHMC(Dynamics):
    """Splitting HMC: leapfrog in U₁, then a test of ΔU₂ alone, as published.

    That leaves the error of the integrator in the samples. `full_test=True` tests the whole ΔH
    instead, and is exact. The other settings are those of `HMC`.
    """

    full_test: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        flag("full_test", self.full_test)

    @property
    def exact(self) -> bool:
        return bool(self.full_test)

    def _forces(self, target: Target) -> tuple[Term, Term, int]:
        return target._splitting().u1, Term(), 0


@dataclass(frozen=True, kw_only=True)
class RBSHMC(SHMC):
    """`SHMC` in which each leapfrog step sees only `batch_size` of the data, drawn afresh.

    As published, the noise of the batches stays in the samples. `full_test=True` makes the move
    exact, for one pass over all the data a move.
    """

    batch_size: int

    def __post_init__(self) -> None:
        super().__post_init__()
        count("batch_size", self.batch_size)

    @property
    def _conserves_energy(self) -> bool:
        return False

    def _forces(self, target: Target) -> tuple[Term, Term, int]:
        whole, batched, _ = target._splitting()
        if batched.n_data == 0:
            raise ValueError("RBSHMC needs a target with data, such as a Posterior: use SHMC")
        return whole, batched, count("batch_size", self.batch_size, maximum=batched.n_data)


@dataclass(frozen=True)
class SplitMC:
    """Any proposal, then a test of ΔU₂ (the paper's Algorithm 1).

    `propose(x, rng)` returns the next point. The move is exact provided that the proposal is in
    detailed balance with exp(−β U₁), sand included; that cannot be checked here.
    """

    propose: Callable[[np.ndarray, np.random.Generator], ArrayLike]

    def __post_init__(self) -> None:
        function("propose", self.propose)

    @property
    def exact(self) -> bool:
        return True

    def _transition(self, target: Target, dimension: int, rng: np.random.Generator) -> Transition:
        def propose(x: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(returned_vector("propose", self.propose(x, rng), dimension))

        splitting = target._splitting()
        return Transition(
            UserProposal(propose),
            tested=splitting.rest,
            untested=splitting.u1,
            beta=target.beta,
            full_test=False,
            conserves_energy=False,
        )
