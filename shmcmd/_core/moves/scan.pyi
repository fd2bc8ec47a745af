from numpy import ndarray

from ..system.system import System

class RandomScan:
    n: int
    displacements: ndarray
    swaps_attempted: int
    swaps_accepted: int
    def __init__(
        self,
        system: System,
        key: int,
        steps: ndarray,
        swap_share: float,
        waves: ndarray,
        phases: ndarray,
        width: float,
    ) -> None: ...
    def run(
        self, attempts: int, radius: float, waves: ndarray, one_search: bool = False
    ) -> None: ...
