"""From the types and names in a file to chemical symbols, keeping distinct ones distinct."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers, chemical_symbols

from .._common.limits import MAX_SPECIES
from ._text import is_integer

Species = str | Sequence[str] | Mapping[Any, str] | None
_NOBLE_GASES = ["Ar", "Kr", "Xe", "Ne", "He", "Rn"]
STAND_INS = _NOBLE_GASES + [s for s in chemical_symbols[1:] if s not in _NOBLE_GASES]


@dataclass
class Labelled:
    """Atoms whose species are still the file's own labels."""

    atoms: Atoms
    labels: list[str]
    hints: dict[str, str] = field(default_factory=dict)  # what else the file calls a label

    @classmethod
    def of(cls, labels: list[str], positions: Any, cell: Any = None, pbc: Any = None) -> "Labelled":
        pbc = cell is not None if pbc is None else pbc
        return cls(Atoms(np.zeros(len(labels), int), positions, cell=cell, pbc=pbc), labels)


# A reader yields a function for each frame, so that only the wanted frame is parsed.
Frames = Iterator[Callable[[], Labelled]]


def element(name: str) -> str | None:
    return name.capitalize() if name.capitalize() in atomic_numbers else None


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
    atoms.numbers = [numbers[label] for label in structure.labels]
    if any(label != symbol for label, symbol in symbols.items()):
        atoms.info["species"] = {label: symbols[label] for label in labels}
    return atoms


def _chosen(species: Species, labels: list[str]) -> dict[str, str]:
    present = ", ".join(labels[:10]) + ", ..." * (len(labels) > 10)
    if species is None:
        return {}
    if isinstance(species, Mapping):
        chosen = {element(str(label)) or str(label): name for label, name in species.items()}
        for label in chosen:
            if label not in labels:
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
    return {label: name.capitalize() for label, name in chosen.items()}
