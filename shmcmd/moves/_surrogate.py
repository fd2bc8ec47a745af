"""Fits the cheap force that steers the exact move. It affects efficiency, never the law."""

from typing import NamedTuple

import numpy as np

from .._core.moves.exact import SURROGATE_DEGREE
from .._system.model import Model

# The force stops growing where a pair has this many kT more energy than neighbours usually do.
_WALL_HEIGHT = 14.0
# From a polynomial in 1/r², for a hard core, to nearly one in r², for a soft one.
_SOFTNESSES = (0.0, 0.1, 0.4, 2.0)


class Surrogate(NamedTuple):
    """The meaning of each part is in _core/simd/leapfrog.h."""

    coefficients: np.ndarray
    t_max: float
    softness: float
    strength: np.ndarray
    ranges: np.ndarray


def fit_surrogate(
    model: Model, common: int, kT: float, spacing: float, longest: float, negligible: float
) -> Surrogate:
    """The true force, shifted to vanish where it has fallen to `negligible` kT/σ.

    The commonest type, `common`, sets the shape, which is scaled for the others. `spacing` is the
    distance of neighbours, if they are pressed together.
    """
    sigma = model.sigma[common, common]

    def samples(a: int, b: int, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(r / reach)², the force over r kT, and a weight for the distances that pairs take."""
        r = reach * np.linspace(1 - 1e-9, 0.1, 400)
        u, force = model.pair(r, a, b)
        pressed = r < spacing * model.sigma[a, b] / sigma
        height = (u - np.minimum.accumulate(np.where(pressed, u, np.inf))).clip(0) / kT
        kept = np.maximum.accumulate(height) < _WALL_HEIGHT
        kept[:2] = True
        s, target = (r / reach) ** 2, (force - force[0]) / (r * kT)
        return s[kept], target[kept], np.exp(-np.minimum(height[kept], 2 * _WALL_HEIGHT) / 3)

    r = min(model.pair.cutoffs[common, common], longest) * np.linspace(1 - 1e-9, 0.3, 200)
    strong = np.abs(model.pair(r, common, common)[1]) * sigma > negligible * kT
    reach = r[max(int(strong.argmax()) - 1, 0) if strong.any() else -1]
    ranges = np.minimum(np.minimum(reach * model.sigma / sigma, model.pair.cutoffs), longest)

    s, target, weight = samples(common, common, ranges[common, common])
    target = target / (np.abs(target).max() or 1.0)
    _, softness, coefficients = min(_fit(s, target, weight, soft) for soft in _SOFTNESSES)
    t_max = float(_powers(s, softness)[-1, 0])
    strength = np.zeros_like(ranges)
    for a, b in np.ndindex(*ranges.shape):
        own_s, target, weight = samples(a, b, ranges[a, b])
        shape = _powers(np.maximum(own_s, s[-1]), softness) @ coefficients * weight
        strength[a, b] = shape @ (target * weight) / (shape @ shape or 1.0)
    return Surrogate(coefficients, t_max, softness, strength, ranges)


def _powers(s: np.ndarray, softness: float) -> np.ndarray:
    t = (1 + softness) / (s + softness) - 1
    return t[:, None] ** np.arange(1, SURROGATE_DEGREE + 1)


def _fit(
    s: np.ndarray, target: np.ndarray, weight: np.ndarray, softness: float
) -> tuple[float, float, np.ndarray]:
    """The misfit, the softness and the coefficients."""
    basis = _powers(s, softness) * weight[:, None]
    sizes = np.linalg.norm(basis, axis=0)
    # Directions weaker than this would be lost to cancellation in single precision.
    scaled = np.linalg.lstsq(basis / sizes, target * weight, rcond=1e-5)[0]
    return float(np.linalg.norm(basis / sizes @ scaled - target * weight)), softness, scaled / sizes
