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
    """The draws of several chains and their diagnostics, as `sample` returns them.

    Attributes
    ----------
    draws : ndarray, shape (chain, draw, dimension)
        The point after each move, without the warm-up. ArviZ takes this layout.
    acceptance : ndarray, shape (chain,)
        The fraction of moves accepted after the warm-up.
    divergences : ndarray, shape (chain,)
        The number of proposals after the warm-up that were rejected because they were not finite
        or their energy error exceeded 1000 kT.
    exact : bool
        False if the move has a systematic error, which no error bar includes.
    seed : int
        The seed that repeats the run.
    """

    draws: np.ndarray
    acceptance: np.ndarray
    divergences: np.ndarray
    exact: bool
    seed: int

    @cached_property
    def rhat(self) -> np.ndarray:
        """Of each coordinate, the rank-normalised split R-hat, near 1 when the chains agree."""
        return np.array([rhat(chains) for chains in np.moveaxis(self.draws, 2, 0)])

    @cached_property
    def ess(self) -> np.ndarray:
        """For each coordinate, the effective sample size of its mean over all chains."""
        return np.array(
            [
                pooled_estimate(chains).ess if chains.min() < chains.max() else 1.0
                for chains in np.moveaxis(self.draws, 2, 0)
            ]
        )

    def estimate(self, observable: Callable[[np.ndarray], ArrayLike]) -> Estimate:
        """The mean of a function of the draws over all chains, with its standard error.

        Parameters
        ----------
        observable : callable
            Takes all draws at once, shaped (chain, draw, dimension), and returns one number for
            each, shaped (chain, draw). An example is ``lambda x: x[..., 0] ** 2``.

        Returns
        -------
        Estimate
            In the units of the observable. The error allows for autocorrelation and for chains
            that disagree. Its `series` holds the chains end to end.
        """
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
