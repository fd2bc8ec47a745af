from collections.abc import Callable

from ..system.straining import Strain, Straining
from .sweep import Move

class CellMove(Move):
    on_change: Callable[[], None]
    learn: Callable[[int, bool, float, float, float, bool, float, float], None] | None
    bodies: float
    def __init__(
        self, straining: Straining, stream: int, strains: list[Strain], pressure: float
    ) -> None: ...
    def set_proposal(self, k: int, proposal: dict[str, float]) -> None: ...
