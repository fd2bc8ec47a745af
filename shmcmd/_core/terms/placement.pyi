from numpy import ndarray

class Placement:
    def __init__(self, cell: ndarray, chances: ndarray) -> None: ...
