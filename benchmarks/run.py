"""Measures shmcmd and its peers side by side, on an otherwise idle machine."""

import argparse
import json
import os
import platform
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import costs
import forces
import report
import sampling
from fluids import STATES

import shmcmd
from shmcmd._core.isa import KERNEL


def measure_sampling(repeats: int, quick: bool) -> dict:
    scale = 0.03 if quick else 1.0
    results: dict = {"settings": {}, "peers": {}}
    for state in STATES:
        settings = results["settings"][state] = sampling.best_settings(state, 4 * scale)
        for n, seconds in [(500, 3.0)] if quick else [(500, 4.0), (4000, 8.0)]:
            print(f"  {state}, N = {n}", file=sys.stderr)
            rates = sampling.against_peers(state, n, settings, seconds * scale, repeats)
            results["peers"][f"{state} {n}"] = rates
    results["no cutoff"] = sampling.without_cutoff(4000 if quick else 32_000, 20 * scale, repeats)
    return results


def measure_costs(repeats: int, quick: bool) -> dict:
    moves = 50_000 if quick else 1_000_000
    sizes = (500, 4000) if quick else (500, 4000, 32_000, 256_000, 1_000_000)
    return {
        "size": costs.by_size(sizes, moves, repeats),
        "threads": costs.by_threads(32_000, moves // 3, 4 * repeats),
        "potential": costs.by_potential(moves, repeats),
        "kernel": costs.by_kernel(moves, repeats),
        "megabytes": costs.peak_megabytes(sizes[-1]),
    }


def measure_forces(repeats: int, quick: bool) -> dict:
    return {
        "calculator": forces.calculator(repeats, (500,) if quick else (500, 32_000)),
        "neighbor_list": forces.neighbors(repeats, (500,) if quick else (32_000,)),
    }


PARTS = {"sampling": measure_sampling, "costs": measure_costs, "forces": measure_forces}


def describe_machine() -> str:
    cpu, info = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            cpu = line.partition(": ")[2]
    peers = ", ".join(f"{name} {version(name)}" for name in ("lammps", "asap3", "vesin"))
    return f"{cpu}, {os.cpu_count()} cores, kernel {KERNEL}; shmcmd {shmcmd.__version__}, {peers}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"), metavar="DIR")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", choices=PARTS, nargs="+", default=list(PARTS))
    parser.add_argument("--quick", action="store_true", help="checks that it runs; no more")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", shmcmd.ShortRunWarning)  # repeats are pooled
    warnings.simplefilter("ignore", shmcmd.DriftWarning)
    results = {"machine": describe_machine()}
    for part in arguments.only:
        print(f"measuring {part}", file=sys.stderr)
        results[part] = PARTS[part](1 if arguments.quick else arguments.repeats, arguments.quick)
        (arguments.out / "performance.json").write_text(json.dumps(results, indent=1))
    print(report.tables(results))
    report.draw(results, arguments.out / "performance.png")


if __name__ == "__main__":
    main()
