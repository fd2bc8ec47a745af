from collections.abc import Sequence
from typing import Any

from numpy import ndarray
from numpy.typing import DTypeLike

from .grid import CellGrid

MOST_MOLECULE_SITES: int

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
    charges: ndarray
    populations: ndarray
    starts: ndarray
    def set_components(self, templates: Sequence[Any]) -> None: ...
    def set_bodies(self, follows: ndarray | None, charges: ndarray | None) -> None: ...
    def site_array(self, dtype: DTypeLike, *shape: int) -> SiteArray: ...
    def rows(self, array: SiteArray) -> ndarray: ...
    def set_layout(self, layout: Any) -> None: ...
    def crowding(self) -> float: ...
