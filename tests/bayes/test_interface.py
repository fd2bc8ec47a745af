"""Diagnostics, bad input, non-finite energies and Ctrl-C."""

import pickle
import signal

import numpy as np
import pytest
from helpers.bayes_targets import (
    compiled_mixture,
    errors_off,
    log_likelihood,
    mixture_data,
    numpy_mixture,
)
from scipy.signal import lfilter

from shmcmd import bayes
from shmcmd._common.statistics import ShortRunWarning

pytestmark = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")

DATA = mixture_data()
WELL, MIXTURE = bayes.DoubleWell(), compiled_mixture(DATA)
SHMC, BATCHED = bayes.SHMC(5, 0.02), bayes.RBSHMC(5, 0.01, batch_size=5)


def bowl(u1=lambda x: x @ x / 2, grad_u1=lambda x: x, u2=None):
    return bayes.Target(u1, grad_u1, u2)


def samples_of(draws):
    return bayes.Samples(draws, np.ones(len(draws)), np.zeros(len(draws), int), True, 0)


@pytest.mark.validation
def test_rhat_and_ess_agree_with_arviz_and_theory():
    arviz = pytest.importorskip("arviz")
    noise = np.random.default_rng(1).normal(size=(4, 20_001, 4))
    draws = lfilter([1], [1, -0.8], noise, axis=1)
    draws[0, :, 1] += 2
    draws[0, :, 2] *= 3
    draws[..., 3] = draws[..., 3].round()
    samples, dataset = samples_of(draws), arviz.convert_to_dataset(draws)
    assert samples.rhat == pytest.approx(arviz.rhat(dataset)["x"].values, abs=1e-4)
    assert samples.ess[0] == pytest.approx(draws[..., 0].size * 0.2 / 1.8, rel=0.15)
    assert samples.ess[1] < 50


def test_pooled_errors_cover_the_true_mean():
    noise = np.random.default_rng(2).normal(size=(400, 4, 600, 1))
    runs = lfilter([1], [1, -0.8], noise, axis=2)[:, :, 100:]
    results = [samples_of(draws).estimate(lambda x: x) for draws in runs]
    covered = np.mean([abs(result.mean) < 2 * result.error for result in results])
    assert covered == pytest.approx(0.954, abs=3 * np.sqrt(0.954 * 0.046 / 400))


@pytest.mark.parametrize("draws", [1, 2, 3, 4, 5, 200])
@pytest.mark.parametrize("step", [0.02, 5.0])
def test_tiny_or_stuck_runs_warn_and_give_no_nan(draws, step):
    with pytest.warns(ShortRunWarning):
        samples = bayes.sample(WELL, bayes.SHMC(3, step), 1.1, draws=draws, chains=1, seed=3)
    assert not np.isnan([*samples.rhat, *samples.ess, samples.estimate(WELL.energy).error]).any()


def test_a_seed_names_the_run_and_chains_differ():
    first = bayes.sample(MIXTURE, BATCHED, [0, 2], draws=20)
    target, move = pickle.loads(pickle.dumps((MIXTURE, BATCHED)))
    again = bayes.sample(target, move, [0, 2], draws=10, chains=2, seed=first.seed)
    assert first.draws.shape == (4, 20, 2)
    assert (first.draws[:2, :10] == again.draws).all()
    assert (first.draws[0] != first.draws[1]).all()


@pytest.mark.parametrize("bad", [np.inf, -np.inf, np.nan])
@pytest.mark.parametrize("part", ["u1", "u2"])
@pytest.mark.parametrize("full_test", [True, False])
def test_non_finite_energy_is_a_counted_rejection(bad, part, full_test):
    inside = {"u1": lambda x: x @ x / 2, "u2": lambda x: 0.0}[part]
    target = bowl(**{part: lambda x: inside(x) if x[0] > 0 else bad})
    move = bayes.SHMC(5, 0.2, full_test=full_test)
    samples = bayes.sample(target, move, 1.0, draws=2000, chains=1, seed=4)
    assert samples.draws.min() > 0
    assert samples.divergences[0] > 300
    assert samples.acceptance[0] + samples.divergences[0] / 2000 == pytest.approx(1, abs=0.01)
    assert errors_off(samples, lambda x: x, np.sqrt(2 / np.pi)) < 4


def test_a_blown_up_path_is_rejected_even_without_the_full_test():
    samples = bayes.sample(bowl(), bayes.SHMC(20, 3.0), 1.0, draws=50, chains=1, seed=5)
    assert samples.divergences.tolist() == [50]
    assert (samples.draws == 1).all()


def test_functions_may_overwrite_their_argument():
    def gradient(x):
        result, x[:] = x.copy(), np.nan
        return result

    runs = [
        bayes.sample(t, SHMC, [1, 2], draws=5, seed=6) for t in (bowl(), bowl(grad_u1=gradient))
    ]
    assert (runs[0].draws == runs[1].draws).all()


@pytest.mark.parametrize("gradient", [lambda x: -x, lambda x: 2 * x])
def test_a_wrong_gradient_is_reported(gradient):
    with pytest.warns(RuntimeWarning, match="gradient does not match"):
        bayes.sample(bowl(grad_u1=gradient), SHMC, [0, 0], draws=5, seed=7)


