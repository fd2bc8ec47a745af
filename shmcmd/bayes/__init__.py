"""Splitting Monte Carlo for targets in R^d, such as Bayesian posteriors. See docs/bayes.md."""

from ._bias import deposit_sand, sand_from_marginals
from ._compiled import DoubleWell, GaussianMixture
from ._moves import HMC, RBSHMC, SHMC, SplitMC
from ._samples import Samples
from ._sampling import integrate, sample
from ._sand import Sand
from ._targets import Posterior, Target

__all__ = [
    "HMC",
    "RBSHMC",
    "SHMC",
    "DoubleWell",
    "GaussianMixture",
    "Posterior",
    "Samples",
    "Sand",
    "SplitMC",
    "Target",
    "deposit_sand",
    "integrate",
    "sample",
    "sand_from_marginals",
]
