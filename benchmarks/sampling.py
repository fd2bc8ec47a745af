"""Independent samples per second, measurements included, against LAMMPS and Metropolis.

Programs take turns, for about the same time in each repeat. A program's correlation time comes
from all its repeats together, as one repeat is too short to give it well.
"""

import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from ase import Atoms
from fluids import STATES, equilibrated, fluid
from lammps_md import THERMOSTATS, LammpsFluid

import shmcmd
from shmcmd.moves import Metropolis

# Takes a number of samples; gives their energies, their pressures and the seconds.
Program = Callable[[int], tuple[np.ndarray, np.ndarray, float]]
Rates = dict[str, dict[str, list[float]]]
QUANTITIES = ("energy", "pressure")
REFERENCE_THERMOSTAT = "Langevin 0.1"


def monte_carlo(sampler: shmcmd.Sampler) -> Program:
    def run(samples: int) -> tuple[np.ndarray, np.ndarray, float]:
        started = time.perf_counter()
        result = sampler.run(samples)
        return result["energy"].series, result["pressure"].series, time.perf_counter() - started

    return run


def metropolis(atoms: Atoms, state: str, step: float) -> Program:
    twin = atoms.copy()
    twin.calc = atoms.calc
    return monte_carlo(
        shmcmd.Sampler(twin, kT=STATES[state][1], moves=Metropolis(step=step), seed=3)
    )


def dynamics(atoms: Atoms, state: str, thermostat: str, skin: float) -> Program:
    md = LammpsFluid(atoms, STATES[state][1], 3.0, thermostat, skin)
    return partial(md.run, every=10 if state == "gas" else 5)


def independent_samples(series: np.ndarray) -> float:
    """By Sokal's window, ten correlation times wide. shmcmd.estimate looks much farther for a slow
    tail, which suits error bars but is too noisy for ratios."""
    centred = series - series.mean()
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(series))) ** 2)
    times = 2 * np.cumsum(covariance[: len(series) // 5] / covariance[0]) - 1
    closed = np.flatnonzero(np.arange(len(times)) >= 10 * np.maximum(times, 1))
    return len(series) / max(times[closed[0]] if len(closed) else times.max(), 0.5)


def race(programs: dict[str, Program], seconds: float, repeats: int) -> Rates:
    """Independent samples per second, by program, quantity and repeat."""
    lengths = {name: max(10, int(10 * seconds / run(10)[2])) for name, run in programs.items()}
    for name, run in programs.items():  # a first estimate is spoilt by start-up costs
        trial = max(10, lengths[name] // 10)
        lengths[name] = max(10, int(trial * seconds / run(trial)[2]))
    runs: dict[str, list] = {name: [] for name in programs}
    for _ in range(repeats):
        for name, run in programs.items():
            runs[name].append(run(lengths[name]))
    rates: Rates = {}
    for name, parts in runs.items():
        *series, times = zip(*parts, strict=True)
        sizes = [independent_samples(np.concatenate(values)) / repeats for values in series]
        rates[name] = {q: [n / t for t in times] for q, n in zip(QUANTITIES, sizes, strict=True)}
    return rates


def fastest(programs: dict[str, Program], seconds: float) -> str:
    """A short heat is too noisy to decide, so its best three race again for longer."""
    for repeats, kept in ((1, 3), (3, 1)):
        rates = race(programs, seconds, repeats)
        merit = {name: math.prod(np.median(r) for r in rates[name].values()) for name in programs}
        programs = {name: programs[name] for name in sorted(merit, key=merit.get)[-kept:]}
    return next(iter(programs))


def best_settings(state: str, seconds: float) -> dict:
    """Tries skins, thermostats and Metropolis steps at N = 500."""
    atoms = equilibrated(fluid(500, state), state, 1000).atoms
    skins = (0.6, 1.0, 1.5, 2.5) if state == "gas" else (0.3, 0.5, 0.7)
    trials = {skin: dynamics(atoms, state, "CSVR 0.02", skin) for skin in skins}
    skin = min((run(100)[2], skin) for _ in range(3) for skin, run in trials.items())[1]
    programs = {name: dynamics(atoms, state, name, skin) for name in THERMOSTATS}
    thermostat = fastest(programs, seconds)
    steps = (2.0, 5.0, 15.0) if state == "gas" else (0.05, 0.07, 0.09, 0.11, 0.14)
    programs = {str(step): metropolis(atoms, state, step) for step in steps}
    return {
        "skin": skin,
        "thermostat": thermostat,
        "step": float(fastest(programs, seconds)),
    }


def against_peers(state: str, n: int, settings: dict, seconds: float, repeats: int) -> Rates:
    ours = equilibrated(fluid(n, state), state, 600)
    programs = {
        "shmcmd": monte_carlo(ours),
        "Metropolis": metropolis(ours.atoms, state, settings["step"]),
        "LAMMPS": dynamics(ours.atoms, state, settings["thermostat"], settings["skin"]),
    }
    if (state, n) == ("supercritical", 500):
        programs[f"LAMMPS, {REFERENCE_THERMOSTAT}"] = dynamics(
            ours.atoms, state, REFERENCE_THERMOSTAT, settings["skin"]
        )
    return race(programs, seconds, repeats)


def without_cutoff(n: int, seconds: float, repeats: int) -> Rates:
    programs = {
        str(rc): monte_carlo(equilibrated(fluid(n, rc=rc), "supercritical", 90))
        for rc in (3.0, "half-box")
    }
    return race(programs, seconds, repeats)