def test_an_error_in_a_users_function_comes_through():
    calls = iter(range(200))
    with pytest.raises(ZeroDivisionError):
        bayes.sample(bowl(grad_u1=lambda x: x + 0 / (199 - next(calls))), SHMC, 1.0)


def averaged(x, y):
    return log_likelihood(x, y) / len(y)


BAD_CALLS = [
    ("start must be finite", lambda: bayes.sample(WELL, SHMC, np.nan)),
    ("start must not be empty", lambda: bayes.sample(bowl(), SHMC, [])),
    ("start must be real", lambda: bayes.sample(WELL, SHMC, "a")),
    ("must have 2 coordinates", lambda: bayes.sample(MIXTURE, SHMC, [1.0])),
    ("must have 1 coordinates", lambda: bowl().with_sand(bayes.Sand([[0]], 1)).energy([1, 2])),
    ("but chains is 3", lambda: bayes.sample(WELL, SHMC, [[1], [2]], chains=3)),
    ("energy at the start", lambda: bayes.sample(bowl(lambda x: np.log(x[0])), SHMC, -1)),
    ("gradient at the start", lambda: bayes.sample(bowl(grad_u1=np.sqrt), SHMC, -1)),
    ("u1 must return one number", lambda: bayes.sample(bowl(np.square), SHMC, [1, 2])),
    ("u1 must be real", lambda: bayes.sample(bowl(lambda x: None), SHMC, [1, 2])),
    ("grad_u1 must return shape", lambda: bayes.sample(bowl(grad_u1=np.sum), SHMC, [1, 2])),
    ("grad_u1=", lambda: bayes.sample(bowl(grad_u1=None), SHMC, 1)),
    ("grad_u2=", lambda: bayes.sample(bowl(u2=np.sum), bayes.HMC(2, 0.1), 1)),
    ("propose must return", lambda: bayes.sample(WELL, bayes.SplitMC(lambda x, rng: [1, 2]), 1)),
    ("needs a target with data", lambda: bayes.sample(WELL, BATCHED, 1)),
    ("at most 3", lambda: bayes.sample(compiled_mixture(DATA[:3]), BATCHED, [0, 2])),
    ("a sum", lambda: bayes.sample(numpy_mixture(DATA, log_likelihood=averaged), BATCHED, [0, 2])),
    ("equal length", lambda: numpy_mixture((DATA, DATA[1:]))),
    ("data must be finite", lambda: bayes.GaussianMixture([1, np.nan])),
    ("mass has 2 entries", lambda: bayes.sample(WELL, bayes.HMC(2, 0.1, mass=[1, 2]), 1)),
    ("fewer draws", lambda: bayes.sample(WELL, SHMC, 1, draws=10**12)),
    ("move must be", lambda: bayes.sample(WELL, "hmc", 1)),
    ("target must be", lambda: bayes.sample(np.sum, SHMC, 1)),
    ("dt must be positive", lambda: bayes.SHMC(2, 0)),
    ("steps must be a whole", lambda: bayes.HMC(2.5, 0.1)),
    ("jitter", lambda: bayes.HMC(2, 0.1, jitter=1)),
    ("sand has dimension 2", lambda: WELL.with_sand(bayes.Sand([[0, 0]], 1))),
    ("centres must be shaped", lambda: bayes.Sand([0, 1], 1)),
    ("heights must be one", lambda: bayes.Sand([[0]], [1, 2])),
    ("fewer than two modes", lambda: bayes.sand_from_marginals(WELL, [np.linspace(0.1, 2, 20)])),
    ("for each coordinate", lambda: bayes.sand_from_marginals(WELL, np.linspace(-2, 2, 20))),
    ("smaller dt", lambda: bayes.deposit_sand(WELL, bayes.SHMC(20, 5), 1.1, seed=1)),
    ("smaller dt", lambda: bayes.integrate(WELL, bayes.SHMC(20, 5), 1.1, 1)),
    ("one shape", lambda: bayes.integrate(WELL, SHMC, [[1], [2]], [1])),
    ("observable must return", lambda: bayes.sample(WELL, SHMC, 1).estimate(lambda x: x[0])),
]


@pytest.mark.parametrize(("message", "call"), BAD_CALLS, ids=[bad[0] for bad in BAD_CALLS])
def test_bad_input_gets_one_clear_line(message, call):
    with pytest.raises((ValueError, TypeError), match=message) as error:
        call()
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    "endless",
    [
        lambda: bayes.sample(WELL, bayes.HMC(10**15, 0.01), 1),
        lambda: bayes.sample(WELL, SHMC, 1, warmup=10**15),
        lambda: bayes.integrate(MIXTURE, bayes.RBSHMC(10**15, 1e-9, batch_size=1), [0, 2], [0, 0]),
        lambda: compiled_mixture(np.zeros(10**6)).energy(np.zeros((10**5, 2))),
    ],
)
def test_ctrl_c_stops_compiled_loops(endless):
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
            endless()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
