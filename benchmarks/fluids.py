"""The systems that the benchmarks sample."""

from ase import Atoms

import shmcmd

# Density and kT.
STATES = {"gas": (0.05, 1.5), "supercritical": (0.8, 2.0), "liquid": (0.85, 0.75)}


def fluid(n: int, state: str = "supercritical", rc: float | str = 3.0) -> Atoms:
    atoms = shmcmd.lj_fluid(n, STATES[state][0])
    atoms.calc = shmcmd.LennardJones(rc=rc, truncation="tail")
    return atoms


def equilibrated(atoms: Atoms, state: str, sweeps: int, **arguments: object) -> shmcmd.Sampler:
    """Melts the lattice first, which near the triple point could last."""
    shmcmd.Sampler(atoms, kT=3.0, seed=1).equilibrate(sweeps // 3)
    sampler = shmcmd.Sampler(atoms, kT=STATES[state][1], seed=2, **arguments)
    sampler.equilibrate(sweeps)
    return sampler
