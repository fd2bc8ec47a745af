"""The two bimodal targets of Li, Liu and Peng, evaluated without calling Python."""

from numpy.typing import ArrayLike

from .._common.checks import finite, positive
from .._core.bayes.terms import MixtureLikelihood, Quadratic, Quartic, Term
from ._arrays import finite_array, per_coordinate, scales
from ._targets import Splitting, Target


class DoubleWell(Target):
    """U = height · ((x / width)² − 1)² in one dimension.

    Between the wells U₁ is `barrier_fraction` · U, the paper's λ; outside them it is U.
    """

    _dimension = 1

    def __init__(
        self,
        *,
        height: float = 20.0,
        width: float = 1.0,
        barrier_fraction: float = 0.05,
        beta: float = 1.0,
    ) -> None:
        self._height = positive("height", height)
        self._width = positive("width", width)
        self._fraction = finite("barrier_fraction", barrier_fraction)
        if not 0 <= self._fraction <= 1:
            raise ValueError(f"barrier_fraction must be from 0 to 1, not {barrier_fraction}")
        self._beta = positive("beta", beta)

    def _bare(self) -> Splitting:
        lowered = self._fraction * self._height
        return Splitting(
            Quartic(lowered, self._height, self._width),
            Term(),
            Quartic(self._height - lowered, 0, self._width),
        )


class GaussianMixture(Target):
    """The posterior of (θ₁, θ₂) for data from ½ N(θ₁, variance) + ½ N(θ₁ + θ₂, variance).

    The priors are normal about zero. U is minus the log of the posterior, up to a constant.
    """

    _dimension = 2

    def __init__(
        self, data: ArrayLike, *, variance: float = 0.5, prior_variances: ArrayLike = (10.0, 1.0)
    ) -> None:
        self._data = finite_array("data", data)
        if self._data.ndim != 1:
            raise ValueError(f"data must be one-dimensional, not of shape {self._data.shape}")
        self._variance = positive("variance", variance)
        self._prior_variances = per_coordinate(
            "prior_variances", scales("prior_variances", prior_variances), 2
        )

    def _bare(self) -> Splitting:
        return Splitting(
            Quadratic(self._prior_variances), MixtureLikelihood(self._data, self._variance), Term()
        )
