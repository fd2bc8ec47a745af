from numpy.typing import ArrayLike

from ..terms.reciprocal import Reciprocal
from .configuration import Configuration

MOST_POLYNOMIAL_TERMS: int

class Charges:
    reciprocal: Reciprocal | None
    cutoff: float
    known: bool
    def __init__(
        self,
        constant: float,
        core: float,
        reciprocal: Reciprocal | None = None,
        alpha: float = 0,
        cutoff: float = 0,
        terms: ArrayLike = (),
        background: float = 0,
    ) -> None: ...
    def total(self, sites: Configuration) -> float: ...
