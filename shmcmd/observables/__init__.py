"""What a Sampler can measure beside energy, pressure and density."""

from ._base import Function, Observable
from ._heat_capacity import HeatCapacity
from ._profile import DensityProfile, Profile
from ._rdf import RDF, RadialDistribution
from ._thermodynamic import ChemicalPotential, ConfigurationalTemperature

__all__ = [
    "RDF",
    "ChemicalPotential",
    "ConfigurationalTemperature",
    "DensityProfile",
    "Function",
    "HeatCapacity",
    "Observable",
    "Profile",
    "RadialDistribution",
]
