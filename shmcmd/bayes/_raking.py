"""Turning the heap of a trial run into level paths between the wells that it reached.

A heap is rough by several kT, which stops nearly every proposal on its way between wells. But U
is known, unlike a free energy in metadynamics, so the heights can be fitted.
"""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np

from .._core.bayes.terms import Term
from ._moves import SHMC
from ._sand import Sand
from ._targets import Target

# In kT: wells are apart if such a barrier divides them, and count if no higher than the depth.
LEAST_BARRIER, GREATEST_DEPTH = 1.0, 20.0
# The fits tried: widths across a path, over its length, and how far its middle sags, in kT.
# A sag speeds a proposal up, for moves too short to coast from well to well.
WIDTHS, SAGS = (1.0, 0.5, 0.25), (0.0, 3.0, 9.0)
MAX_WELLS = 16


def wells_reached(target: Target, visited: np.ndarray) -> np.ndarray:
    """The distinct minima of U below the visited points, deepest first."""
    from scipy.optimize import minimize

    potential = target._bare().total

    def energy(x: np.ndarray) -> float:
        return target.beta * potential.values(np.ascontiguousarray(x)[None])[0]

    def is_new(x: np.ndarray) -> bool:
        nearest_first = sorted(wells, key=lambda well: float(np.linalg.norm(well - x)))
        return all(target.beta * _barrier(potential, x, w) > LEAST_BARRIER for w in nearest_first)

    wells: list[np.ndarray] = []
    for x in sorted(visited, key=energy):
        if is_new(x):
            bottom = minimize(energy, x, method="L-BFGS-B").x
            bottom = bottom if energy(bottom) < energy(x) else x
            if is_new(bottom):
                wells.append(bottom)
    wells.sort(key=energy)
    deep = [well for well in wells if energy(well) <= energy(wells[0]) + GREATEST_DEPTH]
    return np.array(deep[:MAX_WELLS])


def level_paths(
    target: Target, move: SHMC, wells: np.ndarray, shape: np.ndarray, moves: int, key: int
) -> Sand:
    """Of several fits, the one on which short chains change well most often.

    Narrow hills flatten the walls that guide the proposals; wide ones spill onto other paths.
    """
    from scipy.spatial.distance import cdist

    draws = np.empty((max(moves // len(wells), 20), wells.shape[1]))

    def mobility(sand: Sand) -> float:
        transition = move._transition(target.with_sand(sand), len(shape), np.random.default_rng(0))
        changes = []
        for n, well in enumerate(wells):
            transition.run(well.copy(), 0, draws, key, 2**62 + n)
            nearest = cdist(draws / shape, wells / shape).argmin(axis=1)
            changes.append(np.count_nonzero(np.diff(nearest, prepend=n)))
        # The root favours sand that serves every well.
        return float(np.sqrt(changes).sum())

    fits = list(_fits(target, wells, shape))
    if not fits:
        raise ValueError("no level path joins the wells found: pass rake=False, or place a Sand")
    scores = [mobility(sand) for sand in fits]
    if max(scores) == 0:
        warnings.warn(
            f"the trial run found {len(wells)} wells, but no short chain on the sand moved between "
            "them: try more steps, a smaller dt or the full data",
            RuntimeWarning,
            stacklevel=3,
        )
    return fits[int(np.argmax(scores))]


def _fits(target: Target, wells: np.ndarray, shape: np.ndarray) -> Iterator[Sand]:
    """Rows of hills along the shortest tree of straight lines through the wells.

    The hills are thin along their line, to follow U, and wide across it. A row runs on past its
    wells, or its end would leave a pit behind each of them.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial.distance import cdist

    distances = cdist(wells / shape, wells / shape)
    first, second = minimum_spanning_tree(distances / distances.max()).nonzero()
    spans, lengths = wells[second] - wells[first], distances[first, second]

    def along(fractions: np.ndarray) -> np.ndarray:
        return (wells[first] + fractions[:, None, None] * spans).reshape(-1, len(shape))

    stations, probes = np.linspace(-0.5, 1.5, 25), np.linspace(-0.8, 1.8, 105)
    centres = along(stations)
    squeeze = np.tile(12 * spans / (shape * lengths[:, None]) ** 2, (len(stations), 1))
    path = np.concatenate([wells, along(probes)])
    fractions = np.append(np.zeros(len(wells)), np.repeat(probes, len(spans)))
    energies = target.beta * target._bare().u1.values(path)
    finite = np.isfinite(energies)
    path, fractions, energies = path[finite], fractions[finite], energies[finite]
    between = abs(fractions - 0.5) <= 0.5

    squares = cdist(path / shape, centres / shape, "sqeuclidean")
    squeezed = (path @ squeeze.T - (centres * squeeze).sum(axis=1)) ** 2
    for width, sag in itertools.product(lengths.mean() * np.array(WIDTHS), SAGS):
        hills = np.exp(-(squares / width**2 + squeezed) / 2)
        wanted = -sag * between * np.sin(np.pi * fractions) ** 2
        heights = _heights(energies - energies.min() - wanted, hills, len(wells), between)
        if heights is not None:
            used = heights >= min(heights.max(), 1e-9)
            yield Sand(
                centres[used], heights[used] / target.beta, width * shape, squeeze=squeeze[used]
            )


def _heights(
    energies: np.ndarray, hills: np.ndarray, n_wells: int, between: np.ndarray
) -> np.ndarray | None:
    """Raises the wells (the first rows) to the top of the paths between them, with the least dip.

    A proposal coasts through a dip, but a hump turns it back.
    """
    from scipy.optimize import linprog

    # The unknowns are the heights, the level of the wells, and the depth of the dip.
    ones = np.ones((len(energies), 1))
    may_dip = (between & (np.arange(len(energies)) >= n_wells))[:, None]
    fit = linprog(
        np.append(np.full(hills.shape[1], 0.01), [0, 1]),
        np.vstack(
            [
                np.hstack([hills, -ones, 0 * ones])[between],
                np.hstack([-hills, ones, -ones * may_dip]),
            ]
        ),
        np.concatenate([LEAST_BARRIER / 4 - energies[between], energies]),
    )
    return fit.x[:-2] if fit.success else None


def _barrier(potential: Term, start: np.ndarray, end: np.ndarray) -> float:
    energies = np.nan_to_num(potential.values(np.linspace(start, end, 12)), nan=np.inf)
    return energies.max() - max(energies[0], energies[-1])
