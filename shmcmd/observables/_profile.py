"""The density along one axis of the cell."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import count, finite
from .._common.statistics import estimate
from .._system.geometry import completed_cell
from .._system.system import System
from ._base import Context, Findings, Observable


@dataclasses.dataclass(frozen=True, eq=False)
class Profile:
    """The density of one species along an axis, in bins.

    Attributes
    ----------
    position : ndarray
        The centres of the bins, as distances from the face of the cell at its origin.
    density, error : ndarray
        Atoms per volume, and the standard error. Along another axis that is not periodic, a bin
        counts as one unit of length wide.
    """

    position: np.ndarray
    density: np.ndarray
    error: np.ndarray


@dataclasses.dataclass(frozen=True, kw_only=True)
class DensityProfile(Observable):
    """The density of each species in slices of the cell, as ``result.profile["Ar"]``.

    Parameters
    ----------
    axis : {0, 1, 2, "x", "y", "z"}, optional
        The cell vector that crosses the slices; they are parallel to the other two.
    bins : int, optional
        The number of slices, of equal width.
    limits : (float, float), optional
        The distances between which they lie. By default they fill the cell, and scale with it at
        constant pressure. An axis that is not periodic needs limits.
    every : int, optional
        One in so many samples is measured.
    """

    axis: int | str = 2
    bins: int = 100
    limits: tuple[float, float] | None = None
    _name = "density profile"

    def __post_init__(self) -> None:
        super().__post_init__()
        axis = "xyz".index(str(self.axis)) if self.axis in ("x", "y", "z") else self.axis
        object.__setattr__(self, "axis", count("axis", axis, 0, 2))
        object.__setattr__(self, "bins", count("bins", self.bins, 1, 100_000))
        if self.limits is not None:
            limits = tuple(finite("limits", x) for x in np.ravel(self.limits))
            if len(limits) != 2 or limits[0] >= limits[1]:
                raise ValueError(f"limits must be a lower and an upper one, not {self.limits!r}")
            object.__setattr__(self, "limits", limits)

    def _prepare(self, system: System) -> Observable:
        if self.limits is None and not system.periodic[int(self.axis)]:
            raise ValueError("DensityProfile needs limits=(low, high) along an axis that is open")
        return self

    def _measure(self, context: Context) -> ArrayLike:
        system, axis = context.system, int(self.axis)
        cell = completed_cell(system.box)
        dual = np.linalg.inv(cell)[:, axis]
        height = 1 / np.linalg.norm(dual)
        low, high = self.limits or (0.0, height)
        along = system.positions @ dual * height - low
        if system.periodic[axis]:
            if high - low > height * (1 + 1e-9):
                raise ValueError(
                    f"the limits of DensityProfile span more than the cell, {height:g}"
                )
            along %= height
        bins = np.floor(along * (self.bins / (high - low)))
        inside = (bins >= 0) & (bins < self.bins)
        indices = system.types[inside] * self.bins + bins[inside].astype(int)
        counts = np.bincount(indices, minlength=system.n_types * self.bins)
        slice_volume = abs(np.linalg.det(cell)) / height * (high - low) / self.bins
        return np.append([low, high], counts / slice_volume)

    def _summarise(self, columns: dict[str, np.ndarray], context: Context, into: Findings) -> None:
        species = context.system.model.species
        rows = columns[self._name].reshape(-1, 2 + len(species) * self.bins)
        edges = np.linspace(rows[:, 0].mean(), rows[:, 1].mean(), self.bins + 1)
        for name, samples in zip(species, np.split(rows[:, 2:].T, len(species)), strict=True):
            bins = [estimate(series) for series in samples]
            into.profiles[name] = Profile(
                position=(edges[1:] + edges[:-1]) / 2,
                density=np.array([found.mean for found in bins]),
                error=np.array([found.error for found in bins]),
            )
