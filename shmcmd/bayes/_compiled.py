"""The two bimodal targets of Li, Liu and Peng, evaluated without calling Python."""

from numpy.typing import ArrayLike

from .._common.checks import finite, positive
from .._core.bayes.terms import MixtureLikelihood, Quadratic, Quartic, Term
from ._arrays import finite_array, per_coordinate, scales
from ._targets import Splitting, Target


class DoubleWell(Target):
    """A compiled `Target` in one dimension: U = height · ((x / width)² − 1)².

    Parameters
    ----------
    height : float, default 20
        The energy of the barrier at x = 0, above the wells.
    width : float, default 1
        The distance from the barrier to each well.
    barrier_fraction : float, default 0.05
        From 0 to 1; the λ of Li, Liu and Peng. Between the wells U₁ is this fraction of U, and U₂
        is the rest. Outside them U₁ is U.
    beta : float, default 1
        The inverse temperature β = 1/kT, in inverse energy.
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

    def _without_sand(self) -> Splitting:
        lowered = self._fraction * self._height
        return Splitting(
            Quartic(lowered, self._height, self._width),
            Term(),
            Quartic(self._height - lowered, 0, self._width),
        )


class GaussianMixture(Target):
    """A compiled `Target`: the posterior of the means of a mixture of two normal densities.

    The data are taken to come from ½ N(θ₁, variance) + ½ N(θ₁ + θ₂, variance), and a point is
    (θ₁, θ₂). U = U₁ is minus the log of the posterior, up to a constant, and β = 1.

    Parameters
    ----------
    data : array_like, shape (n,)
        The observations, in the units of θ.
    variance : float, default 0.5
        The known variance of each component.
    prior_variances : float or pair of floats, default (10, 1)
        The variances of the normal priors of θ₁ and θ₂, whose means are zero.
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

    def _without_sand(self) -> Splitting:
        return Splitting(
            Quadratic(self._prior_variances), MixtureLikelihood(self._data, self._variance), Term()
        )
