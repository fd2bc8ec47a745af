"""One chain that is held within a window of N, and counts its transitions.

Link N joins the states N and N + 1. Each link has an activity of its own, which is learnt so that
the chain visits all states of the window about equally. The ratio of the chances of crossing a
link up and down then has the least variance (Bennett), and the link's activity is divided out.
"""

import math
import threading
from typing import Any

import numpy as np

from .._run.simulation import Simulation
from ..moves._exchange import ExchangeDriver
from ._particles import chain_of, population

_FIRST_LESSON = 12  # sweeps between two updates of the activities; doubled while crossings are few
_LONGEST_LESSON = 3000
_MOST_LESSONS, _MOST_LONGEST_LESSONS = 100, 4
# A link's own crossings count as much as the trend of its window once it has so many.
_PRIOR_CROSSINGS = 30
_BLIND_STEP = 1.5  # in ln z, for a chain that has crossed no link
_PUSH_PER_SWEEP, _STRONGEST_PUSH, _SWEEPS_TO_ENTER = 0.25, 50.0, 5000
_SWEEPS_BETWEEN_STOPS = 64
_FEWEST_ATTEMPTS = 100  # in a sweep, which has its own overhead


class Stopped(Exception):
    """The caller no longer waits for the result."""


class _WindowExchanges(ExchangeDriver):
    """N soon crosses a narrow window, and then it is the structure that has to change. So a sweep
    has fewer exchanges than usual.
    """

    def follow_geometry(self) -> None:
        self.kernel.far = None  # the chances are those of the whole energy

    def configure(self) -> None:
        super().configure()
        self.kernel.attempts = max(self.kernel.attempts // 3, _FEWEST_ATTEMPTS)


class Walker:
    """`excess` is ln z of each link of the window, less that of an ideal gas: μ_ex / kT."""

    def __init__(self, simulation: Simulation, stop: threading.Event) -> None:
        self.simulation, self.stop = simulation, stop
        self.system, self.chain = simulation.system, chain_of(simulation)
        usual = self.chain.drivers["Exchange"]
        driver = _WindowExchanges(
            self.system, simulation.ensemble, usual.kernels[0].stream, self.chain.refit
        )
        driver.load_state(usual.state())
        self.chain.drivers["Exchange"], self.kernel = driver, driver.kernel
        self.chain.kernels = [x for each in self.chain.drivers.values() for x in each.kernels]
        self.chain.refresh()
        self.low, self.excess = 0, np.zeros(0)

    def _allow(self, low: int, excess: np.ndarray) -> None:
        """Opens these links, and walls off all others."""
        activities = np.full((1, low + len(excess) + 1), np.nan)
        activities[0, low:-1] = excess + ideal_ln_activity(low, len(excess), self.system.volume)
        self.kernel.ln_activity = activities

    def enter(self, low: int, excess: np.ndarray) -> None:
        """Takes a new window, and inserts or deletes until N lies within it."""
        self.kernel.transitions, high = None, low + len(excess)
        for sweep in range(_SWEEPS_TO_ENTER):
            n = population(self.system)
            if low <= n <= high:
                self.low, self.excess = low, excess.copy()
                self._allow(low, excess)
                return
            push = min(_PUSH_PER_SWEEP * sweep, _STRONGEST_PUSH)
            if n < low:
                self._allow(n, np.full(low - n, excess[0] + push))
            else:
                self._allow(high, np.full(n - high, excess[-1] - push))
            self._advance(1, tuning=True)
        raise _jammed(n)

    def learn(self, crossings: float, sweeps: int = 0) -> None:
        """Tunes the moves and the activities, until one lesson has seen so many crossings of a
        link and has changed little, and for at least so many sweeps in all.
        """
        length, longest = _FIRST_LESSON, 0
        for _ in range(_MOST_LESSONS):
            counts = self._count(length, tuning=True)
            sweeps, longest = sweeps - length, longest + (length == _LONGEST_LESSON)
            change, total = _flattening(counts), np.sum(crossings_of(counts))
            self.excess += change
            self._allow(self.low, self.excess)
            settled = total >= crossings * len(change) and abs(change.mean()) < 0.5
            if counts[:, 0].all() and (longest or (settled and sweeps <= 0)):
                return
            if longest == _MOST_LONGEST_LESSONS:
                break
            # A chain that is pressed against a wall needs new activities, and not more time.
            if total >= 1 or counts[1:-1, 0].any():
                length = min(2 * length, _LONGEST_LESSON)
        raise _jammed(population(self.system))

    def collect(self, blocks: int, sweeps: int) -> np.ndarray:
        """For each block of so many sweeps, the counts of each state, with all settings frozen."""
        return np.array([self._count(sweeps, tuning=False) for _ in range(blocks)])

    def _count(self, sweeps: int, tuning: bool) -> np.ndarray:
        """For each state, the attempts made there and their chances of going up and down."""
        self.kernel.transitions = counts = np.zeros((self.low + len(self.excess) + 1, 3))
        self._advance(sweeps, tuning)
        return counts[self.low :]

    def _advance(self, sweeps: int, tuning: bool) -> None:
        for done in range(0, sweeps, _SWEEPS_BETWEEN_STOPS):
            if self.stop.is_set():
                raise Stopped
            length = min(_SWEEPS_BETWEEN_STOPS, sweeps - done)
            if tuning:
                self.chain.tune(length)
            else:
                self.chain.run(length, 0, 0, None)

    def state(self) -> dict[str, Any]:
        self.simulation.binding.publish()
        return self.simulation.state()


def _flattening(counts: np.ndarray) -> np.ndarray:
    """What each link's ln z should gain, for all states to be visited equally."""
    up, down = crossings_of(counts)
    visited = np.flatnonzero(counts[:, 0])
    bottom, top = visited[0], visited[-1]
    if (total := up.sum() + down.sum()) < 1:
        return np.where(np.arange(len(up)) < counts[:, 0].argmax(), -_BLIND_STEP, _BLIND_STEP)
    share = (up.sum() + 0.5) / (total + 1)
    change = np.log((down + _PRIOR_CROSSINGS * (1 - share)) / (up + _PRIOR_CROSSINGS * share))
    # A state that was often left, but only one way, borders on links that are far too steep.
    change[top:] += math.log(max(counts[top, 2] / 2, 1))
    change[:bottom] -= math.log(max(counts[bottom, 1] / 2, 1))
    return change


def _jammed(n: int) -> ValueError:
    return ValueError(
        f"at N = {n} particles can no longer be inserted and deleted, since the box is too full "
        "or too cold: lower n_max, or raise the temperature"
    )


def ideal_ln_activity(low: int, links: int, volume: float) -> np.ndarray:
    """That at which an ideal gas is as likely to hold N + 1 particles as N."""
    return np.log(np.arange(low + 1, low + links + 1) / volume)


def crossings_of(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each link, upwards and downwards, weighted as if its ends had been visited equally."""
    below, above = counts[:-1, 0], counts[1:, 0]
    both = np.maximum(below + above, 1)
    return counts[:-1, 1] * above / both, counts[1:, 2] * below / both
