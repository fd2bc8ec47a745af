"""Vapor and liquid of a Lennard-Jones mixture, in the Gibbs ensemble at constant pressure."""

import numpy as np
from _common import parse_arguments, plt, save

import shmcmd

KT = 1.0
# Argon stands for the more volatile species. Each pressure has a share of it between the phases'.
STATES = ((0.033, 0.27), (0.045, 0.48), (0.056, 0.65))


def main():
    arguments = parse_arguments(__doc__)
    states, equilibrate, sweeps = (
        (STATES[1:2], 200, 300) if arguments.quick else (STATES, 1000, 4000)
    )
    calc = shmcmd.LennardJones(epsilon={"Ar": 0.8, "Kr": 1.0}, rc=2.5, truncation="tail")
    results = []
    for pressure, share in states:
        # Boxes that start near their phases save most of the equilibration.
        liquid = shmcmd.lj_fluid(256, 0.65, {"Ar": share - 0.08, "Kr": 1.08 - share})
        vapor = shmcmd.lj_fluid(256, 1.3 * pressure / KT, {"Ar": share + 0.08, "Kr": 0.92 - share})
        liquid.calc = calc
        both = shmcmd.phases.gibbs(
            [liquid, vapor],
            kT=KT,
            pressure=pressure,
            equilibrate=equilibrate,
            sweeps=sweeps,
            seed=1,
        )
        print(both, end="\n\n")
        found = {"pressure": pressure}
        for name, phase in ("liquid", both.liquid), ("vapor", both.vapor):
            found[name] = {key: [phase[key].mean, phase[key].error] for key in ("x_Ar", "density")}
        results.append(found)

    figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained", sharey=True)
    pressures = [found["pressure"] for found in results]
    for axes, key in zip(panels, ("x_Ar", "density"), strict=True):
        for name in "liquid", "vapor":
            mean, error = np.transpose([found[name][key] for found in results])
            axes.errorbar(mean, pressures, xerr=error, fmt="o-", capsize=3, label=name)
    panels[0].set(xlabel="mole fraction of the volatile species", ylabel="pressure", xlim=(0, 1))
    panels[1].set(xlabel="density")
    panels[0].legend(title=f"kT = {KT}")
    save(arguments.out, "binary_mixture", figure, {"points": results})


if __name__ == "__main__":
    main()
