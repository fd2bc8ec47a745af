import math

import numpy as np
import pytest
from scipy.signal import lfilter

from shmcmd._common.statistics import estimate, is_drifting


def autoregressive(rng, n, *coefficients):
    """A stationary series, and n times the variance of its mean."""
    series = lfilter([1], [1, *(-c for c in coefficients)], rng.normal(size=n + 4000))[4000:]
    return series, 1 / (1 - sum(coefficients)) ** 2


def with_slow_tail(rng, n, *coefficients):
    """The tail has under 1 % of the variance, but half of the variance of the mean."""
    fast, power = autoregressive(rng, n, *coefficients)
    slow, slow_power = autoregressive(rng, n, 0.995)
    return fast + slow * math.sqrt(power / slow_power), 2 * power


PROCESSES = {
    "white": lambda rng, n: autoregressive(rng, n, 0.0),
    "AR(1)": lambda rng, n: autoregressive(rng, n, 0.9),
    "alternating": lambda rng, n: autoregressive(rng, n, -0.5),
    "oscillating": lambda rng, n: autoregressive(rng, n, 1.8, -0.9),
    "slow tail": lambda rng, n: with_slow_tail(rng, n, 0.3),
    "slow tail behind oscillation": lambda rng, n: with_slow_tail(rng, n, 1.0, -0.7),
}


@pytest.mark.parametrize("name", PROCESSES)
def test_error_matches_the_known_one(name):
    rng, n = np.random.default_rng(1), 60_000
    runs = (PROCESSES[name](rng, n) for _ in range(20))
    ratios = [estimate(series).error / math.sqrt(power / n) for series, power in runs]
    # Missing the tail gives 0.71; cutting the oscillation at its first zero gives 1.4.
    assert 0.9 < np.mean(ratios) < 1.15


@pytest.mark.parametrize("name", ["white", "AR(1)", "oscillating"])
def test_two_errors_cover_the_true_mean_in_short_runs(name):
    rng, runs = np.random.default_rng(2), 400
    results = [estimate(PROCESSES[name](rng, 2000)[0]) for _ in range(runs)]
    covered = np.mean([abs(result.mean) < 2 * result.error for result in results])
    assert covered == pytest.approx(0.954, abs=3 * math.sqrt(0.954 * 0.046 / runs))


@pytest.mark.parametrize(("offset", "scale"), [(1e12, 1), (0, 1e-300), (0, 1e300), (1e308, 1e300)])
def test_offset_and_scale_do_not_matter(offset, scale):
    series = autoregressive(np.random.default_rng(3), 2000, 0.8)[0]
    plain, moved = estimate(series), estimate(offset + scale * series)
    assert moved.error / scale == pytest.approx(plain.error, rel=1e-3)
    assert (moved.mean - offset) / scale == pytest.approx(plain.mean, abs=1e-3)
    assert not is_drifting(offset + scale * series)


def test_constant_and_tiny_series():
    constant = estimate([0.1] * 7)
    assert (constant.mean, constant.error, constant.ess, constant.reliable) == (0.1, 0, 7, True)
    single = estimate([3.0])
    assert (single.mean, single.error, single.reliable) == (3, math.inf, False)
    for n in range(2, 50):
        result = estimate(np.arange(n) % 2)
        assert 0 < result.error < math.inf
        assert not result.reliable
    assert not is_drifting([])
    assert not is_drifting(np.full(100, 0.1))


def test_a_run_of_few_correlation_times_is_unreliable():
    rng = np.random.default_rng(4)
    assert not any(estimate(autoregressive(rng, 1000, 0.995)[0]).reliable for _ in range(50))
    assert estimate(autoregressive(rng, 10_000, 0.9)[0]).reliable


@pytest.mark.parametrize("series", [[], [1, math.nan], [math.inf, 1], [[1, 2]]])
def test_bad_series_is_refused(series):
    with pytest.raises(ValueError, match="series"):
        estimate(series)


def test_text_shows_the_digits_that_the_error_allows():
    result = estimate([1.0])
    assert str(result) == "1 ± inf"
    assert str(type(result)(5.28, 0.0031, 9, result.series)) == "5.2800 ± 0.0031"
    assert repr(type(result)(-2376.4, 12, 9, result.series)) == "Estimate(-2376 ± 12, ess=9)"


@pytest.mark.parametrize("n", [100, 4000])
def test_stationary_series_seldom_drift(n):
    rng = np.random.default_rng(5)
    runs = [process(rng, n)[0] for process in PROCESSES.values() for _ in range(100)]
    assert np.mean([is_drifting(series) for series in runs]) < 0.005


@pytest.mark.parametrize(
    "drift", [lambda t: 8 * np.exp(-t / 0.03), lambda t: 3 * t, lambda t: 1e3 * np.exp(-t / 0.2)]
)
def test_transient_and_trend_are_caught(drift):
    rng = np.random.default_rng(6)
    for _ in range(20):
        series = autoregressive(rng, 4000, 0.8)[0]
        assert is_drifting(series / series.std() + drift(np.linspace(0, 1, 4000)))
    assert is_drifting(drift(np.linspace(0, 1, 4000)))


@pytest.mark.validation
def test_skewed_series_seldom_drift():
    rng = np.random.default_rng(7)
    alarms = [is_drifting(autoregressive(rng, 4000, 0.9)[0] ** 2) for _ in range(1000)]
    assert np.mean(alarms) < 0.005
