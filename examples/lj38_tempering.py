"""Parallel tempering of the 38-atom Lennard-Jones cluster, held in a sphere.

Its lowest structure is a truncated octahedron, but the liquid freezes into icosahedral ones; the
order parameter Q4 tells them apart. Passages between the two are too rare for a run of minutes, so
the ladder is run from both starts. Where the curves part, they are not converged, whatever their
error bars say: the octahedron superheats, and the liquid does not find it.
"""

import itertools

import numpy as np
from _common import parse_arguments, plt, save
from ase import Atoms
from ase.optimize import BFGS

import shmcmd
from shmcmd.observables import Function, HeatCapacity

BOND = 1.39
FIRST, SECOND = np.triu_indices(38, 1)


def truncated_octahedron():
    """The 38 sites of a face-centred cubic lattice that are nearest an octahedral hole."""
    sites = np.array(list(itertools.product(range(-2, 3), repeat=3)))
    sites = sites[np.isin((sites**2).sum(axis=1), (1, 3, 5))]
    return Atoms("Ar38", 0.78 * sites)


def q4(atoms):
    """Steinhardt's bond order: Q4² is the mean of the Legendre P4(cos θ) over pairs of bonds."""
    bonds = atoms.positions[FIRST] - atoms.positions[SECOND]
    lengths = np.linalg.norm(bonds, axis=1)
    directions = bonds[lengths < BOND] / lengths[lengths < BOND, None]
    squares = (directions @ directions.T) ** 2
    return np.sqrt(np.mean((35 * squares - 30) * squares + 3) / 8)


def main():
    arguments = parse_arguments(__doc__)
    rungs, sweeps = (3, 1000) if arguments.quick else (10, 50_000)
    crystal = truncated_octahedron()
    # The cutoff is beyond every pair in the sphere.
    sphere = shmcmd.HarmonicTrap(200.0, radius=2.25)
    crystal.calc = shmcmd.LennardJones(rc=6.0, truncation="cut", confinement=sphere)
    BFGS(crystal, logfile=None).run(fmax=1e-4)
    results = {"lowest_energy": crystal.get_potential_energy(), "lowest_q4": q4(crystal)}
    print(f"truncated octahedron: U = {results['lowest_energy']:.6f}")
    liquid = crystal.copy()
    liquid.calc = crystal.calc
    shmcmd.Sampler(liquid, kT=0.5, seed=1).equilibrate(3000)

    figure, axes = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
    for start, atoms in {"liquid": liquid, "octahedron": crystal}.items():
        ladder = shmcmd.replicas.tempering(
            atoms,
            kT=np.geomspace(0.12, 0.28, rungs),
            observables=[HeatCapacity(), Function("Q4", q4, every=4)],
            sweeps=sweeps,
            equilibrate=sweeps // 3,
            swap_every=50,
            sample_every=10,
            seed=1,
        )
        print(f"from the {start}:\n{ladder}")
        results[start] = ladder.to_dict()
        for axis, name in zip(axes, ("energy", "heat_capacity", "Q4"), strict=True):
            axis.errorbar(*ladder.curve("kT", name), fmt="o-", label=f"from the {start}")
            axis.set(xlabel="kT", ylabel=name)
    axes[1].set_ylabel("heat capacity / k, without the kinetic part")
    axes[2].axhline(results["lowest_q4"], color="k", linestyle="--", label="perfect octahedron")
    axes[2].legend()
    figure.suptitle("38 atoms from two starts: converged only where the curves agree")
    save(arguments.out, "lj38_tempering", figure, results)


if __name__ == "__main__":
    main()
