from numpy import ndarray

from ..system.system import System
from .sweep import Move

class TransferMove(Move):
    attempts: int
    insertions: ndarray
    def __init__(
        self, system: System, other: System, stream: int, transferred: list[int], radii: ndarray
    ) -> None: ...
