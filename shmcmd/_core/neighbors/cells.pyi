from numpy import ndarray

class CellList:
    def __init__(
        self, positions: ndarray, cell: ndarray, pbc: ndarray, reach: float, half: bool
    ) -> None: ...
