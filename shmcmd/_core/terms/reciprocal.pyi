from collections.abc import Sequence

from numpy import ndarray

BLOCK: int

class Reciprocal:
    vectors: ndarray
    weights: ndarray
    structure: ndarray
    def __init__(
        self, basis: ndarray, highest: Sequence[int], first: ndarray, weights: ndarray
    ) -> None: ...
    def set_charges(self, positions: ndarray, charges: ndarray) -> None: ...
    def energies(self) -> ndarray: ...
    def forces(self, positions: ndarray, charges: ndarray) -> ndarray: ...
