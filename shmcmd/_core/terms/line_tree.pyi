from numpy import ndarray

from .pair import PairFunction

class LineTree:
    softness: float
    extent: float
    def __init__(self, pair: PairFunction, ring: float, extent: float) -> None: ...
    def energy(self, x: ndarray) -> float: ...
