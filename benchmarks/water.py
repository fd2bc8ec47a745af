"""Independent energies a second of 512 SPC/E at 298 K, against RASPA3 and GROMACS, by CPU time.

    python benchmarks/water.py --raspa PYTHON

Ours and GROMACS's are measured directly. RASPA would need hours for that. Its rate is its measured
trials a second, over the trials that our Metropolis moves need for an independent energy. Those
are counted for each molecule in a box of 64, at the same density. This favours RASPA: each of our
trials shifts and turns a molecule along all axes, where each of its own does one or the other.
"""

import argparse
import resource
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import raspa
from ase import units
from report import markdown

import shmcmd
from shmcmd._run.simulation import Simulation
from shmcmd.molecules import SPCE, ForceField, fluid

N, EDGE, KELVIN, RC = 512, 24.8586887, 298.0, 10.0
KJ_PER_MOL = units.kJ / units.mol
TOPOLOGY = """[ defaults ]
1 2
[ atomtypes ]
OW 15.9994 0 A 0.316555789 0.65016958
HW 1.008 0 A 0 0
[ moleculetype ]
SOL 2
[ atoms ]
1 OW 1 SOL OW 1 -0.8476
2 HW 1 SOL HW1 1 0.4238
3 HW 1 SOL HW2 1 0.4238
[ settles ]
1 1 0.1 0.163298
[ exclusions ]
1 2 3
2 1 3
3 1 2
[ system ]
water
[ molecules ]
SOL 512
"""
SETTINGS = """integrator = md
nsteps = -1
nstlist = 20
nstcalcenergy = 10
nstenergy = 10
coulombtype = PME
fourierspacing = 0.125
rcoulomb = 1.0
rvdw = 1.0
vdw-modifier = none
DispCorr = Ener
tcoupl = v-rescale
tc-grps = System
tau-t = 0.02
nsttcouple = 1
ref-t = 298
ld-seed = 1
gen-vel = yes
gen-temp = 298
gen-seed = 1
"""


def ours(atoms, rc, equilibrate, seconds, every, moves=None):
    """The energy of a molecule in kJ/mol, and the CPU seconds and sweeps of an independent one."""
    atoms.calc = ForceField(SPCE, rc=rc)
    simulation = Simulation(atoms, temperature_K=KELVIN, moves=moves, seed=1)
    simulation.equilibrate(equilibrate)
    started = time.process_time()
    for _ in simulation.irun(10**9, every, interval=10 * every):
        if (spent := time.process_time() - started) > seconds:
            break
    result = simulation.result()
    energy = shmcmd.estimate(result["energy"].series / (len(atoms) / 3) / KJ_PER_MOL)
    return energy, spent / energy.ess, result.sweeps / energy.ess


def raspa_sweep(python, atoms, seconds):
    """The CPU seconds of a trial for each molecule."""
    job = raspa.describe(SPCE, KELVIN, atoms.cell, RC, "tail")
    job |= {"positions": atoms.positions.tolist(), "moves": {"translation": 1, "rotation": 1}}
    found = raspa.run(python, job | {"tuning": 0, "seconds": seconds})
    return found["seconds"] / len(found["counts"])


def gromacs(atoms, femtoseconds, seconds):
    """As `ours`, without the sweeps. A short run tells how many steps fit into the time."""
    names = ("OW", "HW1", "HW2")
    lines = [
        f"{k // 3 + 1:5}SOL  {names[k % 3]:>5}{k + 1:5}{x:8.3f}{y:8.3f}{z:8.3f}"
        for k, (x, y, z) in enumerate(atoms.positions / 10)
    ]
    with tempfile.TemporaryDirectory() as folder:

        def gmx(line, answer=""):
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            done = subprocess.run(
                ["gmx", *line.split()], input=answer, text=True, cwd=folder, capture_output=True
            )
            if done.returncode:
                raise RuntimeError(f"gmx {line} failed: {done.stderr[-1500:]}")
            return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

        box = f"{EDGE / 10} " * 3
        Path(folder, "conf.gro").write_text("\n".join(["water", str(3 * N), *lines, box, ""]))
        Path(folder, "topol.top").write_text(TOPOLOGY)
        Path(folder, "grompp.mdp").write_text(f"{SETTINGS}dt = {femtoseconds / 1000}\n")
        gmx("grompp -maxwarn 2")
        run = "mdrun -ntmpi 1 -ntomp 1 -nobackup -nsteps"
        start_up = gmx(f"{run} 0")
        steps = round(500 * seconds / (gmx(f"{run} 500") - start_up))
        spent = gmx(f"{run} {steps}") - start_up
        gmx("energy -xvg none", "Potential\n")
        series = np.loadtxt(Path(folder, "energy.xvg"))[:, 1] / N
    energy = shmcmd.estimate(series[len(series) // 20 :])
    return energy, 0.95 * spent / energy.ess


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    raspa.add_argument(parser)
    parser.add_argument("--seconds", type=float, default=200, help="of all the measurements")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    seconds, small = arguments.seconds, fluid(SPCE, N // 8, N / EDGE**3)
    _, _, path_sweeps = ours(small, 6.2, 1000, 0.07 * seconds, 10)
    atoms = small.repeat(2)
    plain, _, plain_sweeps = ours(small, 6.2, 500, 0.2 * seconds, 50, shmcmd.moves.Metropolis())
    energy, time_of_one, sweeps = ours(atoms, RC, 300, 0.4 * seconds, 10)
    peer_sweep = raspa_sweep(arguments.raspa, atoms, 0.02 * seconds)
    rows = [["Program", "Energy, kJ/mol", "Independent", "A second", "Our speed-up"]]

    def add(name, mean, ess, time):
        rows.append(
            [name, str(mean), f"{ess:.0f}", f"{1 / time:.2g}", f"{time / time_of_one:.3g}×"]
        )

    add("shmcmd", energy, energy.ess, time_of_one)
    add("RASPA3, estimated", "", plain.ess, peer_sweep * plain_sweeps)
    for femtoseconds in 2, 4:
        found, peer_time = gromacs(atoms, femtoseconds, 0.15 * seconds)
        add(f"GROMACS, {femtoseconds} fs", found, found.ess, peer_time)
    print(markdown(rows))
    print(
        f"\n- Sweeps for an independent energy: {sweeps:.0f} by default; with 64 molecules "
        f"{path_sweeps:.0f} by default and {plain_sweeps:.0f} by Metropolis"
        f"\n- A trial takes us {1e6 * time_of_one / sweeps / N:.0f} µs, and RASPA3 "
        f"{1e6 * peer_sweep / N:.0f} µs"
    )
