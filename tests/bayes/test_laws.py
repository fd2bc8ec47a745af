"""The chains sample the laws that quadrature gives."""

import numpy as np
import pytest
from helpers.bayes_targets import (
    AXES,
    compiled_mixture,
    errors_off,
    grad_log_likelihood,
    line_average,
    log_likelihood,
    log_prior,
    mixture_average,
    mixture_data,
    numpy_mixture,
    well_energy,
)
from helpers.marks import slow

from shmcmd import bayes
from shmcmd._common.statistics import ShortRunWarning

DATA = mixture_data()
MOVE = bayes.SHMC(35, 0.05, jitter=0.2, full_test=True)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
short_run = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")


def upper(x):
    return x[..., -1] > 0


@pytest.mark.parametrize("full_test", [True, False])
def test_only_the_full_test_removes_the_bias_of_a_long_step(full_test):
    move = bayes.SHMC(25, 0.07, full_test=full_test)
    samples = bayes.sample(bayes.DoubleWell(), move, 1.0, draws=150_000, seed=1)
    off = errors_off(samples, well_energy, line_average(well_energy, well_energy))
    assert samples.exact == full_test
    assert off < 4 if full_test else off > 8
    assert errors_off(samples, upper, 0.5) < 4


@pytest.mark.parametrize(
    "move",
    [
        bayes.HMC(8, 0.3, mass=3.0, jitter=0.3),
        bayes.SHMC(8, 0.3, mass=3.0, full_test=True),
        bayes.SHMC(80, 0.02, mass=3.0),
    ],
)
def test_temperature_mass_and_sand_leave_the_law_alone(move):
    def energy(x):
        return well_energy(x, 1.2, 1.5)

    target = bayes.DoubleWell(height=1.2, width=1.5, barrier_fraction=0.4, beta=2.5)
    target = target.with_sand(bayes.Sand([[1.2]], 0.5, 0.7))
    samples = bayes.sample(target, move, 1.0, draws=10_000, seed=2)
    assert errors_off(samples, energy, line_average(energy, energy, 2.5)) < 4
    assert errors_off(samples, upper, 0.5) < 4


def test_hmc_is_trapped_and_says_so():
    with pytest.warns(ShortRunWarning, match="not converged"):
        samples = bayes.sample(bayes.DoubleWell(), bayes.HMC(40, 0.05), [[-1], [1]], seed=3)
    assert upper(samples.draws).mean(axis=1).tolist() == [0, 1]
    assert samples.rhat[0] > 1.5
    assert not samples.estimate(upper).reliable


@pytest.mark.parametrize(
    "move",
    [
        bayes.SplitMC(lambda x, rng: 0.6 * x + 0.8 * rng.normal(size=1) / np.sqrt(2)),
        bayes.HMC(3, 0.4, jitter=0.5),
        bayes.SHMC(3, 0.5, full_test=True),
    ],
)
def test_users_own_splitting(move):
    target = bayes.Target(
        lambda x: x @ x / 2,
        lambda x: x,
        np.tanh,
        grad_u2=lambda x: 1 - np.tanh(x) ** 2,
        beta=2,
    )
    samples = bayes.sample(target, move, 0.0, draws=2000, seed=4)
    truth = line_average(lambda x: (x**2 / 2 + np.tanh(x))[:, 0], lambda x: x[:, 0], 2)
    assert samples.exact
    assert errors_off(samples, lambda x: x, truth) < 4
    assert errors_off(samples, lambda x: x, 0) > 8  # the mean under U₁ alone


@pytest.mark.parametrize("full_test", [True, False])
def test_only_the_full_test_removes_the_heat_of_the_batches(full_test):
    target = compiled_mixture(DATA)
    move = bayes.RBSHMC(20, 0.01, batch_size=10, full_test=full_test)
    samples = bayes.sample(target, move, [0, 2], draws=5000, seed=5)
    truth = mixture_average(DATA, lambda x: upper(x) * target.energy(x))
    off = errors_off(samples, target.energy, truth / mixture_average(DATA, upper))
    assert off < 4 if full_test else off > 8


