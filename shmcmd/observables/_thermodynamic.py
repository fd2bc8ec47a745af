"""Chemical potential and configurational temperature."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import count
from .._common.statistics import Estimate, estimate
from .._core.system.probes import insertion_weight, temperature_terms
from .._system.particles import Particles
from ._base import Context, Findings, Observable, need_volume, ratio

_INSERTION_STREAM = 1 << 17
_LARGEST_WEIGHT = 1e290  # leaves room for the sum over samples


@dataclasses.dataclass(frozen=True, kw_only=True)
class ChemicalPotential(Observable):
    """result["chemical_potential"]: the excess over an ideal gas, by Widom insertion.

    Mixtures get "chemical_potential_Ar" and so on. By default there are N insertions a sample.
    """

    insertions: int | None = None
    _name = "chemical_potential"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.insertions is not None:
            object.__setattr__(self, "insertions", count("insertions", self.insertions, 1, 10**9))

    def _prepare(self, particles: Particles) -> Observable:
        need_volume("the chemical potential", particles)
        return self

    def _measure(self, context: Context) -> ArrayLike:
        particles, model = context.particles, context.particles.model
        system, volume = particles.system, particles.volume
        tails = 2 * model.tail_energy @ particles.counts + model.tail_energy.diagonal()
        without_tails = [
            insertion_weight(system, species, self.insertions or system.n, _INSERTION_STREAM)
            for species in range(len(tails))
        ]
        with np.errstate(over="ignore", invalid="ignore"):
            # At constant pressure an insertion counts in proportion to the volume.
            weights = volume * np.append(1.0, without_tails * np.exp(-tails / volume / system.kT))
        if not weights.max() < _LARGEST_WEIGHT:
            raise ValueError(
                f"exp(−ΔU/kT) of an insertion overflows at kT = {system.kT:g}: "
                "check the units of the temperature, or leave out ChemicalPotential"
            )
        return weights

    def _summarise(self, columns: dict[str, np.ndarray], context: Context, into: Findings) -> None:
        species, kT = context.particles.model.species, context.particles.system.kT
        volumes, *weights = columns[self._name].reshape(-1, 1 + len(species)).T
        for symbol, weight in zip(species, weights, strict=True):
            name = self._name if len(species) == 1 else f"{self._name}_{symbol}"
            if not weight.any():  # no insertion has succeeded
                into.estimates[name] = Estimate(math.inf, math.inf, 0.0, np.zeros(0))
                continue
            mean = ratio(weight, volumes)
            found = estimate(-kT * (math.log(mean.mean) + mean.series / mean.mean - 1))
            # Where a few lucky insertions carry the mean, only they count as samples.
            lucky = (weight / weight.max()).sum() ** 2 / ((weight / weight.max()) ** 2).sum()
            into.estimates[name] = dataclasses.replace(found, ess=min(found.ess, float(lucky)))


@dataclasses.dataclass(frozen=True, kw_only=True)
class ConfigurationalTemperature(Observable):
    """result["configurational_temperature"]: ⟨|∇U|²⟩ / ⟨∇²U⟩, which should equal kT."""

    every: int = 10
    _name = "configurational_temperature"

    def _prepare(self, particles: Particles) -> Observable:
        if particles.dimensions != 3:
            raise ValueError("the configurational temperature is for particles in three dimensions")
        return self

    def _measure(self, context: Context) -> ArrayLike:
        pair = context.particles.model.pair
        at_cutoff = [pair(rc * (1 - 1e-12), a, b)[1] for (a, b), rc in np.ndenumerate(pair.cutoffs)]
        return temperature_terms(context.particles.system, np.array(at_cutoff))

    def _summarise(self, columns: dict[str, np.ndarray], context: Context, into: Findings) -> None:
        squares, curvatures = columns[self._name].reshape(-1, 2).T
        if curvatures.any():
            into.estimates[self._name] = ratio(squares, curvatures)
        else:  # no force has acted
            into.estimates[self._name] = Estimate(0.0, math.inf, 0.0, np.zeros(0))
