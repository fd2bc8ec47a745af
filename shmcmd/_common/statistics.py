"""Means of correlated series with their standard errors, and a test for drift."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

# With fewer independent samples, the error is itself uncertain by more than about a quarter.
RELIABLE_ESS = 50

# These were set on autoregressive series with known errors; docs/error-bars.md has the outcome.
# The widest window is flat over this share of the series. Wider ones are mostly noise.
_WIDEST_WINDOW = 1 / 12
# A window is too narrow if a wider one raises the sum by more than the first, or lowers it by more
# than the second, in standard deviations of its noise. They differ because a missed slow tail
# makes the error too small, which is the worse fault.
_RISE_LIMIT, _FALL_LIMIT = 1.0, 3.0
# At z errors, skew lengthens one side of the interval by (2z² + 1) / 6z times skew / √ess
# (Cornish and Fisher's expansion of Student's t). This is that factor at z = 2.
_SKEW_WIDENING = 0.75


class ShortRunWarning(UserWarning):
    """The run is too short for its error bars to be trusted.

    It is given when an estimate has fewer than 50 independent samples, when a move was never
    accepted, or when the chains of `shmcmd.bayes.sample` disagree. The message names the cause.
    The result is still returned, but its errors may be much too small: run for longer.
    """


class DriftWarning(UserWarning):
    """An average was still changing during the run, so it may be biased.

    It is given when the start of a series differs from its second half, or independent chains
    differ from each other, by more than chance allows. The message names the quantities. The
    result is still returned, but its errors do not include the bias: equilibrate for longer.
    """


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """An average with its standard error. It prints as "mean ± error".

    Attributes
    ----------
    mean : float
        The average, in the units of the quantity.
    error : float
        One standard error of `mean`, in the same units, allowing for autocorrelation and skew.
        About 95 % of reliable estimates lie within two errors of the true value. It is zero for a
        constant series, and infinite for a single sample.
    ess : float
        The effective sample size: the number of independent samples that the series is worth.
    series : ndarray
        The samples in order, in the same units. For a quantity that is not a plain mean, such as
        the heat capacity, it holds each sample's first-order contribution.
    """

    mean: float
    error: float
    ess: float
    series: np.ndarray

    @property
    def reliable(self) -> bool:
        """Whether `error` rests on 50 independent samples or more, or is 0, and so is trusted."""
        return self.error == 0 or min(self.ess, len(self.series)) >= RELIABLE_ESS

    def __str__(self) -> str:
        if self.mean == 0 or not 0 < self.error < math.inf:
            return f"{self.mean:.10g} ± {self.error:.2g}"
        digits = math.floor(math.log10(abs(self.mean))) - math.floor(math.log10(self.error)) + 2
        mean, error = f"{self.mean:#.{min(max(digits, 1), 17)}g}", f"{self.error:#.2g}"
        return " ± ".join(text.replace(".e", "e").rstrip(".") for text in (mean, error))

    def __repr__(self) -> str:
        return f"Estimate({self}, ess={self.ess:.0f})"


def estimate(series: ArrayLike) -> Estimate:
    """The mean of a series, with an error that allows for autocorrelation and skew.

    Parameters
    ----------
    series : array_like, shape (n,)
        Finite samples in any unit, taken at equal intervals from a run in equilibrium.

    Returns
    -------
    Estimate
        The mean and its standard error, in the unit of the samples. No warning is given for a
        short series: look at `Estimate.reliable`.

    Raises
    ------
    ValueError
        If the series is empty, not one-dimensional or not finite.
    """
    return derived_estimate(series, math.inf)


def derived_estimate(series: ArrayLike, source_ess: float) -> Estimate:
    """`estimate` for a function of a series that has `source_ess` independent samples.

    A function such as a square seems to decorrelate faster than its source, above all in a run
    that has missed the source's rare, slow excursions. It is credited with no more samples.
    """
    values = _as_series(series)
    n = len(values)
    if n == 0:
        raise ValueError("the series is empty: take at least one sample")
    if n == 1:
        return Estimate(float(values[0]), math.inf, 1.0, values)
    mean, spread, standard = standardise(values)
    if spread == 0:
        return Estimate(mean, 0.0, float(n), values)
    error, ess = error_and_ess(standard, correlation_time(autocovariance(standard)), source_ess)
    return Estimate(mean, spread * error, ess, values)


def error_and_ess(
    standard: np.ndarray, time: float, source_ess: float = math.inf
) -> tuple[float, float]:
    """Those of the mean of standardised values whose correlation time is `time`.

    A run that has seen too little of a long tail underestimates the spread just when its mean is
    furthest off. So the error of skewed values is widened, by a share that vanishes in a long run.
    """
    n = standard.size
    own_ess = max(n / time, 1.0)
    ess = min(own_ess, source_ess)
    skew = abs(float(np.vdot(standard * standard, standard))) / n
    widening = 1 + _SKEW_WIDENING * min(skew / math.sqrt(ess), 1.0)
    return widening * math.sqrt(n / (n - 1) / own_ess), ess


def is_drifting(series: ArrayLike) -> bool:
    """Whether the start of the series differs from its second half by more than chance allows.

    The noise is measured on the second half, less its straight line, so that neither a transient
    nor a trend can hide by inflating it. Fewer than 32 samples never count as drifting.
    """
    values = _as_series(series)
    n = len(values)
    if n < 32:
        return False
    standard = standardise(values)[2]
    tail = standard[n // 2 :]
    ramp = np.linspace(-1, 1, len(tail))
    _, spread, noise = standardise(tail - ramp * (ramp @ (tail - tail.mean())) / (ramp @ ramp))
    if spread < 1e-12:
        return bool(abs(standard[0] - tail.mean()) > 1e-9)
    time = max(correlation_time(autocovariance(noise)), 1.0)
    # Few independent samples, or a few spikes, make the noise itself uncertain.
    independent = len(tail) / time
    threshold = 4.5 + (50 + 15 * float(np.mean(noise**4))) / independent
    skew = abs(float(np.mean(noise**3)))
    for length in (n // 2, n // 4, n // 8, n // 16, n // 32, n // 64):
        if length < 4:
            break
        share = min(time / length, 1.0)
        # The mean of a short stretch keeps some skew, and with it a long tail (Cornish and Fisher).
        limit = threshold + 5 * skew * math.sqrt(share)
        noise_of_gap = spread * math.sqrt(share + time / len(tail))
        if abs(standard[:length].mean() - tail.mean()) > limit * noise_of_gap:
            return True
    return False


def standardise(values: np.ndarray) -> tuple[float, float, np.ndarray]:
    """Mean, standard deviation and the values in those units, without overflow or cancellation."""
    # A power of two scales exactly.
    exponent = math.frexp(float(np.abs(values).max()))[1]
    scaled = np.ldexp(values, -exponent)
    origin = float(scaled.flat[0])
    shifted = scaled - origin
    centre, spread = float(shifted.mean()), float(shifted.std())
    standard = (shifted - centre) / (spread or 1.0)
    return math.ldexp(origin + centre, exponent), math.ldexp(spread, exponent), standard


def autocovariance(centred: np.ndarray) -> np.ndarray:
    """Along the last axis, at every lag."""
    n = centred.shape[-1]
    size = 1 << (2 * n - 1).bit_length()
    return np.fft.irfft(np.abs(np.fft.rfft(centred, size)) ** 2, size)[..., :n] / n


def correlation_time(correlation: np.ndarray, chains: int = 1) -> float:
    """Samples per independent sample: the sum of the autocorrelation over all lags.

    The sum is taken under flat-top windows (Politis and Romano) of doubling width. A width is
    enough once no wider window changes the sum by more than its noise (Lepski's rule). Unlike a
    cut at the first negative term, or at a multiple of the sum so far, this looks past
    oscillations and past a fast decay to a weak slow tail.
    """
    n = len(correlation)
    total = n * chains
    times, noises = [], []
    width = 1
    while width == 1 or width <= n * _WIDEST_WINDOW:
        lags = np.arange(1, min(2 * width, n))
        window = np.minimum(1.0, 2 - lags / width)
        # Subtracting the sample mean lowers every term by the variance of that mean.
        kept = max(1 - (1 + 2 * window.sum()) / total, 0.25)
        times.append(float(correlation[0] + 2 * window @ correlation[lags]) / kept)
        noises.append(math.sqrt(2 * (1 + 2 * window @ window) / total))
        width *= 2

    def is_enough(level: int) -> bool:
        time = times[level]
        return 2**level >= time / 2 > 0 and all(
            -_FALL_LIMIT * noise < wider / time - 1 < _RISE_LIMIT * noise
            for wider, noise in zip(times[level + 1 :], noises[level + 1 :], strict=True)
        )

    level = next(filter(is_enough, range(len(times))), len(times) - 1)
    # What the rule cannot tell from noise is still a bias, which two more doublings take in.
    time = max(times[level : level + 3])
    # Anticorrelation is believed only as far as the length of the run can show it.
    return max(time, 1 / max(math.log10(total), 1.0))


def _as_series(series: ArrayLike) -> np.ndarray:
    values = np.array(series, dtype=float)
    if values.ndim != 1:
        raise ValueError(f"the series must be one-dimensional, not of shape {values.shape}")
    if not np.isfinite(values).all():
        first = int(np.argmin(np.isfinite(values)))
        raise ValueError(f"the series must be finite, but sample {first} is {values[first]}")
    return values
