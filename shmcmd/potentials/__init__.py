"""Pair potentials: ASE calculators that the sampler can also run on."""

from ._base import Potential
from ._lennard_jones import WCA, LennardJones
from ._log_gases import Dyson, SmoothInteraction
from ._ready_made import Mie, Morse, Yukawa
from ._state import restore as _restore  # noqa: F401
from ._tabulated import PairPotential
from ._trap import HarmonicTrap

__all__ = [
    "WCA",
    "Dyson",
    "HarmonicTrap",
    "LennardJones",
    "Mie",
    "Morse",
    "PairPotential",
    "Potential",
    "SmoothInteraction",
    "Yukawa",
]
