"""Exact and slow references for small systems, in plain NumPy and SciPy."""

import itertools
import math

import numpy as np
from scipy.integrate import quad


def lj(r, epsilon=1.0, sigma=1.0):
    return 4 * epsilon * ((sigma / r) ** 12 - (sigma / r) ** 6)


def lj_tail(rc, epsilon=1.0, sigma=1.0):
    """Times N²/V, this is the tail energy."""
    return 8 / 3 * math.pi * epsilon * sigma**3 * ((sigma / rc) ** 9 / 3 - (sigma / rc) ** 3)


def truncated_lj(r, rc, truncation="cut", epsilon=1.0, sigma=1.0):
    """u and -r du/dr."""

    def bare(r):
        x = (sigma / r) ** 6
        return 4 * epsilon * (x * x - x), 24 * epsilon * (2 * x * x - x)

    (u, w), (u_c, w_c) = bare(r), bare(rc)
    if truncation in ("shift", "force-shift"):
        u = u - u_c
    if truncation == "force-shift":
        u, w = u + (r - rc) * w_c / rc, w - r * w_c / rc
    return np.where(r < rc, u, 0.0), np.where(r < rc, w, 0.0)


def two_particle_means(length, rc, kT, truncation, **parameters):
    """Mean pair energy and virial in a periodic cube, by quadrature."""

    def integral(f):
        def integrand(r):
            u, w = truncated_lj(r, rc, truncation, **parameters)
            return 4 * np.pi * r * r * np.exp(-u / kT) * f(u, w)

        return quad(integrand, 0.5 * parameters.get("sigma", 1), rc, limit=200)[0]

    weight = integral(lambda u, w: 1) + length**3 - 4 / 3 * np.pi * rc**3
    return integral(lambda u, w: u) / weight, integral(lambda u, w: w) / weight


def nearest_distances(atoms, point):
    """From a point to the nearest image of each atom."""
    cell = np.where(atoms.pbc[:, None], atoms.cell.array, 0)
    d = atoms.positions - point
    if atoms.pbc.any():
        d -= np.round(d @ np.linalg.pinv(cell)) @ cell
    shifts = np.array(list(itertools.product((-1, 0, 1), repeat=3))) @ cell
    return np.linalg.norm(d[:, None] + shifts, axis=2).min(axis=1)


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
