"""Checks on the arrays that users pass in, and on what their functions give back."""

from collections.abc import Callable
from typing import Any

import numpy as np


def real_array(name: str, value: object) -> np.ndarray:
    """A C-ordered copy in double precision."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length") from None
    if array.dtype.kind not in "fiub":
        kind = array.dtype if array.ndim else type(value).__name__
        raise TypeError(f"{name} must be real numbers, not {kind}")
    return np.array(array, dtype=float, order="C")


def finite_array(name: str, value: object) -> np.ndarray:
    array = real_array(name, value)
    if array.size == 0:
        raise ValueError(f"{name} must not be empty")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds {array[~np.isfinite(array)][0]}")
    return array


def scales(name: str, value: object) -> float | tuple[float, ...]:
    """One positive number, or one for each coordinate."""
    array = finite_array(name, value)
    if array.ndim > 1 or not (array > 0).all():
        raise ValueError(f"{name} must be a positive number, or one for each coordinate")
    return tuple(array.tolist()) if array.ndim else float(array)


def per_coordinate(name: str, value: float | tuple[float, ...], dimension: int) -> np.ndarray:
    if isinstance(value, tuple) and len(value) != dimension:
        raise ValueError(f"{name} has {len(value)} entries, but the dimension is {dimension}")
    return np.full(dimension, value, float)


def function(name: str, value: object) -> Callable[..., Any]:
    if not callable(value):
        raise TypeError(f"{name} must be a function, not {type(value).__name__}")
    return value


def returned_number(name: str, value: object) -> float:
    if isinstance(value, float):
        return value
    array = real_array(f"the result of {name}", value)
    if array.size != 1:
        raise ValueError(f"{name} must return one number, not shape {array.shape}: sum its terms")
    return array.item()


def returned_vector(name: str, value: object, dimension: int) -> np.ndarray:
    if not (type(value) is np.ndarray and value.dtype == np.float64):
        value = real_array(f"the result of {name}", value)
    if value.shape == (dimension,):
        return value
    if value.shape == () and dimension == 1:
        return value.reshape(1)
    raise ValueError(f"{name} must return shape ({dimension},), like x, not {value.shape}")
