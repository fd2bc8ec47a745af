"""ASE calculators that shmcmd cannot look into."""

import ctypes
import sys
from pathlib import Path

import numpy as np
from ase.calculators.calculator import Calculator, all_changes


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


def lammps_calculator(style, file, symbols):
    """A potential that comes with LAMMPS."""
    from ase.calculators.lammpslib import LAMMPSlib

    # The wheel of LAMMPS does not know where that of MPICH put its library.
    for library in Path(sys.prefix, "lib").glob("libmpi.so.*"):
        ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    import lammps

    path = Path(lammps.__file__).parent / "share/lammps/potentials" / file
    commands = [f"pair_style {style}", f"pair_coeff * * {path} {' '.join(symbols)}"]
    types = {symbol: k for k, symbol in enumerate(symbols, start=1)}
    return LAMMPSlib(lmpcmds=commands, atom_types=types, keep_alive=True)


def errors_apart(a, b):
    """Two estimates, or an estimate and a number."""
    if isinstance(b, float):
        return abs(a.mean - b) / a.error
    return abs(a.mean - b.mean) / np.hypot(a.error, b.error)
