"""Chemical potential and configurational temperature."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import count
from .._common.statistics import Estimate, estimate
from .._core.system.probes import insertion_weight, temperature_terms
from .._system.system import System
from ._base import Context, Findings, Observable, need_volume, ratio

_INSERTION_STREAM = 1 << 17
_LARGEST_WEIGHT = 1e290  # leaves room for the sum over samples


@dataclasses.dataclass(frozen=True, kw_only=True)
class ChemicalPotential(Observable):
    """The chemical potential less that of an ideal gas of the same density, by Widom insertion.

    It is an energy, ``result["chemical_potential"]``; a mixture has "chemical_potential_Ar" and so
    on. In an external field, the ideal gas is one without the field.

    Parameters
    ----------
    insertions : int, optional
        The number of test atoms of each species in a sample. By default, about as many as atoms.
    every : int, optional
        One in so many samples is measured.
    """

    insertions: int | None = None
    _name = "chemical_potential"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.insertions is not None:
            object.__setattr__(self, "insertions", count("insertions", self.insertions, 1, 10**9))

    def _prepare(self, system: System) -> Observable:
        need_volume("the chemical potential", system)
        if not _insertable(system):
            raise ValueError("ChemicalPotential is not defined for an ion that is inserted alone")
        return self

    def _measure(self, context: Context) -> ArrayLike:
        system = context.system
        insertions = self.insertions or system.fitted_n
        means = [
            insertion_weight(system, component, insertions, _INSERTION_STREAM)
            for component in _insertable(system).values()
        ]
        with np.errstate(over="ignore", invalid="ignore"):
            # At constant pressure an insertion counts in proportion to the volume.
            weights = system.volume * np.append(1.0, means)
        if not weights.max() < _LARGEST_WEIGHT:
            raise ValueError(
                f"exp(−ΔU/kT) of an insertion overflows at kT = {system.kT:g}: "
                "check the units of the temperature, or leave out ChemicalPotential"
            )
        return weights

    def _summarise(self, columns: dict[str, np.ndarray], context: Context, into: Findings) -> None:
        species, kT = _insertable(context.system), context.system.kT
        volumes, *weights = columns[self._name].reshape(-1, 1 + len(species)).T
        for symbol, weight in zip(species, weights, strict=True):
            name = (
                self._name
                if len(context.system.model.components) == 1
                else f"{self._name}_{symbol}"
            )
            if not weight.any():  # no insertion has succeeded
                into.estimates[name] = Estimate(math.inf, math.inf, 0.0, np.zeros(0))
                continue
            mean = ratio(weight, volumes)
            found = estimate(-kT * (math.log(mean.mean) + mean.series / mean.mean - 1))
            # Where a few lucky insertions carry the mean, only they count as samples.
            lucky = (weight / weight.max()).sum() ** 2 / ((weight / weight.max()) ** 2).sum()
            into.estimates[name] = dataclasses.replace(found, ess=min(found.ess, float(lucky)))


def _insertable(system: System) -> dict[str, int]:
    """The components that are neutral, by name."""
    model, charged = system.model, set()
    if model.coulomb is not None:
        charged = set(system.types[system.charges != 0].tolist())
    return {
        x.name: k
        for k, x in enumerate(model.components)
        if abs(x.charges.sum()) < 1e-6 and (x.labels or x.types[0] not in charged)
    }


@dataclasses.dataclass(frozen=True, kw_only=True)
class ConfigurationalTemperature(Observable):
    """⟨|∇U|²⟩ / ⟨∇²U⟩, as ``result["configurational_temperature"]``: an energy that should be kT.

    Parameters
    ----------
    every : int, optional
        One in so many samples is measured.
    """

    every: int = 10
    _name = "configurational_temperature"

    def _prepare(self, system: System) -> Observable:
        if system.dimensions != 3:
            raise ValueError("the configurational temperature is for particles in three dimensions")
        model = system.model
        if model.coulomb is not None or model.molecules:
            raise ValueError("ConfigurationalTemperature does not take Coulomb or molecules")
        if model.hard_core is not None or model.field is not None:
            raise ValueError(
                "ConfigurationalTemperature needs smooth forces, which a hard core or an "
                "ExternalField does not give"
            )
        return self

    def _measure(self, context: Context) -> ArrayLike:
        return temperature_terms(context.system)

    def _summarise(self, columns: dict[str, np.ndarray], context: Context, into: Findings) -> None:
        squares, curvatures = columns[self._name].reshape(-1, 2).T
        if curvatures.any():
            into.estimates[self._name] = ratio(squares, curvatures)
        else:  # no force has acted
            into.estimates[self._name] = Estimate(0.0, math.inf, 0.0, np.zeros(0))
