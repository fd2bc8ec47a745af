"""What is imposed on a system: its temperature, and its pressure or activities."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from ase import Atoms, units
from ase.data import atomic_numbers

from .._common.checks import finite, positive
from .geometry import mobile_indices

BySpecies = float | Mapping[str, float] | None


@dataclasses.dataclass(frozen=True)
class Ensemble:
    kT: float
    pressure: float | None = None
    activity: dict[str, float] | None = None
    fugacity: dict[str, float] | None = None
    """Kept apart from the activity, since they differ when kT is changed."""

    @property
    def activities(self) -> dict[str, float]:
        """Of the species that are exchanged; empty in a closed system."""
        if self.fugacity is not None:
            return {name: value / self.kT for name, value in self.fugacity.items()}
        return self.activity or {}

    def reduced_potential(self, energy: float, volume: float, counts: Mapping[str, int]) -> float:
        """Minus the logarithm of a state's weight, but for factors that depend on N and V alone."""
        work = self.pressure * volume if self.pressure else 0.0
        chemical = sum(counts[name] * math.log(z) for name, z in self.activities.items())
        return (energy + work) / self.kT - chemical


def checked_kT(kT: float | None, temperature_K: float | None) -> float:
    if (kT is None) == (temperature_K is None):
        raise TypeError("give exactly one of kT and temperature_K")
    return positive("kT", units.kB * positive("temperature_K", temperature_K) if kT is None else kT)


def checked_ensemble(
    atoms: Atoms,
    kT: float | None = None,
    temperature_K: float | None = None,
    pressure: float | None = None,
    activity: BySpecies = None,
    fugacity: BySpecies = None,
) -> Ensemble:
    kT = checked_kT(kT, temperature_K)
    if activity is not None and fugacity is not None:
        raise TypeError("give activity or fugacity, not both: one is the other times kT")
    if pressure is not None and (activity is not None or fugacity is not None):
        raise TypeError(
            "activity or fugacity cannot go with pressure: nothing would then fix the size of "
            "the system, so give only one of them"
        )
    return Ensemble(
        kT,
        None if pressure is None else finite("pressure", pressure),
        _by_species("activity", activity, atoms),
        _by_species("fugacity", fugacity, atoms),
    )


def _by_species(name: str, given: Any, atoms: Atoms) -> dict[str, float] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        value = positive(name, given)
        return {sole_species(name, atoms): value}
    if not given:
        raise ValueError(f"{name} is an empty dict: give a value for each species to exchange")
    for species in given:
        if species not in atomic_numbers:
            raise ValueError(f"{name} names {species!r}, which is not a chemical symbol")
    return {species: positive(f"{name}[{species!r}]", given[species]) for species in sorted(given)}


def sole_species(name: str, atoms: Atoms) -> str:
    """That of the mobile atoms; without any, the one that the potential names, or else argon."""
    found = set(atoms.symbols[mobile_indices(atoms, may_be_none=True)])
    if not found:
        found = _symbols_in(getattr(atoms.calc, "parameters", {})) - set(atoms.symbols) or {"Ar"}
    if len(found) > 1:
        example = ", ".join(f"{species!r}: ..." for species in sorted(found))
        raise ValueError(f"there are several species, so give {name} as a dict: {{{example}}}")
    return found.pop()


def _symbols_in(parameters: Any) -> set[str]:
    if isinstance(parameters, str):
        return {parameters} & atomic_numbers.keys()
    if isinstance(parameters, Mapping):
        nested = [x for x in parameters.values() if not isinstance(x, str)]
        parameters = [*parameters, *nested]
    if isinstance(parameters, list | tuple):
        return set().union(*map(_symbols_in, parameters))
    return _symbols_in(parameters.parameters) if hasattr(parameters, "parameters") else set()
