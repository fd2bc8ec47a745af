"""The radial distribution function."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import count, positive
from .._common.statistics import estimate
from .._core.system.probes import count_pairs
from .._system.geometry import half_box
from .._system.particles import Particles
from ._base import Context, Findings, Observable, need_volume


@dataclasses.dataclass(frozen=True, eq=False)
class RadialDistribution:
    """g and its standard error, in bins centred on r."""

    r: np.ndarray
    g: np.ndarray
    error: np.ndarray


@dataclasses.dataclass(frozen=True, kw_only=True)
class RDF(Observable):
    """result.rdf["Ar", "Kr"]: g(r) for each pair of species, which is 1 in an ideal gas of any N.

    By default it goes out to half the box, or to 5σ if that is less.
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

    def _prepare(self, particles: Particles) -> Observable:
        need_volume("g(r)", particles)
        largest = half_box(particles.atoms)
        r_max = self.r_max or min(largest, 5 * float(particles.model.sigma.max()))
        self._check_fits(r_max, particles)
        particles.extra_reach = r_max
        particles.set_cell_width(particles.cell_width)
        return dataclasses.replace(self, r_max=r_max)

    @staticmethod
    def _check_fits(r_max: float, particles: Particles) -> None:
        """Past half the box, which may shrink, images count as neighbours; past all, none can."""
        width = 2 * half_box(particles.atoms)
        if r_max >= width:
            raise ValueError(f"g(r) cannot reach {r_max:g} in a box {width:g} wide: lower r_max")

    def _edges(self) -> np.ndarray:
        return np.linspace(0, self.r_max or 0.0, self.bins + 1)

    def _measure(self, context: Context) -> ArrayLike:
        particles, edges = context.particles, self._edges()
        self._check_fits(edges[-1], particles)
        populations = particles.counts.astype(float)
        pairs = np.maximum(np.outer(populations, populations) - np.diag(populations), 1)
        ideal = pairs[:, :, None] * 4 / 3 * math.pi * np.diff(edges**3) / particles.volume
        g = count_pairs(particles.system, edges[-1], self.bins) / ideal
        return g[np.triu_indices(len(populations))]

    def _summarise(self, columns: dict[str, np.ndarray], context: Context, into: Findings) -> None:
        species, edges = context.particles.model.species, self._edges()
        pairs = list(zip(*np.triu_indices(len(species)), strict=True))
        samples = columns[self._name].reshape(-1, len(pairs), self.bins)
        for k, (a, b) in enumerate(pairs):
            bins = [estimate(series) for series in samples[:, k].T]
            into.rdf[species[a], species[b]] = into.rdf[species[b], species[a]] = (
                RadialDistribution(
                    r=(edges[1:] + edges[:-1]) / 2,
                    g=np.array([found.mean for found in bins]),
                    error=np.array([found.error for found in bins]),
                )
            )
