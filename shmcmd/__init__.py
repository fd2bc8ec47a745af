"""Sampling of particle systems by splitting Hamiltonian Monte Carlo with random batches."""

import sys as _sys

from . import adsorption, bayes, molecules, moves, observables, phases, replicas
from ._common.statistics import DriftWarning, Estimate, ShortRunWarning, estimate
from ._run.checkpoint.keys import FORMER_MODULES as _FORMER_MODULES
from ._run.result import Result
from ._run.sampler import Sampler
from ._system.builders import dyson_gas, lj_fluid
from ._system.neighbors import neighbor_list
from ._version import __version__
from .io import TrajectoryWriter, read, read_table
from .potentials import (
    WCA,
    Coulomb,
    Dyson,
    ExternalField,
    HardSphere,
    HarmonicTrap,
    LennardJones,
    Mie,
    Morse,
    PairPotential,
    SmoothInteraction,
    SquareWell,
    Yukawa,
)

_sys.modules.update({old: _sys.modules[new] for old, new in _FORMER_MODULES.items()})

__all__ = [
    "WCA",
    "Coulomb",
    "DriftWarning",
    "Dyson",
    "Estimate",
    "ExternalField",
    "HardSphere",
    "HarmonicTrap",
    "LennardJones",
    "Mie",
    "Morse",
    "PairPotential",
    "Result",
    "Sampler",
    "ShortRunWarning",
    "SmoothInteraction",
    "SquareWell",
    "TrajectoryWriter",
    "Yukawa",
    "__version__",
    "adsorption",
    "bayes",
    "dyson_gas",
    "estimate",
    "lj_fluid",
    "molecules",
    "moves",
    "neighbor_list",
    "observables",
    "phases",
    "read",
    "read_table",
    "replicas",
]
