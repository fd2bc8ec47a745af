"""Gives the host's atoms their parameters and charges."""

import warnings
from typing import NamedTuple

import numpy as np
from ase import Atoms

from .._system.molecules import site_labels
from ._parameters import Kind, Parameters

CHARGE_SOURCES = ("cif", "force-field", "none")
# In e. Charges with three decimals may miss neutrality by the first for each atom; and a cell that
# is off by less than the second is not worth a warning.
_ROUNDING, _NEGLIGIBLE = 5e-4, 0.01
_MOST_NAMED = 6


class Host(NamedTuple):
    atoms: Atoms
    kinds: list[Kind]
    """For each atom."""
    charges: np.ndarray
    """Neutral, and all zero if the gas has none."""
    charge_source: str


def parametrised(
    atoms: Atoms, parameters: Parameters, charges: str | None, charged_gas: bool
) -> Host:
    sites = list(zip(site_labels(atoms).tolist(), atoms.get_chemical_symbols(), strict=True))
    found = {site: parameters.kind(parameters.host_names(*site)) for site in dict.fromkeys(sites)}
    if missing := [label for (label, _), kind in found.items() if kind is None]:
        more = f" and {len(missing) - _MOST_NAMED} more" * (len(missing) > _MOST_NAMED)
        raise ValueError(
            f"the host's atoms {', '.join(missing[:_MOST_NAMED])}{more} have no parameters in "
            f"{parameters.source}: add them there, with the interaction none if they have none"
        )
    kinds = [kind for site in sites if (kind := found[site])]
    values, source = _charges(atoms, kinds, parameters, charges, charged_gas)
    net = float(values.sum())
    if abs(net) > _ROUNDING * len(atoms):
        cause = (
            f"the host is not neutral: the charges from {source} add up to {net:+.4g} e in a unit "
            "cell. Atoms or counter-ions may be missing"
        )
        if charged_gas:
            raise ValueError(f"{cause}. Mend the charges, or choose charges none")
        warnings.warn(cause, stacklevel=2)
    if not charged_gas:
        return Host(atoms, kinds, 0 * values, "not needed, as the gas has none")
    if abs(net) > _NEGLIGIBLE:
        warnings.warn(
            f"the host is not neutral: its charges add up to {net:+.3g} e in a unit cell. That "
            "may be rounding, so it was spread evenly over the atoms and taken away",
            stacklevel=2,
        )
    if not values.any():
        if charges != "none":
            warnings.warn(
                "the host has no charges, though the gas has, so their electrostatic attraction is "
                "left out and the uptake is probably too low. Add _atom_site_charge to the CIF, or "
                "charges to the force field; or choose charges none to say that this is meant",
                stacklevel=2,
            )
        return Host(atoms, kinds, values, "NONE on the host; the guests keep theirs")
    return Host(atoms, kinds, values - net / len(atoms), f"from {source}")


def _charges(
    atoms: Atoms, kinds: list[Kind], parameters: Parameters, choice: str | None, needed: bool
) -> tuple[np.ndarray, str]:
    if choice not in (None, *CHARGE_SOURCES):
        raise ValueError(f"charges must be one of {', '.join(CHARGE_SOURCES)}, not {choice!r}")
    own = atoms.get_initial_charges()
    pseudo_atoms = [parameters.atom(kind.names) for kind in kinds]
    listed = np.array([atom.charge if atom else 0.0 for atom in pseudo_atoms])
    if choice == "none":
        return 0 * own, "nowhere"
    if choice == "cif" or (choice is None and own.any()):
        if not own.any():
            raise ValueError("the host has no charges of its own: _atom_site_charge gives them")
        if needed and choice is None and listed.any() and np.abs(own - listed).max() > _ROUNDING:
            warnings.warn(
                "the CIF and the force field give the host different charges. The CIF's are used: "
                "choose charges cif or force-field",
                stacklevel=2,
            )
        return own, "the CIF"
    if (choice or (needed and listed.any())) and None in pseudo_atoms:
        label = kinds[pseudo_atoms.index(None)].names[0]
        raise ValueError(f"the host's atom {label} has no charge in {parameters.source}")
    return listed, "the force field"
