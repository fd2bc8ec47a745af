"""Building the bias potential (the sand), from a grid or from a metadynamics run."""

import itertools
import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import count, finite, positive, seed_or_random, stream_key
from .._core.bayes.chain import Transition
from .._core.bayes.terms import Term
from ._arrays import finite_array
from ._bias_fit import MAX_WELL_ENERGY, MIN_BARRIER, find_minima, fit_bias
from ._moves import SHMC
from ._sampling import check_starts, check_target
from ._sand import Sand
from ._targets import Target

# Keeps the grid and its energies to about a gigabyte.
MAX_GRID_POINTS = 10_000_000
# Some trial moves diverge on steep hills; if nearly all do, the time step is at fault.
MAX_DIVERGENT_SHARE = 0.9
# The trial run's random streams start here, far from the chain numbers that `sample` uses.
FIRST_TRIAL_STREAM = 2**63


def sand_from_marginals(
    target: Target, axes: Sequence[ArrayLike], *, width: ArrayLike = 1.0, margin: float = 10.0
) -> Sand:
    """Put one hill on each well, found from the modes of the marginal densities on a grid.

    Parameters
    ----------
    target : Target
        The density whose wells are to be filled.
    axes : sequence of array_like
        For each coordinate, at least three increasing values. The grid of all their combinations
        must cover the wells, and may have 10⁷ points at most.
    width : float or array_like, shape (dimension,), default 1
        The standard deviation of the hills: one length, or one for each coordinate.
    margin : float, default 10
        How much higher than the barrier a hill is, in kT. As in Li, Liu and Peng, the barrier is
        the energy halfway to the nearest other well, less the mean energy of the two wells.

    Returns
    -------
    Sand
        The bias potential, for `Target.with_sand`.

    Raises
    ------
    ValueError
        If the grid shows fewer than two wells, or an infinite barrier between two.
    """
    check_target(target)
    margin = finite("margin", margin)
    wells = _wells(target, _grid_axes(axes))
    if len(wells) < 2:
        raise ValueError(
            "the marginals show fewer than two modes: widen or refine the grid, or use deposit_sand"
        )
    distances = np.linalg.norm(wells[:, None] - wells, axis=2)
    np.fill_diagonal(distances, np.inf)
    nearest = distances.argmin(axis=1)
    depths = target.energy(wells)
    barriers = target.energy((wells + wells[nearest]) / 2) - (depths + depths[nearest]) / 2
    if not np.isfinite(barriers).all():
        raise ValueError("the energy halfway between two wells is not finite: no sand can fill it")
    return Sand(wells, barriers + margin / target.beta, width)


