"""What a run returns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._common.statistics import Estimate
from ._arrays import finite_array, function
from ._diagnostics import pooled_estimate, rhat


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    """Draws shaped (chain, draw, dimension), as ArviZ takes them.

    `acceptance` and `divergences` have one entry a chain and leave out the warm-up. A divergence
    is a proposal rejected because it was not finite or its integration blew up. `exact` is False
    if the move has a systematic error, which no error bar includes.
    """

    draws: np.ndarray
    acceptance: np.ndarray
    divergences: np.ndarray
    exact: bool
    seed: int

    @cached_property
    def rhat(self) -> np.ndarray:
        """For each coordinate, the rank-normalised split R-hat: near 1 when the chains agree."""
        return np.array([rhat(chains) for chains in np.moveaxis(self.draws, 2, 0)])

    @cached_property
    def ess(self) -> np.ndarray:
        """For each coordinate, the effective size of all chains together for its mean."""
        return np.array(
            [
                pooled_estimate(chains).ess if chains.min() < chains.max() else 1.0
                for chains in np.moveaxis(self.draws, 2, 0)
            ]
        )

    def estimate(self, observable: Callable[[np.ndarray], ArrayLike]) -> Estimate:
        """The mean of `observable(draws)`, which is shaped (chain, draw), with its error."""
        result = function("observable", observable)(self.draws.copy())
        values = finite_array("the observable", result)
        shape = self.draws.shape[:2]
        if values.shape not in (shape, (*shape, 1)):
            raise ValueError(
                f"the observable must return shape {shape}, not {values.shape}: "
                "it takes all draws at once, as in lambda x: x[..., 0]"
            )
        return pooled_estimate(values.reshape(shape))

    def __repr__(self) -> str:
        return (
            f"<Samples {self.draws.shape}: {'exact' if self.exact else 'approximate'}, "
            f"acceptance {self.acceptance.mean():.2f}, {self.divergences.sum()} divergences, "
            f"R-hat ≤ {self.rhat.max():.3f}, ESS ≥ {self.ess.min():.0f}>"
        )
