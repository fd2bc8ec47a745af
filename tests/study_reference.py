"""Exact and slow references for small systems, in plain NumPy."""

import itertools
import math

import numpy as np
from ase import Atoms

import shmcmd

LIMIT = 4.5


def deviation(found, expected):
    """In standard errors. `expected` is a number, or has an error of its own."""
    error = math.hypot(found.error, getattr(expected, "error", 0.0))
    return abs(found.mean - getattr(expected, "mean", expected)) / error


def check(found, right, *planted):
    """The estimate agrees with the right value, and is sharp enough to refuse each wrong one."""
    assert deviation(found, _plain(right)) < LIMIT, (found, right)
    for wrong in planted:
        assert deviation(found, _plain(wrong)) > LIMIT, (found, wrong)


def _plain(value):
    return float(value) if isinstance(value, np.generic) else value


def lj(r, epsilon=1.0, sigma=1.0):
    return 4 * epsilon * ((sigma / r) ** 12 - (sigma / r) ** 6)


def lj_tail(rc, epsilon=1.0, sigma=1.0):
    """Times N²/V, this is the tail energy."""
    return 8 / 3 * math.pi * epsilon * sigma**3 * ((sigma / rc) ** 9 / 3 - (sigma / rc) ** 3)


def fluid(n, density, calc, composition=None):
    atoms = shmcmd.lj_fluid(n, density, composition)
    atoms.calc = calc
    return atoms


def sample(atoms, sweeps, equilibrate=300, sample_every=1, seed=1, **settings):
    sampler = shmcmd.Sampler(atoms, seed=seed, **settings)
    sampler.equilibrate(equilibrate)
    return sampler.run(sweeps, sample_every)


def dimer(edge, calc):
    atoms = Atoms("Ar2", [[0, 0, 0], [1.1, 0.1, 0.2]], cell=[edge] * 3, pbc=True)
    atoms.calc = calc
    return atoms


class Law:
    """Quadrature nodes with their weights; the attributes are values at the nodes."""

    def __init__(self, measure, kT, energy, volume, pressure=0.0):
        self.energy, self.volume = np.broadcast_arrays(energy, volume)
        self.kT, self.enthalpy = kT, self.energy + pressure * self.volume
        self.weights = measure * np.exp(-self.enthalpy / kT)
        self.partition = self.weights.sum()

    def mean(self, values):
        return float((self.weights * values).sum() / self.partition)

    def variance(self, values):
        return self.mean((values - self.mean(values)) ** 2)

    @property
    def heat_capacity(self):
        return self.variance(self.enthalpy) / self.kT**2


def _separations(u, rc, volume):
    """Shells out to rc, and last the rest of the cell."""
    r = rc * (np.arange(2000) + 0.5) / 2000
    shells = 4 * math.pi * r**2 * rc / 2000
    return np.append(shells, volume - shells.sum()), np.append(u(r), 0.0)


def dimer_law(u, rc, edge, kT):
    measure, energy = _separations(u, rc, edge**3)
    return Law(measure, kT, energy, edge**3)


def isobaric_law(n, kT, pressure, epsilon, tail=1.0):
    """One or two Lennard-Jones atoms with rc="half-box" and the tail correction."""
    volumes = (np.arange(600)[:, None] + 0.5) / 600 * 25 * kT / pressure
    measure, energy = np.ones_like(volumes), 0.0
    if n == 2:
        rows = [_separations(lambda r: lj(r, epsilon), v ** (1 / 3) / 2, v) for v in volumes[:, 0]]
        measure, energy = np.swapaxes(rows, 0, 1)
    energy = energy + tail * n**2 / volumes * lj_tail(volumes ** (1 / 3) / 2, epsilon)
    return Law(measure * volumes, kT, energy, volumes, pressure)


def pair_energy(positions, edge, u, rc):
    """Of configurations (..., n, 3) in a cube, with u(r, i, j) cut at rc."""
    total = 0.0
    for i, j in itertools.combinations(range(positions.shape[-2]), 2):
        d = positions[..., i, :] - positions[..., j, :]
        r = np.linalg.norm(d - edge * np.round(d / edge), axis=-1)
        total = total + np.where(r < rc, u(r, i, j), 0.0)
    return total
