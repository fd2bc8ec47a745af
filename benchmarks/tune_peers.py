"""Searches for the peers' best settings at N = 500, and prints them for peer_settings.py.

The search starts from the stored settings, and takes each in turn: the thermostat, the step, the
neighbour list and the number of steps between samples.
"""

import argparse
import contextlib
import math
import os
import warnings
from collections.abc import Callable

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
from ase import Atoms
from fluids import DENSE_STATES, STATES, Program, equilibrated, fluid
from peer_settings import SETTINGS
from race import correlation_times, samples_in
from sampling import DYNAMICS, dynamics, installed_dynamics, metropolis, monte_carlo

import shmcmd

LARGEST_BIAS = 1e-3  # of the energy
PLAIN_BIAS = 4e-3  # which some seconds can measure
STEP_RATIO, STEP_UNIT = 1.2, 0.0005
STEPS_A_SAMPLE = (2, 4, 8)


def cost(program: Program, seconds: float) -> float:
    """The seconds that an independent sample takes: a geometric mean for energy and pressure."""
    run = program(samples_in(seconds / 10, program) * 10)
    times = correlation_times(run.energy, run.pressure)[0]
    return math.sqrt(times.prod()) * run.seconds / len(run.energy)


def fastest(programs: dict, seconds: float) -> object:
    """A short heat is too noisy to decide, so its best two race again for longer."""
    for length, kept in ((seconds, 2), (2 * seconds, 1)):
        costs = {name: cost(program, length) for name, program in programs.items()}
        print("    ms a sample:", {name: round(1e3 * x, 2) for name, x in costs.items()})
        programs = {name: programs[name] for name in sorted(costs, key=costs.get)[:kept]}
    return next(iter(programs))


def mean_energy(program: Program, seconds: float) -> shmcmd.Estimate:
    return shmcmd.estimate(program(samples_in(seconds / 10, program) * 10).energy)


def longest_step(
    program_at: Callable[[float], Program], step: float, exact: shmcmd.Estimate, seconds: float
) -> float:
    """Lengthens the step until the bias is plain, or the run blows up. Then it fits a Δt² + b Δt⁴
    to the bias, since one as small as LARGEST_BIAS would take minutes to measure by itself.
    """
    rows: list[tuple[float, float, float]] = []
    while not rows or abs(rows[-1][1]) < PLAIN_BIAS:
        try:
            found = mean_energy(program_at(step), seconds)
        except Exception:  # LAMMPS raises no narrower kind
            print(f"    step {step:.4f}: blows up")
            break
        bias, error = (found.mean - exact.mean), math.hypot(found.error, exact.error)
        rows.append((step, bias / abs(exact.mean), error / abs(exact.mean)))
        print("    step {:.4f}: bias {:+.3%} ± {:.3%}".format(*rows[-1]))
        step = round(STEP_RATIO * step, 4)
    steps, biases, errors = np.transpose(rows)
    powers = np.array([2, 4])
    fit = np.linalg.lstsq(steps[:, None] ** powers / errors[:, None], biases / errors)[0]
    grid = np.arange(STEP_UNIT, steps.max() + STEP_UNIT / 2, STEP_UNIT)
    allowed = np.logical_and.accumulate(np.abs(grid[:, None] ** powers @ fit) < LARGEST_BIAS)
    return round(float(grid[allowed][-1]), 4)


def tune_dynamics(
    name: str, atoms: Atoms, state: str, exact: shmcmd.Estimate | None, seconds: float
) -> dict:
    """Without an exact energy, the stored step stays."""
    best: dict = {}

    def trials(setting: str, values: tuple) -> dict:
        return {x: dynamics(name, atoms, state, **best | {setting: x}) for x in values}

    best["thermostat"] = fastest(trials("thermostat", DYNAMICS[name].THERMOSTATS), seconds)
    if exact is not None:
        first = SETTINGS[state][name]["step"]
        best["step"] = longest_step(lambda x: trials("step", (x,))[x], first, exact, 4 * seconds)
    times = []
    for x in 2 * DYNAMICS[name].NEIGHBOURS:
        with contextlib.suppress(RuntimeError):  # GROMACS blows up if its list lasts too long
            times.append((trials("neighbours", (x,))[x](200).seconds, x))
    best["neighbours"] = min(times)[1]
    return best | {"every": fastest(trials("every", STEPS_A_SAMPLE), seconds)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", choices=STATES, nargs="+", default=list(STATES))
    parser.add_argument("--peers", choices=[*DYNAMICS, "Metropolis"], nargs="+")
    parser.add_argument("--seconds", type=float, default=4.0, help="of the shortest trial")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", shmcmd.ShortRunWarning)
    for state in arguments.states:
        ours = equilibrated(fluid(500, state, truncation="shift"), state, 1000)
        exact = None
        for name in arguments.peers or [*installed_dynamics(), "Metropolis"]:
            print(f"{state}, {name}")
            if name == "Metropolis":
                steps = (2.0, 5.0, 15.0) if state == "gas" else (0.05, 0.07, 0.09, 0.11, 0.14)
                programs = {step: metropolis(ours.atoms, state, step) for step in steps}
                best = {"step": fastest(programs, arguments.seconds)}
            else:
                if exact is None and state in DENSE_STATES:
                    exact = mean_energy(monte_carlo(ours), 8 * arguments.seconds)
                best = tune_dynamics(name, ours.atoms, state, exact, arguments.seconds)
            print(f"    {best}", flush=True)


if __name__ == "__main__":
    main()
