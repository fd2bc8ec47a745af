"""The systems that the benchmarks sample, and what a program returns for one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from ase import Atoms

import shmcmd

# Density and kT.
STATES = {"gas": (0.05, 1.5), "supercritical": (0.8, 2.0), "liquid": (0.85, 0.75)}
DENSE_STATES = ("supercritical", "liquid")
CUTOFF = 3.0
SAMPLES_A_FRAME = 5


class Samples(NamedTuple):
    """One stretch of a run. Its frames are not wrapped, and its time is CPU time."""

    energy: np.ndarray
    pressure: np.ndarray
    frames: np.ndarray
    seconds: float


# Takes a number of samples, a multiple of SAMPLES_A_FRAME, and goes on from where it stopped.
Program = Callable[[int], Samples]


def fluid(
    n: int, state: str = "supercritical", rc: float | str = CUTOFF, truncation: str = "tail"
) -> Atoms:
    atoms = shmcmd.lj_fluid(n, STATES[state][0])
    atoms.calc = shmcmd.LennardJones(rc=rc, truncation=truncation)
    return atoms


def equilibrated(atoms: Atoms, state: str, sweeps: int, **arguments: object) -> shmcmd.Sampler:
    """Melts the lattice first, which near the triple point could last."""
    shmcmd.Sampler(atoms, kT=3.0, seed=1).equilibrate(sweeps // 3)
    sampler = shmcmd.Sampler(atoms, kT=STATES[state][1], seed=2, **arguments)
    sampler.equilibrate(sweeps)
    return sampler
