"""Isotherms of the Lennard-Jones fluid on the local cores, with the second virial coefficient."""

import numpy as np
from _common import parse_arguments, plt, save

import shmcmd

TEMPERATURES = (1.5, 2.0, 3.0)


def second_virial(kT):
    r = np.linspace(1e-3, 60, 60_000)
    return -2 * np.pi * (r[1] - r[0]) * np.sum(r**2 * np.expm1(-4 * (r**-12 - r**-6) / kT))


def main():
    arguments = parse_arguments(__doc__)
    n, sweeps, points = (128, 500, 3) if arguments.quick else (500, 2000, 9)
    atoms = shmcmd.lj_fluid(n, 0.5)
    atoms.calc = shmcmd.LennardJones(rc="half-box", truncation="tail")
    scan = shmcmd.replicas.scan(
        atoms,
        kT=TEMPERATURES,
        density=np.linspace(0.02, 0.82, points),
        replicas=2,
        sweeps=sweeps,
        equilibrate=500,
        seed=1,
    )
    print(scan)

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    curves = np.reshape(scan.curve("density", "pressure"), (3, len(TEMPERATURES), points))
    low = np.array([0, 0.3])
    for k, kT in enumerate(TEMPERATURES):
        density, pressure, error = curves[:, k]
        style = {"fmt": "o-", "markersize": 3, "color": f"C{k}"}
        left.errorbar(density, pressure, error, label=f"kT = {kT}", **style)
        right.errorbar(density, pressure / (density * kT), error / (density * kT), **style)
        right.plot(low, 1 + second_virial(kT) * low, f"C{k}--", label=None if k else "1 + B₂ρ")
    left.set(xlabel="density", ylabel="pressure", title=f"{n} atoms, two chains a point")
    right.set(xlabel="density", ylabel="P / ρkT", ylim=(0.2, 2))
    left.legend()
    right.legend()
    results = scan.to_dict() | {"second_virial": {kT: second_virial(kT) for kT in TEMPERATURES}}
    save(arguments.out, "isotherm", figure, results)


if __name__ == "__main__":
    main()
