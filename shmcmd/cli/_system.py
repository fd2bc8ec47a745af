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
from ._callables import checked_name, load_calculator, load_field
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
    "hard-sphere": (potentials.HardSphere, ("sigma",)),
    "square-well": (potentials.SquareWell, ("epsilon", "sigma", "rc")),
    "dyson": (potentials.Dyson, ("core",)),
    "smooth": (potentials.SmoothInteraction, ("alpha",)),
}
_TABLE = (*_CUT, "core", "section")
_PARAMETERS = (*dict.fromkeys(x for _, names in _POTENTIALS.values() for x in names), "section")
_SPELLINGS = {_values.plain(name): name for name in _POTENTIALS} | {
    "lennardjones": "lj",
    "smoothinteraction": "smooth",
}


def add_lattice_arguments(parser: ArgumentParser, density: Any = _values.positive) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="a structure to start from")
    add = parser.add_argument_group("without FILE, a lattice").add_argument
    add("--n", type=_values.at_least(1), help=f"number of atoms (default {_DEFAULT_N})")
    add("--density", type=density, help="atoms per unit volume")
    add("--composition", type=_values.composition, metavar="Ni=80,P=20", help="(default Ar)")
    add("--ring", type=_values.positive, metavar="LENGTH", help="put the Dyson gas on a ring")


def add_arguments(parser: ArgumentParser, any_calculator: bool = True) -> None:
    add = parser.add_argument_group("reading FILE").add_argument
    add("--format", help="needed only if neither content nor extension tells")
    add("--frame", type=_values.integer, help="from 0, or from the end (default -1, the last)")
    add("--box", type=_values.numbers, metavar="A[,B,C]", help="edges; then angles; or 9 numbers")
    add("--species", type=_values.species, metavar="1=Ni,2=P", help="symbols for the file's types")
    add("--open", action="store_true", default=None, help="drop the periodic cell")

    about = "A parameter is a number, or values by species and pair: Ni=1,P=0.5,Ni-P=1.5."
    add = parser.add_argument_group("potential", about).add_argument
    add("--potential", help=f"{', '.join(_POTENTIALS)} or a table file (default lj)")
    add("--rc", type=_values.cutoff, help="cutoff: a length or half-box (for lj, default 3 sigma)")
    truncations = ("shift", "cut", "tail", "force-shift")
    add("--truncation", type=str.lower, choices=truncations, help="(default shift)")
    for name, meaning in {
        "epsilon": "lj, wca, mie, morse, square-well: depth of the well (default 1)",
        "sigma": "lj, wca, mie, hard-sphere, square-well: diameter (default 1)",
        "mie_n": "mie: repulsive exponent (default 12)",
        "mie_m": "mie: attractive exponent (default 6)",
        "r0": "morse: place of the minimum (default 1)",
        "rho0": "morse: stiffness (default 6)",
        "amplitude": "yukawa: prefactor (default 1)",
        "kappa": "yukawa: inverse screening length (default 1)",
        "ro": "lj: where --smooth sets in (default 0.66 rc)",
        "core": "a table: its hard core. dyson: where published moves split (default 5/N)",
    }.items():
        add(flag(name), type=_values.parameter, metavar="X", help=meaning)
    add("--smooth", action="store_true", default=None, help="lj: switch off gradually, as in ASE")
    add("--section", metavar="KEYWORD", help="a table: which one of a LAMMPS file")
    add("--alpha", type=_values.positive, help="smooth: stiffness of its trap (default 1)")
    add("--trap", type=_values.positive, metavar="STIFFNESS", help="confine an open system")
    add("--trap-radius", type=_values.number, metavar="R", help="free within this (default 0)")
    add("--trap-center", type=_values.numbers, metavar="X,Y,Z", help="(default: the centroid)")
    code: dict[str, Any] = {"type": checked_name, "metavar": "MODULE:CALLABLE"}
    add("--field", **code, help="add an external field: energies from an array of positions")
    if any_calculator:
        add("--calculator", **code, help="instead, the ASE calculator that this returns")


def potential_name(args: Namespace) -> str | None:
    """None for a table."""
    text = "lj" if args.potential is None else args.potential
    return None if {*text} & {*"./="} else _SPELLINGS.get(_values.plain(text))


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
    reservoir = next(iter(given(args, ("activity", "fugacity")).values()), None)
    if args.file is not None:
        atoms = _from_file(args)
    elif reservoir is not None and args.density is None and not on_a_line(args):
        atoms = empty_box(args)
    else:
        atoms = _lattice(args)
    if args.open or (args.trap and args.file is None):
        atoms.pbc, atoms.cell = False, [0, 0, 0]
    species = atoms.symbols.species() | set(reservoir if isinstance(reservoir, dict) else ())
    atoms.calc = calculator(args, atoms, species)
    return atoms


def _cell(box: list[float] | None) -> Any:
    return [box[:3], box[3:6], box[6:]] if box and len(box) == 9 else box


def empty_box(args: Namespace) -> Atoms:
    if args.box is None:
        raise UsageError(
            "give a structure FILE, --box for an empty box, or --density for a lattice"
        )
    unused = ("n", "composition", "ring", "format", "frame", "species", "open")
    refuse(args, unused, "on an empty box")
    if len(args.box) not in (1, 3, 6, 9) or (len(args.box) < 9 and min(args.box) <= 0):
        raise UsageError("--box takes 1 or 3 positive edges, edges and angles, or 9 numbers")
    return Atoms(cell=args.box * 3 if len(args.box) == 1 else _cell(args.box), pbc=True)


def _from_file(args: Namespace) -> Atoms:
    refuse(args, ("n", "density", "composition", "ring"), "on a structure from a file")
    if args.open:
        refuse(args, ["box"], "with --open")
    index = -1 if args.frame is None else args.frame
    return read(
        args.file, index=index, format=args.format, box=_cell(args.box), species=args.species
    )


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


def calculator(args: Namespace, atoms: Atoms, species: set[str]) -> Any:
    """The parameters may name only these species, if there are any."""
    if given(args, ["calculator"]):
        refuse(args, ("potential", *_PARAMETERS, *_TRAP, "field"), "with --calculator")
        return load_calculator(args.calculator)
    potential = _potential(args, atoms, species)
    return potential if args.field is None else potential + load_field(args.field)


def _potential(args: Namespace, atoms: Atoms, species: set[str]) -> potentials.Potential:
    name = potential_name(args)
    kind, own = _POTENTIALS[name] if name else (potentials.PairPotential, _TABLE)
    foreign = [x for x in _PARAMETERS if x not in own] + list(_TRAP if on_a_line(args) else ())
    refuse(args, foreign, f"on --potential {args.potential or name}")
    if not args.smooth:
        refuse(args, ["ro"], "without --smooth")
    if not args.trap:
        refuse(args, _TRAP, "without --trap")
    parameters = given(args, own)
    for key, value in parameters.items():
        _check_species(key, value, species)
    parameters = {key.removeprefix("mie_"): value for key, value in parameters.items()}
    if name is None:
        files = _table_files(args.potential)
        _check_species("potential", files, species)
        section = parameters.pop("section", None)
        if isinstance(files, str):
            parameters["u"] = read_table(files, section)
        else:
            parameters["u"] = {pair: read_table(file, section) for pair, file in files.items()}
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


def _check_species(name: str, value: object, present: set[str]) -> None:
    named = {symbol for pair in value for symbol in pair} if isinstance(value, dict) else set()
    if present and (absent := named - present):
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