@pytest.mark.parametrize("placing", ["marginals", slow("deposit")])
def test_sand_gives_both_modes_their_weights(placing):
    target = compiled_mixture(DATA)
    if placing == "marginals":
        sand = bayes.sand_from_marginals(target, AXES)
    else:
        sand = bayes.deposit_sand(target, MOVE, [0, 2], seed=6)
    samples = bayes.sample(target.with_sand(sand), MOVE, [0, 2], draws=10_000, seed=6)
    assert errors_off(samples, upper, mixture_average(DATA, upper)) < 4
    assert errors_off(samples, upper, 0.5) > 4
    assert errors_off(samples, target.energy, mixture_average(DATA, target.energy)) < 4


def test_squeezed_sand_has_the_stated_height_and_force():
    centre, width, squeeze = np.array([0.2, -0.1]), np.array([1.0, 2.0]), np.array([1.5, -0.5])

    def hill(x):
        return 3 * np.exp(
            -((((x - centre) / width) ** 2).sum() + (squeeze @ (x - centre)) ** 2) / 2
        )

    flat = bayes.Target(lambda x: 0.0, np.zeros_like)
    target, x = flat.with_sand(bayes.Sand([centre], 3, width, squeeze=[squeeze])), np.ones(2)
    assert target.surrogate(x) == pytest.approx(hill(x))
    force = bayes.integrate(target, bayes.SHMC(1, 1e-6), x, [0, 0])[1] / 1e-6
    assert force == pytest.approx([(hill(x - h) - hill(x + h)) / 2e-5 for h in 1e-5 * np.eye(2)])


def test_height_rule():
    sand = bayes.sand_from_marginals(bayes.DoubleWell(height=7, beta=2), [np.linspace(-2, 2, 41)])
    assert sorted(sand.centres[:, 0]) == pytest.approx([-1, 1])
    assert sand.heights == pytest.approx([7 + 10 / 2] * 2)


def test_marginal_modes_are_paired_by_depth():
    modes = np.array([[-2.0, 2.0], [2.0, -2.0], [2.0, 0.0]])
    target = bayes.Target(lambda x: 10 * ((x - modes) ** 2).sum(axis=1).min())
    sand = bayes.sand_from_marginals(target, [np.linspace(-3, 3, 31)] * 2)
    assert np.array(sorted(sand.centres.tolist())) == pytest.approx(modes)


@pytest.mark.validation
def test_deposit_joins_three_wells_of_unequal_depth():
    modes, depths = np.array([[0.0, 0, 0], [2, 0, 0], [2, 2, 0]]), np.array([0, 1.0, 0.5])

    def exponents(x):
        return -12 * ((x[..., None, :] - modes) ** 2).sum(axis=-1) - depths

    def gradient(x):
        weights = np.exp(exponents(x) - exponents(x).max())
        return 24 * (x - weights @ modes / weights.sum())

    target = bayes.Target(lambda x: -np.logaddexp.reduce(exponents(x)), gradient)
    move = bayes.SHMC(15, 0.2, jitter=0.2, full_test=True)
    sand = bayes.deposit_sand(target, move, modes[0], hills=100, seed=7)
    samples = bayes.sample(target.with_sand(sand), move, modes[0], draws=12_000, chains=1, seed=7)
    for k, weight in enumerate(np.exp(-depths) / np.exp(-depths).sum()):
        result = samples.estimate(lambda x, k=k: exponents(x).argmax(axis=-1) == k)
        assert abs(result.mean - weight) < 4 * result.error < 0.5


def test_the_unraked_heap_covers_both_modes():
    sand = bayes.deposit_sand(compiled_mixture(DATA), MOVE, [0, 2], rake=False, seed=8)
    assert sand.heights.tolist() == [2] * 300
    assert sand.centres[:, 1].min() < -2 < 2 < sand.centres[:, 1].max()


