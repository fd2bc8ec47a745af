"""Molecular dynamics in LAMMPS, as a peer: the same fluid, sampled under a thermostat."""

import ctypes
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from ase import Atoms
from fluids import CUTOFF, SAMPLES_A_FRAME, Samples

# All of these sample the canonical ensemble, up to the step's error.
_FIXES = {
    "rescaling": ["fix 1 all nve", "fix 2 all temp/csvr {kT} {kT} {time} 1"],
    "Nose-Hoover": ["fix 1 all nvt temp {kT} {kT} {time}"],
    "Langevin": ["fix 1 all nve", "fix 2 all langevin {kT} {kT} {time} 1 zero yes"],
}


class LammpsFluid:
    """A `Program`. Its `neighbours` is the skin, and it takes a sample after `every` steps."""

    THERMOSTATS = (
        *(("rescaling", time) for time in (0.002, 0.01, 0.05)),
        *(("Nose-Hoover", time) for time in (0.025, 0.05)),
        ("Langevin", 0.1),
    )
    NEIGHBOURS = (0.3, 0.5, 0.7, 1.0, 1.5)

    def __init__(
        self,
        atoms: Atoms,
        kT: float,
        step: float,
        thermostat: tuple[str, float],
        neighbours: float,
        every: int,
    ) -> None:
        # The wheel of LAMMPS does not know where that of MPICH put its library.
        for library in Path(sys.prefix, "lib").glob("libmpi.so.*"):
            ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
        from lammps import lammps

        self.every, self.ideal_pressure = every, len(atoms) * kT / atoms.get_volume()
        self.md = lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
        n, (x, y, z) = len(atoms), atoms.cell.lengths()
        self.md.commands_list(
            ["units lj", f"region box block 0 {x} 0 {y} 0 {z}", "create_box 1 box", "mass 1 1"]
        )
        positions = atoms.get_positions(wrap=True).ravel().tolist()
        self.md.create_atoms(n, list(range(1, n + 1)), [1] * n, positions)
        self.md.commands_list(
            [
                f"velocity all create {kT} 1 mom yes dist gaussian",
                f"pair_style lj/cut/opt {CUTOFF}",
                "pair_coeff 1 1 1 1",
                "pair_modify shift yes",
                f"neighbor {neighbours} bin",
                "neigh_modify delay 0 every 1 check yes",
                f"timestep {step}",
                *(line.format(kT=kT, time=thermostat[1]) for line in _FIXES[thermostat[0]]),
                "compute virial all pressure NULL virial",
                "variable energy equal c_thermo_pe",
                "variable virial equal c_virial",
                "thermo_style custom step pe",
                "thermo_modify norm no",
                "run 100",
            ]
        )

    def __call__(self, samples: int) -> Samples:
        """The ideal part of the pressure is exact, as in ours."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "frames.bin")
            self.md.commands_list(
                [
                    "reset_timestep 0",
                    f"fix samples all vector {self.every} v_energy v_virial",
                    f'dump frames all custom {self.every * SAMPLES_A_FRAME} "{path}" xu yu zu',
                    "dump_modify frames sort id",
                ]
            )
            started = time.process_time()
            self.md.command(f"run {samples * self.every}")
            seconds = time.process_time() - started
            energy, virial = (
                np.array([self.md.extract_fix("samples", 0, 2, k, column) for k in range(samples)])
                for column in (0, 1)
            )
            self.md.commands_list(["unfix samples", "undump frames"])
            records = np.fromfile(path, np.uint8).reshape(samples // SAMPLES_A_FRAME + 1, -1)
        n = self.md.get_natoms()  # a record is a header, then three doubles for each atom
        frames = records[1:, -24 * n :].copy().view(float).reshape(-1, n, 3)
        return Samples(energy, virial + self.ideal_pressure, frames, seconds)
