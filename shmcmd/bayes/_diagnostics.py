"""Convergence of several chains. Arrays are shaped (chain, draw)."""

import math

import numpy as np

from .._common.statistics import Estimate, autocovariance, correlation_time, standardise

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
    # Taken about the common mean, the correlation stays high while the chains stay apart.
    time = correlation_time(autocovariance(standard).mean(axis=0), len(chains))
    halves = _halves(standard)
    between = halves.shape[1] * float(halves.mean(axis=1).var(ddof=1))
    # The windows span part of a chain only. This measure is noisy, so it needs a clear margin.
    if between > time * (1 + 4 * math.sqrt(2 / (len(halves) - 1))):
        time = between
    ess = max(total / time, 1.0)
    return Estimate(mean, spread * math.sqrt(total / (total - 1) / ess), ess, series)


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
