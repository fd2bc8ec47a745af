"""Calls of an ASE calculator for one independent sample: the sampler against ASE's dynamics.

Dynamics get the longest sound step, and for each quantity the best of several thermostats. A step
is sound if its mean energy is within 0.02 kT an atom, or two standard errors, of the exact one.
Run it with OMP_NUM_THREADS=1. It needs lammps and mpich, and for ethanol tblite.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from ase import units
from ase.build import bulk, molecule
from ase.md.bussi import Bussi
from ase.md.langevin import Langevin
from lammps_calculators import Lammps, potential_file, tabulated_emt
from scipy.spatial import KDTree

import shmcmd
from shmcmd.moves import HMC, ExactRBSHMC, Swap
from shmcmd.observables import Function

SOUND_BIAS = 0.02
# Each with its time of relaxation, in steps. The first one serves to choose the step.
THERMOSTATS = [("Bussi", 1), ("Bussi", 5), ("Langevin", 8)]
METAL_STEPS = (14, 10, 7, 5)
QUANTITIES = ("energy", "structure")


def from_lammps(style, file):
    return lambda atoms: Lammps(atoms, style, potential_file(file))


def xtb(atoms):
    from tblite.ase import TBLite

    return TBLite(method="GFN2-xTB", verbosity=0)


def liquid(cells, lattice_constant=3.8, silver=0):
    """Melted under a Morse potential, so that no call is spent on a superheated crystal."""
    atoms = bulk("Cu", a=lattice_constant, cubic=True).repeat(cells)
    atoms.symbols[np.random.default_rng(1).permutation(len(atoms))[:silver]] = "Ag"
    length = lattice_constant / 2**0.5
    atoms.calc = shmcmd.PairPotential(
        lambda r: 0.15 * (np.exp(-10 * (r / length - 1)) - 2 * np.exp(-5 * (r / length - 1))), 5.5
    )
    shmcmd.Sampler(atoms, temperature_K=4000, seed=1).equilibrate(300)
    return atoms


def silicon(cells=2):
    return bulk("Si", cubic=True).repeat(cells)


def close_pairs(radius, unlike=False):
    def count(atoms):
        edges = atoms.cell.array.diagonal()
        tree = KDTree(atoms.positions % edges % edges, boxsize=edges)
        i, j = tree.query_pairs(radius, output_type="ndarray").T
        return np.count_nonzero(atoms.numbers[i] != atoms.numbers[j]) if unlike else len(i)

    return count


class Case(NamedTuple):
    start: Callable
    calculator: Callable
    temperature: float
    structure: Callable
    time_steps: tuple[float, ...]
    """In fs, from one that is too long downwards."""
    moves: tuple = ((ExactRBSHMC(),),)
    """A run of the sampler for each entry."""


CASES = {
    "Cu108": Case(lambda: liquid(3), tabulated_emt, 1600, close_pairs(3.0), METAL_STEPS),
    "CuAg108": Case(
        lambda: liquid(3, 4.05, 54),
        tabulated_emt,
        1600,
        close_pairs(3.4, unlike=True),
        METAL_STEPS,
        ((ExactRBSHMC(), Swap()),),
    ),
    "Si64": Case(
        silicon,
        from_lammps("tersoff", "Si.tersoff"),
        1000,
        close_pairs(3.84),
        (4, 3, 2),
        ((ExactRBSHMC(),), (HMC(),)),
    ),
    "Cu500": Case(lambda: liquid(5), tabulated_emt, 1600, close_pairs(3.0), METAL_STEPS),
    "Cu108-EAM": Case(
        lambda: liquid(3),
        from_lammps("eam/alloy", "Cu_mishin1.eam.alloy"),
        1600,
        close_pairs(3.0),
        METAL_STEPS,
    ),
    "Cu108-crystal": Case(
        lambda: bulk("Cu", a=3.64, cubic=True).repeat(3),
        tabulated_emt,
        800,
        close_pairs(2.57),
        METAL_STEPS,
    ),
    "Si216": Case(
        lambda: silicon(3), from_lammps("sw", "Si.sw"), 1000, close_pairs(3.84), (4, 3, 2)
    ),
    "ethanol": Case(
        lambda: molecule("CH3CH2OH"),
        xtb,
        500,
        lambda atoms: atoms.get_distance(0, 3),
        (1.5, 1, 0.5),
    ),
}
DEFAULT_CASES = ("Cu108", "CuAg108", "Si64")


def correlation_time(series):
    """In samples, with its relative error, by Sokal's rule: sum out to three times the result.

    The error bars of shmcmd lean to the safe side, which would overstate a short time.
    """
    x, tau, lag = series - series.mean(), 1.0, 0
    while lag < max(3 * tau, 3):
        lag += 1
        tau += 2 * (x[:-lag] @ x[lag:]) / (x @ x)
    return tau, np.sqrt(2 * (2 * lag + 1) / len(x))


class Run(NamedTuple):
    label: str
    estimates: list
    calls: int
    seconds: float

    def calls_for(self, k):
        series = self.estimates[k].series
        return self.calls / len(series) * correlation_time(series)[0]

    def relative_error(self, k):
        return correlation_time(self.estimates[k].series)[1]

    def milliseconds_for(self, k):
        return 1e3 * self.seconds / self.calls * self.calls_for(k)


def with_error(value, relative):
    return f"{value:.1f} ± {value * relative:.1f}"


def log(text):
    print(text, file=sys.stderr, flush=True)


def sample(case, moves, sweeps):
    """The run, its last atoms, and the calls and CPU time of equilibration."""
    atoms = case.start()
    atoms.calc = case.calculator(atoms)
    structure = Function("structure", case.structure)
    sampler = shmcmd.Sampler(
        atoms, temperature_K=case.temperature, moves=moves, observables=structure, seed=1
    )
    started = time.process_time()
    sampler.equilibrate(200)
    fitted = time.process_time()
    result = sampler.run(sweeps)
    seconds = time.process_time() - fitted
    log(result)
    label = ", HMC" if "HMC" in result.acceptance else ""
    run = Run(label, [result[name] for name in QUANTITIES], result.calls, seconds)
    return run, atoms, result.to_dict()["calculator"]["equilibration_calls"], fitted - started


def dynamics(case, start, step, thermostat, steps):
    atoms, random, dt = start.copy(), np.random.default_rng(1), step * units.fs
    atoms.calc = start.calc
    widths = np.sqrt(atoms.get_masses() * units.kB * case.temperature)[:, None]
    atoms.set_momenta(widths * random.standard_normal((len(atoms), 3)))
    kind, relaxation = thermostat
    if kind == "Bussi":
        run = Bussi(atoms, dt, case.temperature, relaxation * dt, rng=random)
    else:
        friction = 1 / (relaxation * dt)
        run = Langevin(
            atoms, dt, temperature_K=case.temperature, friction=friction, fixcm=False, rng=random
        )
    run.run(100)
    series, started = [], time.process_time()
    for _ in range(steps):
        run.step()
        series.append((atoms.get_potential_energy(), case.structure(atoms)))
    seconds = time.process_time() - started
    estimates = [shmcmd.estimate(column) for column in np.transpose(series)]
    found = Run(f"{kind} {relaxation}, {step} fs", estimates, steps, seconds)
    log(f"{found.label}: {estimates}, {found.calls_for(0):.3g} and {found.calls_for(1):.3g} calls")
    return found


def sound_dynamics(case, atoms, exact, steps):
    """A run with each thermostat. A short one is enough to rule out a step that is far too long."""
    unit = len(atoms) * units.kB * case.temperature

    def is_sound(run):
        energy = run.estimates[0]
        bias, error = energy.mean - exact.mean, np.hypot(energy.error, exact.error)
        log(f"energy off by {bias / unit:.3f} ± {error / unit:.3f} kT an atom")
        return abs(bias) < max(SOUND_BIAS * unit, 2 * error)

    for step in case.time_steps:
        trial = dynamics(case, atoms, step, THERMOSTATS[0], steps // 8)
        if is_sound(trial) and is_sound(
            first := dynamics(case, atoms, step, THERMOSTATS[0], steps)
        ):
            return [first, *(dynamics(case, atoms, step, x, steps) for x in THERMOSTATS[1:])]
    raise RuntimeError("no time step gives the sampler's energy")


def compare(name, sweeps, steps):
    case, theirs = CASES[name], None
    for moves in case.moves:
        # A sweep of HMC does much less than one of the surrogate.
        length = sweeps * (4 if moves == (HMC(),) else 1)
        ours, atoms, fit_calls, fit_seconds = sample(case, moves, length)
        theirs = theirs or sound_dynamics(case, atoms, ours.estimates[0], steps)
        for k, quantity in enumerate(QUANTITIES):
            best = min(theirs, key=lambda run: run.calls_for(k))
            errors = ours.relative_error(k), best.relative_error(k)
            yield [
                name + ours.label,
                quantity,
                with_error(ours.calls_for(k), errors[0]),
                f"{with_error(best.calls_for(k), errors[1])} ({best.label})",
                with_error(best.calls_for(k) / ours.calls_for(k), np.hypot(*errors)),
                f"{ours.milliseconds_for(k):.0f} / {best.milliseconds_for(k):.0f}",
                "" if k else f"{fit_calls} in {fit_seconds:.0f} s",
            ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=DEFAULT_CASES, help=", ".join(CASES))
    parser.add_argument("--sweeps", type=int, default=500)
    parser.add_argument("--steps", type=int, default=5000, help="of each run of dynamics")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - CASES.keys():
        parser.error(f"there is no case {unknown.pop()}: choose from {', '.join(CASES)}")
    warnings.simplefilter("ignore", shmcmd.ShortRunWarning)
    print("| System | Quantity | Ours | Dynamics | Ratio | CPU ms, ours / theirs | Fit |")
    print("|---" * 7 + "|")
    for name in arguments.cases:
        for row in compare(name, arguments.sweeps, arguments.steps):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
