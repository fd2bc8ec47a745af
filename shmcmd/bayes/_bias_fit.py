"""Fitting a bias potential that flattens U₁ along straight paths between its minima.

The bias that a metadynamics run leaves is rough by several kT, which stops nearly every proposal
on its way between wells. But U is known, unlike a free energy, so the heights can be fitted.
"""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np

from .._core.bayes.terms import Term
from ._moves import SHMC
from ._sand import Sand
from ._targets import Target

# In kT. Thermal motion crosses a lower barrier unaided, so two minima behind one count as one well.
MIN_BARRIER = 1.0
# In kT above the lowest well. A higher one has a Boltzmann factor below 2e-9, and is left out.
MAX_WELL_ENERGY = 20.0

# The rest are heuristics. They set how fast chains mix, and not what an exact move samples.
# Bounds the size of the linear program.
MAX_WELLS = 16
# Every pair of a width and a depth is fitted and tried. A width is that of the hills across a path,
# over the path's length. A depth, in kT, lowers the middle of the path; that speeds up proposals
# which would otherwise be too short to reach the next well.
RELATIVE_WIDTHS, MIDPOINT_DEPTHS = (1.0, 0.5, 0.25), (0.0, 3.0, 9.0)
# Places along a path, whose wells are at 0 and 1: the hills, and the points where U₁ is fitted.
# Both run on past the wells, or the last hill would leave a new minimum behind each well.
HILL_PLACES, FIT_PLACES = np.linspace(-0.5, 1.5, 25), np.linspace(-0.8, 1.8, 105)
# Makes a hill as wide along its path as the spacing of HILL_PLACES, so that their sum is smooth.
HILLS_PER_PATH = 12
# The cost of a hill's height against that of a dip: small, so that it mainly breaks ties.
HEIGHT_PENALTY = 0.01
# The points on a straight line at which a barrier is sought.
BARRIER_POINTS = 12
# The fewest moves from each well by which a fit is judged.
MIN_TEST_MOVES = 20
# The random streams of those moves start here, far from those of `sample` and of the trial run.
FIRST_TEST_STREAM = 2**62


def find_minima(target: Target, visited: np.ndarray) -> np.ndarray:
    """The distinct minima of U below the visited points, deepest first."""
    from scipy.optimize import minimize

    potential = target._without_sand().total

    def energy(x: np.ndarray) -> float:
        return target.beta * potential.values(np.ascontiguousarray(x)[None])[0]

    def is_new(x: np.ndarray) -> bool:
        nearest_first = sorted(wells, key=lambda well: float(np.linalg.norm(well - x)))
        return all(target.beta * _barrier(potential, x, w) > MIN_BARRIER for w in nearest_first)

    wells: list[np.ndarray] = []
    for x in sorted(visited, key=energy):
        if is_new(x):
            bottom = minimize(energy, x, method="L-BFGS-B").x
            bottom = bottom if energy(bottom) < energy(x) else x
            if is_new(bottom):
                wells.append(bottom)
    wells.sort(key=energy)
    deep = [well for well in wells if energy(well) <= energy(wells[0]) + MAX_WELL_ENERGY]
    return np.array(deep[:MAX_WELLS])


