from numpy import ndarray

from ..terms.pair import PairFunction
from .configuration import Configuration

class FarField:
    near_radius: float
    def __init__(
        self,
        sites: Configuration,
        function: PairFunction,
        kT: float,
        near_radius: float,
        edge: ndarray,
        boxes: ndarray,
        lengths: ndarray,
        bounds: ndarray,
    ) -> None: ...
    def survival(self, i: int, displacement: ndarray, trials: int, key: int) -> int: ...
    def estimate(
        self, draws: int, key: int, sweep: int, stream: int
    ) -> list[tuple[float, float]]: ...

class DecouplingFarField(FarField):
    def __init__(self, *arguments: object, lowest: float, highest: float) -> None: ...
    def decouple(
        self,
        domain_of: ndarray,
        n_domains: int,
        per_colour: int,
        key: int,
        sweep: int,
        stream: int,
        part: int,
    ) -> ndarray: ...
    def end_colour(self) -> None: ...
    def couple(self) -> None: ...
