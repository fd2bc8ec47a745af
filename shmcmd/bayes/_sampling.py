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

# 16 GB of draws: more is taken for a slip.
MAX_STORED_NUMBERS = 2_000_000_000
# Between the traditional 1.1 and the 1.01 of Vehtari et al. (2021), which short runs often fail.
MAX_RHAT = 1.05
# Relative. Loose enough for finite differences, and far below a wrong sign or a factor of two.
GRADIENT_TOLERANCE = 0.02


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
    """Draw from a target with several independent Markov chains, one after another.

    Parameters
    ----------
    target : Target
        The density to sample.
    move : HMC, SHMC, RBSHMC or SplitMC
        The move, whose settings are used as given. Nothing is tuned.
    start : array_like, shape (dimension,) or (chains, dimension)
        One starting point for all chains, or one for each. The energy must be finite there.
    draws : int, default 1000
        The number of moves of each chain that are kept.
    warmup : int, default 100
        The number of moves before those, which are dropped.
    chains : int, optional
        The number of chains. By default one for each row of `start`, or four for a single point.
    seed : int, optional
        The same seed gives the same result. By default a random one is taken.

    Returns
    -------
    Samples
        The draws and their diagnostics.

    Warns
    -----
    ShortRunWarning
        If a coordinate has an R-hat above 1.05 or an effective sample size below 50.
    RuntimeWarning
        If a gradient does not match its function near the start.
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
    """Run the leapfrog steps of one move, with no acceptance test.

    Parameters
    ----------
    target : Target
        Gives the forces: those of U for `HMC`, and otherwise those of U₁ and the sand.
    move : HMC, SHMC or RBSHMC
        Gives the number of steps, the time step, the mass and the size of a batch.
    position : array_like, shape (..., dimension)
        The start of one path or of many. Each path has its own batches and jitter.
    momentum : array_like, shape (..., dimension)
        The initial momenta, in mass · length / time, shaped like `position`.
    seed : int, optional
        The same seed gives the same result. By default a random one is taken.

    Returns
    -------
    position, momentum : ndarray
        New arrays with the ends of the paths.

    Raises
    ------
    ValueError
        If a path does not stay finite.
    """
    check_target(target)
    if not isinstance(move, Dynamics):
        raise TypeError(f"move must be HMC, SHMC or RBSHMC of shmcmd.bayes, not {move!r}")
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


def _check_gradient(potential: Term, start: np.ndarray, step: np.ndarray) -> None:
    """A wrong gradient changes the law of the published moves, and nothing else would show it."""
    # A fixed direction with no symmetry; stepping off the start avoids its being a mode.
    direction = step * np.cos(1 + np.arange(len(start)))
    x = start + direction
    for scale in (1.0, 1e-2, 1e-4):
        energies = potential.values(x + np.outer([-scale, 0, scale], direction))
        if not np.isfinite(energies).all():
            return
        slopes, claimed = np.diff(energies) / scale, potential.gradient(x) @ direction
        rounding = 1e-15 * np.abs(energies).max() / scale
        if abs(claimed - slopes.mean()) <= GRADIENT_TOLERANCE * np.abs(slopes).max() + rounding:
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
    if samples.rhat.max() > MAX_RHAT or samples.ess.min() < RELIABLE_ESS:
        diverging = samples.divergences.mean() > samples.draws.shape[1] / 2
        advice = "a smaller dt" if diverging else "more draws, another dt, or sand between modes"
        warnings.warn(
            f"the chains have not converged: try {advice}. {samples!r}",
            ShortRunWarning,
            stacklevel=3,
        )
