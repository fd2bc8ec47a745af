from collections.abc import Callable

import numpy as np

from .terms import Term

class Proposal: ...

class UserProposal(Proposal):
    def __init__(self, function: Callable[[np.ndarray], np.ndarray]) -> None: ...

class Leapfrog(Proposal):
    def __init__(
        self,
        unbatched: Term,
        batched: Term,
        batch_size: int,
        step: float,
        n_steps: int,
        jitter: float,
        mass: np.ndarray,
        beta: float,
    ) -> None: ...
    def integrate(self, positions: np.ndarray, momenta: np.ndarray, key: int) -> bool: ...
