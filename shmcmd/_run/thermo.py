"""The energy, pressure and density of the present configuration."""

import math

from .chain import Chain

# With more neighbours in range than this, a sum over them all would swamp the moves.
_MOST_NEIGHBOURS_SUMMED = 700
_FAR_DRAWS = 1
_FAR_STREAM = 1 << 16


class Thermometer:
    """`energy_noise` is zero unless far pairs are sampled; its mean square is their variance."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.particles = chain, chain.particles
        in_box = math.isfinite(self.particles.volume)
        self.names = ("energy", "energy_noise", "pressure", "density")[: 4 if in_box else 2]
        self._geometry: object = None

    def _follow_geometry(self) -> None:
        particles, model = self.particles, self.particles.model
        self._geometry = particles.system.cells.layout
        self._tail = model.tail(particles.counts, particles.volume)
        near = max(driver.near_radius for driver in self.chain.drivers.values())
        neighbours = min(particles.n, particles.density * 4 / 3 * math.pi * model.cutoff**3)
        self._far = None
        if neighbours > _MOST_NEIGHBOURS_SUMMED:
            self._far = particles.far_field(near or 3 * model.sigma.max())

    def read(self) -> tuple[float, ...]:
        particles, system = self.particles, self.particles.system
        if self._geometry is not system.cells.layout:
            self._follow_geometry()
        noise = 0.0
        if self._far is None:
            energy, virial = system.known_sums(system.cutoff)
        else:
            energy, virial = system.known_sums(self._far.near_radius)
            (u1, w1), (u2, w2) = self._far.estimate(_FAR_DRAWS, _FAR_STREAM)
            energy, virial, noise = energy + (u1 + u2) / 2, virial + (w1 + w2) / 2, (u1 - u2) / 2
        energy += system.trap_energy() + self._tail[0]
        if not math.isfinite(energy + virial):
            raise ValueError("the energy is not finite: atoms overlap, so move them apart")
        if len(self.names) == 2:
            return energy, noise
        pressure = (system.n * system.kT + virial / 3) / particles.volume + self._tail[1]
        return energy, noise, pressure, particles.density
