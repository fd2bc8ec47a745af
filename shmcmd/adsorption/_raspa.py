"""RASPA's files: force fields, molecules and blocked spheres, of versions 2 and 3."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ase.data import atomic_numbers
from ase.units import kB

from .._common.checks import finite, positive
from ..io._text import Line
from ._files import Entries, json_object, json_shape, reading
from ._parameters import (
    JORGENSEN,
    LENNARD_JONES,
    LORENTZ_BERTHELOT,
    Interaction,
    Parameters,
    PseudoAtom,
)

_MIXING_FILE, _ATOMS_FILE, _PAIRS_FILE, _JSON_FILE = (
    "force_field_mixing_rules.def",
    "pseudo_atoms.def",
    "force_field.def",
    "force_field.json",
)
_JSON_KEYS = {
    *("pseudoatoms", "selfinteractions", "binaryinteractions", "mixingrule", "truncationmethod"),
    *("tailcorrections", "cutoff", "cutoffvdw", "cutoffframeworkvdw", "cutoffmoleculevdw"),
    *("cutoffcoulomb", "ewaldprecision", "ewaldparameters"),  # these change no converged sum
}
_PASCALS_PER_BAR = 1e5


class Shape(NamedTuple):
    """What a molecule's file gives. Its parameters are in the force field."""

    types: list[str]
    positions: list[Any]
    critical: tuple[float, float, float] | None
    """The temperature in K, the pressure in bar, and the acentric factor."""


def read_force_field(path: Path) -> Parameters:
    """From RASPA3's JSON file, or a folder with that or with RASPA2's files."""
    if path.name in (_MIXING_FILE, _ATOMS_FILE, _PAIRS_FILE) and path.is_file():
        return _read_def_files(path.parent)
    if not path.is_dir():
        with reading(path) as lines, json_shape():
            return _json_force_field(json_object(lines), str(path))
    has_def, has_json = (path / _MIXING_FILE).exists(), (path / _JSON_FILE).exists()
    if has_def == has_json:
        raise ValueError(
            f"{path} has both {_MIXING_FILE} and {_JSON_FILE}: name one of them"
            if has_def
            else f"{path} is no force field of RASPA's: it needs {_MIXING_FILE} or {_JSON_FILE}"
        )
    return _read_def_files(path) if has_def else read_force_field(path / _JSON_FILE)


def _interaction(form: str, values: list[float], owner: object) -> Interaction:
    form = form.strip().lower().replace("_", "-")
    if form in ("none", "zero-potential"):
        return Interaction(0.0, 0.0)
    if form != LENNARD_JONES:
        return Interaction(0.0, 0.0, form)
    if len(values) != 2 or min(values) < 0:
        raise ValueError(f"{owner} needs an ε/k and a σ, neither negative, but has {values}")
    return Interaction(values[0] * kB * (values[1] > 0), values[1])


def _def_interaction(line: Line, words: list[str]) -> Interaction:
    is_read = words[0].lower().replace("_", "-") == LENNARD_JONES
    values = [line.real(word) for word in words[1:3] if is_read]
    return _interaction(words[0], values, f"line {line.number}")


def _symbol(element: str, mass: float) -> str:
    return element.title() if mass > 0 and element.title() in atomic_numbers else "X"


def _read_def_files(folder: Path) -> Parameters:
    with reading(folder / _MIXING_FILE) as lines:
        entries = Entries(lines)
        shifted = entries.choice("shifted", "truncated") == "shifted"
        tail = entries.choice("yes", "no") == "yes"
        interactions: dict[str, Interaction] = {}
        for _ in range(entries.count("the number of interactions")):
            line, words = entries.take("a type and its potential", 2)
            interactions.pop(words[0], None)  # the later line wins, and keeps its place
            interactions[words[0]] = _def_interaction(line, words[1:])
        mixing = entries.choice(LORENTZ_BERTHELOT, JORGENSEN)
    atoms = _read_pseudo_atoms(folder / _ATOMS_FILE) if (folder / _ATOMS_FILE).exists() else {}
    pairs = _read_pairs(folder / _PAIRS_FILE) if (folder / _PAIRS_FILE).exists() else {}
    return Parameters(str(folder), interactions, shifted, tail, atoms, pairs, mixing)


def _read_pseudo_atoms(path: Path) -> dict[str, PseudoAtom]:
    atoms = {}
    with reading(path) as lines:
        entries = Entries(lines)
        for _ in range(n := entries.count("the number of pseudo atoms")):
            line, words = entries.take("the 14 columns of a pseudo atom", 14)
            mass, charge, displacement = (line.real(words[k]) for k in (5, 6, 11))
            symbol = _symbol(words[3], mass)
            atoms[words[0]] = PseudoAtom(symbol, mass, charge, "anisotropic" * (displacement != 0))
        if entries.left:
            raise entries.left[0].error(f"there are more than the {n} pseudo atoms it announces")
    return atoms


def _read_pairs(path: Path) -> dict[frozenset[str], Interaction | str]:
    pairs: dict[frozenset[str], Interaction | str] = {}
    with reading(path) as lines:
        entries = Entries(lines)
        if entries.count("the number of rules to overwrite"):
            raise ValueError("shifts and tails that differ from pair to pair are not supported")
        while entries.left:
            for _ in range(entries.count("a number of interactions or of mixing rules")):
                line, words = entries.take("two types and their potential", 3)
                rule = words[2].lower()
                is_rule = rule in (LORENTZ_BERTHELOT, JORGENSEN)
                pairs[frozenset(words[:2])] = rule if is_rule else _def_interaction(line, words[2:])
    return pairs


