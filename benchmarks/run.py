"""Measures shmcmd and its peers side by side, on an otherwise idle machine.

It prints a Markdown table for each part that --only names. The default part takes under four
minutes, and all of them about a quarter of an hour. The stored numbers and the picture keep the
other parts from earlier runs.
"""

import argparse
import contextlib
import json
import os
import platform
import sys
import warnings
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import costs
import forces
import report
import sampling
from fluids import DENSE_STATES
from gromacs_md import gromacs_version

import shmcmd
from shmcmd._core.isa import KERNEL


def _against_peers(states: tuple[str, ...], options: argparse.Namespace) -> dict:
    results = {}
    for state in states:
        for n in options.sizes:
            print(f"  {state}, N = {n}", file=sys.stderr)
            seconds = options.scale * (n / 500) ** (1 / 3) * 2.5 / options.repeats
            rates = sampling.against_peers(state, n, options.peers, seconds, options.repeats)
            results[f"{state} {n}"] = rates
    return results


def measure_dense(options: argparse.Namespace) -> dict:
    return _against_peers(options.states, options)


def measure_gas(options: argparse.Namespace) -> dict:
    return _against_peers(("gas",), options)


def measure_no_cutoff(options: argparse.Namespace) -> dict:
    n = 4000 if options.quick else 32_000
    return sampling.without_cutoff(n, 90 * options.scale / options.repeats, options.repeats)


def measure_costs(options: argparse.Namespace) -> dict:
    moves, repeats = int(1e6 * options.scale), options.repeats
    sizes = (500, 4000) if options.quick else (500, 4000, 32_000, 256_000, 1_000_000)
    return {
        "size": costs.by_size(sizes, moves, repeats),
        "potential": costs.by_potential(moves, repeats),
        "kernel": costs.by_kernel(moves, repeats),
        "megabytes": costs.peak_megabytes(sizes[-1]),
    }


def measure_threads(options: argparse.Namespace) -> dict:
    moves, repeats = int(333_000 * options.scale), 4 * options.repeats
    return {str(rc): costs.by_threads(32_000, rc, moves, repeats) for rc in (3.0, "half-box")}


def measure_command(options: argparse.Namespace) -> dict:
    return costs.readme_command(max(int(5000 * options.scale), 200), options.repeats)


def measure_forces(options: argparse.Namespace) -> dict:
    quick, repeats = options.quick, options.repeats
    return {
        "calculator": forces.calculator(repeats, (500,) if quick else (500, 32_000)),
        "neighbor_list": forces.neighbors(repeats, (500,) if quick else (32_000,)),
    }


PARTS = {
    "dense": measure_dense,
    "gas": measure_gas,
    "no-cutoff": measure_no_cutoff,
    "costs": measure_costs,
    "threads": measure_threads,
    "command": measure_command,
    "forces": measure_forces,
}


def describe_machine() -> str:
    cpu, info = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            cpu = line.partition(": ")[2]
    programs = [f"shmcmd {shmcmd.__version__}", f"GROMACS {gromacs_version() or 'absent'}"]
    for name in "lammps", "asap3", "vesin":
        with contextlib.suppress(PackageNotFoundError):
            programs.append(f"{name} {version(name)}")
    return f"{cpu}, {os.cpu_count()} cores, kernel {KERNEL}; {', '.join(programs)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"), metavar="DIR")
    parser.add_argument("--only", choices=[*PARTS, "all"], nargs="+", default=["dense"])
    peers = [*sampling.installed_dynamics(), "Metropolis"]
    parser.add_argument("--peers", choices=peers, nargs="+", default=peers)
    parser.add_argument("--states", choices=DENSE_STATES, nargs="+", default=DENSE_STATES)
    parser.add_argument("--sizes", type=int, nargs="+", default=[500, 4000], help="of the races")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the length of runs")
    parser.add_argument("--quick", action="store_true", help="checks that it runs; no more")
    arguments = parser.parse_args()
    if arguments.quick:
        arguments.repeats, arguments.scale, arguments.sizes = 1, 0.03, [500]
    arguments.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", shmcmd.ShortRunWarning)  # repeats are pooled
    warnings.simplefilter("ignore", shmcmd.DriftWarning)
    results = {"machine": describe_machine()}
    path = arguments.out / "performance.json"
    earlier = json.loads(path.read_text()) if path.exists() else {}
    if earlier.get("machine") != results["machine"]:
        earlier = {}
    for part in PARTS if "all" in arguments.only else arguments.only:
        print(f"measuring {part}", file=sys.stderr)
        results[part] = PARTS[part](arguments)
        path.write_text(json.dumps(earlier | results, indent=1))
    print(report.tables(results))
    report.draw(earlier | results, arguments.out / "performance.png")


if __name__ == "__main__":
    main()
