from numpy import ndarray

from .sweep import Move

class RigidMove(Move):
    settings: ndarray
    by_kind: ndarray | None
