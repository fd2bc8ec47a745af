"""ASE calculators that shmcmd cannot look into."""

import runpy

import numpy as np
from ase.calculators.calculator import Calculator, all_changes

from helpers import ROOT


class Hidden(Calculator):
    """One of our potentials behind a plain calculator, which gives only what it is asked for."""

    def __init__(self, potential, properties=("energy", "forces", "stress"), fault=None):
        super().__init__()
        self.potential, self.implemented_properties, self.fault = potential, list(properties), fault
        self.asked = []

    def check_state(self, atoms, tol=0):
        """ASE's own takes longer than the energy."""
        return [] if self.atoms is not None and self.atoms == atoms else all_changes

    def calculate(self, atoms=None, properties=("energy",), system_changes=all_changes):
        super().calculate(atoms, properties, system_changes)
        self.asked.append(atoms.positions.tobytes())
        for name in {"energy", *properties}:
            self.results[name] = self.potential.get_property(name, atoms)
        if self.fault:
            self.results["energy"] += self.fault(self, atoms) or 0.0


class Springs(Calculator):
    """Ties each atom to the origin, more stiffly along some axes than others."""

    implemented_properties = ("energy", "forces")

    def check_state(self, atoms, tol=0):
        return all_changes

    def calculate(self, atoms, properties=None, system_changes=all_changes):
        forces = -atoms.positions * [100.0, 60.0, 20.0]
        self.results = {"energy": -0.5 * np.vdot(forces, atoms.positions), "forces": forces}


def from_benchmarks(name):
    """One of the quick calculators that the benchmarks build on LAMMPS."""
    return runpy.run_path(ROOT / "benchmarks" / "lammps_calculators.py")[name]


def lammps_calculator(style, file, symbols):
    """ASE's own calculator, with a potential that comes with LAMMPS."""
    from ase.calculators.lammpslib import LAMMPSlib

    path = from_benchmarks("potential_file")(file)
    commands = [f"pair_style {style}", f"pair_coeff * * {path} {' '.join(symbols)}"]
    types = {symbol: k for k, symbol in enumerate(symbols, start=1)}
    return LAMMPSlib(lmpcmds=commands, atom_types=types, keep_alive=True)


def errors_apart(a, b):
    """Two estimates, or an estimate and a number."""
    if isinstance(b, float):
        return abs(a.mean - b) / a.error
    return abs(a.mean - b.mean) / np.hypot(a.error, b.error)
