"""Running chains, and the integrator alone."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import count, seed_or_random, stream_key
from .._common.statistics import RELIABLE_ESS, ShortRunWarning
from .._core.bayes.terms import Sum, Term
from ._arrays import per_coordinate
from ._moves import RBSHMC, Dynamics, SplitMC
from ._samples import Samples
from ._targets import Target

MAX_STORED_NUMBERS = 2_000_000_000
LARGEST_RHAT = 1.05


def sample(
    target: Target,
    move: Dynamics | SplitMC,
    start: ArrayLike,
    *,
    draws: int = 1000,
    warmup: int = 100,
    chains: int | None = None,
    seed: int | None = None,
) -> Samples:
    """Runs each chain for `warmup` moves, which are dropped, and then for `draws` moves.

    `start` is one point for all chains (four by default), or one row for each. Nothing is tuned.
    Warns with `ShortRunWarning` if the chains disagree or hold few independent draws.
    """
    check_target(target)
    if not isinstance(move, Dynamics | SplitMC):
        raise TypeError(f"move must be HMC, SHMC, RBSHMC or SplitMC of shmcmd.bayes, not {move!r}")
    draws, warmup = count("draws", draws), count("warmup", warmup, 0)
    seed = seed_or_random(seed)
    starts = _starts(target, start, chains)
    chains, dimension = starts.shape
    if chains * draws * dimension > MAX_STORED_NUMBERS:
        raise ValueError(
            f"chains × draws × dimension must be at most {MAX_STORED_NUMBERS:,}: take fewer draws"
        )
    check_starts(target, move, starts)

    stored = np.empty((chains, draws, dimension))
    accepted, divergences = np.zeros((2, chains), int)
    # Overflow in a user's function ends in a counted rejection.
    with np.errstate(all="ignore"):
        for chain, x in enumerate(starts):
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(chain,)))
            accepted[chain], divergences[chain] = move._transition(target, dimension, rng).run(
                x.copy(), warmup, stored[chain], stream_key(seed), chain
            )
    samples = Samples(stored, accepted / draws, divergences, move.exact, seed)
    _warn_if_unconverged(samples)
    return samples


def integrate(
    target: Target,
    move: Dynamics,
    position: ArrayLike,
    momentum: ArrayLike,
    *,
    seed: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The position and momentum after the leapfrog steps of one move, with no test.

    Arrays shaped (..., dimension) give many paths, each with batches of its own.
    """
    check_target(target)
    check_dynamics(move)
    x, p = target._points("position", position), target._points("momentum", momentum)
    if x.shape != p.shape:
        raise ValueError(f"position and momentum must have one shape, not {x.shape} and {p.shape}")
    dimension, key = x.shape[-1], stream_key(seed_or_random(seed))
    integrator = move._integrator(target, dimension)
    with np.errstate(all="ignore"):
        if not integrator.integrate(x.reshape(-1, dimension), p.reshape(-1, dimension), key):
            raise ValueError("a path did not stay finite: take a smaller dt")
    return x, p


def check_target(target: object) -> None:
    if not isinstance(target, Target):
        raise TypeError(f"target must be a Target or a Posterior, not {type(target).__name__}")


def check_dynamics(move: object) -> None:
    if not isinstance(move, Dynamics):
        raise TypeError(f"move must be HMC, SHMC or RBSHMC of shmcmd.bayes, not {move!r}")


def check_starts(target: Target, move: Dynamics | SplitMC, starts: np.ndarray) -> None:
    distinct = np.unique(starts, axis=0)
    with np.errstate(all="ignore"):
        for x, energy in zip(distinct, target.energy(distinct), strict=True):
            if not np.isfinite(energy):
                raise ValueError(
                    f"the energy at the start {_brief(x)} is {energy}: start elsewhere"
                )
        if not isinstance(move, Dynamics):
            return
        potential = Sum(*move._forces(target)[:2])
        mass = per_coordinate("mass", move.mass, starts.shape[1])
        for x in distinct:
            if not np.isfinite(potential.gradient(x)).all():
                raise ValueError(f"the gradient at the start {_brief(x)} is not finite")
        if isinstance(move, RBSHMC):
            target._check_batches(distinct[0])
        _check_gradient(potential, distinct[0], move.dt / np.sqrt(mass * target.beta))


def _check_gradient(potential: Term, start: np.ndarray, stride: np.ndarray) -> None:
    """A wrong gradient changes the law of the published moves, and nothing else would show it."""
    # A fixed direction with no symmetry; stepping off the start avoids its being a mode.
    direction = stride * np.cos(1 + np.arange(len(start)))
    x = start + direction
    for scale in (1.0, 1e-2, 1e-4):
        energies = potential.values(x + np.outer([-scale, 0, scale], direction))
        if not np.isfinite(energies).all():
            return
        slopes, claimed = np.diff(energies) / scale, potential.gradient(x) @ direction
        rounding = 1e-15 * np.abs(energies).max() / scale
        if abs(claimed - slopes.mean()) <= 0.02 * np.abs(slopes).max() + rounding:
            return
    warnings.warn(
        f"the gradient does not match its function near the start: it gives a slope of "
        f"{claimed:.4g} where differences give {slopes.mean():.4g}. Check its sign and factors",
        RuntimeWarning,
        stacklevel=4,
    )


def _starts(target: Target, start: ArrayLike, chains: int | None) -> np.ndarray:
    points = target._points("start", start)
    if points.ndim > 2:
        raise ValueError(f"start must be one point or one row a chain, not shape {points.shape}")
    if chains is None:
        chains = len(points) if points.ndim == 2 else 4
    chains = count("chains", chains, maximum=1_000_000)
    if points.ndim == 2 and len(points) != chains:
        raise ValueError(f"start has {len(points)} rows, but chains is {chains}")
    return np.broadcast_to(points, (chains, points.shape[-1]))


def _brief(x: np.ndarray) -> str:
    return np.array2string(x, threshold=6, max_line_width=1000)


def _warn_if_unconverged(samples: Samples) -> None:
    if samples.rhat.max() > LARGEST_RHAT or samples.ess.min() < RELIABLE_ESS:
        diverging = samples.divergences.mean() > samples.draws.shape[1] / 2
        mend = "a smaller dt" if diverging else "more draws, another dt, or sand between modes"
        warnings.warn(
            f"the chains have not converged: try {mend}. {samples!r}", ShortRunWarning, stacklevel=3
        )
