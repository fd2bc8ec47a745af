"""The moves of a sampler, bound to its particles: sweeps, and the tuning between them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from .._core.moves.sweep import advance
from .._system.particles import Particles
from ..moves import Move
from ..moves._base import MOVES_PER_ROUND, Driver, take_tally
from ..moves._volume import VolumeDriver

_LONGEST_ROUND = 8  # in sweeps, for the moves that try only once in each


class Chain:
    def __init__(self, particles: Particles, moves: Sequence[Move], pressure: float | None) -> None:
        self.particles = particles
        self.drivers: dict[str, Driver] = {}
        for stream, move in enumerate(moves):
            name = type(move).__name__
            twins = sum(type(other) is type(move) for other in moves[:stream])
            self.drivers[f"{name} {twins + 1}" if twins else name] = move._bind(particles, stream)
        if pressure is not None:
            self.drivers["Volume"] = VolumeDriver(particles, len(moves), pressure, self.refresh)
        self.kernels = [kernel for driver in self.drivers.values() for kernel in driver.kernels]
        self.tuning = False
        self.tuning_sweeps = 0
        self.refresh()

    def refresh(self) -> None:
        for driver in self.drivers.values():
            driver.tuning = self.tuning
            driver.follow_geometry()
            driver.configure()

    def _switch(self, tuning: bool) -> None:
        if tuning != self.tuning:
            self.tuning = tuning
            self.take_counts()
            self.refresh()

    def tune(self, sweeps: int) -> None:
        """Rounds end at fixed sweep counts, so it does not matter how tuning is cut into calls."""
        self._switch(tuning=True)
        round_length = math.ceil(MOVES_PER_ROUND / len(self.particles.mobile))
        round_length = min(round_length, _LONGEST_ROUND)
        while sweeps > 0:
            length = min(sweeps, round_length - self.tuning_sweeps % round_length)
            advance(self.particles.system, self.kernels, length, 0, 0, None)
            sweeps -= length
            self.tuning_sweeps += length
            rounds, rest = divmod(self.tuning_sweeps, round_length)
            if rest == 0:
                self._end_round(rounds)

    def _end_round(self, rounds: int) -> None:
        for driver in self.drivers.values():
            driver.tune()
            driver.configure()
        if rounds % 128 == 16:  # the density may have changed
            self.particles.fit_cells()
            for driver in self.drivers.values():
                driver.refit()
            self.refresh()

    def run(self, sweeps: int, first: int, every: int, measure: Callable[[], None]) -> None:
        self._switch(tuning=False)
        advance(self.particles.system, self.kernels, sweeps, first, every, measure)

    def take_counts(self) -> dict[str, tuple[int, int]]:
        """Attempts and acceptances of each move since the last call."""
        counts = {}
        for name, driver in self.drivers.items():
            tallies = [take_tally(kernel) for kernel in driver.kernels]
            counts[name] = sum(t["attempted"] for t in tallies), sum(t["accepted"] for t in tallies)
        return counts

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

    def restore(self, state: dict[str, Any]) -> None:
        for driver, driver_state in zip(self.drivers.values(), state["drivers"], strict=True):
            driver.restore(driver_state)
        self.tuning, self.tuning_sweeps = bool(state["tuning"]), int(state["tuning_sweeps"])
        self.refresh()

    def inherit(self, other: "Chain") -> None:
        """Goes on from a chain of the same moves, whose system has been edited."""
        self.restore(other.state())
        ratio = self.particles.model.sigma.min() / other.particles.model.sigma.min()
        for driver in self.drivers.values():
            driver.history.clear()  # so that tuning can take large steps again
            driver.rescale(float(ratio))
            driver.refit()
        self.refresh()
