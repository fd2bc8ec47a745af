"""The isotropic volume move that Sampler(pressure=) adds."""

import math
from collections.abc import Callable

from .._core.moves import sweep
from .._core.rng import Stream
from .._system.ensemble import Ensemble
from .._system.geometry import half_box
from .._system.system import System
from ._base import Driver, acceptance, take_tally

# In ln V. A trial box then stays wider than the cutoff, which is as far as searches are right.
_LONGEST_STEP = 1.0
_ACCEPTANCE = 0.45  # near the best for a random walk in one dimension
_RUNAWAY_VOLUME = 1e30  # per particle, in σ³


class VolumeDriver(Driver):
    def __init__(
        self, system: System, ensemble: Ensemble, stream: int, on_change: Callable[[], None]
    ) -> None:
        if math.isinf(system.volume):
            raise ValueError("constant pressure needs a cell that is periodic along all three axes")
        if system.n_mobile < system.n:
            raise ValueError("volume moves would shift fixed atoms: remove FixAtoms, or pressure=")
        self.kernel = _VolumeMove(system, stream, ensemble.pressure or 0.0, on_change)
        super().__init__(system, [self.kernel], step=min(0.5 / math.sqrt(system.n), 0.1))

    def configure(self) -> None:
        self.kernel.step = self.tuned["step"]

    def tune(self) -> None:
        if tally := take_tally(self.kernel, 4):
            self.tuned.adjust("step", acceptance(tally) - _ACCEPTANCE, 1e-9, _LONGEST_STEP)


class _VolumeMove(sweep.Move):
    """One attempt a sweep, uniform in ln V."""

    system: System

    def __init__(
        self, system: System, stream: int, pressure: float, on_change: Callable[[], None]
    ) -> None:
        super().__init__(system, stream)
        self.pressure, self.on_change = pressure, on_change
        self.step = 0.0

    def _enthalpy(self) -> float:
        return self.system.energy() + self.pressure * self.system.volume

    def sweep(self) -> None:
        system = self.system
        random = Stream(system.key, system.sweeps, self.stream)
        growth = self.step * (2 * random.uniform() - 1)
        before, start = self._enthalpy(), system.snapshot()
        accepted = False
        try:
            system.replace(
                system.scaled_positions(math.exp(growth / 3)), start.cell * math.exp(growth / 3)
            )
            cost = (self._enthalpy() - before) / system.kT - (system.n_bodies + 1) * growth
            if random.metropolis(cost):
                self._check_box()
                accepted = True
        finally:
            if not accepted:
                system.restore(start)
        tally = self.tally
        tally["attempted"] += 1
        tally["accepted"] += accepted
        self.tally = tally
        if accepted:
            self.on_change()

    def _check_box(self) -> None:
        """To reject such a box would cut off the distribution of volumes in silence."""
        system = self.system
        largest = half_box(system.box)
        if system.cutoff > largest * (1 + 1e-12):
            raise ValueError(
                f"at this pressure the box shrinks to {2 * largest:.6g}, under twice the cutoff "
                f"rc = {system.cutoff:g}: use more particles, a shorter rc or "
                'rc="half-box"'
            )
        volume = system.volume / system.n_bodies / system.model.sigma.min() ** 3
        if not 1 / _RUNAWAY_VOLUME**0.3 < volume < _RUNAWAY_VOLUME:
            raise ValueError(
                f"at pressure {self.pressure:g} the volume runs away, so there is no equilibrium: "
                "check the pressure and its units"
            )
