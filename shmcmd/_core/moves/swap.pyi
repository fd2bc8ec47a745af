from .sweep import Move

class SwapMove(Move):
    rate: float
