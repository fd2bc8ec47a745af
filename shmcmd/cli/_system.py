"""The flags that describe the atoms, and the system that they make with the potential's."""

import contextlib
import warnings
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.data import atomic_numbers
from ase.symbols import string2symbols

from .._system.builders import dyson_gas, lj_fluid
from .._system.molecules import has_molecules
from ..io import read
from ..io._cells import cell_from_box
from ..io._read import files_read
from . import _molecules, _potential, _values
from ._potential import calculator, on_a_line, potential_name
from ._values import UsageError, given, refuse

_DEFAULT_N = 500
_FILE = ("format", "frame", "box", "species")


def add_lattice_arguments(parser: ArgumentParser, density: Any = _values.positive) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="a structure to start from")
    add = parser.add_argument_group("without FILE, a lattice").add_argument
    add("--n", type=_values.at_least(1), help=f"atoms, or molecules (default {_DEFAULT_N})")
    add("--density", type=density, help="atoms, or molecules, per unit volume")
    add("--composition", type=_values.composition, metavar="Ni=80,P=20", help="(default Ar)")
    add("--ring", type=_values.positive, metavar="LENGTH", help="put the Dyson gas on a ring")


def add_arguments(parser: ArgumentParser, any_calculator: bool = True) -> None:
    add = parser.add_argument_group("reading FILE").add_argument
    add("--format", help="needed only if neither content nor extension tells")
    add("--frame", type=_values.integer, help="from 0, or from the end (default -1, the last)")
    add("--box", type=_cell, metavar="A[,B,C]", help="edges; then angles; or 9 numbers")
    add("--species", type=_values.species, metavar="1=Ni,2=P", help="symbols for the file's types")
    add("--open", action="store_true", default=None, help="drop the periodic cell")

    _potential.add_arguments(parser, any_calculator)


def _cell(text: str) -> list[list[float]]:
    values = _values.numbers(text)
    try:
        return cell_from_box(np.reshape(values, (3, 3)) if len(values) == 9 else values).tolist()
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def input_files(args: Namespace) -> list[Path]:
    files = files_read(_values.path(args.file), args.format) if args.file else []
    return files + _potential.input_files(args)


def surroundings(args: Namespace) -> dict[str, Any]:
    """The Sampler's pressure, activity or fugacity, in its units and with its names."""

    def converted(value: Any, unit: float) -> Any:
        if isinstance(value, dict):
            return {_exchanged_name(args, x): converted(y, unit) for x, y in value.items()}
        return np.multiply(value, unit).tolist()

    names = ("pressure", "pressure_bar", "activity", "fugacity", "fugacity_bar")
    return {
        name.removesuffix("_bar"): converted(value, units.bar if name.endswith("_bar") else 1.0)
        for name, value in given(args, names).items()
    }


def _exchanged_name(args: Namespace, spelling: str) -> str:
    if args.molecule:
        return _molecules.name_among(spelling, args.molecule)
    may_be_salt = args.charges and spelling.isupper()  # HF is then not hafnium
    return spelling.title() if spelling.title() in atomic_numbers and not may_be_salt else spelling


def build(args: Namespace) -> Atoms:
    """The atoms, with their calculator."""
    reservoir = next((x for name, x in surroundings(args).items() if name != "pressure"), None)
    exchanged = set(reservoir if isinstance(reservoir, dict) else ())
    if args.file is not None:
        atoms = _from_file(args, exchanged)
    elif reservoir is not None and args.density is None and not on_a_line(args):
        atoms = empty_box(args)
    else:
        atoms = _lattice(args)
    if args.open or (args.trap and args.file is None):
        atoms.pbc, atoms.cell = False, [0, 0, 0]
    if args.charges and not args.molecule:
        with contextlib.suppress(ValueError, KeyError):  # the sampler says what is wrong
            exchanged = {ion for name in exchanged for ion in string2symbols(name)}
    atoms.calc = calculator(args, atoms, atoms.symbols.species() | exchanged)
    return atoms


def empty_box(args: Namespace) -> Atoms:
    if args.box is None:
        raise UsageError(
            "give a structure FILE, --box for an empty box, or --density for a lattice"
        )
    unused = ("n", "composition", "ring", "format", "frame", "species", "open", "trap")
    refuse(args, unused, "on an empty box")
    _molecules.refuse_shares(args.molecule, "on an empty box")
    return Atoms(cell=args.box, pbc=True)


def _from_file(args: Namespace, exchanged: set[str]) -> Atoms:
    refuse(args, ("n", "density", "composition", "ring"), "on a structure from a file")
    if args.open:
        refuse(args, ["box"], "with --open")
    _molecules.refuse_shares(args.molecule, "on a structure from a file")
    index = -1 if args.frame is None else args.frame
    with warnings.catch_warnings():
        if args.molecule or args.charges:
            warnings.filterwarnings("ignore", ".*its charges are ignored unless")
        if args.molecule:
            warnings.filterwarnings("ignore", ".*its bonds are ignored")
        atoms = read(args.file, index=index, format=args.format, box=args.box, species=args.species)
    if args.molecule:
        try:
            _molecules.mark(atoms, args.molecule, may_be_absent=exchanged)
        except ValueError as error:
            for line in species_lines(atoms):  # such as the OW and HW1 of a gro file
                error.add_note(f"the file was read with the {line}; --species changes that")
            raise
    elif has_molecules(atoms):
        raise UsageError(f"{args.file} holds rigid molecules: name them with --molecule")
    return atoms


def _lattice(args: Namespace) -> Atoms:
    refuse(args, _FILE, "without a FILE")
    if potential_name(args) != "dyson":
        refuse(args, ["ring"], "without --potential dyson")
    if on_a_line(args):
        refuse(args, ("density", "composition", "open"), f"on --potential {args.potential}")
        return dyson_gas(args.n or _DEFAULT_N, args.ring)
    if args.density is None:
        raise UsageError("give a structure FILE, or --density for a lattice to start from")
    if args.molecule:
        refuse(args, ["composition"], "with --molecule, which takes the shares")
        return _molecules.lattice(args.molecule, args.n or _DEFAULT_N, args.density)
    return lj_fluid(args.n or _DEFAULT_N, args.density, args.composition)


def renamed_species(atoms: Atoms) -> dict[str, str]:
    """A file may have an entry of its own under this name."""
    names = atoms.info.get("species")
    return names if isinstance(names, dict) else {}


def species_lines(atoms: Atoms) -> list[str]:
    names = [f"{label} is {symbol}" for label, symbol in renamed_species(atoms).items()]
    return [f"species: {', '.join(names)}"] if names else []
