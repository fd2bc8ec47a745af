"""Constant pressure: the pressure of a run at fixed volume gives back that run's density.

They agree within the errors of both runs, and a difference of order 1/N between the ensembles.
"""

from _common import parse_arguments, plt, save

import shmcmd

KT, DENSITY, START = 2.0, 0.6, 0.4


def run(n, density, sweeps, pressure=None):
    atoms = shmcmd.lj_fluid(n, density)
    # With a continuous energy, the virial pressure is the pressure that volume moves feel.
    atoms.calc = shmcmd.LennardJones(rc=2.0, truncation="shift")
    sampler = shmcmd.Sampler(atoms, kT=KT, pressure=pressure, seed=1)
    approach = []
    for _ in range(min(sweeps // 4, 1000)):
        approach.append(n / atoms.get_volume())
        sampler.equilibrate(1)
    return approach, sampler.run(sweeps)


def main():
    arguments = parse_arguments(__doc__)
    n, sweeps = (108, 2000) if arguments.quick else (500, 30_000)
    _, fixed = run(n, DENSITY, sweeps)
    approach, free = run(n, START, sweeps, fixed["pressure"].mean)
    density = free["density"]
    print(f"density {DENSITY} gives the pressure {fixed['pressure']},")
    print(f"and that pressure gives the density {density}")

    figure, (left, right) = plt.subplots(
        1, 2, figsize=(10, 4), sharey=True, width_ratios=(3, 1), layout="constrained"
    )
    left.plot(range(-len(approach), 0), approach, "C1", linewidth=0.8, label="equilibration")
    left.plot(density.series[:5000], linewidth=0.8, label="start of production")
    right.hist(density.series, 40, density=True, orientation="horizontal")
    for axis in (left, right):
        axis.axhline(DENSITY, color="k", linestyle="--", label="the run at fixed volume")
    title = f"{n} atoms, kT = {KT}, P = {fixed['pressure'].mean:.3f}"
    left.set(xlabel="sweep", ylabel="density", title=title)
    left.legend(loc="lower right")
    right.set(xlabel="probability density", title=str(density))
    results = {"fixed_volume": fixed.to_dict(), "constant_pressure": free.to_dict()}
    save(arguments.out, "constant_pressure", figure, results)


if __name__ == "__main__":
    main()
