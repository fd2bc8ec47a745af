"""Parallel tempering of the 38-atom Lennard-Jones cluster, held in a sphere.

Every chain starts as the truncated octahedron, the lowest structure, and the order parameter Q4
shows it giving way to icosahedral and liquid ones. The run resolves the melting peak of the heat
capacity. Passages back into the octahedron are far too rare for a run of minutes, so below
melting the curves are not converged, and the warnings say so.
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
    rungs, sweeps = (4, 1000) if arguments.quick else (14, 150_000)
    atoms = truncated_octahedron()
    # The cutoff is beyond every pair in the sphere.
    sphere = shmcmd.HarmonicTrap(200.0, radius=2.25)
    atoms.calc = shmcmd.LennardJones(rc=6.0, truncation="cut", confinement=sphere)
    BFGS(atoms, logfile=None).run(fmax=1e-4)
    results = {"lowest_energy": atoms.get_potential_energy(), "lowest_q4": q4(atoms)}
    ladder = shmcmd.replicas.tempering(
        atoms,
        kT=np.geomspace(0.1, 0.26, rungs),
        observables=[HeatCapacity(), Function("Q4", q4, every=4)],
        sweeps=sweeps,
        equilibrate=sweeps // 3,
        swap_every=50,
        sample_every=10,
        seed=1,
    )
    print(f"truncated octahedron: U = {results['lowest_energy']:.6f}\n{ladder}")

    figure, axes = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
    kT, capacity, error = ladder.curve("kT", "heat_capacity")
    axes[0].errorbar(kT, capacity + 1.5 * len(atoms), error, fmt="o-", capsize=3)
    axes[0].set(xlabel="kT", ylabel="heat capacity / k, with the kinetic part")
    axes[1].errorbar(*ladder.curve("kT", "Q4"), fmt="o-", capsize=3)
    axes[1].axhline(results["lowest_q4"], color="k", linestyle="--", label="truncated octahedron")
    axes[1].set(xlabel="kT", ylabel="Q4", ylim=(0, 0.22))
    axes[1].legend()
    for point, colour in zip(ladder, plt.cm.coolwarm(np.linspace(0, 1, rungs)), strict=True):
        axes[2].hist(point.result["energy"].series, 50, density=True, histtype="step", color=colour)
    axes[2].set(xlabel="energy", ylabel="probability density at each kT")
    figure.suptitle(f"LJ38: {ladder.round_trips} round trips; not converged below melting")
    save(arguments.out, "lj38_tempering", figure, results | ladder.to_dict())


if __name__ == "__main__":
    main()
