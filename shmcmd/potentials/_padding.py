"""Rows at the ends of a table that fill it up, and are no values of the potential.

Programs write zero from their cutoff on, and zero or a cap where the core is too high to matter. A
spline through such a jump would ring, and a shift or a tail would be taken from the wrong value.
"""

import numpy as np
from numpy.polynomial import Polynomial

_HIGHEST_DEGREE = 5


def without_padded_end(r: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """If u jumps to zeros, the table ends at the first, with the value that u was heading for."""
    n = len(np.trim_zeros(u, "b"))
    if not 3 <= n < len(u) or not _jumps_to_zero(r[:n], u[:n], r[n]):
        return r, u
    return r[: n + 1], np.append(u[:n], _continued(r[:n], u[:n], r[n])[0][-1])


def padded_core(name: str, r: np.ndarray, u: np.ndarray) -> int:
    """The number of leading rows that a wall should replace."""
    level, n = u[0], int(np.argmax(u != u[0]))
    if n == 0 or len(u) - n < 4:
        return 0
    rest = u[n:]
    typical = max(-rest.min(), float(np.median(np.abs(rest[rest != 0]))) if rest.any() else 0.0)
    if level > 1e3 * typical > 0 and (n > 1 or level > 1e3 * abs(rest[0])):
        return n
    if (n == 1 and level != 0) or not _jumps_to_zero(r[n:][::-1], rest[::-1] - level, r[n - 1]):
        return 0
    if level == 0 or rest[0] > 10 * typical or level > 100 * typical:
        return n
    raise ValueError(
        f"{name} is constant up to r = {r[n - 1]:.5g} and then jumps, which a spline cannot "
        "follow: remove those rows if they are padding, or give core= for a hard core. Write a "
        "finite step as a sum of two potentials, one with rc there and truncation='cut'"
    )


def _jumps_to_zero(r: np.ndarray, u: np.ndarray, at: float) -> bool:
    """Whether u, followed beyond its last point, would fail to reach zero by the distance `at`."""
    last = abs(u[-1])
    changes = np.abs(np.diff(u))
    changes = changes[changes > 0]
    if last <= abs(u[-2]) and len(changes) >= 8:
        # u has faded if what is left is negligible, or is one unit of the last printed digit.
        if last <= 1e-9 * np.median(np.abs(u)):
            return False
        units = u[-8:] / last
        if last <= 1.01 * changes.min() and np.abs(units - np.rint(units)).max() < 1e-6:
            return False
    fall = (abs(u[-2]) - last) * abs((at - r[-1]) / (r[-1] - r[-2]))
    if last > 3 * fall and u[-1] * u[-2] > 0:
        return True
    # On a coarse grid, the slope alone cannot tell a decay from an approach to zero.
    values, error = _continued(r, u, at)
    return bool(error < 0.05 * last and (values / u[-1]).min() > 0.1)


def _continued(r: np.ndarray, u: np.ndarray, to: float) -> tuple[np.ndarray, float]:
    """u from its last point to `to`, by the rule that best predicts its last two, and that miss."""
    rules = [
        (degree, logarithmic)
        for degree in range(min(_HIGHEST_DEGREE, len(u) - 3) + 1)
        for logarithmic in (False, True)
        if not logarithmic or (to > 0 and (u * np.sign(u[-1]) * r)[-degree - 3 :].min() > 0)
    ]
    misses = [
        max(abs(_extrapolated(r[:-k], u[:-k], r[-k], *rule) - u[-k]) for k in (1, 2))
        for rule in rules
    ]
    best = int(np.argmin(misses))
    return _extrapolated(r, u, np.linspace(r[-1], to, 9), *rules[best]), float(misses[best])


def _extrapolated(
    r: np.ndarray, u: np.ndarray, to: np.ndarray, degree: int, logarithmic: bool
) -> np.ndarray:
    """By a polynomial through the last points. One in ln |u| and ln r is exact for a power law."""
    r, u = r[-degree - 1 :], u[-degree - 1 :]
    if degree == 0:
        return np.full_like(to, u[-1])
    if not logarithmic:
        return Polynomial.fit(r, u, degree)(to)
    with np.errstate(over="ignore"):
        logarithm = Polynomial.fit(np.log(r), np.log(np.abs(u)), degree)(np.log(to))
        return np.sign(u[-1]) * np.exp(logarithm)
