"""Independent samples per second, measurements included, against LAMMPS and Metropolis.

Programs take turns. A program's correlation times come from all its repeats together, as one
repeat is too short to give them well.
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
# By program: for each quantity, its rate in each repeat; and "error", theirs in common.
Rates = dict[str, dict]
QUANTITIES = ("energy", "pressure")
REFERENCE_THERMOSTAT = "Langevin 0.1"
WINDOW = 6  # in correlation times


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


def correlation_times(*series: np.ndarray) -> tuple[np.ndarray, float]:
    """By Sokal's window, in samples; and their relative standard error.

    The slowest series sets the window for all. In a gas, the pressure of molecular dynamics has a
    weak tail as slow as the energy, which a window of its own would miss.
    """
    centred = np.array(series) - np.mean(series, axis=1, keepdims=True)
    n = centred.shape[1]
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * n)) ** 2)[:, : n // 5]
    times = 2 * np.cumsum(covariance / covariance[:, :1], axis=1) - 1
    slowest = times.max(axis=0)
    closed = np.flatnonzero(np.arange(n // 5) >= WINDOW * np.maximum(slowest, 1))
    window = closed[0] if len(closed) else slowest.argmax()
    return np.maximum(times[:, window], 0.5), math.sqrt(2 * (2 * window + 1) / n)


def race(programs: dict[str, Program], seconds: float, repeats: int, slow: str = "") -> Rates:
    """Independent samples per second. A `slow` program gets three times as long."""
    lengths = {}
    for name, run in programs.items():
        share = seconds * (3 if name == slow else 1)
        trial = max(10, int(share / run(10)[2]))  # this first estimate is spoilt by start-up costs
        lengths[name] = max(10, int(trial * share / run(trial)[2]))
    runs: dict[str, list] = {name: [] for name in programs}
    for _ in range(repeats):
        for name, run in programs.items():
            runs[name].append(run(lengths[name]))
    rates: Rates = {}
    for name, parts in runs.items():
        *series, durations = zip(*parts, strict=True)
        times, error = correlation_times(*map(np.concatenate, series))
        rates[name] = {"error": error}
        for quantity, tau in zip(QUANTITIES, times, strict=True):
            rates[name][quantity] = [lengths[name] / tau / duration for duration in durations]
    return rates


def fastest(programs: dict[str, Program], seconds: float) -> str:
    """A short heat is too noisy to decide, so its best three race again for longer."""
    for repeats, kept in ((1, 3), (3, 1)):
        rates = race(programs, seconds, repeats)
        merit = {name: math.prod(np.median(r[q]) for q in QUANTITIES) for name, r in rates.items()}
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
    return race(programs, seconds, repeats, slow="LAMMPS")


def without_cutoff(n: int, seconds: float, repeats: int) -> Rates:
    programs = {
        str(rc): monte_carlo(equilibrated(fluid(n, rc=rc), "supercritical", 90))
        for rc in (3.0, "half-box")
    }
    return race(programs, seconds, repeats)
