from ..system.system import System
from .sweep import Move

class SwapMove(Move):
    def __init__(self, system: System, stream: int, attempts: int) -> None: ...
