from ..neighbors.forces import ForceField
from .split import SplitMove

class CollectiveMove(SplitMove):
    field: ForceField
    jitter: float
