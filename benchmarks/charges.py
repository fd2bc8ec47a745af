"""The time of a move in a molten salt, against the number of ions: python benchmarks/charges.py"""

import time

import numpy as np
from ase import Atoms

import shmcmd

SIZES = (500, 4_000, 32_000)
MOVES = 20_000
REPEATS = 3


def salt(atoms: Atoms) -> shmcmd.Sampler:
    """Soft ions of charge ±1, whose Bjerrum length is five diameters."""
    cores = shmcmd.LennardJones(rc=2 ** (1 / 6))
    atoms.calc = cores + shmcmd.Coulomb(5.0, accuracy=1e-5, charges={"Na": 1, "Cl": -1})
    return shmcmd.Sampler(atoms, kT=1.0, seed=1)


def main() -> None:
    small = shmcmd.lj_fluid(SIZES[0], 0.6, {"Na": 1, "Cl": 1})
    salt(small).equilibrate(200)
    samplers = {n: salt(small.repeat(round((n / SIZES[0]) ** (1 / 3)))) for n in SIZES}
    for n, sampler in samplers.items():
        sampler.equilibrate(max(3, 2 * MOVES // n))

    seconds: dict[int, list[float]] = {n: [] for n in SIZES}
    for _ in range(REPEATS):
        for n, sampler in samplers.items():
            sweeps = max(2, MOVES // n)
            started = time.process_time()
            sampler.run(sweeps, None)
            seconds[n].append((time.process_time() - started) / (sweeps * n))

    print("| Ions | Time of a move | Against 500 | √(N/500) |\n|---|---|---|---|")
    for n in SIZES:
        ratio = np.median(np.divide(seconds[n], seconds[SIZES[0]]))
        root = np.sqrt(n / SIZES[0])
        print(f"| {n:,} | {1e6 * np.median(seconds[n]):.1f} µs | {ratio:.1f}× | {root:.1f} |")


if __name__ == "__main__":
    main()
