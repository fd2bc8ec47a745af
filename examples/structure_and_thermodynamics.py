"""The observables along an isochore of the Lennard-Jones fluid, with checks on them."""

import numpy as np
from _common import parse_arguments, plt, save

import shmcmd
from shmcmd import observables, replicas

DENSITY, SHELL = 0.6, 1.5


def coordination(atoms):
    return len(shmcmd.neighbor_list("i", atoms, SHELL)) / len(atoms)


def main():
    arguments = parse_arguments(__doc__)
    n, sweeps, points = (108, 1500, 3) if arguments.quick else (256, 25_000, 7)
    atoms = shmcmd.lj_fluid(n, DENSITY)
    atoms.calc = shmcmd.LennardJones(rc=2.5)
    measured = [
        observables.RDF(r_max=2.8, bins=112),
        observables.HeatCapacity(),
        observables.ChemicalPotential(every=2),
        observables.ConfigurationalTemperature(),
        observables.Function("coordination", coordination, every=10),
    ]
    kT = np.linspace(1.5, 3.0, points)
    scan = replicas.scan(atoms, kT=kT, observables=measured, sweeps=sweeps, equilibrate=500, seed=1)
    print(scan)

    figure, axes = plt.subplots(2, 3, figsize=(12, 7), layout="constrained")
    structure, *panels = axes.flat
    for point in (scan[0], scan[-1]):
        rdf = point.result.rdf["Ar", "Ar"]
        structure.errorbar(rdf.r, rdf.g, rdf.error, label=f"kT = {point.state['kT']}")
    structure.set(xlabel="r", ylabel="g(r)")
    structure.legend()
    names = "energy", "heat_capacity", "coordination", "chemical_potential"
    panel = dict(zip([*names, "configurational_temperature"], panels, strict=True))
    for name, axis in panel.items():
        axis.errorbar(*scan.curve("kT", name), fmt="o", markersize=4, capsize=3)
        axis.set(xlabel="kT", ylabel=name.replace("_", " "))

    _, energy, error = scan.curve("kT", "energy")
    slope = np.diff(energy) / np.diff(kT), np.hypot(error[1:], error[:-1]) / np.diff(kT)
    panel["heat_capacity"].errorbar((kT[1:] + kT[:-1]) / 2, *slope, fmt="s", label="ΔU / ΔkT")
    shells = (n - 1) / n * DENSITY * 4 / 3 * np.pi * np.diff(np.linspace(0, 2.8, 113) ** 3)
    counts = [(shells * point.result.rdf["Ar", "Ar"].g)[rdf.r < SHELL].sum() for point in scan]
    panel["coordination"].plot(kT, counts, label=f"integral of g(r) to {SHELL}")
    panel["chemical_potential"].set_ylabel("excess chemical potential")
    panel["configurational_temperature"].plot(kT, kT, label="kT")
    for name in ("heat_capacity", "coordination", "configurational_temperature"):
        panel[name].legend()
    figure.suptitle(f"{n} Lennard-Jones atoms at density {DENSITY}, shifted at 2.5σ")
    results = scan.to_dict() | {"coordination_from_rdf": counts}
    save(arguments.out, "structure_and_thermodynamics", figure, results)


if __name__ == "__main__":
    main()