def fit_bias(
    target: Target, move: SHMC, wells: np.ndarray, scale: np.ndarray, moves: int, key: int
) -> Sand:
    """Of several fits, the one on which short chains change well most often.

    Narrow hills flatten the walls that guide the proposals; wide ones overlap other paths.
    """
    from scipy.spatial.distance import cdist

    draws = np.empty((max(moves // len(wells), MIN_TEST_MOVES), wells.shape[1]))

    def transition_score(sand: Sand) -> float:
        transition = move._transition(target.with_sand(sand), len(scale), np.random.default_rng(0))
        changes = []
        for n, well in enumerate(wells):
            transition.run(well.copy(), 0, draws, key, FIRST_TEST_STREAM + n)
            nearest = cdist(draws / scale, wells / scale).argmin(axis=1)
            changes.append(np.count_nonzero(np.diff(nearest, prepend=n)))
        # The root favours sand that serves every well.
        return float(np.sqrt(changes).sum())

    fits = list(_fits(target, wells, scale))
    if not fits:
        raise ValueError("no level path joins the wells found: pass rake=False, or place a Sand")
    scores = [transition_score(sand) for sand in fits]
    if max(scores) == 0:
        warnings.warn(
            f"the trial run found {len(wells)} wells, but no short chain on the sand moved between "
            "them: try more steps, a smaller dt or the full data",
            RuntimeWarning,
            stacklevel=3,
        )
    return fits[int(np.argmax(scores))]


def _fits(target: Target, wells: np.ndarray, scale: np.ndarray) -> Iterator[Sand]:
    """Candidate biases: rows of hills along the minimum spanning tree of the wells.

    The hills are thin along their line, to follow U, and wide across it.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial.distance import cdist

    distances = cdist(wells / scale, wells / scale)
    first, second = minimum_spanning_tree(distances / distances.max()).nonzero()
    spans, lengths = wells[second] - wells[first], distances[first, second]

    def along(fractions: np.ndarray) -> np.ndarray:
        return (wells[first] + fractions[:, None, None] * spans).reshape(-1, len(scale))

    centres = along(HILL_PLACES)
    narrowing = HILLS_PER_PATH * spans / (scale * lengths[:, None]) ** 2
    squeeze = np.tile(narrowing, (len(HILL_PLACES), 1))
    path = np.concatenate([wells, along(FIT_PLACES)])
    fractions = np.append(np.zeros(len(wells)), np.repeat(FIT_PLACES, len(spans)))
    energies = target.beta * target._without_sand().u1.values(path)
    finite = np.isfinite(energies)
    path, fractions, energies = path[finite], fractions[finite], energies[finite]
    between = abs(fractions - 0.5) <= 0.5

    squares = cdist(path / scale, centres / scale, "sqeuclidean")
    squeezed = (path @ squeeze.T - (centres * squeeze).sum(axis=1)) ** 2
    for width, depth in itertools.product(
        lengths.mean() * np.array(RELATIVE_WIDTHS), MIDPOINT_DEPTHS
    ):
        hills = np.exp(-(squares / width**2 + squeezed) / 2)
        wanted = -depth * between * np.sin(np.pi * fractions) ** 2
        heights = _heights(energies - energies.min() - wanted, hills, len(wells), between)
        if heights is not None:
            used = heights >= min(heights.max(), 1e-9)
            yield Sand(
                centres[used], heights[used] / target.beta, width * scale, squeeze=squeeze[used]
            )


def _heights(
    energies: np.ndarray, hills: np.ndarray, n_wells: int, between: np.ndarray
) -> np.ndarray | None:
    """Raises the wells (the first rows) to the top of the paths between them, with the least dip.

    A proposal passes through a dip, but a barrier turns it back. So this linear program allows
    no barrier above a quarter of MIN_BARRIER, and minimises the depth of the dip.
    """
    from scipy.optimize import linprog

    # The unknowns are the heights, the level of the wells, and the depth of the dip.
    ones = np.ones((len(energies), 1))
    may_dip = (between & (np.arange(len(energies)) >= n_wells))[:, None]
    fit = linprog(
        np.append(np.full(hills.shape[1], HEIGHT_PENALTY), [0, 1]),
        np.vstack(
            [
                np.hstack([hills, -ones, 0 * ones])[between],
                np.hstack([-hills, ones, -ones * may_dip]),
            ]
        ),
        np.concatenate([MIN_BARRIER / 4 - energies[between], energies]),
    )
    return fit.x[:-2] if fit.success else None


def _barrier(potential: Term, start: np.ndarray, end: np.ndarray) -> float:
    energies = np.nan_to_num(potential.values(np.linspace(start, end, BARRIER_POINTS)), nan=np.inf)
    return energies.max() - max(energies[0], energies[-1])
