"""Computational sand: Gaussian hills that fill the wells of a potential."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.bayes.terms import Hills
from ._arrays import finite_array, per_coordinate, scales


class Sand:
    """G(x) = Σ height · exp(−|(x − centre) / width|² / 2), for `Target.with_sand`.

    `centres` is shaped (hills, dimension). `heights` is one energy, or one for each hill, and
    `width` is one length, or one for each coordinate. `squeeze`, shaped like `centres`,
    narrows each hill along one direction: it adds (squeeze · (x − centre))² to the square.
    """

    def __init__(
        self,
        centres: ArrayLike,
        heights: ArrayLike,
        width: ArrayLike = 1.0,
        *,
        squeeze: ArrayLike | None = None,
    ) -> None:
        self._centres = finite_array("centres", centres)
        if self._centres.ndim != 2:
            raise ValueError(f"centres must be shaped (hills, dimension), not {np.shape(centres)}")
        hills, dimension = self._centres.shape
        given = finite_array("heights", heights)
        if given.shape not in ((), (hills,)):
            raise ValueError(f"heights must be one number or {hills}, not shape {given.shape}")
        self._heights = np.full(hills, given)
        self._width = per_coordinate("width", scales("width", width), dimension)
        self._squeeze = 0 * self._centres if squeeze is None else finite_array("squeeze", squeeze)
        if self._squeeze.shape != self._centres.shape:
            raise ValueError(f"squeeze must be shaped like centres, not {self._squeeze.shape}")

    @property
    def centres(self) -> np.ndarray:
        return self._centres.copy()

    @property
    def heights(self) -> np.ndarray:
        return self._heights.copy()

    @property
    def width(self) -> np.ndarray:
        return self._width.copy()

    @property
    def squeeze(self) -> np.ndarray:
        return self._squeeze.copy()

    def _term(self) -> Hills:
        return Hills(self._centres, self._heights, self._width, self._squeeze)

    def __repr__(self) -> str:
        return "<Sand: {} hills in {} dimensions>".format(*self._centres.shape)
