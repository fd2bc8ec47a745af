"""What a Sampler can measure beside energy, pressure and density."""

from ._base import Function, Observable
from ._rdf import RDF, RadialDistribution
from ._thermodynamic import ChemicalPotential, ConfigurationalTemperature, HeatCapacity

__all__ = [
    "RDF",
    "ChemicalPotential",
    "ConfigurationalTemperature",
    "Function",
    "HeatCapacity",
    "Observable",
    "RadialDistribution",
]
