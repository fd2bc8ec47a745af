"""The functions that are fitted: cubic B-splines in ln r for pairs, and many-body terms."""

import functools
import itertools
import math
from typing import Any

import numpy as np
from ase import Atoms

from ..._core.terms.features import add_many_body, add_splines, count_many_body, grid_neighbours
from ..._system.neighbors import neighbor_list
from ..._system.system import System
from ...potentials import PairPotential

KNOT_SPACING = 0.055  # in ln r
# Where the splines and the many-body terms level off, as shares of the distance of neighbours.
_INNERMOST, _MANY_BODY_CORE = 0.1, 0.75
# With more species, fewer radial functions keep the many-body terms within this number.
_MOST_RADIAL, _MOST_MANY_BODY = 5, 340
_TOLERANCE = 1e-3
# The four cubics that meet on an interval, by rising powers of the position in it.
_CUBICS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class Basis:
    """`size` splines for each pair of species, from the inside out, and then the many-body terms.

    All vanish at their cutoff.
    """

    def __init__(
        self, species: tuple[str, ...], spacing: float, cutoff: float, inner_cutoff: float
    ) -> None:
        self.species, self.spacing = species, min(spacing, 0.7 * inner_cutoff)
        self.cutoff, self.inner_cutoff = cutoff, inner_cutoff
        self.size = math.ceil(math.log(cutoff / min(spacing, cutoff) / _INNERMOST) / KNOT_SPACING)
        n = len(species)
        self.pairs = list(itertools.combinations_with_replacement(range(n), 2))
        self._kinds = np.zeros((n, n), dtype=np.int64)
        for kind, (a, b) in enumerate(self.pairs):
            self._kinds[a, b] = self._kinds[b, a] = kind
        self.n_splines = len(self.pairs) * self.size
        counts = [count_many_body(n, k) for k in range(_MOST_RADIAL + 1)]
        self._n_radial = sum(count <= _MOST_MANY_BODY for count in counts) - 1
        self.n_many_body = counts[self._n_radial]

    @property
    def centres(self) -> np.ndarray:
        """The distance at which each spline peaks."""
        return self.cutoff * np.exp(KNOT_SPACING * (np.arange(self.size) - self.size - 1))

    def values(self, system: System, radius: float) -> np.ndarray:
        """What each function adds to U, counting only neighbours within the radius."""
        neighbours = grid_neighbours(system, radius)
        return self._sums(*neighbours, system.types, np.zeros((0, 2), dtype=np.int64), n_rows=1)[0]

    def derivatives(self, atoms: Atoms, types: np.ndarray, probed: np.ndarray) -> np.ndarray:
        """Rows of what each adds to U, to dU/d ln V, and to the forces on the `probed` atoms."""
        i, j, vectors = neighbor_list("ijD", atoms, self.cutoff)
        row_of = np.full(len(atoms), -1, dtype=np.int64)
        row_of[probed] = 2 + 3 * np.arange(len(probed))
        rows = np.column_stack([row_of[i], row_of[j]])
        return self._sums(i, types[j], vectors, types, rows, n_rows=2 + 3 * len(probed))

    def _sums(self, *neighbours: Any, n_rows: int) -> np.ndarray:
        i, others, vectors, types, rows = neighbours
        splines, rest = np.zeros((n_rows, self.n_splines)), np.zeros((n_rows, self.n_many_body))
        sizes = self._kinds, self.size, self.cutoff, KNOT_SPACING
        add_splines(i, others, vectors, types, rows, splines, *sizes)
        if self._n_radial:
            counts = len(self.species), self._n_radial
            lengths = _MANY_BODY_CORE * self.spacing, self.spacing, self.inner_cutoff
            add_many_body(i, others, vectors, types, rows, rest, *counts, *lengths)
        return np.hstack([splines, rest])

    def potential(self, coefficients: np.ndarray) -> PairPotential:
        """`coefficients` are those of the splines."""
        curves = {
            (self.species[a], self.species[b]): functools.partial(self._curve, row)
            for (a, b), row in zip(self.pairs, coefficients.reshape(-1, self.size), strict=True)
        }
        return PairPotential(curves, self.cutoff, tolerance=_TOLERANCE)

    def _curve(self, coefficients: np.ndarray, r: np.ndarray) -> np.ndarray:
        x = np.log(np.maximum(r / self.cutoff, 1e-300)) / KNOT_SPACING + self.size
        x = np.clip(x, 0, self.size * (1 - 1e-15))
        first = x.astype(int)
        values = np.vander(x - first, 4, increasing=True) @ _CUBICS
        padded = np.append(coefficients, np.zeros(3))
        return (padded[first[:, None] + np.arange(4)] * values).sum(axis=1)
