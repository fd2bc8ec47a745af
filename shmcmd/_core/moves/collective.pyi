from .split import SplitMove

class CollectiveMove(SplitMove):
    jitter: float
