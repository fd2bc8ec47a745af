"""`shmcmd energy`."""

import contextlib
import warnings
from argparse import ArgumentParser, Namespace

import numpy as np
from ase.calculators.calculator import PropertyNotImplementedError

from .._common.export import aligned
from .._system.molecules import centers, first_sites
from . import _console, _system
from ._signals import Signals


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a structure or a trajectory")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    _system.add_arguments(parser)


def energy(args: Namespace, _signals: Signals) -> None:
    atoms = _system.build(args)
    if not len(atoms):
        raise ValueError(f"this frame of {args.file} has no atoms: choose another with --frame")
    total, in_box = float(atoms.get_potential_energy()), bool(atoms.pbc.all())
    if not np.isfinite(total):
        raise ValueError(f"the energy is {total}: atoms overlap, or lie within a wall")
    largest_force = pressure = None
    with contextlib.suppress(PropertyNotImplementedError):
        forces = atoms.get_forces(apply_constraint=False)
        largest_force = float(np.linalg.norm(forces, axis=1).max())
    with contextlib.suppress(PropertyNotImplementedError), warnings.catch_warnings():
        # That warning is for those who relax a cell. The virial is right.
        warnings.filterwarnings("ignore", ".*the cutoff follows the cell")
        pressure = -float(atoms.get_stress()[:3].mean()) + 0.0 if in_box else None
    system: dict[str, object] = {"n_atoms": len(atoms), "pbc": atoms.pbc.tolist()}
    body, bodies = "atom", len(atoms)
    if (firsts := first_sites(atoms)) is not None:
        body, bodies = "molecule", len(starts := np.unique(firsts))
        system["n_molecules"] = bodies
        if pressure is not None:  # that of the centres of mass, as the sampler gives it
            arms = atoms.positions - centers(atoms.positions, starts, atoms.get_masses())
            pressure -= float(np.vdot(forces, arms)) / (3 * atoms.get_volume())
    values = {
        "energy": total,
        f"energy_per_{body}": total / bodies,
        "virial_pressure": pressure,
        "largest_force": largest_force,
        "density": bodies / float(atoms.get_volume()) if in_box else None,
    }
    if args.json:
        _console.show_json({**values, **system, "species": _system.renamed_species(atoms)})
        return
    boundaries = "periodic" if in_box else "no periodic volume"
    if atoms.pbc.any() and not in_box:
        axes = " and ".join(axis for axis, on in zip("abc", atoms.pbc, strict=True) if on)
        boundaries = f"periodic along {axes} and otherwise open"
    rows = [[name.replace("_", " "), f"{x:.12g}"] for name, x in values.items() if x is not None]
    heading = f"{bodies} {body}s ({atoms.get_chemical_formula()}), {boundaries}"
    _console.show("\n".join([heading, *_system.species_lines(atoms), "", aligned(rows)]))
