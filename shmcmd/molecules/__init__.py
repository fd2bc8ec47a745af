"""Rigid molecules, their force field, and starting configurations. Units are eV and Å."""

from ._assign import assign
from ._builder import fluid
from ._force_field import ForceField
from ._library import CO2, HELIUM, METHANE, N2, SPCE
from ._molecule import Molecule, Site

__all__ = [
    "CO2",
    "HELIUM",
    "METHANE",
    "N2",
    "SPCE",
    "ForceField",
    "Molecule",
    "Site",
    "assign",
    "fluid",
]