def deposit_sand(
    target: Target,
    move: SHMC,
    start: ArrayLike,
    *,
    hills: int = 300,
    height: float = 2.0,
    width: ArrayLike = 1.0,
    rake: bool = True,
    seed: int | None = None,
) -> Sand:
    """Build a bias potential from a metadynamics run. The wells need not be known.

    Each move of this trial run feels U₁ plus the hills so far, skips the acceptance test, and
    leaves a new hill where it ends.

    Parameters
    ----------
    target : Target
        The density whose wells are to be filled. Any sand that it has is ignored.
    move : SHMC or RBSHMC
        The move of the trial run. Give the one that you will sample with.
    start : array_like, shape (dimension,)
        Where the trial run starts.
    hills : int, default 300
        The number of trial moves, and so of hills deposited.
    height : float, default 2
        The height of each, in kT. `hills` · `height` should be several times the barrier.
    width : float or array_like, shape (dimension,), default 1
        The standard deviation of the hills: one length, or one for each coordinate.
        It should be about the size of a well's basin.
    rake : bool, default True
        True replaces the deposited hills by fitted ones, which flatten U₁ along straight paths
        between the wells that the run reached. False returns them as deposited, which mixes far
        worse.
    seed : int, optional
        The same seed gives the same result. By default a random one is taken.

    Returns
    -------
    Sand
        The bias potential, for `Target.with_sand`.

    Warns
    -----
    RuntimeWarning
        If the fit finds one well only (the bias is then zero), or lets no chain change well.
    """
    check_target(target)
    if not isinstance(move, SHMC):
        raise TypeError(f"move must be SHMC or RBSHMC of shmcmd.bayes to feel sand, not {move!r}")
    hills, height = count("hills", hills, maximum=1_000_000), positive("height", height)
    key, beta = stream_key(seed_or_random(seed)), target.beta
    target = target.with_sand(None)
    x = target._points("start", start)
    if x.ndim != 1:
        raise ValueError(f"start must be one point, not shape {x.shape}")
    check_starts(target, move, x[None])

    centres = np.zeros((hills, len(x)))
    sand, divergences = Sand(x[None], 0.0, width), 0
    with np.errstate(all="ignore"):
        for n in range(hills):
            biased = target.with_sand(sand)
            trial = Transition(
                move._integrator(biased, len(x)),
                tested=Term(),
                untested=biased._splitting().u1,
                beta=beta,
                full_test=False,
                conserves_energy=move._conserves_energy,
            )
            divergences += trial.run(x, 0, centres[n : n + 1], key, FIRST_TRIAL_STREAM + n)[1]
            sand = Sand(centres[: n + 1], height / beta, width)
        if divergences > MAX_DIVERGENT_SHARE * hills:
            raise ValueError(f"{divergences} of {hills} trial moves diverged: take a smaller dt")
        if not rake:
            return sand
        wells = find_minima(target, centres)
        if len(wells) > 1:
            return fit_bias(target, move, wells, sand.width, hills, key)
    warnings.warn(
        "the trial run found one well only, so the sand is flat: if there may be others, "
        "raise hills, height or width",
        RuntimeWarning,
        stacklevel=2,
    )
    return Sand(wells, 0.0, width)


def _grid_axes(axes: Sequence[ArrayLike]) -> list[np.ndarray]:
    arrays = [finite_array("axes", axis) for axis in axes] if np.iterable(axes) else []
    if not arrays or any(a.ndim != 1 or len(a) < 3 or (np.diff(a) <= 0).any() for a in arrays):
        raise ValueError("axes must hold, for each coordinate, at least three increasing values")
    if math.prod(map(len, arrays)) > MAX_GRID_POINTS:
        raise ValueError(f"the grid must have at most {MAX_GRID_POINTS:,} points: use deposit_sand")
    return arrays


def _wells(target: Target, axes: list[np.ndarray]) -> np.ndarray:
    from scipy.signal import find_peaks
    from scipy.special import logsumexp

    grid = target._points("the grid", np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
    with np.errstate(all="ignore"):
        energies = target.beta * target.energy(grid)
    energies[~np.isfinite(energies)] = np.inf
    if np.isinf(energies).all():
        raise ValueError("the energy is not finite anywhere on the grid")
    log_mass = sum(np.ix_(*(np.log(np.gradient(axis)) for axis in axes))) - energies
    modes = []
    for k, axis in enumerate(axes):
        others = tuple(j for j in range(len(axes)) if j != k)
        marginal = logsumexp(log_mass, axis=others) - np.log(np.gradient(axis))
        marginal = np.maximum(marginal - marginal.max(), -2 * MAX_WELL_ENERGY)
        # The padding lets a mode lie on the edge of the grid.
        padded = np.pad(marginal, 1, constant_values=-2 * MAX_WELL_ENERGY)
        modes.append(find_peaks(padded, -MAX_WELL_ENERGY, prominence=MIN_BARRIER)[0] - 1)

    # Marginals do not say which modes belong together: take the deepest pairings that use them all.
    wells: list[np.ndarray] = []
    used: set[tuple[int, int]] = set()
    for index in sorted(itertools.product(*modes), key=lambda index: energies[index]):
        if np.isfinite(energies[index]) and not used.issuperset(enumerate(index)):
            used.update(enumerate(index))
            wells.append(grid[index])
    return np.array(wells)
