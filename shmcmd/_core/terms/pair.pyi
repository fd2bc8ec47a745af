from collections.abc import Iterable

from numpy import ndarray
from numpy.typing import ArrayLike

OVERLAP_ENERGY: float

class PairFunction:
    cutoffs: ndarray
    singular: bool
    def __init__(
        self,
        form: str,
        cutoffs: ArrayLike,
        *,
        a: ArrayLike = 0.0,
        b: ArrayLike = 0.0,
        c: ArrayLike = 0.0,
        shift: ArrayLike = 0.0,
        table: ndarray | None = None,
        table_first: float = 1.0,
        octave_bits: int = 0,
        core: ArrayLike | None = None,
        parts: Iterable[PairFunction] = (),
    ) -> None: ...
    def __call__(self, r: ArrayLike, i: int = 0, j: int = 0) -> tuple[ndarray, ndarray]: ...
