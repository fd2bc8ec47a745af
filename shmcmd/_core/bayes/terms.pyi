from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

class Term:
    @property
    def n_data(self) -> int: ...
    def values(self, points: np.ndarray) -> np.ndarray: ...
    def gradient(self, x: np.ndarray) -> np.ndarray: ...

class Sum(Term):
    def __init__(self, first: Term, second: Term, weight: float = 1) -> None: ...

class Callback(Term):
    def __init__(
        self,
        function: Callable[[np.ndarray, np.ndarray | None], float],
        derivative: Callable[[np.ndarray, np.ndarray | None], np.ndarray],
        n_data: int = 0,
    ) -> None: ...

class Quartic(Term):
    def __init__(self, inside: float, outside: float, width: float) -> None: ...

class Quadratic(Term):
    def __init__(self, variances: ArrayLike) -> None: ...

class MixtureLikelihood(Term):
    def __init__(self, data: np.ndarray, variance: float) -> None: ...

class Hills(Term):
    def __init__(
        self, centres: np.ndarray, heights: np.ndarray, widths: ArrayLike, squeeze: np.ndarray
    ) -> None: ...
