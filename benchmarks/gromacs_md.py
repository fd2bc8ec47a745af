"""Molecular dynamics in GROMACS, as a peer: the `gmx` on the path, on one core.

With σ = 1 nm, ε = 1 kJ/mol and a mass of 1 u, its units are the reduced ones.
"""

import os
import re
import resource
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from ase import Atoms, units
from fluids import CUTOFF, SAMPLES_A_FRAME, Samples
from mdtraj.formats import TRRTrajectoryFile

_BOLTZMANN = units.kB * units.mol / units.kJ
_TOPOLOGY = """\
[ defaults ]
1 3
[ atomtypes ]
LJ 1.0 0.0 A 1.0 1.0
[ moleculetype ]
LJ 0
[ atoms ]
1 LJ 1 LJ LJ 1 0.0 1.0
[ system ]
fluid
[ molecules ]
LJ {n}
"""
# Of CPU time for each atom and step. With too long a step, mdrun can blow up and never end.
_MOST_SECONDS = 5e-6
_COUPLINGS = {"rescaling": "v-rescale", "Nose-Hoover": "nose-hoover"}


def gromacs_version() -> str | None:
    """With its precision and instruction set; None if there is no `gmx` on the path."""
    if shutil.which("gmx") is None:
        return None
    text = subprocess.run(["gmx", "--version"], capture_output=True, text=True, check=True).stdout
    told = dict(re.findall(r"^([\w ]+): +(.+)$", text, re.MULTILINE))
    return f"{told['GROMACS version']} ({told['Precision']} precision, {told['SIMD instructions']})"


class GromacsFluid:
    """A `Program`. Its `neighbours` is the number of steps that a pair list lasts, and it takes a
    sample after `every` steps. The thermostat acts at every step.
    """

    THERMOSTATS = (
        *(("rescaling", time) for time in (0.002, 0.01, 0.03, 0.1)),
        *(("Nose-Hoover", period) for period in (0.15, 0.3)),
    )
    NEIGHBOURS = (5, 10, 15, 25)

    def __init__(
        self,
        atoms: Atoms,
        kT: float,
        step: float,
        thermostat: tuple[str, float],
        neighbours: int,
        every: int,
    ) -> None:
        self._temporary = tempfile.TemporaryDirectory()
        self.folder = Path(self._temporary.name)
        self.n, self.kT, self.edges = len(atoms), kT, atoms.cell.lengths()
        self.every, self.runs = every, 0
        self.last_frame = np.zeros((self.n, 3))
        self.options = {
            "integrator": "md",
            "dt": step,
            "nstlist": neighbours,
            "rvdw": CUTOFF,
            "rcoulomb": CUTOFF,
            "vdw-modifier": "potential-shift",
            "tcoupl": _COUPLINGS[thermostat[0]],
            "nsttcouple": 1,
            "nh-chain-length": 1,
            "tc-grps": "System",
            "tau-t": thermostat[1],
            "ref-t": kT / _BOLTZMANN,
            "gen-temp": kT / _BOLTZMANN,
            "gen-seed": 1,
            "nstcalcenergy": every,
            "nstenergy": every,
            "nstcomm": 20 * every,
            "nstxout": every * SAMPLES_A_FRAME,
            "nstlog": 0,
        }
        (self.folder / "topol.top").write_text(_TOPOLOGY.format(n=self.n))
        lines = [
            f"{k:5d}{'LJ':<5}{'LJ':>5}{k:5d}{x:8.3f}{y:8.3f}{z:8.3f}"
            for k, (x, y, z) in enumerate(atoms.get_positions(wrap=True), start=1)
        ]
        box = " ".join(f"{edge:.6f}" for edge in self.edges)
        (self.folder / "confout.gro").write_text("\n".join(["fluid", str(self.n), *lines, box, ""]))
        self._run(100)

    def _gmx(self, command: str, answers: str = "", steps: int = 0) -> None:
        most = 5 + int(_MOST_SECONDS * steps * self.n)
        done = subprocess.run(
            ["gmx", "-quiet", "-nobackup", *command.split()],
            cwd=self.folder,
            env={**os.environ, "OMP_NUM_THREADS": "1"},
            input=answers,
            capture_output=True,
            text=True,
            check=False,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (most, most)),
        )
        if done.returncode:
            raise RuntimeError(f"gmx {command} failed:\n{done.stderr[-2000:]}")

    def _run(self, steps: int) -> float:
        """Returns the CPU time of the steps alone, without that of starting the program."""
        self.runs += 1
        options = self.options | {
            "nsteps": steps,
            "ld-seed": self.runs,
            "gen-vel": "yes" if self.runs == 1 else "no",
        }
        (self.folder / "grompp.mdp").write_text("".join(f"{k} = {v}\n" for k, v in options.items()))
        self._gmx("grompp -c confout.gro -maxwarn 1")  # it warns of a thermostat this strong
        cpu, wall = _time_of_children(), time.perf_counter()
        self._gmx(f"mdrun -nt 1 -pin off -nb cpu -nstlist {options['nstlist']}", steps=steps)
        busy = (_time_of_children() - cpu) / (time.perf_counter() - wall)
        log = (self.folder / "md.log").read_text()
        return busy * float(re.findall(r"^ +Time: +\S+ +(\S+)", log, re.MULTILINE)[-1])

    def __call__(self, samples: int) -> Samples:
        """The ideal part of the pressure is exact, as in ours."""
        seconds = self._run(samples * self.every)
        self._gmx("energy -xvg none", answers="Potential\nVir-XX\nVir-YY\nVir-ZZ\n\n")
        _, energy, *virial = np.loadtxt(self.folder / "energy.xvg")[1:].T
        pressure = (self.n * self.kT - 2 / 3 * np.sum(virial, axis=0)) / self.edges.prod()
        with TRRTrajectoryFile(str(self.folder / "traj.trr")) as file:
            wrapped = file.read()[0]
        fractions = np.concatenate([[self.last_frame], wrapped]) / self.edges
        frames = np.unwrap(fractions, period=1, axis=0)[2:] * self.edges
        self.last_frame = frames[-1]
        return Samples(energy, pressure, frames, seconds)


def _time_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
