from numpy import ndarray

from .sweep import Move

class SaltMove(Move):
    attempts: int
    ions: ndarray
    ln_activity: float
