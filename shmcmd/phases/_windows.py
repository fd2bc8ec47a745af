"""Windows of N: what their counts say about ln Π and its errors, and how long each should run."""

import dataclasses
import math
from typing import Any

import numpy as np

from ._walker import crossings_of, ideal_ln_activity

BLOCKS_PER_ROUND = 16
_GROUPS = 8  # into which the blocks of one chain are joined, for the errors
_FEWEST_CROSSINGS = 5  # of a link in each direction, for its error to mean anything
_FIRST_SWEEPS = 20 * BLOCKS_PER_ROUND
_MOST_GROWTH = 4.0  # in one round, since the variances that it rests on are rough
_MOST_WORK = 3e6  # moves in one task, some ten seconds, which is all that a kill can cost
_FIXED_WORK = 30  # of a sweep, in moves
_MARGIN = 1.1
_HOPELESS_SWEEPS = 300_000


@dataclasses.dataclass
class Window:
    """The states from `low` on, with two independent chains.

    One chain came from fewer particles and one from more. Where a droplet, cylinder or slab is slow
    to change its shape, they tend to err on opposite sides, and so the errors show it.
    """

    low: int
    excess: list[np.ndarray]
    """For each chain; the same for both from the time that they collect."""
    states: list[dict[str, Any]]
    blocks: list[np.ndarray]
    """For each chain, counts of the shape (block, state, 3)."""
    due: list[int]
    """The sweeps that each chain has yet to make in this round; -1 while it has to learn."""
    sweeps: int = 0
    """Of each chain, once this round is over."""

    @property
    def links(self) -> int:
        return len(self.excess[0])

    @property
    def work(self) -> float:
        """Of a sweep."""
        return self.low + self.links / 2 + _FIXED_WORK

    @property
    def measured(self) -> bool:
        counts = np.concatenate(self.blocks).sum(axis=0)
        return bool(np.min(crossings_of(counts)) >= _FEWEST_CROSSINGS)

    def steps(self, volume: float) -> np.ndarray:
        """ln Π(N + 1) − ln Π(N) at unit activity."""
        up, down = crossings_of(np.concatenate(self.blocks).sum(axis=0))
        return np.log(up / down) - self.excess[0] - ideal_ln_activity(self.low, self.links, volume)

    def deviations(self) -> np.ndarray:
        """Rows d such that the covariance of the steps is the sum of d dᵀ.

        Each is the linearised jackknife's change when a group of blocks is left out. The last row
        adds what half chains show, and the shorter groups miss, of a slow shift of all steps.
        """
        groups = np.concatenate([_grouped(blocks) for blocks in self.blocks])
        totals = groups.sum(axis=0)
        shares = groups / np.where(totals > 0, totals, 1)
        rates = shares[..., 1:] - shares[..., :1]
        changes = rates[:, :-1, 0] - rates[:, 1:, 1]
        rows = changes * math.sqrt(len(changes) / (len(changes) - 1))
        halves = changes.sum(axis=1).reshape(4, -1).sum(axis=1)
        missed = 4 / 3 * (halves @ halves) - np.square(rows.sum(axis=1)).sum()
        return np.vstack([rows, np.full(self.links, math.sqrt(max(missed, 0)) / self.links)])


def _grouped(blocks: np.ndarray) -> np.ndarray:
    """Joins consecutive blocks, which differ in length, into groups of about equal length."""
    attempts = blocks[..., 0].sum(axis=1)
    middles = (np.cumsum(attempts) - attempts / 2) / attempts.sum()
    groups = np.zeros((_GROUPS, *blocks.shape[1:]))
    np.add.at(groups, (middles * _GROUPS).astype(int), blocks)
    return groups


def plan_round(windows: list[Window], tolerance: float) -> float:
    """Sets what is due, which is nothing once the tolerance is met. Returns the work still needed.

    Sweeps go to each window by the root of variance over work (Neyman's allocation). The variance
    of the sum of its steps counts too, since that is what the coexistence values feel.
    """
    if not all(window.sweeps for window in windows):
        for window in windows:
            window.excess = [np.mean(window.excess, axis=0)] * 2
        wanted = np.full(len(windows), float(_FIRST_SWEEPS))
    elif unmeasured := [window for window in windows if not window.measured]:
        if (worst := max(unmeasured, key=lambda window: window.sweeps)).sweeps > _HOPELESS_SWEEPS:
            raise ValueError(
                f"between N = {worst.low} and {worst.low + worst.links} hardly any particle is "
                "inserted or deleted: lower n_max, or raise the temperature"
            )
        wanted = np.array([x.sweeps * (1 if x.measured else 2.0) for x in windows])
    else:
        wanted = _allocation(windows, tolerance)
    needed = 0.0
    for window, total in zip(windows, wanted, strict=True):
        more = total - window.sweeps
        needed += 2 * more * window.work
        if window.sweeps:
            # A short task would spend most of its time starting.
            more = more and max(more, window.sweeps / 8)
            more = min(more, (_MOST_GROWTH - 1) * window.sweeps, _MOST_WORK / window.work)
        sweeps = BLOCKS_PER_ROUND * math.ceil(more / BLOCKS_PER_ROUND)
        window.due, window.sweeps = [sweeps, sweeps], window.sweeps + sweeps
    return needed


def _allocation(windows: list[Window], tolerance: float) -> np.ndarray:
    deviations = [window.deviations() for window in windows]
    variances = np.array([np.square(rows).sum() for rows in deviations])
    of_sums = np.array([np.square(rows.sum(axis=1)).sum() for rows in deviations])
    sweeps = np.array([window.sweeps for window in windows], dtype=float)
    allowed = tolerance**2 * sum(window.links for window in windows)
    if variances.sum() <= allowed:
        return sweeps
    shares = np.sqrt((variances + of_sums) * sweeps / [window.work for window in windows])
    scale = (sweeps / np.maximum(shares, 1e-300)).min()
    while (variances * sweeps / np.maximum(scale * shares, sweeps)).sum() > allowed / _MARGIN:
        scale *= 1.05
    return np.maximum(scale * shares, sweeps)
