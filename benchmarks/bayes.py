"""CPU time of shmcmd.bayes: compiled against NumPy targets, and batch steps against data size."""

import time
import warnings
from functools import partial

import numpy as np

from shmcmd import bayes

PRIOR_VARIANCES = np.array([10.0, 1.0])
REPEATS = 5


def log_likelihood(x, y):
    return np.logaddexp(-((x[0] - y) ** 2), -((x[0] + x[1] - y) ** 2)).sum()


def grad_log_likelihood(x, y):
    first, gap = x[0] - y, x[1]
    share = 1 / (1 + np.exp(2 * gap * first + gap * gap))
    shift = gap * share.sum()
    return np.array([-2 * (first.sum() + shift), -2 * (share @ first + shift)])


def mixtures(n):
    rng = np.random.default_rng(0)
    data = rng.normal(2 * rng.integers(2, size=n), np.sqrt(0.5))
    plain = bayes.Posterior(
        log_prior=lambda x: -(x**2 / PRIOR_VARIANCES).sum() / 2,
        grad_log_prior=lambda x: -x / PRIOR_VARIANCES,
        log_likelihood=log_likelihood,
        grad_log_likelihood=grad_log_likelihood,
        data=data,
    )
    return bayes.GaussianMixture(data), plain


def least_seconds(*calls):
    """The calls take turns, so that a busy spell slows them alike."""
    seconds = np.empty((REPEATS, len(calls)))
    for repeat, k in np.ndindex(seconds.shape):
        began = time.process_time()
        calls[k]()
        seconds[repeat, k] = time.process_time() - began
    return seconds.min(axis=0)


def main():
    warnings.filterwarnings("ignore", "the chains have not converged")
    targets = mixtures(100)
    axes = [np.linspace(-1.5, 3.5, 251), np.linspace(-3.5, 3.5, 351)]
    sand, draws = bayes.sand_from_marginals(targets[0], axes), 500
    chain = partial(bayes.sample, start=[0, 2], draws=draws, warmup=0, chains=1, seed=1)
    print("ms a draw of the mixture: 100 data, 175 steps of 0.01")
    for move in (bayes.SHMC(175, 0.01), bayes.RBSHMC(175, 0.01, batch_size=10)):
        calls = [partial(chain, target.with_sand(sand), move) for target in targets]
        compiled, plain = least_seconds(*calls) / draws * 1e3
        name = type(move).__name__
        print(
            f"  {name:8} compiled {compiled:.3f}  NumPy {plain:.3f}  ratio {compiled / plain:.3f}"
        )

    print("µs a leapfrog step with batches of 10")
    pairs = zip(mixtures(10**3), mixtures(10**6), strict=True)
    for name, steps, pair in zip(("compiled", "NumPy"), (10**6, 20_000), pairs, strict=True):
        move = bayes.RBSHMC(steps, 1e-8, batch_size=10)
        calls = [partial(bayes.integrate, target, move, [0, 2], [0, 0], seed=1) for target in pair]
        few, many = least_seconds(*calls) / steps * 1e6
        print(f"  {name:8} 10³ data {few:.2f}  10⁶ data {many:.2f}  ratio {many / few:.2f}")


if __name__ == "__main__":
    main()
