"""Computational sand: Gaussian hills that fill the wells of a potential."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.bayes.terms import Hills
from ._arrays import finite_array, per_coordinate, scales


class Sand:
    """A bias potential of Gaussian hills, for `Target.with_sand`.

    With r = x − centre, G(x) = Σ height · exp(−(‖r / width‖² + (squeeze · r)²) / 2).

    Parameters
    ----------
    centres : array_like, shape (hills, dimension)
        The positions of the hills.
    heights : float or array_like, shape (hills,)
        One energy for all hills, or one for each. They are in the units of U, not of kT.
    width : float or array_like, shape (dimension,), default 1
        The standard deviation of every hill: one length, or one for each coordinate.
    squeeze : array_like, shape (hills, dimension), optional
        For each hill, a vector in inverse length along which it is made narrower. Zero by default.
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
        """A copy of the hills' positions, shaped (hills, dimension)."""
        return self._centres.copy()

    @property
    def heights(self) -> np.ndarray:
        """A copy of the hills' heights in the units of U, shaped (hills,)."""
        return self._heights.copy()

    @property
    def width(self) -> np.ndarray:
        """A copy of the hills' standard deviation along each coordinate, shaped (dimension,)."""
        return self._width.copy()

    @property
    def squeeze(self) -> np.ndarray:
        """A copy of the narrowing vectors in inverse length, shaped (hills, dimension)."""
        return self._squeeze.copy()

    def _term(self) -> Hills:
        return Hills(self._centres, self._heights, self._width, self._squeeze)

    def __repr__(self) -> str:
        return "<Sand: {} hills in {} dimensions>".format(*self._centres.shape)
