from typing import Any

from numpy import ndarray
from numpy.typing import DTypeLike

from .grid import CellGrid

class SiteArray: ...

class Configuration:
    n: int
    n_mobile: int
    n_types: int
    dimensions: int
    threads: int
    cells: CellGrid
    bounds_broken: int
    positions: ndarray
    types: ndarray
    mobile: ndarray
    counts: ndarray
    def site_array(self, dtype: DTypeLike, *shape: int) -> SiteArray: ...
    def rows(self, array: SiteArray) -> ndarray: ...
    def set_layout(self, layout: Any) -> None: ...
    def crowding(self) -> float: ...
