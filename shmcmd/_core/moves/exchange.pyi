from numpy import ndarray

from ..system.far import FarField
from ..terms.placement import Placement
from .sweep import Move

class ExchangeMove(Move):
    attempts: int
    insertion_share: float
    exchanged: ndarray
    ln_activity: ndarray
    far: FarField | None
    placement: Placement | None
    attraction: float
    repulsion: float
    transitions: ndarray | None
    lowest_insertion: float
    def set_overlap(self, radii: ndarray) -> None: ...
