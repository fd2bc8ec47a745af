"""The moves that a Sampler makes: small immutable settings. A step size left out is tuned."""

from ._base import Move
from ._exact import ExactRBSHMC, Metropolis
from ._published import HMC, RBMC, RBSHMC, SHMC
from ._schedule import Piecewise
from ._swap import Swap
from ._volume import Volume

__all__ = [
    "HMC",
    "RBMC",
    "RBSHMC",
    "SHMC",
    "ExactRBSHMC",
    "Metropolis",
    "Move",
    "Piecewise",
    "Swap",
    "Volume",
]
