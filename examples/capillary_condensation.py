"""A vapor condenses in a slit with attractive walls: its isotherm jumps, and layers fill it."""

import numpy as np
from _common import parse_arguments, plt, save
from ase import Atoms

import shmcmd
from shmcmd.observables import DensityProfile

KT, WIDTH, RC = 0.9, 6.0, 2.5


def slit(xyz):
    """Two 9-3 walls. The rest of the cell is closed, so that no pair reaches through a wall."""
    z = xyz[:, 2]
    distances = np.clip([z, WIDTH - z], 0.1, None)
    energies = 2.0 * (2 / 15 * distances**-9 - distances**-3).sum(axis=0)
    return np.where(z < WIDTH, energies, np.inf)


def main():
    arguments = parse_arguments(__doc__)
    tolerance, sweeps = (0.2, 100) if arguments.quick else (0.05, 1500)
    pore = Atoms(cell=[5.5, 5.5, WIDTH + RC - 1], pbc=True)
    pore.calc = shmcmd.LennardJones(rc=RC, truncation="cut") + shmcmd.ExternalField(slit)
    distribution = shmcmd.phases.macrostates(pore, kT=KT, n_max=120, tolerance=tolerance, seed=1)
    transition = distribution.coexistence()["ln_activity"]
    print(f"the slit fills at ln z = {transition}")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    ln_z = transition.mean + np.linspace(-0.8, 0.15, 60)
    loading = [distribution.reweight(z).averages()["n"] for z in np.exp(ln_z)]
    mean, error = np.transpose([(x.mean, x.error) for x in loading])
    left.plot(ln_z, mean)
    left.fill_between(ln_z, mean - error, mean + error, alpha=0.3)
    left.set(
        xlabel="ln activity", ylabel="atoms in the slit", title=f"kT = {KT}, width {WIDTH:g} σ"
    )
    for label, shift in ("before", -0.4), ("after", 0.4):
        profile = DensityProfile(bins=60, limits=(0, WIDTH))
        atoms = pore.copy()
        atoms.calc = pore.calc
        activity = np.exp(transition.mean + shift)
        sampler = shmcmd.Sampler(atoms, kT=KT, activity=activity, observables=profile, seed=1)
        sampler.equilibrate(sweeps // 3)
        found = sampler.run(sweeps).profile["Ar"]
        right.plot(found.position, found.density, label=f"{label}: ln z = {np.log(activity):.2f}")
    right.set(xlabel="z", ylabel="density")
    right.legend()
    results = {"transition": [transition.mean, transition.error], "ln_activity": ln_z, "n": mean}
    save(arguments.out, "capillary_condensation", figure, results)


if __name__ == "__main__":
    main()
