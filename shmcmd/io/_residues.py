"""The molecules that are marked in atoms, as viewers want them: residues, names and bonds."""

import numpy as np
from ase import Atoms
from ase.data import covalent_radii

from .._system.molecules import first_sites, molecule_names, site_labels

Residue = tuple[str, list[str], list[tuple[int, int]]]
_BOND_SLACK = 1.2  # over the sum of covalent radii
# Readers would take these for amino acids, and add the bonds of those.
_RESERVED = "ALA ARG ASN ASP CYS GLN GLU GLY HIS ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL"


def residues(atoms: Atoms) -> list[Residue]:
    """Each residue's name, the names of its atoms, and its bonds, in the order of the atoms."""
    symbols, firsts = atoms.get_chemical_symbols(), first_sites(atoms)
    assert firsts is not None
    names, labels, found = molecule_names(atoms), site_labels(atoms), []
    kinds: dict[tuple, Residue] = {}
    starts = np.unique(firsts).tolist()
    for start, end in zip(starts, [*starts[1:], len(atoms)], strict=True):
        key = names[start], *symbols[start:end]
        if key not in kinds:
            name = (labels[start] if end == start + 1 else names[start]).upper()[:3]
            name = name if names[start] and name not in _RESERVED.split() else "MOL"
            own = symbols[start:end]
            # Readers drop an atom whose name is already in its residue.
            unique = [
                x + str(own[: k + 1].count(x)) * (own.count(x) > 1) for k, x in enumerate(own)
            ]
            kinds[key] = name, unique, _bonds(atoms, start, end)
        found.append(kinds[key])
    return found


def _bonds(atoms: Atoms, start: int, end: int) -> list[tuple[int, int]]:
    """Between atoms that are close enough; an atom that has none gets one to its nearest."""
    part = Atoms(
        atoms.numbers[start:end], atoms.positions[start:end], cell=atoms.cell, pbc=atoms.pbc
    )
    real = np.flatnonzero(part.numbers)
    if len(real) < 2:
        return []
    radii = covalent_radii[part.numbers[real]]
    gaps = part[real].get_all_distances(mic=True) / np.add.outer(radii, radii)
    np.fill_diagonal(gaps, np.inf)
    bonded = (gaps < _BOND_SLACK) | (gaps == gaps.min(axis=0))
    return [(real[i], real[j]) for i, j in np.argwhere(np.triu(bonded | bonded.T))]
