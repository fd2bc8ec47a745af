"""The samples and counts of production so far."""

from array import array
from typing import Any

import numpy as np


class Record:
    def __init__(self) -> None:
        self.columns: dict[str, array] = {}
        self.counts: dict[str, tuple[int, int]] = {}
        self.sweeps = self.samples = 0
        self.seconds = 0.0
        self.calls = self.non_finite = 0
        """Of an ASE calculator, and how many of them gave no finite energy."""

    def column(self, name: str) -> array:
        if name not in self.columns:
            self.columns[name] = array("d")
        return self.columns[name]

    def add_counts(self, counts: dict[str, tuple[int, int]]) -> None:
        for name, (attempted, accepted) in counts.items():
            before = self.counts.get(name, (0, 0))
            self.counts[name] = before[0] + attempted, before[1] + accepted

    def mark(self) -> dict[str, Any]:
        """The present extent, for `since`."""
        lengths = {name: len(column) for name, column in self.columns.items()}
        return {**self._totals(), "lengths": lengths}

    def since(self, mark: dict[str, Any]) -> "Record":
        part = Record()
        part.columns = {n: c[mark["lengths"].get(n, 0) :] for n, c in self.columns.items()}
        part.counts = dict(self.counts)
        part.add_counts({name: (-a, -b) for name, (a, b) in mark["counts"].items()})
        part.sweeps, part.samples = self.sweeps - mark["sweeps"], self.samples - mark["samples"]
        part.seconds = self.seconds - mark["seconds"]
        part.calls = self.calls - mark["calls"]
        part.non_finite = self.non_finite - mark["non_finite"]
        return part

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: np.array(column) for name, column in self.columns.items() if column}

    def _totals(self) -> dict[str, Any]:
        return {
            "counts": dict(self.counts),
            "sweeps": self.sweeps,
            "samples": self.samples,
            "seconds": self.seconds,
            "calls": self.calls,
            "non_finite": self.non_finite,
        }

    def state(self) -> dict[str, Any]:
        return {**self._totals(), "columns": [list(item) for item in self.arrays().items()]}

    def load_state(self, state: dict[str, Any]) -> None:
        self.columns = {n: array("d", np.asarray(c, float).tobytes()) for n, c in state["columns"]}
        self.counts = {name: (int(a), int(b)) for name, (a, b) in state["counts"].items()}
        self.sweeps, self.samples = int(state["sweeps"]), int(state["samples"])
        self.seconds = float(state["seconds"])
        self.calls, self.non_finite = int(state.get("calls", 0)), int(state.get("non_finite", 0))
