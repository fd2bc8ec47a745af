from numpy import ndarray

from ..terms.pair import PairFunction
from .system import System

def count_far_changes(
    system: System,
    old: PairFunction,
    factor: float,
    distances: ndarray,
    bounds: ndarray,
    kappa: float,
    seed: int,
) -> int: ...
