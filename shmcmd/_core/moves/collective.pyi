from ..neighbors.forces import PairForces
from .split import SplitMove

class CollectiveMove(SplitMove):
    field: PairForces
    jitter: float
