"""The flags that describe atoms and their potential."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from ase import Atoms

from .. import potentials
from .._system.builders import dyson_gas, lj_fluid
from ..io import read, read_table
from ..io._read import files_read
from . import _values
from ._values import UsageError, flag, given, refuse

_DEFAULT_N = 500
_CUT = ("rc", "truncation")
_TRAP = ("trap", "trap_radius", "trap_center")
_FILE = ("format", "frame", "box", "species")
_POTENTIALS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "lj": (potentials.LennardJones, ("epsilon", "sigma", "smooth", "ro", *_CUT)),
    "wca": (potentials.WCA, ("epsilon", "sigma")),
    "mie": (potentials.Mie, ("epsilon", "sigma", "mie_n", "mie_m", *_CUT)),
    "morse": (potentials.Morse, ("epsilon", "r0", "rho0", *_CUT)),
    "yukawa": (potentials.Yukawa, ("amplitude", "kappa", *_CUT)),
    "dyson": (potentials.Dyson, ("core",)),
    "smooth": (potentials.SmoothInteraction, ("alpha",)),
}
_PARAMETERS = tuple(dict.fromkeys(name for _, names in _POTENTIALS.values() for name in names))
_LONG_NAMES = {"lennardjones": "lj", "smoothinteraction": "smooth"}


def add_lattice_arguments(parser: ArgumentParser, density: Any = _values.positive) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="a structure to start from")
    add = parser.add_argument_group("without FILE, a lattice").add_argument
    add("--n", type=_values.at_least(1), help=f"number of atoms (default {_DEFAULT_N})")
    add("--density", type=density, help="atoms per unit volume")
    add("--composition", type=_values.composition, metavar="Ni=80,P=20", help="(default Ar)")
    add("--ring", type=_values.positive, metavar="LENGTH", help="put the Dyson gas on a ring")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading FILE").add_argument
    add("--format", help="needed only if neither content nor extension tells")
    add("--frame", type=_values.integer, help="from 0, or from the end (default -1, the last)")
    add("--box", type=_values.numbers, metavar="A[,B,C]", help="edges; then angles; or 9 numbers")
    add("--species", type=_values.species, metavar="1=Ni,2=P", help="symbols for the file's types")
    add("--open", action="store_true", default=None, help="drop the periodic cell")

    about = "A parameter is a number, or values by species and pair: Ni=1,P=0.5,Ni-P=1.5."
    add = parser.add_argument_group("potential", about).add_argument
    add("--potential", default="lj", help=f"{', '.join(_POTENTIALS)} or a table file (default lj)")
    add("--rc", type=_values.cutoff, help="cutoff: a length or half-box (for lj, default 3 sigma)")
    truncations = ("shift", "cut", "tail", "force-shift")
    add("--truncation", type=str.lower, choices=truncations, help="(default shift)")
    for name, meaning in {
        "epsilon": "lj, wca, mie, morse: depth of the well (default 1)",
        "sigma": "lj, wca, mie: diameter (default 1)",
        "mie_n": "mie: repulsive exponent (default 12)",
        "mie_m": "mie: attractive exponent (default 6)",
        "r0": "morse: place of the minimum (default 1)",
        "rho0": "morse: stiffness (default 6)",
        "amplitude": "yukawa: prefactor (default 1)",
        "kappa": "yukawa: inverse screening length (default 1)",
        "ro": "lj: where --smooth sets in (default 0.66 rc)",
    }.items():
        add(flag(name), type=_values.parameter, metavar="X", help=meaning)
    add("--smooth", action="store_true", default=None, help="lj: switch off gradually, as in ASE")
    add("--core", type=_values.positive, help="dyson: where published moves split (default 5/N)")
    add("--alpha", type=_values.positive, help="smooth: stiffness of its trap (default 1)")
    add("--trap", type=_values.positive, metavar="STIFFNESS", help="confine an open system")
    add("--trap-radius", type=_values.number, metavar="R", help="free within this (default 0)")
    add("--trap-center", type=_values.numbers, metavar="X,Y,Z", help="(default: the centroid)")


def potential_name(args: Namespace) -> str | None:
    """None for a table."""
    name = _values.plain(args.potential) if not {*args.potential} & {*"./="} else ""
    name = _LONG_NAMES.get(name, name)
    return name if name in _POTENTIALS else None


def on_a_line(args: Namespace) -> bool:
    return potential_name(args) in ("dyson", "smooth")


def input_files(args: Namespace) -> list[Path]:
    files = files_read(_values.path(args.file), args.format) if args.file else []
    if potential_name(args) is None:
        tables = _table_files(args.potential)
        files += map(_values.path, [tables] if isinstance(tables, str) else tables.values())
    return files


def build(args: Namespace) -> Atoms:
    """The atoms, with their calculator."""
    atoms = _lattice(args) if args.file is None else _from_file(args)
    if args.open or (args.trap and args.file is None):
        atoms.pbc, atoms.cell = False, [0, 0, 0]
    atoms.calc = _potential(args, atoms)
    return atoms


def _from_file(args: Namespace) -> Atoms:
    refuse(args, ("n", "density", "composition", "ring"), "on a structure from a file")
    if args.open:
        refuse(args, ["box"], "with --open")
    box = args.box
    if box and len(box) == 9:
        box = [box[:3], box[3:6], box[6:]]
    index = -1 if args.frame is None else args.frame
    return read(args.file, index=index, format=args.format, box=box, species=args.species)


def _lattice(args: Namespace) -> Atoms:
    refuse(args, _FILE, "without a FILE")
    if potential_name(args) != "dyson":
        refuse(args, ["ring"], "without --potential dyson")
    if on_a_line(args):
        refuse(args, ("density", "composition", "open"), f"on --potential {args.potential}")
        return dyson_gas(args.n or _DEFAULT_N, args.ring)
    if args.density is None:
        raise UsageError("give a structure FILE, or --density for a lattice to start from")
    return lj_fluid(args.n or _DEFAULT_N, args.density, args.composition)


def _potential(args: Namespace, atoms: Atoms) -> potentials.Potential:
    name = potential_name(args)
    kind, own = _POTENTIALS[name] if name else (potentials.PairPotential, _CUT)
    foreign = [x for x in _PARAMETERS if x not in own] + list(_TRAP if on_a_line(args) else ())
    refuse(args, foreign, f"on --potential {args.potential}")
    if not args.smooth:
        refuse(args, ["ro"], "without --smooth")
    if not args.trap:
        refuse(args, _TRAP, "without --trap")
    parameters = given(args, own)
    for key, value in parameters.items():
        _check_species(key, value, atoms)
    parameters = {key.removeprefix("mie_"): value for key, value in parameters.items()}
    if name is None:
        files = _table_files(args.potential)
        _check_species("potential", files, atoms)
        if isinstance(files, str):
            parameters["u"] = read_table(files)
        else:
            parameters["u"] = {pair: read_table(file) for pair, file in files.items()}
    if args.trap:
        if atoms.pbc.any():
            raise UsageError(f"a trap is not periodic, but {args.file} is: add --open")
        center = tuple(args.trap_center or atoms.positions.mean(axis=0))
        parameters["confinement"] = potentials.HarmonicTrap(
            args.trap, center, args.trap_radius or 0.0
        )
    return kind(**parameters)


def _table_files(text: str) -> str | dict[tuple[str, str], str]:
    if os.path.exists(text):
        return text
    try:
        return _values.by_pair(text)
    except ArgumentTypeError:
        names = ", ".join(_POTENTIALS)
        raise UsageError(f"--potential {text} is neither a file nor one of {names}") from None


def _check_species(name: str, value: object, atoms: Atoms) -> None:
    if isinstance(value, dict):
        present = atoms.symbols.species()
        if absent := {symbol for pair in value for symbol in pair} - present:
            raise UsageError(
                f"{flag(name)} names {min(absent)}, but the atoms are {', '.join(sorted(present))}"
            )


def renamed_species(atoms: Atoms) -> dict[str, str]:
    """A file may have an entry of its own under this name."""
    names = atoms.info.get("species")
    return names if isinstance(names, dict) else {}


def species_lines(atoms: Atoms) -> list[str]:
    names = [f"{label} is {symbol}" for label, symbol in renamed_species(atoms).items()]
    return [f"species: {', '.join(names)}"] if names else []
