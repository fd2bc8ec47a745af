"""Argon in eV and Å: build and relax it with ASE, sample it, and take g(r) from the XTC file."""

import mdtraj
import numpy as np
from _common import parse_arguments, plt, save
from ase import units
from ase.build import bulk
from ase.optimize import FIRE

import shmcmd
from shmcmd.observables import RDF

TEMPERATURE_K, BINS, EVERY = 94.4, 80, 10


def main():
    arguments = parse_arguments(__doc__)
    repeats, sweeps = (3, 1000) if arguments.quick else (5, 10_000)
    # This lattice has the density of the liquid, 1.37 g/cm³.
    atoms = bulk("Ar", "fcc", a=5.78, cubic=True).repeat(repeats)
    atoms.calc = shmcmd.LennardJones(epsilon=120 * units.kB, sigma=3.4, rc=8.5, truncation="tail")
    atoms.rattle(0.4, seed=1)
    energies = [atoms.get_potential_energy() / len(atoms)]
    FIRE(atoms, logfile=None).run(fmax=0.01)
    energies.append(atoms.get_potential_energy() / len(atoms))
    print("relaxed from {:.4f} to {:.4f} eV per atom".format(*energies))

    r_max = min(12.0, atoms.cell[0, 0] / 2)
    measured = RDF(r_max=r_max, bins=BINS, every=EVERY)
    sampler = shmcmd.Sampler(atoms, temperature_K=TEMPERATURE_K, observables=measured, seed=1)
    sampler.equilibrate(sweeps // 2)
    path = arguments.out / "argon_workflow.xtc"
    with shmcmd.TrajectoryWriter(path, atoms, overwrite=True) as writer:
        sampler.attach(writer, interval=EVERY)
        result = sampler.run(sweeps)
    pressure = result["pressure"]
    print(f"{result}\nP = {pressure.mean / units.bar:.0f} ± {pressure.error / units.bar:.0f} bar")

    # The first frame is the start, which is not a sample. mdtraj works in nm.
    frames = mdtraj.load(path, top=path.with_suffix(".top.pdb"))[1:]
    pairs = np.transpose(np.triu_indices(len(atoms), 1))
    theirs = np.mean(
        [mdtraj.compute_rdf(frame, pairs, (0, r_max / 10), n_bins=BINS)[1] for frame in frames], 0
    )
    ours = result.rdf["Ar", "Ar"]
    print(f"g(r) differs from mdtraj's by at most {abs(theirs - ours.g).max():.4f}")

    figure, (above, below) = plt.subplots(
        2, figsize=(7, 5.5), sharex=True, height_ratios=(3, 1), layout="constrained"
    )
    above.plot(ours.r, ours.g, label="shmcmd")
    above.plot(ours.r, theirs, "k.", label="mdtraj, from the XTC file")
    above.set(ylabel="g(r)", title=f"{len(atoms)} argon atoms at {TEMPERATURE_K} K")
    above.legend()
    below.fill_between(ours.r, -ours.error, ours.error, alpha=0.3, label="standard error")
    below.plot(ours.r, theirs - ours.g, "k.")
    below.set(xlabel="r / Å", ylabel="difference")
    below.legend(loc="upper left", fontsize="small")
    results = result.to_dict() | {"mdtraj_g": theirs, "relaxation": energies}
    save(arguments.out, "argon_workflow", figure, results)


if __name__ == "__main__":
    main()
