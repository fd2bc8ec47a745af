"""The distribution of the number of particles, and the coexistence that follows from it."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from .._common.checks import positive
from .._common.statistics import Estimate

# At the critical point of a finite box, ln Π still dips by 0.8 between its peaks.
_LOWEST_BARRIER = 1.0
_BARRIER_ERRORS = 4.0
# ln Π must have fallen so far from its peak at n_max. What is cut off then shifts the mean of N by
# a thousandth of its spread.
LEAST_FALL = 6.5


class NoCoexistenceError(ValueError):
    """ln Π has no two peaks at any activity, as is the case above the critical temperature."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Distribution:
    """The probability Π(N) that an open box holds N particles, from `macrostates`.

    Attributes
    ----------
    activity : float
        That for which `ln_pi` holds, in particles per volume.
    kT : float
        The temperature, as an energy.
    volume : float
        That of the box.
    seed : int
        That of the run.
    """

    activity: float
    kT: float
    volume: float
    seed: int
    _steps: np.ndarray
    """At unit activity."""
    _deviations: tuple[np.ndarray, ...]
    """For each window in turn, rows d whose sum of d dᵀ is the covariance of its steps."""

    def __repr__(self) -> str:
        return f"Distribution(n_max={len(self._steps)}, kT={self.kT:g}, activity={self.activity:g})"

    @property
    def n(self) -> np.ndarray:
        """The numbers of particles, from 0 to n_max."""
        return np.arange(len(self._steps) + 1)

    @property
    def ln_pi(self) -> np.ndarray:
        """ln Π for each of `n`, such that the probabilities add up to one."""
        return _normalised(_summed(self._steps + math.log(self.activity)))

    @property
    def error(self) -> np.ndarray:
        """The standard error of `ln_pi`. The errors of neighbouring N are strongly correlated."""
        pi, variance = np.exp(self.ln_pi), np.zeros(len(self.n))
        for shifts in self._shifts():
            variance += np.square(shifts - (shifts @ pi)[:, None]).sum(axis=0)
        return np.sqrt(variance)

    @property
    def step_error(self) -> np.ndarray:
        """The standard error of ``np.diff(ln_pi)``, which is the same at every activity."""
        return np.concatenate([np.linalg.norm(rows, axis=0) for rows in self._deviations])

    def reweight(self, activity: float) -> Self:
        """The same distribution at another activity: Π(N) gains the factor (z′/z)ᴺ.

        Parameters
        ----------
        activity : float
            In particles per volume.

        Returns
        -------
        Distribution
            A new one. This one stays as it is.
        """
        return dataclasses.replace(self, activity=positive("activity", activity))

    def averages(self) -> dict[str, Estimate]:
        """The grand canonical averages at `activity`.

        Returns
        -------
        dict
            An `Estimate` of "n", "density" and "pressure". The last is −Ω/V, the grand potential
            per volume, which is the pressure unless there are walls or fixed atoms.

        Raises
        ------
        ValueError
            If n_max cuts the distribution off.
        """
        if (fall := self.ln_pi.max() - self.ln_pi[-1]) < LEAST_FALL:
            raise self._cut_off(f"the distribution at activity {self.activity:.6g}", fall)

        def find(ln_q: np.ndarray) -> dict[str, np.ndarray]:
            ln_sum, n = _moments(ln_q + self.n * math.log(self.activity), self.n)
            pressure = ln_sum * self.kT / self.volume
            return {"n": n, "density": n / self.volume, "pressure": pressure}

        return self._estimates(find)

    def coexistence(self) -> dict[str, Estimate]:
        """The state at which the two peaks of Π are equally probable, in this finite box.

        Where there are several transitions, it is that with the highest barrier.

        Returns
        -------
        dict
            An `Estimate` of "liquid_density", "vapor_density", "pressure" and "ln_activity". The
            pressure is −Ω/V of one phase.

        Raises
        ------
        NoCoexistenceError
            Above the critical temperature. It is a ValueError.
        ValueError
            If n_max cuts off the liquid.
        """
        ln_q = _summed(self._steps)
        barrier, (first, valley, last) = highest_barrier(ln_q)
        weights = np.zeros(len(ln_q))
        if barrier > 0:
            share = (valley - first) / (last - first)
            weights[[first, valley, last]] = 1 - share, -1, share
        error = math.sqrt(sum(np.square(shifts @ weights).sum() for shifts in self._shifts()))
        if barrier < max(_LOWEST_BARRIER, _BARRIER_ERRORS * error):
            raise NoCoexistenceError(
                f"there is no coexistence at kT = {self.kT:g}: ln Π dips by only {barrier:.2f} ± "
                f"{error:.2f} between any two peaks. That is above the critical temperature or too "
                f"near it for this box, unless n_max = {self.n[-1]} is still a vapor"
            )
        guess = (ln_q[first] - ln_q[last]) / (last - first)
        ln_z = _equal_weights(ln_q[None], valley, guess)["ln_activity"][0]
        ln_pi = ln_q + ln_z * self.n
        if (fall := ln_pi[valley:].max() - ln_pi[-1]) < LEAST_FALL:
            raise self._cut_off("the liquid", fall)
        valley = first + int(np.clip(ln_pi[first:last].argmin(), 1, None))

        def find(ln_q: np.ndarray) -> dict[str, np.ndarray]:
            found = _equal_weights(ln_q, valley, ln_z)
            return {
                "liquid_density": found["liquid"] / self.volume,
                "vapor_density": found["vapor"] / self.volume,
                "pressure": found["ln_sum"] * self.kT / self.volume,
                "ln_activity": found["ln_activity"],
            }

        return self._estimates(find)

    def to_dict(self) -> dict[str, Any]:
        """The distribution as plain JSON values.

        Returns
        -------
        dict
            The attributes, and "ln_pi", "error" and "step_error" as lists.
        """
        plain = {name: getattr(self, name) for name in ("kT", "volume", "activity", "seed")}
        return plain | {x: getattr(self, x).tolist() for x in ("ln_pi", "error", "step_error")}

    def _cut_off(self, what: str, fall: float) -> ValueError:
        return ValueError(
            f"n_max = {self.n[-1]} cuts off {what}: there ln Π is {fall:.1f} below its peak, and "
            f"it should be {LEAST_FALL:g} or more. Raise n_max"
        )

    def _shifts(self) -> Any:
        """For each window, what its deviations add to ln Π(N) − ln Π(0)."""
        low = 0
        for rows in self._deviations:
            steps = np.zeros((len(rows), len(self._steps)))
            steps[:, low : low + rows.shape[1]] = rows
            low += rows.shape[1]
            yield _summed(steps)

    def _estimates(
        self, find: Callable[[np.ndarray], dict[str, np.ndarray]]
    ) -> dict[str, Estimate]:
        """The jackknife: `find` is applied to ln Π with each deviation added in turn."""
        ln_q = _summed(self._steps)
        varied = [find(ln_q + shifts) for shifts in self._shifts()]
        estimates = {}
        for name, (mean,) in find(ln_q[None]).items():
            changes = np.concatenate([values[name] for values in varied]) - mean
            error, count = float(np.linalg.norm(changes)), len(changes)
            # Satterthwaite's number of degrees of freedom, for Gaussian changes.
            ess = min(3 / float(np.sum((changes / error) ** 4)), count) if error else count
            estimates[name] = Estimate(float(mean), error, ess, mean + count * changes)
        return estimates


