"""Convergence of several chains. Arrays are shaped (chain, draw)."""

import math

import numpy as np

from .._common.statistics import (
    Estimate,
    autocovariance,
    correlation_time,
    error_and_ess,
    standardise,
)

# Each half of a chain needs two draws to have a variance.
MIN_DRAWS = 4


def rhat(chains: np.ndarray) -> float:
    """The rank-normalised, folded split R-hat of Vehtari et al. (2021); inf if it has no value."""
    if chains.shape[1] < MIN_DRAWS or chains.min() == chains.max():
        return math.inf
    halves = _halves(chains)
    folded = np.abs(halves - np.median(halves))
    return max(_variance_ratio(_normal_scores(values)) for values in (halves, folded))


def pooled_estimate(chains: np.ndarray) -> Estimate:
    """The mean over all chains. Chains that disagree widen its error."""
    series, total = chains.flatten(), chains.size
    mean, spread, standard = standardise(chains)
    if chains.shape[1] < MIN_DRAWS:
        return Estimate(mean, math.inf, 1.0, series)
    if spread == 0:
        return Estimate(mean, 0.0, float(total), series)
    # The windows see a weak slow tail, but span only part of a chain. Geyer's sum runs on for as
    # long as the chains stay apart.
    windowed = correlation_time(autocovariance(standard).mean(axis=0), len(chains))
    error, ess = error_and_ess(standard, max(windowed, _geyer_time(_halves(standard))))
    return Estimate(mean, spread * error, ess, series)


def _geyer_time(chains: np.ndarray) -> float:
    """The correlation time by Geyer's initial monotone sequence, as in Vehtari et al. (2021).

    The variance between the chains' means counts as correlation at every lag.
    """
    n, means = chains.shape[1], chains.mean(axis=1)
    covariance = autocovariance(chains - means[:, None]).mean(axis=0)
    variance = covariance[0] + means.var(ddof=1)
    if variance == 0:
        return 1.0
    correlation = 1 - (covariance[0] * n / (n - 1) - covariance) / variance
    correlation[0] = 1
    # In a reversible chain, the sums of successive pairs of lags are positive and decreasing.
    pairs = correlation[: n - n % 2].reshape(-1, 2).sum(axis=1)
    return 2 * float(np.minimum.accumulate(pairs).clip(min=0).sum()) - 1


def _halves(chains: np.ndarray) -> np.ndarray:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


def _normal_scores(values: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    _, inverse, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[inverse].reshape(values.shape)


def _variance_ratio(chains: np.ndarray) -> float:
    if not np.ptp(chains, axis=1).any():
        return math.inf if np.ptp(chains) else 1.0
    within = chains.var(axis=1, ddof=1).mean()
    return math.sqrt(1 - 1 / chains.shape[1] + chains.mean(axis=1).var(ddof=1) / within)
