"""Potentials: ASE calculators that the sampler can also run on."""

from ._base import Potential
from ._calculators import as_potential as _as_potential  # noqa: F401
from ._calculators import restore_potential as _restore  # noqa: F401
from ._coulomb import Coulomb
from ._field import ExternalField
from ._hard import HardSphere, SquareWell
from ._lennard_jones import WCA, LennardJones
from ._log_gases import Dyson, SmoothInteraction
from ._ready_made import Mie, Morse, Yukawa
from ._sum import Sum
from ._tabulated import PairPotential
from ._trap import HarmonicTrap

__all__ = [
    "WCA",
    "Coulomb",
    "Dyson",
    "ExternalField",
    "HardSphere",
    "HarmonicTrap",
    "LennardJones",
    "Mie",
    "Morse",
    "PairPotential",
    "Potential",
    "SmoothInteraction",
    "SquareWell",
    "Sum",
    "Yukawa",
]
