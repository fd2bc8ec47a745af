"""The moves of a simulation, bound to its system: sweeps, and the tuning between them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from .._core.moves.sweep import advance
from .._system.ensemble import Ensemble
from .._system.system import System
from ..moves import Move, Volume
from ..moves._base import MOVES_PER_ROUND, Driver, check_far_bounds, take_tally
from ..moves._cell_driver import CellDriver
from ..moves._exchange import ExchangeDriver

_LONGEST_ROUND = 8  # in sweeps, for the moves that try only once in each
_OPEN_ROUND = 2  # in sweeps, where N is no guide since it changes
# The grid is fitted again once a lattice has had time to melt, and then seldom, as that is dear.
_FIRST_REFIT, _ROUNDS_BETWEEN_REFITS = 16, 128


class Chain:
    def __init__(self, system: System, moves: Sequence[Move], ensemble: Ensemble) -> None:
        self.system, self.ensemble = system, ensemble
        self.drivers: dict[str, Driver] = {}
        for stream, move in enumerate(moves):
            name = type(move).__name__
            twins = sum(type(other) is type(move) for other in moves[:stream])
            driver = move._bind(system, ensemble, stream)
            self.drivers[f"{name} {twins + 1}" if twins else name] = driver
        if ensemble.pressure is not None and "Volume" not in self.drivers:
            self.drivers["Volume"] = Volume()._bind(system, ensemble, len(moves))
        of_cell = [x for x in self.drivers.values() if isinstance(x, CellDriver)]
        if len(of_cell) == len(self.drivers):
            raise ValueError("Volume moves only the cell: give moves=[ExactRBSHMC(), Volume(...)]")
        for driver in of_cell:
            driver.kernel.on_change = self._follow_cell
        if ensemble.activities:
            self.drivers["Exchange"] = ExchangeDriver(system, ensemble, len(moves), self.refit)
        self.kernels = [kernel for driver in self.drivers.values() for kernel in driver.kernels]
        self.tuning = False
        self.tuning_sweeps = 0
        self.refresh()

    def refresh(self) -> None:
        """Sets up the kernels for the present cell, grid and tuned values."""
        for driver in self.drivers.values():
            driver.tuning = self.tuning
            driver.follow_geometry()
            driver.configure()

    def _follow_cell(self) -> None:
        for driver in self.drivers.values():
            driver.follow_cell()

    def refit(self) -> None:
        """Fits the grid, and what the moves derive from the density, to the present state."""
        self.system.fit_cells()
        for driver in self.drivers.values():
            driver.refit()
        self.refresh()

    def _switch(self, tuning: bool) -> None:
        if tuning != self.tuning:
            self.tuning = tuning
            self.take_counts()
            self.refresh()

    def tune(self, sweeps: int) -> None:
        """Rounds end at fixed sweep counts, so it does not matter how tuning is cut into calls."""
        self._switch(tuning=True)
        round_length = _OPEN_ROUND
        if not self.ensemble.activities:
            round_length = min(math.ceil(MOVES_PER_ROUND / self.system.n_mobile), _LONGEST_ROUND)
        while sweeps > 0:
            length = min(sweeps, round_length - self.tuning_sweeps % round_length)
            advance(self.system, self.kernels, length, 0, 0, None)
            sweeps -= length
            self.tuning_sweeps += length
            rounds, rest = divmod(self.tuning_sweeps, round_length)
            if rest == 0:
                self._end_round(rounds)

    def _end_round(self, rounds: int) -> None:
        check_far_bounds(self.system)
        for driver in self.drivers.values():
            driver.tune()
            driver.configure()
        if rounds % _ROUNDS_BETWEEN_REFITS == _FIRST_REFIT:
            self.refit()

    def run(self, sweeps: int, first: int, every: int, measure: Callable[[], None] | None) -> None:
        """Calls measure() after the `first` sweep, and then after `every` more."""
        self._switch(tuning=False)
        advance(self.system, self.kernels, sweeps, first, every, measure)

    def take_counts(self) -> dict[str, tuple[int, int]]:
        """Attempts and acceptances of each move since the last call."""
        check_far_bounds(self.system)
        counts = {}
        for name, driver in self.drivers.items():
            tallies = [take_tally(kernel) for kernel in driver.kernels]
            counts[name] = sum(t["attempted"] for t in tallies), sum(t["accepted"] for t in tallies)
        return counts

    def energy(self) -> float:
        return self.system.energy()

    @property
    def exact(self) -> bool:
        return all(driver.exact for driver in self.drivers.values())

    @property
    def evolution_time(self) -> float | None:
        times = [t for d in self.drivers.values() if (t := d.evolution_time()) is not None]
        return sum(times) if times else None

    def state(self) -> dict[str, Any]:
        return {
            "drivers": [driver.state() for driver in self.drivers.values()],
            "tuning": self.tuning,
            "tuning_sweeps": self.tuning_sweeps,
        }

    def load_state(self, state: dict[str, Any]) -> None:
        for driver, driver_state in zip(self.drivers.values(), state["drivers"], strict=True):
            driver.load_state(driver_state)
        self.tuning, self.tuning_sweeps = bool(state["tuning"]), int(state["tuning_sweeps"])
        self.refresh()

    def inherit(self, other: "Chain") -> None:
        """Goes on from a chain of the same moves, whose system has been edited."""
        self.load_state(other.state())
        ratio = float(self.system.model.sigma.min() / other.system.model.sigma.min())
        for driver in self.drivers.values():
            driver.tuned.restart(driver.lengths, ratio)
            driver.refit()
        self.refresh()
