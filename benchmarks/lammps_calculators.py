"""ASE calculators that are quick enough for long statistics, through the LAMMPS library."""

import ctypes
import sys
import tempfile
from pathlib import Path

import numpy as np
from ase.calculators import emt
from ase.calculators.calculator import Calculator, all_changes


def import_lammps():
    # The wheel of LAMMPS does not know where that of MPICH put its library.
    for library in Path(sys.prefix, "lib").glob("libmpi.so.*"):
        ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    import lammps

    return lammps


def potential_file(name):
    """One that comes with LAMMPS."""
    return Path(import_lammps().__file__).parent / "share/lammps/potentials" / name


class Lammps(Calculator):
    """For these atoms in their rectangular cell. ASE's LAMMPSlib sets up anew at every call."""

    implemented_properties = ("energy", "forces")

    def __init__(self, atoms, style, file):
        super().__init__()
        species, types = np.unique(atoms.get_chemical_symbols(), return_inverse=True)
        self.edges = a, b, c = atoms.cell.lengths()
        self.lammps = import_lammps().lammps(cmdargs=["-log", "none", "-screen", "none", "-nocite"])
        self.lammps.commands_list(
            [
                "units metal",
                "atom_modify map array sort 0 0",
                f"region box block 0 {a:.17g} 0 {b:.17g} 0 {c:.17g}",
                f"create_box {len(species)} box",
                "mass * 1",
                f"pair_style {style}",
                f"pair_coeff * * {file} {' '.join(species)}",
                "neighbor 0.7 bin",
                "thermo_style custom pe",
            ]
        )
        places = (atoms.positions % self.edges).ravel().tolist()
        self.lammps.create_atoms(len(atoms), None, (types + 1).tolist(), places)
        self.lammps.command("run 0 post no")

    def check_state(self, atoms, tol=0):
        same = self.atoms is not None and np.array_equal(self.atoms.positions, atoms.positions)
        return [] if same else ["positions"]

    def calculate(self, atoms, properties=None, system_changes=all_changes):
        self.atoms, arrays = atoms.copy(), self.lammps.numpy
        held = arrays.extract_atom("x")[: len(atoms)]
        held += (atoms.positions - held + self.edges / 2) % self.edges - self.edges / 2
        self.lammps.command("run 1 pre no post no")  # without an integrator, nothing moves
        forces = arrays.extract_atom("f")[: len(atoms)].copy()
        self.results = {"energy": self.lammps.get_thermo("pe"), "forces": forces}


def tabulated_emt(atoms):
    """ASE's EMT, which has the form of an embedded-atom model, as a table for LAMMPS."""
    model = emt.EMT()
    model.initialize(atoms)
    p, beta, elements = model.par, emt.beta, range(len(model.chi))
    r, densities = np.linspace(0, model.rc_list, 5000), np.linspace(0, 100, 10000)
    fading = 1 / (1 + np.exp(model.acut * (r - model.rc)))

    def repulsion(a, b):
        decay = np.exp(-p["kappa"][b] * (r / beta - p["s0"][b]))
        return p["neghalfv0overgamma2"][a] * model.chi[a, b] * decay * fading

    def table(values):
        return [f"{x:.15g}" for x in values]

    symbols = " ".join(emt.chemical_symbols[int(z)] for z in p["Z"])
    lines = ["", "", "", f"{len(elements)} {symbols}"]
    lines.append(" ".join(table([len(densities), densities[1], len(r), r[1], r[-1]])))
    for b in elements:
        s = -np.log(np.maximum(densities, 1e-9) * p["inv12gamma1"][b]) / (beta * p["eta2"][b])
        cohesion = p["E0"][b] * ((1 + p["lambda"][b] * s) * np.exp(-p["lambda"][b] * s) - 1)
        lines += [f"{p['Z'][b]:.0f} 1 1 fcc"]
        lines += table(cohesion + 6 * p["V0"][b] * np.exp(-p["kappa"][b] * s))
        for a in elements:
            lines += table(
                model.chi[a, b] * np.exp(-p["eta2"][b] * (r - beta * p["s0"][b])) * fading
            )
    for a in elements:
        for b in range(a + 1):
            lines += table(r * (repulsion(a, b) + repulsion(b, a)))
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "emt.eam.fs")).write_text("\n".join(lines) + "\n")
        calculator = Lammps(atoms, "eam/fs", file)
    if abs(calculator.get_potential_energy(atoms) - model.get_potential_energy(atoms)) > 1e-4:
        raise RuntimeError("the table does not give the energy of ASE's EMT")
    return calculator
