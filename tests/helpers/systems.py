"""Small systems to try things on. Seeded tests depend on these very positions."""

from ase import Atoms

import shmcmd

TRUNCATIONS = ["shift", "cut", "tail", "force-shift"]


def fluid(n=108, density=0.6, calc=None, composition=None, **potential):
    """On a lattice, with `calc` or else Lennard-Jones with the settings in `potential`."""
    assert calc is None or not potential
    atoms = shmcmd.lj_fluid(n, density, composition)
    atoms.calc = calc or shmcmd.LennardJones(**{"rc": 2.5, **potential})
    return atoms


def rattled(n, composition=None):
    """A dense lattice, shaken so that no force vanishes by symmetry. It has no calculator."""
    atoms = shmcmd.lj_fluid(n, 0.8, composition)
    atoms.rattle(0.06, seed=1)
    return atoms


def dimer(edge, calc, symbols="Ar2", bond=(1.1, 0.1, 0.2)):
    atoms = Atoms(symbols, [(0, 0, 0), bond], cell=[edge] * 3, pbc=True)
    atoms.calc = calc
    return atoms


def lj_dimer(edge, symbols="Ar2", **potential):
    return dimer(edge, shmcmd.LennardJones(**potential), symbols, bond=(1.2, 0.1, 0))


def dyson(n, **arguments):
    atoms = shmcmd.dyson_gas(n, **arguments)
    atoms.calc = shmcmd.Dyson()
    return atoms
