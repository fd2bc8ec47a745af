from numpy import ndarray

MEMORY: int

def memory_size() -> int: ...
def periodic_images(
    positions: ndarray, cell: ndarray, pbc: ndarray, reach: float, half: bool
) -> tuple[ndarray, ndarray]: ...