def _json_force_field(entries: dict[str, Any], source: str) -> Parameters:
    def interaction(item: dict[str, Any], owner: object) -> Interaction:
        values = [finite(f"a parameter of {owner}", x) for x in item.get("parameters", ())]
        return _interaction(item.get("type", LENNARD_JONES), values, owner)

    def cutoff(*keys: str) -> float:
        return next((positive(key, entries[key]) for key in keys if key in entries), 12.0)

    def word(key: str, *choices: str | None) -> str | None:
        found = entries[key].strip().lower() if key in entries else choices[0]
        if found not in choices:
            raise ValueError(f"{key} must be {' or '.join(filter(None, choices))}, not {found!r}")
        return found

    interactions = {
        x["name"].strip(): interaction(x, x["name"]) for x in entries["selfinteractions"]
    }
    if entries.get("tailcorrectionpairs") or entries.get("truncatedpotentialpairs"):
        raise ValueError("shifts and tails that differ from pair to pair are not supported")
    if unused := entries.keys() - _JSON_KEYS:
        warnings.warn(f"{source}: {', '.join(sorted(unused))} is not used", stacklevel=2)
    atoms = {}
    for item in entries["pseudoatoms"]:
        mass, charge = finite("mass", item.get("mass", 0)), finite("charge", item.get("charge", 0))
        symbol = _symbol(item.get("element", "").strip(), mass)
        atoms[item["name"].strip()] = PseudoAtom(symbol, mass, charge)
    pairs: dict[frozenset[str], Interaction | str] = {}
    for item in entries.get("binaryinteractions", ()):
        if not isinstance(item["names"], list) or len(item["names"]) != 2:
            raise ValueError(f"a binary interaction needs two names, not {item['names']!r}")
        pairs[frozenset(map(str.strip, item["names"]))] = interaction(item, item["names"])
    if not isinstance(tail := entries.get("tailcorrections", False), bool):
        raise ValueError(f"TailCorrections must be true or false, not {tail!r}")
    truncation = word("truncationmethod", None, "shifted", "truncated")
    return Parameters(
        source,
        interactions,
        None if truncation is None else truncation == "shifted",
        tail,
        atoms,
        pairs,
        str(word("mixingrule", LORENTZ_BERTHELOT, JORGENSEN)),
        cutoff("cutoffframeworkvdw", "cutoffvdw", "cutoff"),
        cutoff("cutoffmoleculevdw", "cutoffvdw", "cutoff"),
    )


def read_molecule(path: Path) -> Shape:
    with reading(path) as lines, json_shape():
        if "".join(line.text for line in lines).lstrip().startswith(("{", "[")):
            return _json_molecule(json_object(lines), path.stem)
        return _def_molecule(Entries(lines), path.stem)


def _flexible(name: str) -> ValueError:
    return ValueError(f"{name} is a flexible molecule, and only rigid ones are supported")


def _critical(temperature: float, pascals: float, acentric: float) -> Any:
    known = temperature > 0 and pascals > 0  # zeros stand for what is not known
    return (temperature, pascals / _PASCALS_PER_BAR, acentric) if known else None


def _def_molecule(entries: Entries, name: str) -> Shape:
    constants = ("the critical temperature", "the critical pressure", "the acentric factor")
    critical = _critical(*map(entries.number, constants))
    n, groups = entries.count("the number of atoms"), entries.count("the number of groups")
    if (entries.choice("rigid", "flexible", "cyclic") != "rigid" and n > 1) or groups > 1:
        raise _flexible(name)
    if entries.count("the number of atoms in the group") != n:
        raise ValueError(f"its group must hold all {n} atoms")
    types, positions = [], []
    for k in range(n):
        line, words = entries.take(what := f"the type and place of atom {k}", 5 if n > 1 else 2)
        if words[0] != str(k):
            raise line.unexpected(what)
        types.append(words[1])
        positions.append([line.real(x) for x in words[2:5]] if n > 1 else [0, 0, 0])
    line, words = entries.take("the numbers of bonds and bends", 2)
    if not all(map(str.isdecimal, words)):
        raise line.unexpected("the numbers of bonds and bends")
    return Shape(types, positions, critical)


def _json_molecule(entries: dict[str, Any], name: str) -> Shape:
    sites = entries["pseudoatoms"]
    bonded = any(entries.get(key) for key in ("connectivity", "bonds", "bends", "torsions"))
    if len(sites) > 1 and entries.get("type", "" if bonded else "rigid").lower() != "rigid":
        raise _flexible(name)
    if entries.get("blockingpockets"):
        raise ValueError("move its BlockingPockets to a block file, and give that")
    keys = ("criticaltemperature", "criticalpressure", "acentricfactor")
    critical = _critical(*(finite(key, entries.get(key, 0)) for key in keys))
    positions = [[finite("a position", x) for x in site[1]] for site in sites]
    return Shape([site[0].strip() for site in sites], positions, critical)


def read_spheres(path: Path) -> np.ndarray:
    """Rows of a centre, in fractions of the unit cell, and a radius in Å."""
    with reading(path) as lines:
        entries, what = Entries(lines), "three fractional coordinates and a radius"
        n = entries.count("the number of spheres")
        spheres = np.reshape([entries.take(what)[0].reals(4, what) for _ in range(n)], (n, 4))
        if entries.left:
            raise entries.left[0].error(f"there are more than the {n} spheres it announces")
        if not ((spheres[:, 3] > 0) & (spheres[:, 3] < 100)).all():
            raise ValueError("each radius must be between 0 and 100 Å")
    return spheres
