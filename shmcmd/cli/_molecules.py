"""The flag --molecule: its names, and the atoms that it builds or marks."""

from argparse import ArgumentTypeError
from collections.abc import Collection

import numpy as np
from ase import Atoms

from .. import molecules
from .._system.molecules import molecule_names
from ..molecules import Molecule
from . import _values
from ._values import UsageError

Shares = dict[Molecule, float | None]

NAMES = "SPCE, CO2, N2, methane or helium"
_SPELLINGS = {
    **dict.fromkeys(("spce", "water", "h2o"), molecules.SPCE),
    **dict.fromkeys(("methane", "ch4"), molecules.METHANE),
    **dict.fromkeys(("helium", "he"), molecules.HELIUM),
    "co2": molecules.CO2,
    "n2": molecules.N2,
}


def shares(text: str) -> Shares:
    """From CO2, from CO2,N2, or from CO2=15,N2=85."""
    found: Shares = {}
    for item in text.split(","):
        name, equals, share = item.partition("=")
        if (kind := _SPELLINGS.get(_values.plain(name))) is None:
            raise ArgumentTypeError(f"{name!r} is not one of {NAMES}")
        if kind in found:
            raise ArgumentTypeError(f"{kind.name} is given twice")
        found[kind] = _values.positive(share) if equals else None
    return found


def name_among(spelling: str, kinds: Collection[Molecule]) -> str:
    """The name by which the library knows a molecule."""
    if (kind := _SPELLINGS.get(_values.plain(spelling))) is None or kind not in kinds:
        raise UsageError(f"{spelling} is to come and go, so --molecule must name it")
    return kind.name


def lattice(kinds: Shares, n: int, density: float) -> Atoms:
    if len(kinds) > 1 and None in kinds.values():
        raise UsageError("a lattice of several molecules needs shares: --molecule CO2=15,N2=85")
    return molecules.fluid({kind: share or 1.0 for kind, share in kinds.items()}, n, density)


def refuse_shares(kinds: Shares | None, circumstance: str) -> None:
    if kinds and any(kinds.values()):
        raise UsageError(
            f"the shares of --molecule have no effect {circumstance}: give names alone"
        )


def mark(atoms: Atoms, kinds: Collection[Molecule], may_be_absent: Collection[str]) -> None:
    """Finds the molecules in a structure from a file, which must hold nothing else."""
    if (massless := (atoms.numbers == 0) & (molecule_names(atoms) == "")).any():
        del atoms[massless]  # assign adds them again
    # A molecule of one site would take any atom of its element, so the largest come first.
    for kind in sorted(kinds, key=lambda kind: -len(kind.sites)):
        free = atoms.symbols[np.isin(molecule_names(atoms), ["", kind.name])]
        elements = {site.symbol for site in kind.sites} - {"X"}
        if kind.name not in may_be_absent or elements <= free.species():
            molecules.assign(atoms, kind)
    if (loose := np.flatnonzero(molecule_names(atoms) == "")).size:
        raise ValueError(
            f"{len(loose)} atoms ({atoms.symbols[loose].get_chemical_formula()}) are in none of "
            "the molecules that --molecule names: name those too, or take the atoms out"
        )
