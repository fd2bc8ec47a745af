from numpy import ndarray

from ..system.far import FarField
from .sweep import Move

class ExchangeMove(Move):
    attempts: int
    insertion_share: float
    exchanged: ndarray
    ln_activity: ndarray
    far: FarField | None
    transitions: ndarray | None
    lowest_insertion: float
    def set_overlap(self, radii: ndarray) -> None: ...
