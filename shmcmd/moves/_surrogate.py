"""Fits the cheap force that steers the exact move. It affects efficiency, never the law."""

from typing import NamedTuple

import numpy as np

from .._core.exact import SURROGATE_DEGREE
from ..potentials._model import Model

_RANGE_IN_SIGMA = 1.5
# The force stops growing where the pair energy is this many kT above its minimum.
_WALL_HEIGHT = 9.0


class Surrogate(NamedTuple):
    """The meaning of each part is in _core/simd/grid.h."""

    coefficients: np.ndarray
    t_max: float
    strength: np.ndarray
    ranges: np.ndarray


def fit_surrogate(model: Model, kT: float, longest: float) -> Surrogate:
    """The true force, shifted to vanish at a short range; in a dense fluid the rest cancels.

    The commonest pair of species sets the shape, which is scaled for the others.
    """
    ranges = np.minimum(np.minimum(_RANGE_IN_SIGMA * model.sigma, model.pair.cutoffs), longest)
    common = int(np.bincount(model.types).argmax())
    t_max, basis, target = _samples(model, common, common, ranges[common, common], kT)
    scale = np.abs(target).max() or 1.0
    coefficients = np.linalg.lstsq(basis, target / scale, rcond=1e-9)[0]
    strength = np.zeros_like(ranges)
    for a, b in np.ndindex(*ranges.shape):
        _, basis, target = _samples(model, a, b, ranges[a, b], kT, t_max)
        shape = basis @ coefficients
        strength[a, b] = shape @ target / (shape @ shape or 1.0)
    return Surrogate(coefficients, t_max, strength, ranges)


def _samples(
    model: Model, a: int, b: int, reach: float, kT: float, t_max: float = 1.0
) -> tuple[float, np.ndarray, np.ndarray]:
    """Powers of t and the force over r kT, weighted towards the distances that pairs take."""
    r = reach * np.linspace(1 - 1e-9, 0.1, 400)
    u, force = model.pair(r, a, b)
    t = 1 - (r / reach) ** 2
    height = (u - np.minimum.accumulate(u)) / kT
    kept = (np.maximum.accumulate(height) < _WALL_HEIGHT) & (t <= t_max)
    kept[:2] = True
    weight = np.exp(-np.minimum(height[kept], 2 * _WALL_HEIGHT) / 3)
    basis = t[kept, None] ** np.arange(1, SURROGATE_DEGREE + 1) * weight[:, None]
    return float(t[kept][-1]), basis, ((force - force[0]) / (r * kT))[kept] * weight
