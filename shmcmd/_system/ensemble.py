"""What is imposed on a system: its temperature, and its pressure or activities."""

import contextlib
import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from ase import Atoms, units
from ase.data import atomic_numbers
from ase.symbols import string2symbols

from .._common.checks import finite, positive
from .geometry import mobile_indices
from .molecules import molecule_names, site_labels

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
        """Empty in a closed system. A salt, whose ions come and go together, is "Na+Cl"."""
        if self.fugacity is not None:
            return {name: value / self.kT for name, value in self.fugacity.items()}
        return self.activity or {}

    @property
    def exchanged(self) -> list[str]:
        """The species and molecules whose numbers change."""
        return list(dict.fromkeys(x for name in self.activities for x in name.split("+")))

    def reduced_potential(self, energy: float, volume: float, counts: Mapping[str, int]) -> float:
        """Minus the logarithm of a state's weight, but for factors that do not depend on kT."""
        work = self.pressure * volume if self.pressure else 0.0
        # Only a fugacity makes the activity depend on kT; any other's term is the same at all kT.
        chemical = sum(
            counts[name] * math.log(self.activities[name]) for name in self.fugacity or ()
        )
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
        raise TypeError(
            "give activity or fugacity, not both: they describe the same reservoir, the activity "
            "as the density of its ideal gas and the fugacity as that gas's pressure"
        )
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
        return {_sole_species(name, atoms): value}
    if not given:
        raise ValueError(f"{name} is an empty dict: give a value for each species to exchange")
    return {
        _key(name, x, atoms): positive(f"{name}[{x!r}]", given[x]) for x in sorted(given, key=str)
    }


def _key(name: str, species: Any, atoms: Atoms) -> str:
    if isinstance(species, str):
        if species in atomic_numbers or molecules_of(atoms):
            return species  # a ForceField knows its own names
        with contextlib.suppress(ValueError, KeyError):
            ions = string2symbols(species.replace("+", ""))
            if len(ions) > 1 and name == "activity":
                return "+".join(ions)
    raise ValueError(
        f"{name} names {species!r}, which is not a chemical symbol, nor a molecule of the "
        "ForceField, nor the formula of a salt with an activity"
    )


def molecules_of(atoms: Atoms) -> tuple[str, ...]:
    """The names of those that the potential knows."""
    return getattr(atoms.calc, "_molecule_names", ())


def implied_species(atoms: Atoms) -> list[str]:
    """Those of the mobile atoms; without any, those that the potential names, or else argon."""
    mobile = mobile_indices(atoms, may_be_none=True)
    found = set(atoms.symbols[mobile])
    if molecules := molecules_of(atoms):
        found = {
            *molecules,
            *site_labels(atoms)[mobile][molecule_names(atoms)[mobile] == ""].tolist(),
        }
    if not found:
        found = _symbols_in(getattr(atoms.calc, "parameters", {})) - set(atoms.symbols) or {"Ar"}
    return sorted(found)


def _sole_species(name: str, atoms: Atoms) -> str:
    if len(found := implied_species(atoms)) > 1:
        example = ", ".join(f"{species!r}: ..." for species in found)
        raise ValueError(f"there are several species, so give {name} as a dict: {{{example}}}")
    return found[0]


def _symbols_in(parameters: Any) -> set[str]:
    if isinstance(parameters, str):
        return {parameters} & atomic_numbers.keys()
    if isinstance(parameters, Mapping):
        nested = [x for x in parameters.values() if not isinstance(x, str)]
        parameters = [*parameters, *nested]
    if isinstance(parameters, list | tuple):
        return set().union(*map(_symbols_in, parameters))
    return _symbols_in(parameters.parameters) if hasattr(parameters, "parameters") else set()
