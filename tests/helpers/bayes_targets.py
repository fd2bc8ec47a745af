"""Slow, obvious versions of the targets in R^d, and quadrature."""

import numpy as np
from scipy.special import expit

from shmcmd import bayes

AXES = [np.linspace(-1.5, 3.5, 101), np.linspace(-3.5, 3.5, 141)]
# The narrow prior on θ₁ makes the two modes differ in weight.
PRIOR = np.array([2.0, 1.0])


def mixture_data(n=100):
    rng = np.random.default_rng(0)
    return rng.normal(2 * rng.integers(2, size=n), np.sqrt(0.5))


def log_likelihood(x, y):
    return np.logaddexp(-((x[0] - y) ** 2), -((x[0] + x[1] - y) ** 2)).sum()


def grad_log_likelihood(x, y):
    first, second = x[0] - y, x[0] + x[1] - y
    share = expit(first**2 - second**2)
    return -2 * np.array([((1 - share) * first + share * second).sum(), (share * second).sum()])


def log_prior(x):
    return -(x**2 / PRIOR).sum() / 2


def grad_log_prior(x):
    return -x / PRIOR


def numpy_mixture(data, **changes):
    functions = {
        "log_prior": log_prior,
        "grad_log_prior": grad_log_prior,
        "log_likelihood": log_likelihood,
        "grad_log_likelihood": grad_log_likelihood,
    }
    return bayes.Posterior(**functions | changes, data=data)


def compiled_mixture(data):
    return bayes.GaussianMixture(data, prior_variances=PRIOR)


def mixture_average(data, observable):
    points = np.stack(np.meshgrid(*AXES), axis=-1).reshape(-1, 2)
    first, second = points[:, :1] - data, points.sum(axis=1, keepdims=True) - data
    log_density = np.logaddexp(-(first**2), -(second**2)).sum(1) - (points**2 / PRIOR).sum(1) / 2
    return np.average(observable(points), weights=np.exp(log_density - log_density.max()))


def well_energy(x, height=20.0, width=1.0):
    return height * ((x[..., 0] / width) ** 2 - 1) ** 2


def line_average(energy, observable, beta=1.0):
    x = np.linspace(-8, 8, 16_000)[:, None]
    return np.average(observable(x), weights=np.exp(-beta * energy(x)))


def errors_off(samples, observable, truth):
    result = samples.estimate(observable)
    assert result.reliable
    return abs(result.mean - truth) / result.error
