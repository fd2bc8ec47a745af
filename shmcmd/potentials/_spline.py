"""Cubics in r² on the knots of the table kernel, which _core/simd/pair.h describes."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._curves import Curve, Shape
from ._state import storable
from ._truncation import check_beyond_core

_OCTAVE_BITS = range(6, 13)
NODES = np.array([0.0, 0.25, 0.75, 1.0])
_FROM_NODES = np.linalg.inv(np.vander(NODES, increasing=True)).T
_PROBES = np.array([0.105, 0.37, 0.5, 0.63, 0.895])  # the error peaks at three of these
_JUMP = 1e-3  # an error that no number of knots brings below this marks a discontinuity
_WALL = 1e6
_ROUGH_TAIL = 1e-4  # in units of epsilon · sigma³: an error of ∫ r² u dr that is worth a warning
_OPEN_RANGE = 2.0**13  # in units of sigma, where the cutoff follows the box


def knot_index(r2: float, bits: int) -> int:
    return int(np.float64(r2).view(np.int64)) >> (52 - bits)


def knots(first: int, count: int, bits: int) -> np.ndarray:
    return ((first + np.arange(count, dtype=np.int64)) << (52 - bits)).view(float)


def moved(rows: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The same cubics about origins `t` further on: column 0 is then the value, 1 the slope."""
    a, b, c, d = rows.T
    return np.stack(
        [a + t * (b + t * (c + t * d)), b + t * (2 * c + 3 * t * d), c + 3 * t * d, d], axis=-1
    )


def cubics(function: Callable, left: np.ndarray, width: np.ndarray) -> np.ndarray:
    """Each meets a function of r² at four points, so it needs no slopes and cannot ring."""
    values = function(left[:, None] + width[:, None] * NODES)
    rows = (values - values[:, :1]) @ _FROM_NODES / width[:, None] ** np.arange(4)
    rows[:, 0] = values[:, 0]
    return rows


@storable
@dataclass(frozen=True, eq=False, repr=False)
class Spline:
    """One pair's potential up to r = `end`, untruncated. Row 0 extends down to r = 0."""

    rows: np.ndarray
    first_knot: int
    octave_bits: int
    end: float
    beyond: float | None
    """∫ r² u dr from `end` to infinity, if it was asked for."""
    error: float
    sigma: float
    epsilon: float
    core_radius: float
    core_slope: float
    core: float | None = None
    """The hard core, if any, inside which the rows mean nothing."""

    def __post_init__(self) -> None:
        usable = self.octave_bits in _OCTAVE_BITS and np.isfinite(self.rows).all()
        if not usable or np.shape(self.rows) != (self._row(self.end**2) + 1, 4):
            raise ValueError("the potential's spline is damaged, or its units are out of range")

    def __repr__(self) -> str:
        return f"<spline up to r = {self.end:g}>"

    def _row(self, r2: float) -> int:
        return max(knot_index(r2, self.octave_bits) - self.first_knot, 0)

    @cached_property
    def _knots(self) -> np.ndarray:
        return knots(self.first_knot, len(self.rows), self.octave_bits)

    def about(self, r2: np.ndarray) -> np.ndarray:
        """The cubic that holds at each r², about that point."""
        row = np.maximum(np.searchsorted(self._knots, r2, side="right") - 1, 0)
        return moved(self.rows[row], r2 - self._knots[row])

    def integral_beyond(self, rc: float) -> float:
        """∫ r² u dr from rc to infinity."""
        row = self._row(rc * rc)
        rest = self._integrals(np.array([rc * rc]), self._row_ends[row : row + 1])
        return float(rest[0] + self._integrals_after_rows[row])

    @cached_property
    def _row_ends(self) -> np.ndarray:
        return np.append(self._knots[1:], self.end**2)

    @cached_property
    def _integrals_after_rows(self) -> np.ndarray:
        pieces = np.append(self._integrals(self._knots, self._row_ends)[1:], self.beyond or 0.0)
        return np.cumsum(pieces[::-1])[::-1]

    def _integrals(self, low2: np.ndarray, high2: np.ndarray) -> np.ndarray:
        r2 = low2[:, None] + np.outer(high2 - low2, 0.5 + math.sqrt(0.15) * np.array([-1, 0, 1]))
        values = np.sqrt(r2) * self.about(r2.ravel())[:, 0].reshape(r2.shape)
        return values @ np.array([5, 8, 5]) * (high2 - low2) / 36  # Gauss–Legendre, in r²


