from collections.abc import Callable

from numpy import ndarray

from ..system.system import System
from .sweep import Move

class StepSchedule:
    iterations: int
    time: float
    steps: int
    dt: float
    def __init__(self, schedule: Callable[[int, int], tuple[ndarray, ndarray]] | None) -> None: ...
    def forget(self) -> None: ...

class SplitMove(Move):
    schedule: StepSchedule
    batch_size: int
    full_test: bool
    probing: bool
    mass: float
    def __init__(
        self, system: System, stream: int, schedule: StepSchedule, batch_size: int, full_test: bool
    ) -> None: ...
    def set_core(self, radius: ndarray, offset: ndarray, slope: ndarray) -> None: ...
