"""The speed of insertions and deletions, by CPU time: against LAMMPS's fix gcmc, and with N.

python benchmarks/exchange.py           the next two, in about three minutes
python benchmarks/exchange.py lammps    independent values of N a second, in NIST's box
python benchmarks/exchange.py size      the cost of an insertion at N = 500 and 100,000
python benchmarks/exchange.py tuning    our rate for other numbers of exchanges in a sweep
"""

import argparse
import ctypes
import math
import sys
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import shmcmd
from shmcmd._run.simulation import Simulation
from shmcmd.moves import _exchange

KT, LN_Z, EDGE, RC, N = 1.5, -1.568213, 8.0, 3.0, 310
# Exchanges, and steps of dynamics after them.
LAMMPS_CYCLES = ((100, 1), (100, 3), (100, 10))
# kT, ln z and about the mean N: the fluid above, a liquid at coexistence, and a gas.
TUNED_STATES = ((KT, LN_Z, N), (1.0, -3.8345, 359), (1.5, -2.6, 71))
RATE_COLUMNS = ("N", "Trials a second", "Independent N", "Independent N a second")


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def start(n=N, rc=RC, density=N / EDGE**3):
    atoms = shmcmd.lj_fluid(n, density)
    atoms.calc = shmcmd.LennardJones(rc=rc, truncation="tail")
    return atoms


def show(label, n, seconds, trials):
    found = shmcmd.estimate(n)
    rate = found.ess / seconds
    row(label, str(found), f"{trials / seconds:,.0f}", f"{found.ess:.0f}", f"{rate:.3g}")
    return rate


def ours(seconds, label="shmcmd", state=(KT, LN_Z, N)):
    kT, ln_z, n = state
    simulation = Simulation(start(n, RC, n / EDGE**3), kT=kT, activity=math.exp(ln_z), seed=1)
    simulation.equilibrate(300)
    started = time.process_time()
    for _ in simulation.irun(10**9, interval=200):
        if (spent := time.process_time() - started) > seconds:
            break
    record = simulation.record
    return show(label, record.column("n"), spent, record.counts["Exchange"][0])


def lammps_gcmc(seconds, exchanges, steps):
    """Without a tail, which would make it sum the whole energy for each trial. The activity is
    raised by the tail's share instead, so that the density is the same.
    """
    # The wheel of LAMMPS does not know where that of MPICH put its library.
    for library in Path(sys.prefix, "lib").glob("libmpi.so.*"):
        ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    from lammps import lammps

    tail = 16 / 3 * math.pi * N / EDGE**3 * (RC**-9 / 3 - RC**-3)
    md = lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
    box = f"region box block 0 {EDGE} 0 {EDGE} 0 {EDGE}"
    md.commands_list(["units lj", box, "create_box 1 box", "mass 1 1"])
    md.create_atoms(N, list(range(1, N + 1)), [1] * N, start().positions.ravel().tolist())
    md.commands_list(
        [
            f"velocity all create {KT} 1 mom yes dist gaussian",
            f"pair_style lj/cut/opt {RC}",
            "pair_coeff 1 1 1 1",
            "neighbor 0.3 bin",
            "neigh_modify delay 0 every 1 check yes",
            "compute_modify thermo_temp dynamic/dof yes",
            "timestep 0.005",
            "fix 1 all nve",
            f"fix 2 all langevin {KT} {KT} 0.3 1",
            "run 1000",
            # In reduced units the thermal wavelength is 1, so μ is kT ln z.
            f"fix 3 all gcmc {steps} {exchanges} 0 1 1 {KT} {KT * LN_Z - tail} 0",
            f"run {50 * steps}",
        ]
    )
    n, started = [], time.process_time()
    while (spent := time.process_time() - started) < seconds:
        md.command(f"run {5 * steps} pre no post no")
        n.append(md.get_natoms())
    md.close()
    return show(f"LAMMPS, {exchanges} exchanges, {steps} steps", n, spent, 5 * exchanges * len(n))


def against_lammps(seconds):
    heading("Program", *RATE_COLUMNS)
    rate = ours(seconds)
    best = max(lammps_gcmc(4.5 * seconds, *cycle) for cycle in LAMMPS_CYCLES)
    row("shmcmd over the best of LAMMPS", "", "", "", f"{rate / best:.0f}×")


def trial_timer(n, rc):
    """Of the exchanges alone, in a fluid that has melted, with the same share of insertions."""
    simulation = Simulation(start(n, rc), kT=KT, activity=math.exp(LN_Z), seed=1)
    simulation.equilibrate(100 if n < 10_000 else 6)
    kernel = simulation.chain.drivers["Exchange"].kernel
    kernel.insertion_share, kernel.attempts = 0.9, 10 * n

    def time_a_trial(seconds):
        sweeps, started = 0, time.process_time()
        while (spent := time.process_time() - started) < seconds:
            kernel.sweep()
            simulation.system.end_sweep()
            sweeps += 1
        return spent / (sweeps * kernel.attempts)

    return time_a_trial


def against_size(seconds):
    """The sizes take turns, since the speed of a shared machine drifts."""
    heading("rc", "ns a trial, N = 500", "N = 100,000", "Ratio")
    for rc in RC, "half-box":
        timers = [trial_timer(n, rc) for n in (500, 100_000)]
        times = np.array([[timer(seconds / 20) for timer in timers] for _ in range(7)])
        low, middle, high = np.percentile(times[:, 1] / times[:, 0], [0, 50, 100])
        medians = (f"{1e9 * x:.0f}" for x in np.median(times, axis=0))
        row(str(rc), *medians, f"{middle:.2f} ({low:.2f}–{high:.2f})")


def tuning(seconds):
    heading("State, and priced exchanges for each atom", *RATE_COLUMNS)
    for state in TUNED_STATES:
        for value in 0.75, 1.5, 3, 6, 12:
            with mock.patch.object(_exchange, "_PRICED_PER_ATOM", value):
                ours(seconds, f"kT = {state[0]}, ln z = {state[1]:.2f}: {value}", state)


if __name__ == "__main__":
    parts = {"lammps": against_lammps, "size": against_size, "tuning": tuning}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=parts, nargs="?")
    parser.add_argument("--seconds", type=float, default=10, help="for each of our measurements")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", shmcmd.ShortRunWarning)
    for part in [arguments.part] if arguments.part else ["lammps", "size"]:
        parts[part](arguments.seconds)
