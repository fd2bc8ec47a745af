"""The identity swap, for mixtures."""

from dataclasses import dataclass
from itertools import compress

from .._common.checks import positive
from .._core.moves.swap import SwapMove
from .._system.ensemble import Ensemble
from .._system.system import System
from ._base import Driver, Move, take_tally


@dataclass(frozen=True, kw_only=True)
class Swap(Move):
    """Exchanges the places of two atoms of different species. It is exact.

    Parameters
    ----------
    rate : float, optional
        Attempts in a sweep, for each mobile atom; at most 10.
    """

    rate: float = 0.2

    def __post_init__(self) -> None:
        self._check("rate", positive)
        if self.rate > 10:
            raise ValueError(f"rate counts attempts per particle and sweep: {self.rate} is over 10")

    def _bind(self, system: System, ensemble: Ensemble, stream: int) -> Driver:
        if system.model.molecules:
            raise ValueError("Swap exchanges single atoms, so it cannot go with molecules")
        present = compress(system.model.species, system.mobile_counts)
        if len({*present, *ensemble.exchanged}) < 2:
            raise ValueError("Swap needs mobile atoms of at least two species")
        kernel = SwapMove(system, stream)
        kernel.rate = self.rate
        return _SwapDriver(system, [kernel])


class _SwapDriver(Driver):
    def tune(self) -> None:
        take_tally(self.kernels[0])
