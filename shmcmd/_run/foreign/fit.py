"""Fits the surrogate to what the calculator has given, by linear least squares.

What counts is the change of U − Ũ over a proposal, so the data are differences of energies. There
is only one of those for each call, against 3N forces. The forces and a smoothness prior therefore
join them, each with the weight that best predicts differences that were left out.

The same data are fitted twice: by pairs alone, which gives Ũ, and with many-body terms too. The
second fit less the first is the term W of a `Screen`.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms

from ..._system.system import System
from .basis import Basis
from .calculator import Evaluation

_MOST_DIFFERENCES = 400
_FEWEST_TO_VALIDATE, _FOLDS = 12, 6
_MOST_PROBED = 200  # atoms of a configuration whose forces are used
# The forces of the k-th configuration get this weight over k, so that early ones soon fade.
_NEWEST_FORCES, _LEAST_WEIGHT = 4, 0.01
_FORCE_WEIGHTS = (1e3, 1e2, 10.0, 1.0, 0.1, 0.01)
_SMOOTHINGS = (0.1, 3.0, 100.0)
_MANY_BODY_SMOOTHINGS, _MANY_BODY_RIDGE = (0.003, 0.3), 0.03  # the ridge is times the smoothing
_TYPICAL_FORCE = 20.0  # in kT over the distance of neighbours
# In kT. A table follows a potential to a share of its well's depth, so noise must not make a well.
_NEGLIGIBLE = 1e-4
_OUTLIER = 5.0  # times the median size of a difference
_VOLUME_PRIOR = 100.0  # the size expected of a coefficient of the volume term, in kT
# From each knot to the next one inwards, the wall's rise grows by this factor, and by kT.
_WALL_GROWTH = 1.2


class Solution(NamedTuple):
    weights: np.ndarray
    """Of each feature, as an energy."""
    error: float
    """The mean error, in kT, of a difference that was left out; infinite if there are too few."""


class Fit:
    """The features are the basis's functions, then N v and N v², with v = ln V/V₀.

    Without a basis, only N v is fitted, to what a given surrogate leaves over. That is too noisy
    for a curvature, and one that came out too large would keep the volume from part of its range.
    """

    def __init__(self, system: System, basis: Basis | None, with_volume: bool) -> None:
        self.system, self.basis, self.with_volume = system, basis, with_volume
        self.reference_volume = system.volume if with_volume else 1.0
        self.n_splines = basis.n_splines if basis else 0
        size = self.n_splines + (basis.n_many_body if basis else 0) + 2
        self.differences = np.zeros((0, size + 1))
        """A row for each proposal: the change of each feature, and last that of the energy."""
        self.force_products = np.zeros((size + 1, size + 1))
        """The normal equations of the forces, with the target last; a mean over configurations."""
        self.seen = np.zeros(self.n_splines, dtype=bool)
        self.in_wall = ~self.seen
        """The splines that the last solution had no data for."""
        self.added = 0
        self._features: dict[Evaluation, np.ndarray] = {}

    def _volume_features(self, volume: float) -> np.ndarray:
        v = math.log(volume / self.reference_volume) if self.with_volume else 0.0
        return self.system.n * np.array([v, v * v if self.basis else 0.0])

    def features(self, system: System, radius: float) -> np.ndarray:
        """Of another system of the same atoms."""
        assert self.basis is not None
        return np.append(self.basis.values(system, radius), self._volume_features(system.volume))

    def add(self, start: Evaluation, end: Evaluation, explained: float = 0.0) -> None:
        """`explained` is the change of a given surrogate's energy."""
        self.added += 1
        self._features = {x: self._features_of(x, with_forces=x is end) for x in (start, end)}
        change = self._features[end] - self._features[start]
        row = np.append(change, end.energy - start.energy - explained)
        # The first ones are from far out of equilibrium, so the oldest third is always let go.
        kept = min(math.ceil(2 * self.added / 3), _MOST_DIFFERENCES)
        self.differences = np.vstack([self.differences, row])[-kept:]

    def _features_of(self, point: Evaluation, with_forces: bool) -> np.ndarray:
        if point in self._features:
            return self._features[point]
        system, volume = self.system, self._volume_features(point.volume)
        if self.basis is None:
            return volume
        stride = math.ceil(system.n_mobile / _MOST_PROBED)
        probed = system.mobile[self.added % stride :: stride]
        atoms = Atoms(system.box.numbers, point.positions, cell=point.cell, pbc=system.box.pbc)
        rows = self.basis.derivatives(atoms, system.types, probed)
        self.seen |= rows[0, : self.n_splines] > 0
        if with_forces and point.has_forces:
            self._add_forces(point, probed, rows[2:].reshape(len(probed), 3, -1), rows[1])
        return np.append(rows[0], volume)

    def _add_forces(
        self, point: Evaluation, probed: np.ndarray, features: np.ndarray, virial: np.ndarray
    ) -> None:
        assert point.forces is not None
        system, forces = self.system, point.forces[probed]
        typical = _TYPICAL_FORCE * system.kT / float(system.model.sigma.min())
        rows = np.concatenate([features, np.zeros((len(probed), 3, 2)), forces[:, :, None]], axis=2)
        # The huge force of a close pair must not decide the fit.
        rows /= np.sqrt(typical**2 + (forces**2).sum(axis=1))[:, None, None]
        rows = rows.reshape(-1, rows.shape[2])
        if self.with_volume and point.stress is not None and np.isfinite(point.stress).all():
            v = math.log(point.volume / self.reference_volume)
            slope = point.stress[:3].mean() * point.volume
            row = np.append(virial, [system.n, 2 * system.n * v, slope])
            rows = np.vstack([rows, row / math.hypot(_TYPICAL_FORCE * system.n * system.kT, slope)])
        weight = max(_NEWEST_FORCES / (self.added + _NEWEST_FORCES), _LEAST_WEIGHT)
        self.force_products += weight * (rows.T @ rows - self.force_products)

    def solve(self) -> Solution:
        """By pairs and the volume term alone."""
        solution = self._solve(self._used(with_many_body=False), _SMOOTHINGS)
        splines = solution.weights[: self.n_splines]
        splines[np.abs(splines) < _NEGLIGIBLE * self.system.kT] = 0
        splines[:] = self._walled(splines, used := self._used_splines())
        self.in_wall = ~used.ravel()
        return solution

    def solve_with_many_body(self, pairs: Solution) -> Solution:
        """What is to be added to `pairs`. Inside the closest pair seen, their wall stays."""
        weights, error = self._solve(self._used(with_many_body=True), _MANY_BODY_SMOOTHINGS)
        weights -= pairs.weights
        used = self._used_splines()
        for row, known in zip(weights[: used.size].reshape(used.shape), used, strict=True):
            row[~known] = row[np.argmax(known)] if known.any() else 0.0
        return Solution(weights, error)

    def _solve(self, used: np.ndarray, smoothings: tuple[float, ...]) -> Solution:
        kT = self.system.kT
        # From here on, the coefficients and the energies are in kT.
        x, y = self.differences[:, :-1][:, used], self.differences[:, -1] / kT
        weights = 1 / np.hypot(1, y / (_OUTLIER * (1 + np.median(np.abs(y)))))
        x, y = x * weights[:, None], y * weights
        products, targets = x.T @ x, x.T @ y
        force_products = kT**2 * self.force_products[:-1, :-1][np.ix_(used, used)]
        force_targets = kT * self.force_products[:-1, -1][used]
        roughness, ridge = self._priors(used)
        candidates = list(
            itertools.product(_FORCE_WEIGHTS if force_products.any() else [0.0], smoothings)
        )
        if len(y) < _FEWEST_TO_VALIDATE:
            candidates = candidates[1:2]
        best = math.inf, np.zeros(used.sum())
        for weight, smoothing in candidates:
            matrix = products + weight * force_products + smoothing * roughness + ridge
            solved = np.linalg.solve(
                matrix, np.column_stack([targets + weight * force_targets, x.T])
            )
            error = _validation_error(y - x @ solved[:, 0], x, solved[:, 1:])
            if error < best[0]:
                best = error, solved[:, 0]
        coefficients = np.zeros(len(used))
        coefficients[used] = kT * best[1]
        return Solution(coefficients, best[0] if len(y) >= _FEWEST_TO_VALIDATE else math.inf)

    def _used_splines(self) -> np.ndarray:
        """For each pair of species, those from the closest pair that was seen outwards."""
        seen = self.seen.reshape(-1, self.basis.size if self.basis else 1)
        return np.logical_or.accumulate(seen, axis=1)

    def _used(self, with_many_body: bool) -> np.ndarray:
        used = np.full(len(self.force_products) - 1, with_many_body)
        used[: self.n_splines], used[-2:] = self._used_splines().ravel(), True
        return used

    def _priors(self, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        roughness = np.zeros((len(used), len(used)))
        if self.basis is not None:
            size = self.basis.size
            # A potential may bend sharply at its core, and ever less towards its end.
            stiffness = np.maximum(self.basis.centres / self.system.model.sigma.min(), 0.7) ** 4
            bends = np.diff(np.eye(size + 2), 2, axis=0)[:, :size] * stiffness[:, None]
            for start in range(0, self.n_splines, size):
                block = slice(start, start + size)
                roughness[block, block] = bends[used[block]].T @ bends[used[block]]
            many_body = np.arange(self.n_splines, len(used) - 2)
            roughness[many_body, many_body] = _MANY_BODY_RIDGE
        ridge = np.append(np.full(used.sum() - 2, 1e-6), [_VOLUME_PRIOR**-2] * 2)
        return roughness[np.ix_(used, used)], np.diag(ridge)

    def _walled(self, coefficients: np.ndarray, used: np.ndarray) -> np.ndarray:
        """Inside the closest pair seen, a wall goes on with the slope, and steepens.

        It starts gently, so that proposals find out whether the atoms can come closer still.
        """
        if self.basis is None:
            return coefficients
        rows = np.pad(coefficients.reshape(used.shape), [(0, 0), (0, 2)])
        for row, known in zip(rows, used, strict=True):
            first = int(np.argmax(known)) if known.any() else self._first_guess()
            rise = max(row[first] - row[first + 1], 0.0)
            for k in reversed(range(first)):
                rise = _WALL_GROWTH * rise + self.system.kT
                row[k] = row[k + 1] + rise
            row[:2] = row[2]  # so that it levels off smoothly where the basis ends
        return rows[:, :-2].ravel()

    def _first_guess(self) -> int:
        """Where the wall begins for species that have not met yet."""
        assert self.basis is not None
        return int(np.searchsorted(self.basis.centres, 0.9 * self.system.model.sigma.min()))

    def guess(self) -> np.ndarray:
        """The coefficients before any data: only a wall."""
        return self._walled(np.zeros(self.n_splines), self._used_splines())

    def state(self) -> dict[str, Any]:
        names = ("reference_volume", "differences", "force_products", "seen", "in_wall", "added")
        return {name: np.copy(x) if np.ndim(x := getattr(self, name)) else x for name in names}

    def load_state(self, state: dict[str, Any]) -> None:
        if np.shape(state["force_products"]) != self.force_products.shape:
            raise ValueError("the data of the surrogate's fit are damaged")
        self.reference_volume, self.added = float(state["reference_volume"]), int(state["added"])
        self.differences, self.force_products, self.seen, self.in_wall = (
            np.array(state[name]) for name in ("differences", "force_products", "seen", "in_wall")
        )


def _validation_error(residuals: np.ndarray, x: np.ndarray, influence: np.ndarray) -> float:
    """The mean error of stretches of rows, each predicted by the fit without it.

    Successive differences share a configuration, so one left out alone is partly known from its
    neighbours, and a fit that follows the noise would seem best. The hat matrix is `x @ influence`.
    """
    total = 0.0
    for rows in np.array_split(np.arange(len(x)), min(_FOLDS, len(x))):
        unexplained = (1 + 1e-9) * np.eye(len(rows)) - x[rows] @ influence[:, rows]
        total += np.abs(np.linalg.solve(unexplained, residuals[rows])).sum()
    return total / len(x)
