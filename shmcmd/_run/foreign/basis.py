"""Cubic B-splines in ln r, of which a fitted pair potential is a sum."""

import functools
import itertools
import math

import numpy as np
from ase import Atoms

from ..._system.neighbors import neighbor_list
from ...potentials import PairPotential

KNOT_SPACING = 0.055  # in ln r
_INNERMOST = 0.1  # of the distance of neighbours in the start
_TOLERANCE = 1e-3
# The four cubics that meet on an interval, by rising powers of the position in it.
_CUBICS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class Basis:
    """`size` functions for each pair of species, from the inside out. All vanish at the cutoff."""

    def __init__(self, species: tuple[str, ...], spacing: float, cutoff: float) -> None:
        self.species, self.cutoff = species, cutoff
        self.size = math.ceil(math.log(cutoff / min(spacing, cutoff) / _INNERMOST) / KNOT_SPACING)
        self.pairs = list(itertools.combinations_with_replacement(range(len(species)), 2))
        self._kind = np.zeros((len(species), len(species)), dtype=int)
        for kind, (a, b) in enumerate(self.pairs):
            self._kind[a, b] = self._kind[b, a] = kind

    @property
    def centres(self) -> np.ndarray:
        """The distance at which each function peaks."""
        return self.cutoff * np.exp(KNOT_SPACING * (np.arange(self.size) - self.size - 1))

    def _at(self, r: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The four functions that are not zero at each r: their indices, values and slopes."""
        x = np.log(np.maximum(r / self.cutoff, 1e-300)) / KNOT_SPACING + self.size
        x = np.clip(x, 0, self.size * (1 - 1e-15))
        first = x.astype(int)
        powers = np.vander(x - first, 4, increasing=True)
        slopes = powers[:, :3] * [1, 2, 3] @ _CUBICS[1:] / KNOT_SPACING
        return first[:, None] + np.arange(4), powers @ _CUBICS, slopes

    def features(
        self, atoms: Atoms, types: np.ndarray, probed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What each function adds to U, to dU/d ln V, and to the forces on the `probed` atoms."""
        i, j, r, vectors = neighbor_list("ijdD", atoms, self.cutoff)
        columns, values, slopes = self._at(r)
        padded = self.size + 3
        columns += padded * self._kind[types[i], types[j]][:, None]
        total = padded * len(self.pairs)

        def summed(indices: np.ndarray, weights: np.ndarray, rows: int = 1) -> np.ndarray:
            sums = np.bincount(indices.ravel(), weights.ravel(), rows * total)
            sums = sums.reshape(rows, len(self.pairs), padded)[:, :, : self.size]
            return sums.reshape(rows, len(self.pairs) * self.size)

        row_of = np.full(len(atoms), -1)
        row_of[probed] = np.arange(len(probed))
        near = row_of[i] >= 0
        cells = row_of[i[near], None] * total + columns[near]
        pulls = vectors[near] / r[near, None] ** 2
        forces = [summed(cells, slopes[near] * pulls[:, [a]], len(probed)) for a in range(3)]
        return summed(columns, values)[0] / 2, summed(columns, slopes)[0] / 6, np.stack(forces, 1)

    def potential(self, coefficients: np.ndarray) -> PairPotential:
        """`coefficients` has a row for each pair of species."""
        curves = {
            (self.species[a], self.species[b]): functools.partial(self._curve, row)
            for (a, b), row in zip(self.pairs, coefficients, strict=True)
        }
        return PairPotential(curves, self.cutoff, tolerance=_TOLERANCE)

    def _curve(self, coefficients: np.ndarray, r: np.ndarray) -> np.ndarray:
        columns, values, _ = self._at(r)
        return (np.append(coefficients, np.zeros(3))[columns] * values).sum(axis=1)
