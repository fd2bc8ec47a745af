from typing import Any

from numpy import ndarray

LONGEST_SEARCH: float

def volume_of(cell: ndarray) -> float: ...
def shape_of(cell: ndarray) -> tuple[ndarray, list[float], float]: ...
def divide(
    heights: list[float], periodic: tuple[bool, ...], width: float
) -> tuple[tuple[int, ...], tuple[float, ...]]: ...

class CellGrid:
    layout: Any
