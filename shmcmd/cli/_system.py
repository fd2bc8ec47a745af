"""The flags that describe atoms and their potential."""

import contextlib
import os
import warnings
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.data import atomic_numbers
from ase.symbols import string2symbols

from .. import molecules, potentials
from .._system.builders import dyson_gas, lj_fluid
from .._system.molecules import has_molecules
from ..io import read, read_table
from ..io._read import files_read
from . import _molecules, _values
from ._callables import checked_name, load_calculator, load_field
from ._values import UsageError, flag, given, refuse

_DEFAULT_N = 500
_CUT = ("rc", "truncation")
_TRAP = ("trap", "trap_radius", "trap_center")
_FILE = ("format", "frame", "box", "species")
_COULOMB = ("charges", "coulomb_constant", "accuracy")
_POTENTIALS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "lj": (potentials.LennardJones, ("epsilon", "sigma", "smooth", "ro", *_CUT)),
    "wca": (potentials.WCA, ("epsilon", "sigma")),
    "mie": (potentials.Mie, ("epsilon", "sigma", "mie_n", "mie_m", *_CUT)),
    "morse": (potentials.Morse, ("epsilon", "r0", "rho0", *_CUT)),
    "yukawa": (potentials.Yukawa, ("amplitude", "kappa", *_CUT)),
    "hard-sphere": (potentials.HardSphere, ("sigma",)),
    "square-well": (potentials.SquareWell, ("epsilon", "sigma", "rc")),
    "coulomb": (potentials.Coulomb, ()),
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
    add("--n", type=_values.at_least(1), help=f"atoms, or molecules (default {_DEFAULT_N})")
    add("--density", type=density, help="atoms, or molecules, per unit volume")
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

    add = parser.add_argument_group("charges and rigid molecules").add_argument
    about = f"{_molecules.NAMES}, in eV and Å; a mixture is CO2,N2, or on a lattice CO2=15,N2=85"
    add("--molecule", type=_molecules.shares, metavar="NAME", help=about)
    about = "add the Coulomb energy of these charges; or with `file`, of those in FILE"
    add("--charges", type=_values.charges, metavar="Na=1,Cl=-1", help=about)
    about = "e²/4πε in the potential's units (default 14.4 eV Å)"
    add("--coulomb-constant", type=_values.positive, metavar="X", help=about)
    add("--accuracy", type=_values.positive, metavar="X", help="of Ewald's sum (default 1e-5)")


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


def _cell(box: list[float] | None) -> Any:
    return [box[:3], box[3:6], box[6:]] if box and len(box) == 9 else box


def empty_box(args: Namespace) -> Atoms:
    if args.box is None:
        raise UsageError(
            "give a structure FILE, --box for an empty box, or --density for a lattice"
        )
    unused = ("n", "composition", "ring", "format", "frame", "species", "open")
    refuse(args, unused, "on an empty box")
    _molecules.refuse_shares(args.molecule, "on an empty box")
    if len(args.box) not in (1, 3, 6, 9) or (len(args.box) < 9 and min(args.box) <= 0):
        raise UsageError("--box takes 1 or 3 positive edges, edges and angles, or 9 numbers")
    return Atoms(cell=args.box * 3 if len(args.box) == 1 else _cell(args.box), pbc=True)


def _from_file(args: Namespace, exchanged: set[str]) -> Atoms:
    refuse(args, ("n", "density", "composition", "ring"), "on a structure from a file")
    if args.open:
        refuse(args, ["box"], "with --open")
    _molecules.refuse_shares(args.molecule, "on a structure from a file")
    index = -1 if args.frame is None else args.frame
    with warnings.catch_warnings():
        if args.molecule or args.charges:
            warnings.filterwarnings("ignore", ".*its charges are ignored unless")
        atoms = read(
            args.file, index=index, format=args.format, box=_cell(args.box), species=args.species
        )
    if args.molecule:
        _molecules.mark(atoms, args.molecule, may_be_absent=exchanged)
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


def calculator(args: Namespace, atoms: Atoms, species: set[str]) -> Any:
    """The parameters may name only these species, if there are any."""
    if given(args, ["calculator"]):
        own = ("potential", *_PARAMETERS, *_TRAP, *_COULOMB, "molecule", "field")
        refuse(args, own, "with --calculator")
        return load_calculator(args.calculator)
    potential = _force_field(args, atoms) if args.molecule else _potential(args, atoms, species)
    return potential if args.field is None else potential + load_field(args.field)


def _force_field(args: Namespace, atoms: Atoms) -> potentials.Potential:
    own = (*_CUT, "accuracy")
    others = [x for x in ("potential", *_PARAMETERS, *_COULOMB) if x not in own]
    refuse(args, others, "with --molecule, which brings its own force field")
    return molecules.ForceField(
        list(args.molecule), **given(args, own), **_confinement(args, atoms)
    )


def _potential(args: Namespace, atoms: Atoms, species: set[str]) -> potentials.Potential:
    name = potential_name(args)
    kind, own = _POTENTIALS[name] if name else (potentials.PairPotential, _TABLE)
    foreign = [x for x in _PARAMETERS if x not in own]
    if on_a_line(args):
        foreign += [*_TRAP, *_COULOMB]
    if name == "coulomb":
        refuse(args, (*foreign, *_TRAP), "on --potential coulomb")
        return _coulomb(args, atoms, species)
    refuse(args, foreign, f"on --potential {args.potential or name}")
    if not args.smooth:
        refuse(args, ["ro"], "without --smooth")
    if not args.charges:
        refuse(args, _COULOMB, "without --charges")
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
    pairs = kind(**parameters, **_confinement(args, atoms))
    return pairs + _coulomb(args, atoms, species) if args.charges else pairs


def _confinement(args: Namespace, atoms: Atoms) -> dict[str, Any]:
    if not args.trap:
        refuse(args, _TRAP, "without --trap")
        return {}
    if atoms.pbc.any():
        raise UsageError(f"a trap is not periodic, but {args.file} is: add --open")
    center = tuple(args.trap_center or atoms.positions.mean(axis=0))
    return {"confinement": potentials.HarmonicTrap(args.trap, center, args.trap_radius or 0.0)}


def _coulomb(args: Namespace, atoms: Atoms, species: set[str]) -> potentials.Potential:
    settings = {name.removeprefix("coulomb_"): x for name, x in given(args, _COULOMB).items()}
    if isinstance(args.charges, dict):
        _check_species("charges", {(symbol,): None for symbol in args.charges}, species)
    elif atoms.get_initial_charges().any():
        settings.pop("charges", None)
    else:
        raise UsageError("the atoms have no charges of their own: give --charges Na=1,Cl=-1")
    return potentials.Coulomb(**settings)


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
