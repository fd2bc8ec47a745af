"""The values that tuning changes, and the rule by which it changes a step."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# The gain falls as this power of the number of turns. Stochastic approximation needs one between
# 1/2 and 1, and a low one follows a state that is still relaxing.
_GAIN_DECAY = 0.6


class Tuned(dict[str, Any]):
    """Numbers, or arrays with an entry for each type of site."""

    def __init__(self, **values: Any) -> None:
        super().__init__(values)
        self.history: dict[str, tuple[Any, Any]] = {}
        """For each step, how often its direction of change has turned, and the last change."""

    def adjust(self, name: str, surplus: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        """One Robbins-Monro step on the logarithm of a size. A surplus of zero changes nothing.

        The gain falls only as the direction turns (Kesten's rule), so a poor start is soon left.
        """
        turns, last = self.history.get(name, (0, 0.0))
        surplus = np.asarray(surplus)
        self.history[name] = turns + (surplus * last < 0), np.where(surplus, surplus, last)
        # NumPy's own functions round differently from one processor to another.
        both = np.broadcast(turns, surplus)
        factors = [math.exp(1 / (1 + float(n) / 2) ** _GAIN_DECAY * x) for n, x in both]
        self[name] = np.minimum(np.maximum(self[name] * np.reshape(factors, both.shape), low), high)

    def hasten(self, name: str, type: int) -> None:
        """Lets one type's size change quickly again."""
        if name in self.history:
            self.history[name][0][type] = 0

    def restart(self, lengths: Iterable[str], ratio: float) -> None:
        """After an edit: scales the lengths, and lets tuning take large steps again."""
        self.history.clear()
        for name in lengths:
            self[name] = self[name] * ratio

    def state(self) -> dict[str, Any]:
        history = {name: list(map(_plain, pair)) for name, pair in self.history.items()}
        return {"tuned": {name: _plain(x) for name, x in self.items()}, "history": history}

    def load_state(self, state: dict[str, Any]) -> None:
        for name in self.keys() & state["tuned"].keys():
            self[name] = _shaped_like(self[name], state["tuned"][name])
        self.history = {
            name: (_shaped_like(self[name], turns), _shaped_like(self[name], last))
            for name, (turns, last) in state["history"].items()
            if name in self
        }


def _plain(value: Any) -> Any:
    return np.asarray(value).tolist()


def _shaped_like(present: Any, stored: Any) -> Any:
    """Where the species differ from those stored, each starts from the mean."""
    values = np.array(stored, dtype=float)
    if values.shape != np.shape(present):
        values = np.full(np.shape(present), values.mean())
    return values if values.ndim else float(values)
