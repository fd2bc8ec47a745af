"""The isotropic volume move that Sampler(pressure=) adds."""

import math
from collections.abc import Callable

from .._core.moves import sweep
from .._core.rng import Stream
from .._system.geometry import half_box
from .._system.particles import Particles
from ._base import Driver, acceptance, take_tally

# In ln V. A trial box then stays wider than the cutoff, which is as far as searches are right.
_LONGEST_STEP = 1.0
_ACCEPTANCE = 0.45
_RUNAWAY_VOLUME = 1e30  # per particle, in σ³


class VolumeDriver(Driver):
    def __init__(
        self, particles: Particles, stream: int, pressure: float, on_change: Callable[[], None]
    ) -> None:
        if math.isinf(particles.volume):
            raise ValueError("constant pressure needs a cell that is periodic along all three axes")
        if len(particles.mobile) < particles.n:
            raise ValueError("volume moves would shift fixed atoms: remove FixAtoms, or pressure=")
        self.kernel = _VolumeMove(particles, stream, pressure, on_change)
        super().__init__(particles, [self.kernel])
        self.tuned = {"step": min(0.5 / math.sqrt(particles.n), 0.1)}

    def configure(self) -> None:
        self.kernel.step = self.tuned["step"]

    def tune(self) -> None:
        if tally := take_tally(self.kernel, 4):
            self.adjust("step", acceptance(tally) - _ACCEPTANCE, 1e-9, _LONGEST_STEP)


class _VolumeMove(sweep.Move):
    """One attempt a sweep, uniform in ln V."""

    def __init__(
        self, particles: Particles, stream: int, pressure: float, on_change: Callable[[], None]
    ) -> None:
        super().__init__(particles.system, stream)
        self.particles, self.pressure, self.on_change = particles, pressure, on_change
        self.step = 0.0

    def _enthalpy(self) -> float:
        volume = self.particles.volume
        pairs = self.system.known_sums(self.system.cutoff)[0]
        return (
            pairs
            + self.particles.model.tail(self.particles.counts, volume)[0]
            + self.pressure * volume
        )

    def sweep(self) -> None:
        particles, system = self.particles, self.system
        random = Stream(system.key, system.sweeps, self.stream)
        growth = self.step * (2 * random.uniform() - 1)
        before = self._enthalpy()
        known = system.known_radius, system.known_u, system.known_w
        positions, cell = particles.positions.copy(), particles.atoms.cell.array.copy()
        accepted = False
        try:
            system.known_radius = 0
            particles.positions *= math.exp(growth / 3)
            particles.set_cell(cell * math.exp(growth / 3))
            cost = (self._enthalpy() - before) / system.kT - (particles.n + 1) * growth
            if random.metropolis(cost):
                self._check_box()
                accepted = True
        finally:
            if not accepted:
                particles.positions[:] = positions
                particles.set_cell(cell)
                system.known_radius, system.known_u, system.known_w = known
        tally = self.tally
        tally["attempted"] += 1
        tally["accepted"] += accepted
        self.tally = tally
        if accepted:
            self.on_change()

    def _check_box(self) -> None:
        """To reject such a box would cut off the distribution of volumes in silence."""
        particles = self.particles
        largest = half_box(particles.atoms)
        if particles.model.cutoff > largest * (1 + 1e-12):
            raise ValueError(
                f"at this pressure the box shrinks to {2 * largest:.6g}, under twice the cutoff "
                f"rc = {particles.model.cutoff:g}: use more particles, a shorter rc or "
                'rc="half-box"'
            )
        volume = particles.volume / particles.n / particles.model.sigma.min() ** 3
        if not 1 / _RUNAWAY_VOLUME**0.3 < volume < _RUNAWAY_VOLUME:
            raise ValueError(
                f"at pressure {self.pressure:g} the volume runs away, so there is no equilibrium: "
                "check the pressure and its units"
            )
