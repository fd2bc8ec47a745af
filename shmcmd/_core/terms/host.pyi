from numpy import ndarray

from .field import Field
from .placement import Placement

class HostField(Field):
    placement: Placement | None
    def __init__(
        self,
        cell: ndarray,
        splines: ndarray,
        forbidden: ndarray,
        table_of: ndarray,
        offsets: ndarray,
        charges: ndarray,
        placement: Placement | None = None,
    ) -> None: ...
    def __call__(self, positions: ndarray, types: ndarray) -> ndarray: ...

def add_lennard_jones(
    table: ndarray, cell: ndarray, fractions: ndarray, terms: ndarray, cutoff: float
) -> None: ...
def add_radial(
    table: ndarray,
    cell: ndarray,
    fractions: ndarray,
    strengths: ndarray,
    profile: ndarray,
    cutoff: float,
) -> None: ...
