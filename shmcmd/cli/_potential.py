"""The flags that describe the potential, and the calculator that they make."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from ase import Atoms

from .. import molecules, potentials
from ..io import read_table
from . import _molecules, _values
from ._callables import checked_name, load_calculator, load_field
from ._values import UsageError, flag, given, refuse

_CUT = ("rc", "truncation")
_TRAP = ("trap", "trap_radius", "trap_center")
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


def add_arguments(parser: ArgumentParser, any_calculator: bool) -> None:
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
    tables = {} if potential_name(args) else _table_files(args.potential)
    return list(map(_values.path, [tables] if isinstance(tables, str) else tables.values()))


def calculator(args: Namespace, atoms: Atoms, species: set[str]) -> Any:
    """The parameters may name only these species, if there are any."""
    if given(args, ["calculator"]):
        own = ("potential", *_PARAMETERS, *_TRAP, *_COULOMB, "molecule", "field")
        refuse(args, own, "with --calculator")
        return load_calculator(args.calculator)
    potential = (
        _force_field(args, atoms) if args.molecule else _pairs_and_charges(args, atoms, species)
    )
    return potential if args.field is None else potential + load_field(args.field)


def _force_field(args: Namespace, atoms: Atoms) -> potentials.Potential:
    own = (*_CUT, "accuracy")
    others = [x for x in ("potential", *_PARAMETERS, *_COULOMB) if x not in own]
    refuse(args, others, "with --molecule, which brings its own force field")
    return molecules.ForceField(
        list(args.molecule), **given(args, own), **_confinement(args, atoms)
    )


def _pairs_and_charges(args: Namespace, atoms: Atoms, species: set[str]) -> potentials.Potential:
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
