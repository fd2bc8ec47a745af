"""The identity swap, for mixtures."""

from dataclasses import dataclass

from .._common.checks import positive
from .._core.moves.swap import SwapMove
from .._system.particles import Particles
from ._base import Driver, Move, take_tally


@dataclass(frozen=True, kw_only=True)
class Swap(Move):
    """Exchanges the places of two atoms of different species, `rate` times N a sweep: exact."""

    rate: float = 0.2

    def __post_init__(self) -> None:
        self._check("rate", positive)
        if self.rate > 10:
            raise ValueError(f"rate counts attempts per particle and sweep: {self.rate} is over 10")

    def _bind(self, particles: Particles, stream: int) -> Driver:
        types = particles.types[particles.mobile]
        if types.min() == types.max():
            raise ValueError("Swap needs mobile atoms of at least two species")
        attempts = max(1, round(self.rate * len(types)))
        return _SwapDriver(particles, [SwapMove(particles.system, stream, attempts)])


class _SwapDriver(Driver):
    def tune(self) -> None:
        take_tally(self.kernels[0])
