from collections.abc import Callable
from typing import Any

from ..system.system import System

OPENMP: bool

class Move:
    system: System
    stream: int
    tally: dict[str, Any]
    one_at_a_time: bool
    def __init__(self, system: System, stream: int) -> None: ...
    def sweep(self) -> None: ...

class LocalMove(Move): ...

def advance(
    system: System,
    moves: list[Move],
    sweeps: int,
    first: int,
    every: int,
    measure: Callable[[], object] | None,
) -> None: ...
