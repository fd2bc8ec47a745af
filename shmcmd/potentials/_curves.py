"""A user's u(r), as a function or a table: its values, its scales and its tail."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._padding import padded_core, without_padded_end

Function = Callable[[np.ndarray], Any]

INNERMOST = 2.0**-13  # in units of sigma: closer distances are not tabulated
_SCAN_STEPS = 64  # per doubling of r
_CEILING = 1e12  # in units of epsilon: higher energies give way to a wall
# In the user's units: epsilon may come from a faint well or a far tail, and be far below kT.
_LOWEST_CEILING = 1e6
_OUT_OF_REACH = 100.0  # in the user's units: a core under a higher repulsion sets no scale
_SLOWEST_TAIL = 3.05  # the exponent below which a tail counts as divergent
_TAIL_DOUBLINGS = 40
_TAIL_EDGES = 2.0 ** np.linspace(0, _TAIL_DOUBLINGS, 16 * _TAIL_DOUBLINGS + 1)


class Shape(NamedTuple):
    sigma: float
    epsilon: float
    core_radius: float
    core_slope: float
    start: float
    """The smallest distance worth tabulating."""
    walled: bool
    """Whether a wall stands below `start`; if not, u is flat there."""


class Curve:
    """u(r) from `start` to `end`. `name` is what messages call it.

    Inside a hard `core`, u is never evaluated.
    """

    start, end = 0.0, math.inf
    ends_in_zeros = False

    def __init__(self, name: str, function: Function, core: float = 0.0) -> None:
        self.name, self._function, self.core = name, function, core
        if core:
            # Just outside, since a user's own np.where may still be infinite at contact.
            self.start = core * (1 + 1e-15)

    def raw(self, r: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            try:
                u = np.asarray(self._function(r.flatten()))
            except (TypeError, ValueError) as error:
                raise type(error)(
                    f"{self.name} failed on an array of distances ({error}): write it with NumPy "
                    "functions, such as np.exp and np.where"
                ) from error
        if u.shape != (r.size,) or u.dtype.kind not in "fiu":
            raise ValueError(f"{self.name} must return one real energy for each distance")
        return u.astype(float).reshape(r.shape)

    def __call__(self, r: np.ndarray) -> np.ndarray:
        u = self.raw(r)
        self._check_finite(r, u)
        return u

    def _check_finite(self, r: np.ndarray, u: np.ndarray) -> None:
        bad = ~np.isfinite(u)
        if bad.any():
            raise ValueError(
                f"{self.name} is {'NaN' if np.isnan(u[bad][-1]) else 'infinite'} at "
                f"r = {r[bad][-1]:.6g}: make it finite there, or give a hard core as core="
            )

    def shape(self, rc: float) -> Shape:
        """Finds the scales of u below `rc`, which may be infinite."""
        rc = min(rc, self.end)
        if self.core:
            return self._shape_beyond_core(min(rc, self.core / INNERMOST))
        if rc < math.inf:
            low = min(rc * 2.0**-24, 2.0**-10)  # an enormous rc must not hide the core
            return self._shape(max(self.start, low), rc, fallback=rc / 3)[0]
        for unit in (1.0, 2.0**-32):  # molecular units, then metres
            shape, found = self._shape(unit * 2.0**-20, unit * 2.0**20, fallback=unit, wide=True)
            if found:
                return shape
        return self._shape(2.0**-20, 2.0**20, fallback=1.0, wide=True)[0]

    def _shape_beyond_core(self, high: float) -> Shape:
        """The core gives the length, unless u keeps atoms away from it."""
        r = np.geomspace(self.start, high * (1 - 1e-15), 16 * _SCAN_STEPS)
        u = self(r)
        sigma, epsilon = self.core, float(np.abs(u).max()) or 1.0
        if well := self._well(r, u):
            sigma, epsilon = max(well[0], self.core), well[2]
        elif u[0] > _OUT_OF_REACH and abs(u[-1]) <= 1:
            sigma, epsilon = r[_last(np.abs(u) > 1, default=0)], 1.0
        return Shape(float(sigma), float(epsilon), self.core, 0.0, self.start, walled=False)

    def _shape(
        self, low: float, high: float, fallback: float, wide: bool = False
    ) -> tuple[Shape, bool]:
        """Also says whether u has a length of its own, so that `fallback` went unused."""
        steps = max(round(_SCAN_STEPS * math.log2(high / low)), 4 * _SCAN_STEPS)
        scan = np.geomspace(low, high * (1 - 1e-15), steps)
        scanned = self.raw(scan)
        first = 1 + _last(~np.isfinite(scanned), default=-1)
        if first > steps - 3:
            self._check_finite(scan, scanned)
        r, u = scan[first:], scanned[first:]
        has_inner_limit = first > 0 or self.start > 0
        top = int(np.argmax(u))
        if 0 < top < len(u) - 1 and u[0] < 1.5 * u[min(_SCAN_STEPS, top)] < 0 < u[top]:
            # Like Buckingham's, it plunges to −∞ behind a barrier, which the wall continues.
            r, u, first, has_inner_limit = r[top:], u[top:], 0, True
        largest = float(np.abs(u).max())
        flat = not has_inner_limit and abs(u[0] - u[_SCAN_STEPS]) <= 1e-3 * largest

        found = True
        if well := self._well(r, u):
            sigma, core_radius, epsilon = well
            core_slope = -epsilon / core_radius
        elif flat and largest > 0:
            epsilon, core_radius, core_slope = largest, 0.0, 0.0
            sigma = float(r[_last(np.abs(u) > epsilon / math.e, default=0)])
        else:
            # A bare repulsion has no energy of its own, so one unit serves if it is in sight.
            k = _last(np.abs(u[:-1]) > 1, default=-1)
            found = k >= 0 and abs(u[-1]) <= 1 and (wide or r[k] > high / 40)
            sigma = self._crossing(r[k], r[k + 1], 1.0) if found else max(fallback, r[1])
            inner, here = self(np.array([sigma * (1 - 1e-6), sigma]))
            epsilon = abs(here) or 1.0
            core_radius, core_slope = (0.0 if flat else sigma), (here - inner) / (1e-6 * sigma)

        # A sigma that was guessed from a long cutoff does not say how close atoms come.
        start = max(r[0], INNERMOST * (sigma if found else min(sigma, 1.0)))
        ceiling = max(_CEILING * epsilon, _LOWEST_CEILING)
        too_high = _last((u > ceiling) & (r < sigma), default=-1)
        if too_high >= 0:
            start = max(start, r[too_high])
        elif first > 0 and start == r[0] and u.max() <= _CEILING * epsilon:
            self._check_finite(scan, scanned)  # u turns non-finite where atoms can go
        shape = Shape(
            sigma=float(sigma),
            epsilon=float(epsilon),
            core_radius=float(core_radius),
            core_slope=float(core_slope),
            start=float(start),
            walled=not flat or too_high >= 0,
        )
        return shape, bool(found)

    def _well(self, r: np.ndarray, u: np.ndarray) -> tuple[float, float, float] | None:
        """Where u crosses zero, where its minimum lies and how deep that is."""
        k = int(np.argmin(u))
        if not 0 < k < len(u) - 1 or u[k] >= 0 or u[0] - u[k] < -1e-6 * u[k]:
            return None
        around = np.linspace(r[k - 1], r[k + 1], 2001)
        values = self(around)
        bottom, depth = around[np.argmin(values)], -values.min()
        positive = _last(u[:k] > 0, default=-1)
        if positive < 0:
            return bottom / 2 ** (1 / 6), bottom, depth
        if depth < 0.02 * np.interp(0.98 * r[positive + 1], r, u):  # a ripple, not a well
            return None
        return self._crossing(r[positive], r[positive + 1], 0.0), bottom, depth

    def _crossing(self, low: float, high: float, level: float) -> float:
        r = np.linspace(low, high, 2001)
        return float(r[np.argmin(np.abs(np.abs(self(r)) - level))])

    def integral_beyond(self, rc: float) -> float:
        """∫ r² u dr from rc to infinity."""
        terms = self._terms(rc * _TAIL_EDGES).reshape(_TAIL_DOUBLINGS, -1)
        # Convergence is judged on |u|: the sum of an oscillating u can be small by chance.
        doublings, sizes = terms.sum(axis=1), np.abs(terms).sum(axis=1)
        negligible = sizes <= 1e-15 * np.cumsum(sizes)
        if negligible.any():
            total = doublings[: np.argmax(negligible)].sum()
        else:  # a power law, whose doublings form a geometric series
            with np.errstate(all="ignore"):
                ratio = (sizes[-1] / sizes[-17]) ** (1 / 16)
            converges = ratio < 2 ** (3 - _SLOWEST_TAIL)
            total = doublings.sum() + doublings[-1] * ratio / (1 - ratio) if converges else math.nan
        if not math.isfinite(total):
            raise self._divergent()
        return float(total)

    def tail_error(self, rc: float) -> float:
        """The error of `integral_beyond`, as the disagreement of two quadratures."""
        one, other = (self._terms(rc * _TAIL_EDGES, order).sum(axis=1) for order in (12, 11))
        with np.errstate(all="ignore"):
            gaps = one - other
        return math.hypot(*gaps[np.isfinite(gaps)])

    def _terms(self, edges: np.ndarray, order: int = 12) -> np.ndarray:
        """Of the Gauss–Legendre sum for ∫ r² u dr, with a row for each interval."""
        nodes, weights = np.polynomial.legendre.leggauss(order)
        half_widths = 0.5 * np.diff(edges)[:, None]
        r = edges[:-1, None] + half_widths * (nodes + 1)
        with np.errstate(all="ignore"):
            return r * r * self.raw(r) * weights * half_widths

    def _divergent(self) -> ValueError:
        return ValueError(
            f"the tail of {self.name} does not converge: beyond rc it must be finite and fall "
            "faster than 1/r³, or else use another truncation than 'tail'"
        )


class Table(Curve):
    """Points joined by a cubic spline in r."""

    def __init__(self, name: str, table: Any, core: float = 0.0) -> None:
        from scipy.interpolate import CubicSpline

        r, u = _finite_points(name, table, core)
        self._r, self._u = _usable_points(name, r, u)
        self.ends_in_zeros = self._r[-1] < r[-1]
        self.start, self.end = float(self._r[0]), float(self._r[-1])
        if core and self.start - core > 1.001 * (self._r[1] - self._r[0]):
            raise ValueError(
                f"{name} has no values between core = {core:g} and r = {self.start:g}: "
                "extend the table inward, or widen the core"
            )
        super().__init__(name, CubicSpline(self._r, self._u), core)

    def integral_beyond(self, rc: float) -> float:
        """Past its end, the table goes on as the power law through its last two points."""
        r, u = self._r, self._u
        inside = float(self._terms(np.append(rc, r[r > rc])).sum())
        if abs(u[-1]) <= 1e-12 * np.median(np.abs(u)):
            return inside
        if not u[-2] / u[-1] > (r[-1] / r[-2]) ** _SLOWEST_TAIL:
            raise self._divergent()
        exponent = math.log(u[-2] / u[-1]) / math.log(r[-1] / r[-2])
        return inside + float(u[-1] * r[-1] ** 3 / (exponent - 3))

    def tail_error(self, rc: float) -> float:
        """The quadrature is exact between the points."""
        return 0.0


def _finite_points(name: str, table: Any, core: float) -> tuple[np.ndarray, np.ndarray]:
    try:
        points = np.array(table, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or 2 not in points.shape:
        raise TypeError(f"{name} must be a function of r, or a table (r, u) of two equal arrays")
    r, u = points if len(points) == 2 else points.T
    if not (np.isfinite(r).all() and (r >= 0).all() and (np.diff(r) > 0).all()):
        raise ValueError(f"the distances in {name} must be finite, not negative, and increasing")
    undefined_core = np.logical_and.accumulate((u == math.inf) | (r == 0) & ~np.isfinite(u))
    kept = ~undefined_core & (r >= core * (1 - 1e-12))
    r, u = r[kept], u[kept]
    if not np.isfinite(u).all():
        raise ValueError(f"{name} is NaN or infinite at r = {r[~np.isfinite(u)][0]:.6g}")
    if len(r) < 4:
        raise ValueError(f"{name} needs at least four points with finite energies")
    return r, u


def _usable_points(name: str, r: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    r, u = without_padded_end(r, u)
    padding = padded_core(name, r, u)
    r, u = r[padding:], u[padding:]
    # A spline's ringing fades 3.7-fold a point: a core that falls faster would swamp the well.
    high = 1e3 * max(-u.min(), np.median(np.abs(u)))
    skipped = np.logical_and.accumulate((u[:-4] > 3 * u[1:-3]) & (u[1:-3] > high)).sum()
    return r[skipped:], u[skipped:]


def _last(flags: np.ndarray, default: int) -> int:
    return int(np.flatnonzero(flags)[-1]) if flags.any() else default
