from typing import Any

LONGEST_SEARCH: float

class CellGrid:
    layout: Any
