"""The radial distribution function."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import count, positive
from .._common.statistics import estimate
from .._core.system.probes import count_pairs
from .._system.geometry import half_box
from .._system.system import System
from ._base import Context, Findings, Observable, need_volume


@dataclasses.dataclass(frozen=True, eq=False)
class RadialDistribution:
    """A radial distribution function, in bins.

    Attributes
    ----------
    r : ndarray
        The centres of the bins, in the unit of length.
    g, error : ndarray
        g(r) and its standard error.
    """

    r: np.ndarray
    g: np.ndarray
    error: np.ndarray


@dataclasses.dataclass(frozen=True, kw_only=True)
class RDF(Observable):
    """The radial distribution function of each pair of species, as ``result.rdf["Ar", "Kr"]``.

    It is 1 in an ideal gas of any N. In an open system it is taken relative to the mean densities.
    For molecules the keys are site types, and pairs within a molecule are left out.

    Parameters
    ----------
    r_max : float, optional
        How far it goes. By default to half the box, or to 5σ if that is less.
    bins : int, optional
        The number of bins, of equal width.
    every : int, optional
        One in so many samples is measured.
    """

    r_max: float | None = None
    bins: int = 100
    every: int = 10
    _name = "rdf"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "bins", count("bins", self.bins, 1, 100_000))
        if self.r_max is not None:
            object.__setattr__(self, "r_max", positive("r_max", self.r_max))

    def _prepare(self, system: System) -> Observable:
        need_volume("g(r)", system)
        largest = half_box(system.box)
        r_max = self.r_max or min(largest, 5 * float(system.model.sigma.max()))
        self._check_fits(r_max, system)
        return dataclasses.replace(self, r_max=r_max)

    @property
    def _reach(self) -> float:
        return self.r_max or 0.0

    @staticmethod
    def _check_fits(r_max: float, system: System) -> None:
        """Past half the box, which may shrink, images count as neighbours; past all, none can."""
        width = 2 * half_box(system.box)
        if r_max >= width:
            raise ValueError(f"g(r) cannot reach {r_max:g} in a box {width:g} wide: lower r_max")

    def _edges(self) -> np.ndarray:
        return np.linspace(0, self.r_max or 0.0, self.bins + 1)

    def _measure(self, context: Context) -> ArrayLike:
        system, edges = context.system, self._edges()
        self._check_fits(edges[-1], system)
        shells = 4 / 3 * math.pi * np.diff(edges**3) / system.volume
        counts, upper = system.counts.astype(float), np.triu_indices(system.n_types)
        pairs = count_pairs(system, edges[-1], self.bins)
        if context.ensemble.activities:  # the means of the numbers are known only at the end
            return np.append(counts, (pairs / shells)[upper])
        ideal = np.outer(counts, counts)
        for component in system.model.components:  # less the pairs within a body
            sites = np.bincount(component.types, minlength=system.n_types)
            ideal -= np.outer(sites, sites) * counts[component.types[0]] / sites[component.types[0]]
        ideal = np.maximum(ideal, 1)
        return (pairs / (ideal[:, :, None] * shells))[upper]

    def _summarise(self, columns: dict[str, np.ndarray], context: Context, into: Findings) -> None:
        species, edges = context.system.model.species, self._edges()
        pairs = list(zip(*np.triu_indices(len(species)), strict=True))
        exchanged = context.ensemble.exchanged
        constant = {x.name for x in context.system.model.components if not x.labels} - {*exchanged}
        counted = len(species) if exchanged else 0
        rows = columns[self._name].reshape(-1, counted + len(pairs) * self.bins)
        counts, samples = rows[:, :counted].T, rows[:, counted:].reshape(-1, len(pairs), self.bins)
        for k, (a, b) in enumerate(pairs):
            g = samples[:, k].T
            if exchanged:
                g = _over_means(g, counts[a], counts[b] - (a == b and species[a] in constant))
            bins = [estimate(series) for series in g]
            into.rdf[species[a], species[b]] = into.rdf[species[b], species[a]] = (
                RadialDistribution(
                    r=(edges[1:] + edges[:-1]) / 2,
                    g=np.array([found.mean for found in bins]),
                    error=np.array([found.error for found in bins]),
                )
            )


def _over_means(pairs: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Series whose means are ⟨pairs⟩ / ⟨first⟩⟨second⟩, linearised for the sake of errors."""
    if not first.mean() * second.mean() > 0:
        return np.zeros_like(pairs)
    excess = first / first.mean() + second / second.mean() - 2
    return (pairs - pairs.mean(axis=1, keepdims=True) * excess) / (first.mean() * second.mean())
