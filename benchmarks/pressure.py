"""Constant pressure: independent densities a second against LAMMPS, and the cost of rc="half-box".

All times are CPU times, and the programs of a row take turns.
"""

import argparse
import ctypes
import itertools
import math
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from ase import Atoms

import shmcmd

DENSITY, KT, PRESSURE, CUTOFF = 0.8, 1.2, 1.96, 3.0
# {P} stands for the barostat's settings. All of these sample the same ensemble, up to the step.
THERMOSTATS = {
    **{f"Nose-Hoover {x}": [f"fix 1 all npt temp {KT} {KT} {x} {{P}}"] for x in (0.03, 0.1)},
    **{
        f"CSVR {x}": [
            f"fix 1 all nph {{P}} ptemp {KT} pchain 0",
            f"fix 2 all temp/csvr {KT} {KT} {x} 1",
        ]
        for x in (0.005, 0.03)
    },
}
BAROSTAT_TIMES = (0.15, 0.4, 1.0)
# --scan tells none of these settings from the best. It finds a bias in the energy of about
# 35 step² of its value, so this step is the longest that keeps the bias under 0.1 %.
BEST, STEP, SKIN = ("CSVR 0.005", 1.0), 0.005, 0.3
SCANNED_STEPS = 0.008, 0.012, 0.016
STEPS_PER_SAMPLE = 5


class Ours:
    def __init__(self, atoms: Atoms, equilibrate: int, pressure: float | None = PRESSURE) -> None:
        self.sampler = shmcmd.Sampler(atoms, kT=KT, pressure=pressure, seed=2)
        self.sampler.equilibrate(equilibrate)

    def run(self, samples: int) -> tuple[np.ndarray, float]:
        """A row of densities and one of energies per atom, and the seconds that they took."""
        started = time.process_time()
        result = self.sampler.run(samples)
        seconds = time.process_time() - started
        return np.array(
            [result["density"].series, result["energy"].series / result.n_atoms]
        ), seconds


class Lammps:
    def __init__(self, atoms: Atoms, thermostat: str, barostat_time: float, step: float) -> None:
        # The wheel of LAMMPS does not know where that of MPICH put its library.
        for library in Path(sys.prefix, "lib").glob("libmpi.so.*"):
            ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
        from lammps import lammps

        self.md, n = lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"]), len(atoms)
        x, y, z = atoms.cell.lengths()
        self.md.commands_list(
            ["units lj", f"region box block 0 {x} 0 {y} 0 {z}", "create_box 1 box", "mass 1 1"]
        )
        positions = atoms.get_positions(wrap=True).ravel().tolist()
        self.md.create_atoms(n, list(range(1, n + 1)), [1] * n, positions)
        barostat = f"iso {PRESSURE} {PRESSURE} {barostat_time}"
        self.md.commands_list(
            [
                f"velocity all create {KT} 1 mom yes dist gaussian",
                f"pair_style lj/cut/opt {CUTOFF}",
                "pair_coeff 1 1 1 1",
                "pair_modify tail yes",
                f"neighbor {SKIN} bin",
                "neigh_modify delay 0 every 1 check yes",
                f"timestep {step}",
                *(line.format(P=barostat) for line in THERMOSTATS[thermostat]),
                "variable density equal density",
                "variable energy equal c_thermo_pe/atoms",
                "thermo_style custom step pe",
                "run 300",
            ]
        )

    def run(self, samples: int) -> tuple[np.ndarray, float]:
        fix = f"fix samples all vector {STEPS_PER_SAMPLE} v_density v_energy"
        self.md.commands_list(["reset_timestep 0", fix])
        started = time.process_time()
        self.md.command(f"run {samples * STEPS_PER_SAMPLE}")
        seconds = time.process_time() - started
        rows = [
            [self.md.extract_fix("samples", 0, 2, k, x) for k in range(samples)] for x in (0, 1)
        ]
        self.md.command("unfix samples")
        return np.array(rows), seconds


def fluid(n: int, rc: float | str = CUTOFF) -> Atoms:
    """Melted, since a lattice could last."""
    atoms = shmcmd.lj_fluid(n, DENSITY)
    atoms.calc = shmcmd.LennardJones(rc=CUTOFF, truncation="tail")
    shmcmd.Sampler(atoms, kT=3.0, seed=1).equilibrate(30)
    atoms.calc = shmcmd.LennardJones(rc=rc, truncation="tail")
    return atoms


