from typing import Any

import numpy as np

from ..system.system import System

def grid_neighbours(system: System, radius: float) -> tuple[Any, Any, Any]: ...
def count_many_body(n_types: int, n_radial: int) -> int: ...
def add_splines(
    i: Any,
    others: Any,
    vectors: Any,
    types: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
    kinds: np.ndarray,
    size: int,
    cutoff: float,
    knot_spacing: float,
) -> None: ...
def add_many_body(
    i: Any,
    others: Any,
    vectors: Any,
    types: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
    n_types: int,
    n_radial: int,
    inner: float,
    spacing: float,
    cutoff: float,
) -> None: ...
