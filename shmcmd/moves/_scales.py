"""Exact moves of one atom at two scales: a short step for each species, and long jumps.

A step must not depend on where an atom is, or detailed balance breaks. So in a system that is not
uniform, all atoms of a species take turns at the short step, which is tuned on those that are
caged by their neighbours, and at the long jump, which serves those that are free.
"""

import math
from typing import Any

import numpy as np

from .._core.moves.exact import ExactMove
from .._system.far_bounds import choose_near_radius
from .._system.geometry import half_box
from .._system.system import System
from ._base import MOVES_PER_ROUND, Driver
from ._cages import FEWEST_REMEMBERED, REMEMBERED, find_caged

CYCLE = 8  # sweeps, of which each species spends a whole number on long jumps
# Row e tells which sweeps of a cycle are long if e of them are, spread evenly.
_IS_LONG = np.diff(np.outer(np.arange(CYCLE + 1), np.arange(CYCLE + 1)) // CYCLE).astype(bool)
# The fewest and most long sweeps in a cycle, for a species that is not uniform.
_LONG_IF_UNEVEN = (1, 5)
JUMP_ACCEPTANCE = 0.35  # near which a Gaussian step decorrelates a liquid fastest
_FEWEST_ATTEMPTS = 16  # that a step of tuning learns from, where a species has few atoms
# A step of tuning costs as much as some hundred moves, so later ones wait for more attempts.
_SHARE_AT_ONCE, _MOST_AT_ONCE = 1 / 32, 5 * MOVES_PER_ROUND
SMOOTHING = 0.3  # the weight of the latest value in a running mean


class ScalesDriver(Driver):
    """All that is tuned is an array by type, but for what `refit` sets."""

    lengths = ("step", "jump")

    def __init__(
        self, system: System, stream: int, near_radius: float | None, jumps: bool, **tuned: Any
    ) -> None:
        self.short, self.long = ExactMove(system, stream), ExactMove(system, stream)
        self.given_near_radius, self.jumps = near_radius, jumps
        self.sigma = system.model.sigma.min(axis=1)
        self.in_box = math.isfinite(system.volume)
        super().__init__(
            system,
            [self.short, self.long],
            jump=self.sigma.copy(),
            long_acceptance=np.ones(system.n_types),
            long_sweeps=np.zeros(system.n_types),
            unevenness=np.zeros(system.n_types),
            **tuned,
        )
        self.by_group = np.zeros((2, system.n_types, 2, 3))
        self.short.caged = self.long.caged = system.site_array(np.uint8)
        self.long.history = system.site_array(np.uint16)
        self.refit()

    def _short_steps(self) -> np.ndarray | float:
        raise NotImplementedError

    def _tune_short(self, passed: np.ndarray, fresh: np.ndarray) -> None:
        """From the share of attempts that passed, for the types whose tallies are `fresh`."""
        raise NotImplementedError

    def _long_share(self) -> np.ndarray:
        """Of the sweeps, before it is made sure that both scales get their turn."""
        raise NotImplementedError

    def _learn(self, kernel: ExactMove, counts: np.ndarray, fresh: np.ndarray) -> None:
        """Sees a kernel's tallies by type, before they are cleared."""

    @property
    def uneven(self) -> np.ndarray:
        return self.tuned["unevenness"] > 0.5

    def refit(self) -> None:
        system = self.system
        self.tuned["near_radius"] = self.given_near_radius or choose_near_radius(
            system, system.model
        )

    def follow_geometry(self) -> None:
        self.near_radius = self.tuned["near_radius"]
        for kernel in (self.short, self.long):
            kernel.set_far_field(self.system.far_field(self.near_radius))

    def follow_cell(self) -> None:
        self.follow_geometry()
        # Of the settings, only the long jump follows the cell; unless the potential does.
        if self._makes_long_jumps or self.system.potential._follows_box or self.system.coulomb:
            self.configure()

    def configure(self) -> None:
        long_sweeps = np.zeros(self.system.n_types, dtype=int)
        if self.jumps:
            # In tuning, both scales are tried in every cycle.
            fewest = np.where(self.uneven, _LONG_IF_UNEVEN[0], self.tuning)
            most = np.where(self.uneven, _LONG_IF_UNEVEN[1], CYCLE - self.tuning)
            long_sweeps = np.minimum(np.maximum(np.rint(CYCLE * self._long_share()), fewest), most)
        is_long = np.ascontiguousarray(_IS_LONG[long_sweeps.astype(int)].T)
        self._makes_long_jumps = bool(is_long.any())
        self.short.step_sizes = ~is_long * self._short_steps()
        self.long.step_sizes = is_long * self._long_jump()
        for kernel, by_group in zip((self.short, self.long), self.by_group, strict=True):
            kernel.by_group = by_group if self.tuning else None

    def _long_jump(self) -> np.ndarray | float:
        return long_jump(self.system, self.sigma.min()) if self.in_box else self.tuned["jump"]

    def tune(self) -> None:
        so_far = self.short.tally["attempted"] + self.long.tally["attempted"]
        if self.by_group[..., 0].sum() < min(so_far * _SHARE_AT_ONCE, _MOST_AT_ONCE):
            return
        populations = self.system.mobile_counts
        enough = np.minimum(np.maximum(2 * populations, _FEWEST_ATTEMPTS), MOVES_PER_ROUND)
        short, long = self.by_group
        # Where a species is not uniform, its caged atoms alone decide the short step.
        deciding = np.where(self.uneven[:, None], short[:, 1], short.sum(axis=1))
        fresh = deciding[:, 0] >= np.where(self.uneven, _FEWEST_ATTEMPTS, enough)
        if fresh.any():
            self._learn(self.short, short.sum(axis=1), fresh)
            self._tune_short(deciding[:, 1] / np.maximum(deciding[:, 0], 1), fresh)
            short[fresh] = 0
        counts = long.sum(axis=1)
        if (fresh := counts[:, 0] >= enough).any():
            self._learn(self.long, counts, fresh)
            self._tune_long(counts, fresh, populations)
            long[fresh] = 0

    def _tune_long(self, counts: np.ndarray, fresh: np.ndarray, populations: np.ndarray) -> None:
        tuned, system = self.tuned, self.system
        passed = counts[:, 1] / np.maximum(counts[:, 0], 1)
        tuned["long_acceptance"] += SMOOTHING * fresh * (passed - tuned["long_acceptance"])
        if not self.in_box:
            free = self.by_group[1, :, 0]
            surplus = 2 * fresh * (free[:, 1] / np.maximum(free[:, 0], 1) - JUMP_ACCEPTANCE)
            # Were it shorter than σ, an atom in a cluster could make it too.
            shortest = (
                np.minimum(self.sigma, room(self.system) / 3) if system.dimensions == 3 else 0
            )
            tuned.adjust(
                "jump", surplus, np.maximum(shortest, 1e-6 * self.sigma), room(self.system)
            )
        before = tuned["long_sweeps"].copy()
        tuned["long_sweeps"] += fresh * counts[:, 0] / np.maximum(populations, 1)
        # At every second jump, since a look costs a good part of a small sweep.
        for type in np.flatnonzero(tuned["long_sweeps"] // 2 > before // 2).tolist():
            if (jumps := min(int(tuned["long_sweeps"][type]), REMEMBERED)) >= FEWEST_REMEMBERED:
                self._find_cages(type, jumps)

    def _find_cages(self, type: int, jumps: int) -> None:
        system, was_uneven = self.system, self.uneven[type]
        sites = system.mobile[system.types[system.mobile] == type]
        if len(sites) == 0:
            return
        caged, differ = find_caged(system.rows(self.long.history)[sites], jumps)
        self.tuned["unevenness"][type] += SMOOTHING * (differ - self.tuned["unevenness"][type])
        system.rows(self.short.caged)[sites] = caged & self.uneven[type]
        if self.uneven[type] and not was_uneven:
            self.tuned.hasten("step", type)

    def _site_arrays(self) -> dict[str, Any]:
        return {"caged": self.short.caged, "rejections": self.long.history}

    def state(self) -> dict[str, Any]:
        rows = {name: self.system.rows(x).copy() for name, x in self._site_arrays().items()}
        return super().state() | rows | {"by_group": self.by_group.copy()}

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        arrays = {name: self.system.rows(x) for name, x in self._site_arrays().items()}
        for name, array in (arrays | {"by_group": self.by_group}).items():
            if np.shape(state.get(name, 0)) == array.shape:  # an edit may have changed N
                array[:] = state[name]


def long_jump(system: System, sigma: float) -> float:
    """In a box, two mean spacings: far enough for new neighbours, and near for the cache."""
    if math.isinf(system.volume):
        return room(system) / 2
    spacing = (system.volume / system.fitted_n) ** (1 / 3)
    return min(2 * spacing, 2 * half_box(system.box), 1e4 * sigma)


def room(system: System) -> float:
    """A jump need not go farther than the particles have room to."""
    if system.trap_width:
        width = system.trap_width
    elif sum(system.periodic) == system.dimensions:
        width = float(np.linalg.norm(system.box.cell.array, axis=1).max())
    else:
        width = 2 * system.model.sigma.max()
    return max(width, system.model.sigma.min())


class JumpDriver(ScalesDriver):
    """The short step is a Gaussian jump too."""

    def __init__(
        self, system: System, stream: int, near_radius: float | None, step: float | None
    ) -> None:
        self.step = step
        first_steps = 0.1 * system.model.sigma.min(axis=1)
        super().__init__(system, stream, near_radius, jumps=step is None, step=first_steps)

    def _short_steps(self) -> np.ndarray | float:
        return self.step or self.tuned["step"]

    def _tune_short(self, passed: np.ndarray, fresh: np.ndarray) -> None:
        surplus = 2 * fresh * (passed - JUMP_ACCEPTANCE)
        self.tuned.adjust("step", surplus, 1e-6 * self.sigma, room(self.system))

    def _long_share(self) -> np.ndarray:
        """In a uniform gas, tuning makes the short step long."""
        return self.uneven * self.tuned["long_acceptance"]
