import numpy as np

from .proposals import Proposal
from .terms import Term

class Transition:
    def __init__(
        self,
        proposal: Proposal,
        tested: Term,
        untested: Term,
        beta: float,
        full_test: bool,
        conserves_energy: bool,
    ) -> None: ...
    def run(
        self, x: np.ndarray, warmup: int, draws: np.ndarray, key: int, chain: int
    ) -> tuple[int, int]: ...
