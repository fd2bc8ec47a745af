from ..system.system import System
from .sweep import Move

class LineMove(Move):
    step: float
    by_leaf: bool
    jumps: int
    shortest_jump: float
    longest_jump: float
    def __init__(self, system: System, stream: int) -> None: ...