def test_one_well_gets_flat_sand():
    target = bayes.Target(lambda x: x @ x, lambda x: 2 * x)
    with pytest.warns(RuntimeWarning, match="one well"):
        sand = bayes.deposit_sand(target, bayes.SHMC(5, 0.2), [1.0], hills=20, seed=9)
    assert sand.heights.tolist() == [0]


@short_run
@pytest.mark.parametrize(
    "move", [bayes.HMC(5, 0.02), bayes.SHMC(5, 0.02), bayes.RBSHMC(5, 0.01, batch_size=40)]
)
def test_compiled_and_numpy_mixtures_give_one_chain(move):
    sand = bayes.Sand([[0, 2], [2, -2]], [3, 4], [1, 2])
    compiled, plain = (
        bayes.sample(make(DATA).with_sand(sand), move, [0, 2], draws=30, warmup=0, seed=10)
        for make in (compiled_mixture, numpy_mixture)
    )
    assert compiled.acceptance.min() > 0.5
    assert compiled.draws == pytest.approx(plain.draws, abs=1e-9)


def test_integrator_is_the_papers_leapfrog_with_one_batch_a_step():
    batches = []

    def recording(x, y):
        batches.append(y)
        return grad_log_likelihood(x, y)

    centre, mass, step = np.array([0.3, 1.5]), np.array([1.0, 2.0]), 0.02
    target = numpy_mixture(DATA, grad_log_likelihood=recording).with_sand(bayes.Sand([centre], 5))
    x, p = np.array([0.0, 2.0]), np.array([1.0, -1.0])
    move = bayes.RBSHMC(6, step, batch_size=10, mass=mass)
    result = bayes.integrate(target, move, x, p, seed=11)

    def sand(x):
        return 5 * np.exp(-((x - centre) ** 2).sum() / 2)

    def force(x, y):
        return -x / [2, 1] + 10 * grad_log_likelihood(x, y) + sand(x) * (x - centre)

    assert len(batches) == 12
    for batch in batches[::2]:
        p = p + step / 2 * force(x, batch)
        x = x + step * p / mass
        p = p + step / 2 * force(x, batch)
    assert np.array(result) == pytest.approx(np.array([x, p]))
    assert target.energy(x) == pytest.approx(-log_prior(x) - log_likelihood(x, DATA))
    assert target.surrogate(x) == pytest.approx(target.energy(x) + sand(x))


def test_batches_are_uniform_subsets():
    from scipy.stats import chisquare

    batches = []

    def recording(x, batch):
        rows, doubled = batch
        assert (doubled == 2 * rows).all()
        batches.append(frozenset(rows.tolist()))
        return np.zeros(2)

    target = numpy_mixture((np.arange(10), 2 * np.arange(10)), grad_log_likelihood=recording)
    bayes.integrate(target, bayes.RBSHMC(3000, 0.1, batch_size=3), [0, 0], [0, 0], seed=12)
    subsets = set(batches)
    assert {len(subset) for subset in subsets} == {3}
    assert len(subsets) == 120
    assert chisquare([batches[::2].count(subset) for subset in subsets]).pvalue > 1e-3


@short_run
def test_published_batch_moves_never_touch_all_the_data():
    def rows_read(n, draws):
        sizes = []
        target = numpy_mixture(
            mixture_data(n),
            log_likelihood=lambda x, y: sizes.append(len(y)) or log_likelihood(x, y),
            grad_log_likelihood=lambda x, y: sizes.append(len(y)) or grad_log_likelihood(x, y),
        )
        bayes.sample(
            target, bayes.RBSHMC(4, 1e-6, batch_size=5), [0, 2], draws=draws, chains=1, warmup=0
        )
        return sum(sizes)

    for n in (100, 100_000):
        assert rows_read(n, 30) - rows_read(n, 10) == 20 * (2 * 4 + 1) * 5
