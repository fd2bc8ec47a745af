from numpy import ndarray

LAYOUTS: dict[str, tuple[type, tuple[int, ...]]]

def list_pairs(
    quantities: str,
    positions: ndarray,
    cell: ndarray,
    pbc: ndarray,
    radii: ndarray,
    types: ndarray,
    cutoffs: ndarray,
    self_interaction: bool,
) -> dict[str, ndarray]: ...
