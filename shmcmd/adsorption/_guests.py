"""The molecules of the gas, from names, files or `Molecule` objects."""

import dataclasses
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .._common.checks import positive
from ..molecules import CO2, HELIUM, METHANE, N2, SPCE, Molecule, Site
from ._parameters import Kind, Parameters
from ._raspa import read_molecule

_BUILT_IN = {
    **{molecule.name.lower(): molecule for molecule in (CO2, N2, METHANE, HELIUM, SPCE)},
    **{"ch4": METHANE, "he": HELIUM, "h2o": SPCE, "spce": SPCE},
}


class Guest(NamedTuple):
    molecule: Molecule
    """Each of its site types has one charge."""
    kinds: dict[str, Kind]
    """By site type."""


def read_gas(
    gas: Any, parameters: Parameters, folder: Path | None
) -> tuple[list[Guest], list[float]]:
    """The guests and their mole fractions. `folder` is that of the user's force field."""
    shares = gas if isinstance(gas, Mapping) else {None: 1.0}
    if not shares:
        raise ValueError("gas is empty: name at least one")
    guests = [_guest(gas if x is None else x, parameters, folder) for x in shares]
    names = [guest.molecule.name for guest in guests]
    if len(set(names)) < len(names):
        raise ValueError(f"each gas needs its own name, not {', '.join(names)}")
    parts = [positive(f"the share of {x}", y) for x, y in zip(names, shares.values(), strict=True)]
    if min(abs(sum(parts) / whole - 1) for whole in (1, 100)) > 1e-3:
        warnings.warn(
            f"the shares of the gases add up to {sum(parts):g}, so they are scaled", stacklevel=2
        )
    return guests, [part / sum(parts) for part in parts]


def helium(parameters: Parameters) -> Guest:
    """The probe of the void fraction."""
    return _with_kinds(_reparametrised(HELIUM, parameters), parameters)


def _guest(given: Any, parameters: Parameters, folder: Path | None) -> Guest:
    if isinstance(given, Molecule):
        molecule = given
    elif not isinstance(given, str | os.PathLike):
        raise TypeError(f"a gas is a name, a file or a Molecule, not {given!r}")
    elif path := _file_of(given, folder):
        molecule = _from_file(path, parameters)
    else:
        molecule = _reparametrised(built_in := _BUILT_IN[str(given).lower()], parameters)
        if molecule is not built_in and len(molecule.sites) > 1:
            warnings.warn(
                f"{given} has the force field's parameters, but the bond lengths of the built-in "
                f"model ({built_in.source}). For the force field's own, give its molecule file",
                stacklevel=2,
            )
    charges = [site.charge for site in molecule.sites]
    if abs(sum(charges)) > 1e-6 * max(map(abs, charges)):
        raise ValueError(
            f"{molecule.name} has a net charge of {sum(charges):g}: it must be neutral"
        )
    return _with_kinds(molecule, parameters)


def _file_of(given: Any, folder: Path | None) -> Path | None:
    """None for a built-in name. As in RASPA, a file beside the force field goes before that."""
    if isinstance(given, str) and folder:
        for path in (folder / f"{given}{suffix}" for suffix in (".json", ".def")):
            if path.is_file():
                return path
    if isinstance(given, str) and given.lower() in _BUILT_IN:
        return None
    if not os.path.exists(given):
        names = ", ".join(dict.fromkeys(molecule.name for molecule in _BUILT_IN.values()))
        raise ValueError(f"the gas {str(given)!r} is neither a file nor one of {names}")
    return Path(given)


def _site(type: str, position: Any, parameters: Parameters) -> Site | None:
    if (atom := parameters.atoms.get(type)) is None:
        return None
    if (kind := parameters.kind(parameters.guest_names(type, atom.symbol))) is None:
        return None
    return Site(type, atom.symbol, position, kind.epsilon, kind.sigma, atom.charge, atom.mass)


def _from_file(path: Path, parameters: Parameters) -> Molecule:
    shape, sites = read_molecule(path), []
    for type, position in zip(shape.types, shape.positions, strict=True):
        if (site := _site(type, position, parameters)) is None:
            raise ValueError(
                f"the site {type} of {path} has no parameters in {parameters.source}: give a "
                "force field with its mass, its charge and its interaction, even if that is none"
            )
        sites.append(site)
    temperature, pressure, acentric = shape.critical or (None, None, None)
    return Molecule(
        path.stem.replace(" ", "_"),
        sorted(sites, key=lambda site: -site.sigma * (site.epsilon > 0)),
        critical_temperature_K=temperature,
        critical_pressure_bar=pressure,
        acentric_factor=acentric,
        source=f"{path}, with the force field's parameters",
    )


def _reparametrised(molecule: Molecule, parameters: Parameters) -> Molecule:
    """A force field that knows all of a built-in molecule's site types decides their values."""
    sites = [_site(site.type, site.position, parameters) for site in molecule.sites]
    if not all(sites):
        return molecule
    source = "the force field's parameters" + ", with the built-in shape" * (len(sites) > 1)
    return dataclasses.replace(molecule, sites=[x for x in sites if x], source=source)


def _with_kinds(molecule: Molecule, parameters: Parameters) -> Guest:
    """The host's field knows a site by its type alone, so one with two charges is split."""
    variants: dict[str, list[float]] = {}
    sites, kinds = [], {}
    for site in molecule.sites:
        charges = variants.setdefault(site.type, [])
        charges += [site.charge] * (site.charge not in charges)
        type = site.type + "'" * charges.index(site.charge)
        sites.append(dataclasses.replace(site, type=type))
        names = parameters.guest_names(site.type, site.symbol)
        if site.type in parameters.interactions:
            names = names[:1]
        kinds[type] = Kind(names, site.epsilon, site.sigma)
    return Guest(dataclasses.replace(molecule, sites=sites), kinds)
