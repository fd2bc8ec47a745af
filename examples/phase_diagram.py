"""The vapor-liquid phase diagram of the Lennard-Jones fluid, from ln Π(N) at each temperature."""

import numpy as np
from _common import parse_arguments, plt, save
from ase import Atoms

import shmcmd

# kT, and the densities of vapor and liquid for V = 512 and rc = 3 with the tail, from NIST's
# Standard Reference Simulation Website.
NIST = np.array(
    [
        (0.8, 0.0061007, 0.79981),
        (0.9, 0.01451, 0.75284),
        (1.0, 0.029556, 0.70094),
        (1.1, 0.055061, 0.64075),
        (1.2, 0.1003, 0.56329),
    ]
)


def main():
    arguments = parse_arguments(__doc__)
    edge, rc, temperatures = (4, 2, [1.1]) if arguments.quick else (8, 3, [0.8, 1.0, 1.2])
    box = Atoms(cell=[edge] * 3, pbc=True)
    box.calc = shmcmd.LennardJones(rc=rc, truncation="tail")
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    right.plot(NIST[:, 1:].T.ravel(), np.tile(NIST[:, 0], 2), "kx", label="NIST, V = 512")
    results = {}
    for kT in temperatures:
        distribution = shmcmd.phases.macrostates(box, kT=kT, tolerance=0.05, seed=1)
        found = distribution.coexistence()
        print(f"kT = {kT}: {found}")
        results[kT] = {name: {"mean": x.mean, "error": x.error} for name, x in found.items()}
        density, ln_pi = distribution.n / distribution.volume, distribution.ln_pi
        (line,) = left.plot(density, ln_pi, label=f"kT = {kT}")
        left.fill_between(
            density, ln_pi - distribution.error, ln_pi + distribution.error, alpha=0.3
        )
        for x in found["vapor_density"], found["liquid_density"]:
            right.errorbar(x.mean, kT, xerr=x.error, fmt="o", color=line.get_color(), mfc="none")
    left.set(xlabel="N / V", ylabel="ln Π at coexistence")
    right.set(xlabel="density", ylabel="kT")
    left.legend()
    right.legend()
    save(arguments.out, "phase_diagram", figure, results)


if __name__ == "__main__":
    main()
