"""From the types and names in a file to chemical symbols, keeping distinct ones distinct."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers, chemical_symbols

from .._common.limits import MAX_SPECIES
from ._text import Warn, is_integer

Species = str | Sequence[str] | Mapping[Any, str] | None
_NOBLE_GASES = ["Ar", "Kr", "Xe", "Ne", "He", "Rn"]
STAND_INS = _NOBLE_GASES + [s for s in chemical_symbols[1:] if s not in _NOBLE_GASES]


@dataclass
class Labelled:
    """Atoms whose species are still the file's own labels."""

    atoms: Atoms
    labels: list[str]
    hints: dict[str, str] = field(default_factory=dict)  # what else the file calls a label
    box_warning: str = ""  # given unless the user names the box

    @classmethod
    def of(cls, labels: list[str], positions: Any, cell: Any = None, pbc: Any = None) -> "Labelled":
        pbc = cell is not None if pbc is None else pbc
        numbers, positions = np.zeros(len(labels), int), np.reshape(positions, (-1, 3))
        return cls(Atoms(numbers=numbers, positions=positions, cell=cell, pbc=pbc), labels)

    def keep_charges(self, charges: np.ndarray, warn: Warn) -> None:
        """Store the file's charges, which most potentials do not look at."""
        if charges.any():
            self.atoms.set_initial_charges(charges)
            warn("its charges are ignored unless the potential uses the atoms' initial charges")

    def split_by_residue(self, residues: list[str], names: list[str]) -> None:
        """Tell apart one-atom molecules of different kinds whose atoms share a label."""
        kinds = Counter(residue for residue, _ in set(zip(residues, names, strict=True)))
        pairs = [
            (f"{residue}:" if kinds[residue] == 1 else "", label)
            for residue, label in zip(residues, self.labels, strict=True)
        ]
        if len(set(pairs)) > len(set(self.labels)):
            self.hints = {a + b: self.hints.get(b, b) for a, b in set(pairs)}
            self.labels = [a + b for a, b in pairs]


# A reader yields a function for each frame, so that only the wanted frame is parsed.
Frames = Iterator[Callable[[], Labelled]]


def element(name: str) -> str | None:
    return name.capitalize() if name.capitalize() in atomic_numbers else None


def atomic_number_hints(labels: list[str]) -> dict[str, str]:
    """Whole numbers are types if they count up from 0 or 1, and atomic numbers otherwise."""
    kinds = set(labels)
    if not all(is_integer(label) and 0 <= int(label) < len(chemical_symbols) for label in kinds):
        return {}
    if max(map(int, kinds), default=0) <= len(kinds):
        return {}
    return {label: chemical_symbols[int(label)] for label in kinds}


def with_symbols(structure: Labelled, species: Species) -> Atoms:
    spelling = {label: element(label) or label for label in dict.fromkeys(structure.labels)}
    labels = list(dict.fromkeys(spelling.values()))
    if all(map(is_integer, labels)):
        labels.sort(key=int)
    symbols = _chosen(species, labels)
    taken = set(symbols.values())

    def offer(label: str, symbol: str | None) -> None:
        if symbol and label not in symbols and symbol not in taken:
            symbols[label] = symbol
            taken.add(symbol)

    for label in labels:
        if element(label):
            symbols.setdefault(label, label)
    taken.update(symbols.values())
    for label in labels:
        offer(label, element(structure.hints.get(label, "")))
    for label in labels:  # a type keeps its symbol whichever others are present
        if is_integer(label) and 1 <= int(label) <= len(STAND_INS):
            offer(label, STAND_INS[int(label) - 1])
    for label in labels:
        offer(label, next((symbol for symbol in STAND_INS if symbol not in taken), None))
        if label not in symbols:
            raise ValueError(
                f"it has {len(labels)} types or names and the limit is {MAX_SPECIES}; "
                "merge some by giving them one symbol in species"
            )
    numbers = {label: atomic_numbers[symbols[name]] for label, name in spelling.items()}
    atoms = structure.atoms
    atoms.numbers = np.fromiter(map(numbers.get, structure.labels), int)
    if getattr(atoms.calc, "atoms", None) is not None:  # keep the file's energy and forces valid
        atoms.calc.atoms.numbers = atoms.numbers
    if any(label != symbol for label, symbol in symbols.items()):
        atoms.info["species"] = {label: symbols[label] for label in labels}
    return atoms


def _chosen(species: Species, labels: list[str]) -> dict[str, str]:
    present = ", ".join(labels[:10]) + ", ..." * (len(labels) > 10)
    if species is None:
        return {}
    if isinstance(species, Mapping):
        chosen = {element(str(label)) or str(label): name for label, name in species.items()}
        # A frame may lack some of the file's types; a misspelling would leave one of its own out.
        for label in chosen:
            if label not in labels and not set(labels) <= set(chosen):
                raise ValueError(f"species names {label!r}, but the file has only {present}")
    elif isinstance(species, Sequence | np.ndarray):
        names = [species] if isinstance(species, str) else list(species)
        if all(is_integer(label) and 1 <= int(label) <= len(names) for label in labels):
            chosen = {label: names[int(label) - 1] for label in labels}
        elif len(names) == len(labels):
            chosen = dict(zip(labels, names, strict=True))
        else:
            raise ValueError(f"species needs one symbol for each of {present}, not {len(names)}")
    else:
        raise TypeError(f"species must be a symbol, a list or a dict, not {species!r}")
    for name in chosen.values():
        if not isinstance(name, str) or not element(name):
            raise ValueError(f"species must be chemical symbols such as 'Ar', not {name!r}")
    return {label: name.capitalize() for label, name in chosen.items() if label in labels}
