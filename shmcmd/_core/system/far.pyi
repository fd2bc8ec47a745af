from numpy import ndarray

from .system import System

class FarField:
    near_radius: float
    edge: ndarray
    def __init__(
        self,
        system: System,
        near_radius: float,
        edge: ndarray,
        boxes: ndarray,
        ladder: ndarray,
        bounds: ndarray,
    ) -> None: ...
    def survival(self, i: int, displacement: ndarray, trials: int) -> tuple[int, int]: ...
    def estimate(self, draws: int, stream: int) -> list[tuple[float, float]]: ...
