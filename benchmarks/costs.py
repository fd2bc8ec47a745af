"""The time of one move, by size, move, potential, thread count and kernel; and peak memory."""

import contextlib
import io
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from fluids import equilibrated, fluid

import shmcmd
from shmcmd._core.isa import AVAILABLE
from shmcmd.cli import main as command_line
from shmcmd.moves import RBSHMC, Metropolis

Timings = dict[str, list[float]]
PUBLISHED = RBSHMC(steps=3, dt=0.005)
README_COMMAND = "run --n 500 --density 0.8 --kT 2 --rc half-box --truncation tail"


def time_moves(samplers: dict[str, shmcmd.Sampler], moves: int, repeats: int) -> Timings:
    """Seconds a move, with nothing measured. The samplers take turns."""
    seconds: Timings = {name: [] for name in samplers}
    for _ in range(repeats):
        for name, sampler in samplers.items():
            n = len(sampler.atoms)
            sweeps = max(2, moves // n)
            started = time.perf_counter()
            sampler.run(sweeps, None)
            seconds[name].append((time.perf_counter() - started) / (sweeps * n))
    return seconds


def melted(n: int, rc: float | str = 3.0, **arguments: object) -> shmcmd.Sampler:
    """Large systems repeat a small melt, shuffled so that the atoms' order is no help."""
    copies = round((n / 500) ** (1 / 3))
    atoms = equilibrated(fluid(round(n / copies**3)), "supercritical", 300).atoms.repeat(copies)
    atoms = atoms[np.random.default_rng(0).permutation(len(atoms))]
    atoms.calc = shmcmd.LennardJones(rc=rc, truncation="tail")
    sampler = shmcmd.Sampler(atoms, kT=2.0, seed=3, **arguments)
    sampler.equilibrate(max(2, 100_000 // n))
    return sampler


def by_size(sizes: tuple[int, ...], moves: int, repeats: int) -> Timings:
    samplers = {f"exact {n}": melted(n, "half-box") for n in sizes}
    samplers |= {f"published {n}": melted(n, moves=PUBLISHED) for n in sizes}
    samplers["Metropolis 500"] = melted(500, moves=Metropolis())
    for n in (500, 50_000):
        atoms = shmcmd.dyson_gas(n)
        atoms.calc = shmcmd.Dyson()
        # The paper's last settings, with the step in proportion to the spacing.
        move = RBSHMC(steps=10, dt=0.05 / n)
        samplers[f"Dyson {n}"] = shmcmd.Sampler(atoms, kT=1, moves=move, seed=3)
    return time_moves(samplers, moves, repeats)


def by_threads(n: int, rc: float | str, moves: int, repeats: int) -> Timings:
    """Two independent chains side by side show what the machine's two cores can give at best."""
    samplers = {f"threads={k}": melted(n, rc, threads=k) for k in (1, 2)}
    twins = [{"": melted(n, rc)}, {"": melted(n, rc)}]
    seconds: Timings = {name: [] for name in [*samplers, "two chains"]}
    with ThreadPoolExecutor(2) as pool:
        for _ in range(repeats):
            for name, [once] in time_moves(samplers, moves, 1).items():
                seconds[name].append(once)
            both = pool.map(lambda twin: time_moves(twin, moves, 1)[""][0], twins)
            seconds["two chains"].append(1 / sum(1 / each for each in both))
    return seconds


def by_potential(moves: int, repeats: int) -> Timings:
    samplers = {"built-in": melted(500), "table": melted(500)}
    samplers["table"].atoms.calc = shmcmd.PairPotential(
        lambda r: 4 * (r**-12 - r**-6), rc=3.0, truncation="tail"
    )
    samplers["table"].equilibrate(200)
    return time_moves(samplers, moves, repeats)


def by_kernel(moves: int, repeats: int) -> Timings:
    seconds: Timings = {kernel: [] for kernel in AVAILABLE}
    for _ in range(repeats):
        for kernel in AVAILABLE:
            seconds[kernel].append(_in_fresh_process("move", moves, SHMCMD_KERNEL=kernel))
    return seconds


def readme_command(sweeps: int, repeats: int) -> Timings:
    """CPU seconds of one chain, with and without its samples and frames. Imports are left out."""
    options = {"whole": "--trajectory fluid.dcd --overwrite", "moves alone": "--sample-every 0"}
    seconds: Timings = {name: [] for name in options}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        for length in [sweeps // 20] + [sweeps] * repeats:  # the first does the imports
            for name, more in options.items():
                lengths = f"--equilibrate {length // 5} --sweeps {length}"
                started = time.process_time()
                if command_line(f"{README_COMMAND} {lengths} --seed 1 --quiet {more}".split()):
                    raise RuntimeError("the README's command failed")
                seconds[name].append(time.process_time() - started)
    return {name: times[1:] for name, times in seconds.items()}


def peak_megabytes(n: int) -> float:
    return _in_fresh_process("memory", n)


def _in_fresh_process(job: str, size: int, **environment: str) -> float:
    command = [sys.executable, __file__, job, str(size)]
    return float(subprocess.check_output(command, env={**os.environ, **environment}))


def _peak_of_a_run(n: int) -> float:
    sampler = shmcmd.Sampler(fluid(n, rc="half-box"), kT=2.0, seed=1)
    sampler.equilibrate(2)
    for _ in sampler.irun(2):
        pass
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    size = int(sys.argv[2])
    if sys.argv[1] == "memory":
        print(_peak_of_a_run(size))
    else:
        print(time_moves({"": melted(500)}, size, 1)[""][0])
