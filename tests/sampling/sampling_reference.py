"""Slow, obvious versions of what the sampler computes, and systems to try it on."""

import itertools
import warnings

import numpy as np
from ase import Atoms
from scipy.integrate import quad

import shmcmd

TRUNCATIONS = ["shift", "cut", "tail", "force-shift"]


def lj(r, rc, truncation="cut", epsilon=1.0, sigma=1.0):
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
            u, w = lj(r, rc, truncation, **parameters)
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


def fluid(n=108, density=0.6, composition=None, **potential):
    atoms = shmcmd.lj_fluid(n, density, composition)
    atoms.calc = shmcmd.LennardJones(**{"rc": 2.5, **potential})
    return atoms


def dimer(length, symbols="Ar2", **potential):
    atoms = Atoms(symbols, [[0, 0, 0], [1.2, 0.1, 0]], cell=[length] * 3, pbc=True)
    atoms.calc = shmcmd.LennardJones(**potential)
    return atoms


def dyson(n, **arguments):
    atoms = shmcmd.dyson_gas(n, **arguments)
    atoms.calc = shmcmd.Dyson()
    return atoms


def sample(atoms, sweeps, equilibrate=300, sample_every=1, seed=1, **arguments):
    sampler = shmcmd.Sampler(atoms, seed=seed, **arguments)
    sampler.equilibrate(equilibrate)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", (shmcmd.ShortRunWarning, shmcmd.DriftWarning))
        return sampler.run(sweeps, sample_every)


def deviation(found, expected):
    """In standard errors, from a number or another estimate."""
    mean, error = getattr(expected, "mean", expected), getattr(expected, "error", 0.0)
    mean = expected if callable(mean) else mean
    return abs(found.mean - mean) / np.hypot(found.error, error)
