from collections.abc import Callable

from numpy import ndarray

class Field:
    def __init__(self, function: Callable[[ndarray, ndarray], ndarray]) -> None: ...
