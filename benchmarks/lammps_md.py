"""Molecular dynamics in LAMMPS, as a peer: the same fluid, sampled under a thermostat."""

import ctypes
import sys
import time
from pathlib import Path

import numpy as np
from ase import Atoms

# {T} is the temperature. All of these sample the canonical ensemble, up to the step's error.
THERMOSTATS = {
    **{
        f"Langevin {damping}": [
            "fix 1 all nve",
            f"fix 2 all langevin {{T}} {{T}} {damping} 1 zero yes",
        ]
        for damping in (0.03, 0.1, 0.3, 1.0)
    },
    **{
        f"CSVR {time}": ["fix 1 all nve", f"fix 2 all temp/csvr {{T}} {{T}} {time} 1"]
        for time in (0.002, 0.005, 0.02, 0.1)
    },
    **{
        f"Nose-Hoover {time}": [f"fix 1 all nvt temp {{T}} {{T}} {time}"]
        for time in (0.02, 0.05, 0.2)
    },
}
STEP = 0.005


class LammpsFluid:
    def __init__(self, atoms: Atoms, kT: float, rc: float, thermostat: str, skin: float) -> None:
        # The wheel of LAMMPS does not know where that of MPICH put its library.
        for library in Path(sys.prefix, "lib").glob("libmpi.so.*"):
            ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
        from lammps import lammps

        self.n, self.kT, self.volume = len(atoms), kT, atoms.get_volume()
        self.md = lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
        x, y, z = atoms.cell.lengths()
        self.md.commands_list(
            ["units lj", f"region box block 0 {x} 0 {y} 0 {z}", "create_box 1 box", "mass 1 1"]
        )
        positions = atoms.get_positions(wrap=True).ravel().tolist()
        self.md.create_atoms(self.n, list(range(1, self.n + 1)), [1] * self.n, positions)
        self.md.commands_list(
            [
                f"velocity all create {kT} 1 mom yes dist gaussian",
                f"pair_style lj/cut/opt {rc}",
                "pair_coeff 1 1 1 1",
                "pair_modify tail yes",
                f"neighbor {skin} bin",
                "neigh_modify delay 0 every 1 check yes",
                f"timestep {STEP}",
                *(line.format(T=kT) for line in THERMOSTATS[thermostat]),
                "compute virial all pressure NULL virial",
                "variable energy equal c_thermo_pe",
                "variable virial equal c_virial",
                "thermo_style custom step pe",
                "thermo_modify norm no",
                "run 500",
            ]
        )

    def run(self, samples: int, every: int) -> tuple[np.ndarray, np.ndarray, float]:
        """Energies, pressures and seconds. The ideal part of the pressure is exact, as in ours."""
        self.md.commands_list(
            ["reset_timestep 0", f"fix samples all vector {every} v_energy v_virial"]
        )
        started = time.perf_counter()
        self.md.command(f"run {samples * every}")
        seconds = time.perf_counter() - started
        rows = range(samples)
        energy, virial = (
            np.array([self.md.extract_fix("samples", 0, 2, row, column) for row in rows])
            for column in (0, 1)
        )
        self.md.command("unfix samples")
        return energy, virial + self.n * self.kT / self.volume, seconds
