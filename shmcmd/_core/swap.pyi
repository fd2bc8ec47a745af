from .sweep import Move
from .system import System

class SwapMove(Move):
    def __init__(self, system: System, stream: int, attempts: int) -> None: ...
