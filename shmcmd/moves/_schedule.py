"""Settings that change with the number of the iteration."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._common.checks import count, positive

Schedule = Callable[[Any], Any]
MOST_STEPS = 10**9


@dataclass(frozen=True)
class Piecewise:
    """A schedule for `steps` or `dt` that is constant in stretches.

    Parameters
    ----------
    values : list of float
        The value in each stretch.
    until : list of int
        The last iteration of each stretch but the final one, which never ends.
    """

    values: Sequence[float]
    until: Sequence[int]

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", tuple(positive("a value", x) for x in self.values))
        ends = (int(n) if isinstance(n, float) and n % 1 == 0 else n for n in self.until)  # 1e5
        object.__setattr__(self, "until", tuple(count("until", n) for n in ends))
        if len(self.values) != len(self.until) + 1:
            raise ValueError("Piecewise needs one value more than `until` has: the last never ends")
        if any(a >= b for a, b in pairwise(self.until)):
            raise ValueError(f"until must increase, but is {self.until}")

    def __call__(self, n: Any) -> Any:
        return np.array(self.values)[np.searchsorted(self.until, n)]


def checked_steps(name: str, value: Any) -> Any:
    if callable(value):
        evaluate_steps(value, 1, 2)
        return value
    return count(name, value, maximum=MOST_STEPS)


def checked_dt(name: str, value: Any) -> Any:
    if callable(value):
        evaluate_dt(value, 1, 2)
        return value
    return positive(name, value)


def evaluate_steps(steps: int | Schedule, first: int, length: int) -> np.ndarray:
    values = _evaluate(steps, first, length)
    valid = (values >= 1) & (values <= MOST_STEPS) & (values == np.floor(values))
    _require(valid, values, first, "steps", "a whole number from 1 on")
    return values.astype(np.int64)


def evaluate_dt(dt: float | Schedule, first: int, length: int) -> np.ndarray:
    values = _evaluate(dt, first, length)
    _require((values > 0) & (values < np.inf), values, first, "dt", "positive and finite")
    return values


def _evaluate(schedule: float | Schedule, first: int, length: int) -> np.ndarray:
    if not callable(schedule):
        return np.full(length, float(schedule))
    try:  # as floats, in which a power of n cannot overflow in silence
        values = np.asarray(schedule(np.arange(first, first + length, dtype=float)), dtype=float)
        if values.shape == (length,):
            return np.ascontiguousarray(values)
    except (TypeError, ValueError, IndexError):
        pass  # written for one n at a time
    return np.array([schedule(n) for n in range(first, first + length)], dtype=float)


def _require(valid: np.ndarray, values: np.ndarray, first: int, name: str, rule: str) -> None:
    if not valid.all():
        k = int(np.argmin(valid))
        raise ValueError(
            f"the schedule gives {name} = {values[k]} at iteration {first + k}: it must be {rule}"
        )
