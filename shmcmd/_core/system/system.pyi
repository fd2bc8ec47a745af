from typing import Any

from numpy import ndarray

from ..terms.pair import PairFunction
from .grid import CellGrid

class System:
    positions: ndarray
    cells: CellGrid
    pair_function: PairFunction
    n: int
    dimensions: int
    threads: int
    cutoff: float
    kT: float
    longest_move2: float
    key: int
    sweeps: int
    edited_at: int
    known_radius: float
    known_u: float
    known_w: float
    def __init__(
        self,
        positions: ndarray,
        types: ndarray,
        mobile: ndarray,
        dimensions: int,
        trap: dict[str, Any],
        threads: int,
    ) -> None: ...
    def set_pair(self, function: PairFunction) -> None: ...
    def set_layout(self, layout: Any) -> None: ...
    def crowding(self) -> float: ...
    def pair_sums(self, radius: float) -> tuple[float, float]: ...
    def known_sums(self, radius: float) -> tuple[float, float]: ...
    def trap_energy(self) -> float: ...
