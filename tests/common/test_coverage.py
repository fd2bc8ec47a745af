"""How often the true value lies within two stated errors. docs/error-bars.md has the figures."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import shmcmd
from shmcmd._common.statistics import derived_estimate, estimate
from shmcmd.observables import HeatCapacity

NOMINAL = 0.954


def autoregressive(rng, runs, n, memory):
    """Rows whose means have the variance 1 / n, if n is long against 1 / (1 - memory)."""
    return (1 - memory) * lfilter([1], [1, -memory], rng.normal(size=(runs, n + 1000)))[:, 1000:]


def covers(means, errors, truth):
    """Whether as many runs lie within two errors as should, to three binomial deviations."""
    hits = int(np.sum(np.abs(np.subtract(means, truth)) < 2 * np.asarray(errors)))
    return stats.binom.cdf(hits, len(means), NOMINAL) > stats.norm.cdf(-3)


def columns(estimates):
    return np.array([(x.mean, x.error, x.ess) for x in estimates]).T


@pytest.mark.parametrize("memory", [0.0, 0.8])
def test_easy_series_get_errors_close_to_the_true_one(memory):
    rows = autoregressive(np.random.default_rng(1), 300, 4000, memory)
    means, errors, _ = columns(map(estimate, rows))
    assert covers(means, errors, 0)
    assert 1 < errors.mean() * math.sqrt(4000) < 1.15


def test_a_weak_slow_tail_is_covered():
    """The tail has 2 % of the variance, but half of the variance of the mean."""
    rng = np.random.default_rng(2)
    rows = autoregressive(rng, 600, 4000, 0.3) + autoregressive(rng, 600, 4000, 0.98)
    means, errors, _ = columns(map(estimate, rows))
    assert covers(means, errors, 0)
    assert not covers(means, np.full(600, 1 / math.sqrt(4000)), 0)


@pytest.mark.validation
def test_a_variance_from_few_independent_samples_is_covered():
    rows = autoregressive(np.random.default_rng(3), 2000, 1000, 0.9) * math.sqrt(19)
    sources = [estimate(row) for row in rows]
    means, errors, ess = columns(derived_estimate(x.series**2, x.ess) for x in sources)
    assert covers(means, errors, 1)
    assert (ess <= columns(sources)[2]).all()
    # The misses of a variance are on the low side, where its error is low too. Without an
    # allowance for skew there are too many, even with the exact correlation time of the squares.
    allowed = stats.binom.ppf(stats.norm.cdf(3), len(rows), (1 - NOMINAL) / 2)
    plain = (rows**2).std(axis=1) * math.sqrt((1 + 0.9**2) / (1 - 0.9**2) / 1000)
    assert np.sum(means + 2 * errors < 1) <= allowed < np.sum(means + 2 * plain < 1)


@pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning")
@pytest.mark.parametrize("pressure", [None, 1.0])
def test_heat_capacity_has_no_more_samples_than_its_source(pressure):
    atoms = shmcmd.lj_fluid(n=32, density=0.4)
    atoms.calc = shmcmd.LennardJones(rc=1.5)
    move = shmcmd.moves.Metropolis(step=0.1)
    sampler = shmcmd.Sampler(
        atoms, kT=2.0, pressure=pressure, moves=move, observables=[HeatCapacity()], seed=4
    )
    sampler.equilibrate(300)
    for _ in range(3):
        result = sampler.run(500)
        heat = result["energy"].series + (pressure or 0) * 32 / result["density"].series
        assert result["heat_capacity"].ess <= estimate(heat).ess * (1 + 1e-9)


STATES = {
    "near-critical": (256, 0.32, {"rc": 2.5, "truncation": "tail"}, {"kT": 1.15}, 8),
    "constant pressure": (64, 0.4, {"rc": 2.0}, {"kT": 2.0, "pressure": 1.0}, 4),
}


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning")
@pytest.mark.parametrize("state", STATES)
def test_coverage_in_a_fluid(state):
    n, density, potential, ensemble, chains = STATES[state]
    runs = []
    for seed in range(100, 100 + chains):
        atoms = shmcmd.lj_fluid(n=n, density=density)
        atoms.calc = shmcmd.LennardJones(**potential)
        sampler = shmcmd.Sampler(atoms, observables=[HeatCapacity()], seed=seed, **ensemble)
        sampler.equilibrate(1000)
        runs += [sampler.run(2000) for _ in range(6)]
    for name in (name for name in runs[0] if runs[0][name].error):
        found = [run[name] for run in runs]
        means, errors, _ = columns(found)
        print(
            f"{state}, {name}: {np.mean(abs(means - means.mean()) < 2 * errors):.0%} of "
            f"{len(runs)} within two errors, scatter / error "
            f"{means.std(ddof=1) / math.sqrt(np.mean(errors**2)):.2f}, "
            f"{np.mean([not x.reliable for x in found]):.0%} too short"
        )
        assert covers(means, errors, means.mean()), name
        if name != "pressure":  # which is too weakly correlated to show this fault
            assert not covers(means, [stats.sem(x.series) for x in found], means.mean()), name
