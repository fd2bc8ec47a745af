from numpy import ndarray

from ..terms.pair import PairFunction

MAX_SUMMED_PAIRS: float

class PairForces:
    closest: float
    builds: int
    def __init__(
        self, pair: PairFunction, types: ndarray, cell: ndarray, pbc: ndarray, skin: float
    ) -> None: ...
    def reset(self) -> None: ...
    def evaluate(
        self, positions: ndarray, per_atom_virials: bool = False
    ) -> tuple[float, ndarray, ndarray, ndarray, ndarray | None]: ...
