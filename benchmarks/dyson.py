"""The CPU time of an exact move of particles on a line, by their number. Prints a table."""

import argparse
import statistics
import time
import warnings

import numpy as np

import shmcmd
from shmcmd.moves import ExactRBSHMC

SIZES = (500, 5000, 50_000)
GASES = {
    "`Dyson`": (shmcmd.Dyson, None),
    "`Dyson` on a ring": (shmcmd.Dyson, 10.0),
    "`SmoothInteraction`": (shmcmd.SmoothInteraction, None),
}
ALL_PAIRS = ExactRBSHMC(steps=6)  # with `steps`, a move sums its pairs one by one


def prepared(gas: str, n: int, move: ExactRBSHMC | None = None) -> shmcmd.Sampler:
    """The atoms are shuffled, so that their order is no help."""
    potential, ring = GASES[gas]
    atoms = shmcmd.dyson_gas(n, ring)[np.random.default_rng(0).permutation(n)]
    atoms.calc = potential()
    sampler = shmcmd.Sampler(atoms, kT=1.0, moves=move, seed=1)
    sampler.equilibrate(max(20, 50_000 // n))
    return sampler


def microseconds(sampler: shmcmd.Sampler, moves: int) -> float:
    """Of a whole run that measures the energy after each sweep, over its sweeps times N."""
    n = len(sampler.atoms)
    sweeps = max(2, moves // n)
    started = time.process_time()
    sampler.run(sweeps)
    return 1e6 * (time.process_time() - started) / (sweeps * n)


def row(gas: str, moves: int, repeats: int) -> list[str]:
    """The samplers take turns, so that a busy spell of the machine slows them alike."""
    samplers = [*(prepared(gas, n) for n in SIZES), prepared(gas, SIZES[0], ALL_PAIRS)]
    times = np.array([[microseconds(x, moves) for x in samplers] for _ in range(repeats)])
    *by_size, all_pairs = np.median(times, axis=0)
    ratios = times[:, len(SIZES) - 1] / times[:, 0]
    ratio = f"{statistics.median(ratios):.2f}× ({ratios.min():.2f}–{ratios.max():.2f})"
    return [gas, *(f"{x:.2f}" for x in by_size), ratio, f"{all_pairs:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moves", type=int, default=400_000, help="in one timing")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", shmcmd.ShortRunWarning)
    warnings.simplefilter("ignore", shmcmd.DriftWarning)
    header = ["µs a move", *(f"N = {n:,}" for n in SIZES), f"{SIZES[-1]:,} against {SIZES[0]}"]
    header.append(f"All pairs, N = {SIZES[0]}")
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for gas in GASES:
        print("| " + " | ".join(row(gas, arguments.moves, arguments.repeats)) + " |", flush=True)


if __name__ == "__main__":
    main()