def correlation_times(series: np.ndarray) -> tuple[np.ndarray, float]:
    """Of each row, in samples; and their relative standard error.

    The window is flat out to twice the longest partial sum of any row, and then tapers off, so
    that the oscillation of a barostat neither closes it early nor shows in the sum.
    """
    centred, n = series - series.mean(axis=1, keepdims=True), series.shape[1]
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * n)) ** 2)[:, : n // 4]
    correlation, lags = covariance / covariance[:, :1], np.arange(n // 4)
    longest = np.maximum.accumulate(2 * np.cumsum(correlation, axis=1).max(axis=0) - 1)
    width = next((k for k in lags if k >= 2 * longest[k]), n // 8)
    window = np.clip(2 - lags / width, 0, 1)
    return 2 * correlation @ window - 1, math.sqrt(4 * (window @ window) / n)


class Measured:
    """What the repeats of one program gave."""

    def __init__(self, runs: list[tuple[np.ndarray, float]]) -> None:
        series = np.hstack([rows for rows, _ in runs])
        self.times, self.error = correlation_times(series)
        self.seconds = np.array([seconds / rows.shape[1] for rows, seconds in runs])
        self.rates = 1 / (self.times[0] * self.seconds)
        errors = series.std(axis=1) * np.sqrt(self.times / series.shape[1])
        self.means = [
            f"{x:.4f} ± {e:.4f}" for x, e in zip(series.mean(axis=1), errors, strict=True)
        ]


def race(programs: list[Ours | Lammps], seconds: list[float], repeats: int) -> list[Measured]:
    lengths = [
        max(20, int(50 * share / repeats / program.run(50)[1]))
        for program, share in zip(programs, seconds, strict=True)
    ]
    runs = [[x.run(n) for x, n in zip(programs, lengths, strict=True)] for _ in range(repeats)]
    return [Measured(list(of_one)) for of_one in zip(*runs, strict=True)]


def print_table(heads: str, rows: list[list[str]]) -> None:
    print(f"| {heads} |\n|" + "---|" * len(rows[0]))
    print("\n".join(f"| {' | '.join(row)} |" for row in rows), end="\n\n", flush=True)


def against_lammps(sizes: list[int], seconds: float) -> None:
    rows = []
    for n in sizes:
        ours = Ours(atoms := fluid(n), 400)
        share = seconds * (n / 500) ** 0.5
        both = race([ours, Lammps(atoms, *BEST, STEP)], [share, 2 * share], 5)
        ratios, error = both[0].rates / both[1].rates, math.hypot(both[0].error, both[1].error)
        lead = f"{np.median(ratios):.1f}× ({ratios.min():.1f}–{ratios.max():.1f}) ± {error:.0%}"
        for x, name in zip(both, ("shmcmd", "LAMMPS"), strict=True):
            is_ours = x is both[0]
            length = x.times[0] * (1 if is_ours else STEPS_PER_SAMPLE)
            length = f"{length:.1f} {'sweeps' if is_ours else 'steps'}"
            rate = f"{np.median(x.rates):.1f}"
            rows.append([f"{n:,}", name, *x.means, length, rate, lead * is_ours])
    print_table("N | Program | Density | U/N | One density | Densities a second | Ratio", rows)


def half_box(sizes: list[int]) -> None:
    rows = []
    for n in sizes:
        sweeps = max(8, 60_000 // n)
        free = Ours(atoms := fluid(n, "half-box"), 70)
        copy = atoms.copy()
        copy.calc = atoms.calc
        fixed = Ours(copy, 8, pressure=None)
        times = [[1e6 * x.run(sweeps)[1] / sweeps / n for x in (free, fixed)] for _ in range(3)]
        at_pressure, at_volume = np.median(times, axis=0)
        accepted = free.sampler.result.acceptance["Volume"]
        cells = f"{at_pressure:.2f}", f"{at_pressure / at_volume:.2f}×", f"{accepted:.0%}"
        rows.append([f"{n:,}", *cells])
    print_table("N | µs an atom and sweep | Against a fixed volume | Volume moves accepted", rows)


def scan(seconds: float) -> None:
    atoms, rows = fluid(500), []
    Ours(atoms, 200)
    settings = [(*x, SCANNED_STEPS[0]) for x in itertools.product(THERMOSTATS, BAROSTAT_TIMES)]
    for setting in settings + [(*BEST, step) for step in SCANNED_STEPS[1:]]:
        found = race([Lammps(atoms, *setting)], [seconds], 1)[0]
        steps = f"{found.times[0] * STEPS_PER_SAMPLE:.0f} ± {found.error:.0%}"
        rows.append([*map(str, setting), *found.means, steps, f"{found.rates[0]:.1f}"])
    print_table("Thermostat | Pdamp | Step | Density | U/N | Steps a density | A second", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--seconds", type=float, default=11.0, help="of our sampling at N = 500")
    add("--sizes", type=int, nargs="*", default=[500, 4000], help="for the race with LAMMPS")
    add("--half-box", type=int, nargs="*", default=[4000, 13_500, 55_296], metavar="SIZES")
    add("--scan", action="store_true", help="try the settings of LAMMPS instead")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", shmcmd.ShortRunWarning)
    if arguments.scan:
        return scan(arguments.seconds)
    if arguments.sizes:
        against_lammps(arguments.sizes, arguments.seconds)
    if arguments.half_box:
        half_box(arguments.half_box)


if __name__ == "__main__":
    main()