def fit(curve: Curve, rc: float, tolerance: float, with_tail: bool) -> Spline:
    """The coarsest spline within tolerance · (|u| + epsilon) of u. `rc` may be infinite."""
    check_beyond_core(np.array(rc), np.array(curve.core))
    if curve.end < rc < math.inf and curve.ends_in_zeros:
        raise ValueError(
            f"rc = {rc:g} is outside {curve.name}, which jumps to a padding of zeros at "
            f"r = {curve.end:.12g}: give that as rc, or less, or leave rc out"
        )
    if not curve.start < rc or curve.end < rc < math.inf:
        raise ValueError(
            f"rc = {rc:g} is outside {curve.name}, which runs from {curve.start:g} to {curve.end:g}"
        )
    shape = curve.shape(rc)
    end = min(rc, curve.end)
    if math.isinf(end):
        end = _OPEN_RANGE * shape.sigma
    low, high = shape.start**2, end**2

    def of_r2(r2: np.ndarray) -> np.ndarray:
        # Just inside the end, where a user's own np.where may already give zero.
        return curve(np.clip(np.sqrt(r2), shape.start, end * (1 - 1e-15)))

    for bits in _OCTAVE_BITS:
        first = knot_index(low, bits)
        edges = knots(first, knot_index(high, bits) - first + 2, bits)
        # The outermost rows take their nodes from further in, where u is defined.
        width = np.minimum(np.diff(edges), high - low)
        left = np.clip(edges[:-1], low, high - width)
        rows = cubics(of_r2, left, width)
        t = width[:, None] * _PROBES
        exact = of_r2(left[:, None] + t)
        errors = np.abs(rows[:, :1] - exact + _rise(rows, t))
        errors /= np.abs(exact) + shape.epsilon
        if errors.max() <= 0.5 * tolerance:
            break
    _report_miss(curve.name, errors.max(), tolerance, math.sqrt(left[errors.max(axis=1).argmax()]))

    beyond = None
    if with_tail:
        beyond = curve.integral_beyond(end)
        # A cutoff that follows the box may come as close as a few sigma.
        _report_rough_tail(curve, shape, rc if rc < math.inf else 3 * shape.sigma)

    rows = moved(rows, edges[:-1] - left)
    return Spline(
        rows=np.vstack([_innermost_row(rows[0], first, bits, shape.walled, shape.epsilon), rows]),
        first_knot=first - 1,
        octave_bits=bits,
        end=float(end),
        beyond=beyond,
        error=float(errors.max()),
        sigma=shape.sigma,
        epsilon=shape.epsilon,
        core_radius=shape.core_radius,
        core_slope=shape.core_slope,
        core=curve.core or None,
    )


def _rise(rows: np.ndarray, t: np.ndarray) -> np.ndarray:
    return t * (rows[:, 1:2] + t * (rows[:, 2:3] + t * rows[:, 3:]))


def _innermost_row(
    next_row: np.ndarray, next_knot: int, bits: int, walled: bool, epsilon: float
) -> np.ndarray:
    own, joint = knots(next_knot - 1, 2, bits)
    value, slope = next_row[:2]
    if walled:
        row = [value, min(slope, 0.0), 0.0, -_WALL * max(abs(value), epsilon) / joint**3]
    else:
        row = [value, slope, 0.0, 0.0]
    return moved(np.array([row]), np.array([own - joint]))


def _report_rough_tail(curve: Curve, shape: Shape, rc: float) -> None:
    error = curve.tail_error(rc)
    if error > _ROUGH_TAIL * shape.epsilon * shape.sigma**3:
        warnings.warn(
            f"∫ r² u dr over the tail of {curve.name} is known to about {error:.1g} only, because "
            "it oscillates or jumps there: damp it, or use another truncation than 'tail'",
            stacklevel=2,
        )


def _report_miss(name: str, error: float, tolerance: float, r: float) -> None:
    if error > max(_JUMP, tolerance):
        raise ValueError(
            f"{name} jumps near r = {r:.5g}, and a spline cannot follow it. For a hard core, "
            "give its diameter as core=, or use HardSphere. For a finite step, use SquareWell, or "
            "add up potentials that each end at a step, as PairPotential(u, rc, 'cut', core=...) "
            "does. Or smooth the step"
        )
    if error > tolerance:
        warnings.warn(
            f"{name} is splined to {error:.1g} only, because it is not smooth near r = {r:.5g}: "
            "smooth it, or raise `tolerance`",
            stacklevel=2,
        )