def _summed(steps: np.ndarray) -> np.ndarray:
    return np.cumsum(np.insert(steps, 0, 0.0, axis=-1), axis=-1)


def _normalised(ln_weights: np.ndarray) -> np.ndarray:
    return ln_weights - np.logaddexp.reduce(ln_weights)


def _moments(ln_weights: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the logarithm of the sum of its weights, and the mean of n."""
    largest = ln_weights.max(axis=1)
    weights = np.exp(ln_weights - largest[:, None])
    total = weights.sum(axis=1)
    return largest + np.log(total), weights @ n / total


def _equal_weights(ln_q: np.ndarray, valley: int, guess: float) -> dict[str, np.ndarray]:
    """For each row, by Newton's method. The liquid starts at `valley`."""
    n, ln_z = np.arange(ln_q.shape[1]), np.full(len(ln_q), guess)
    for _ in range(100):
        ln_pi = ln_q + ln_z[:, None] * n
        ln_vapor, vapor = _moments(ln_pi[:, :valley], n[:valley])
        ln_liquid, liquid = _moments(ln_pi[:, valley:], n[valley:])
        if np.abs(ln_vapor - ln_liquid).max() < 1e-9:
            break
        ln_z += (ln_vapor - ln_liquid) / (liquid - vapor)
    return {"ln_activity": ln_z, "vapor": vapor, "liquid": liquid, "ln_sum": ln_vapor}


def highest_barrier(ln_q: np.ndarray) -> tuple[float, tuple[int, int, int]]:
    """The largest gap below the concave hull; and N at its left end, at the gap and at the right.

    An edge of the hull is a common tangent, so at some activity its ends are peaks of equal height.
    """
    hull: list[int] = []
    for n, value in enumerate(ln_q):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (ln_q[b] - ln_q[a]) * (n - a) > (value - ln_q[a]) * (b - a):
                break
            hull.pop()
        hull.append(n)
    gaps = np.interp(np.arange(len(ln_q)), hull, ln_q[hull]) - ln_q
    valley = int(gaps.argmax())
    edge = max(int(np.searchsorted(hull, valley)), 1)
    return float(gaps[valley]), (hull[edge - 1], valley, hull[edge])
