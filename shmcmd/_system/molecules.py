"""How molecules are marked in ASE's atoms, and the shapes that they must have."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from ase import Atoms
from ase.geometry import find_mic

# Arrays of `Atoms`. The sites of a molecule follow each other, in the order of its template.
MOLECULE, SITE_INDEX, SITE_TYPE = "molecule", "site_index", "site_type"
NO_MOLECULE = "-"
LONGEST_NAME = 24
# In Å. Beyond this a molecule is not the one that its force field describes.
_RIGID_WITHIN = 1e-4


class Template(NamedTuple):
    """What moves as one body: a kind of molecule, or a single atom. Arrays have a row a site."""

    name: str
    types: np.ndarray
    positions: np.ndarray
    """From the centre of mass."""
    charges: np.ndarray
    masses: np.ndarray
    labels: tuple[str, ...] = ()
    """The site types as the user named them; empty for an atom that is in no molecule."""


def molecule_names(atoms: Atoms) -> np.ndarray:
    """For each atom, that of its molecule; empty for one in none."""
    if MOLECULE not in atoms.arrays or SITE_INDEX not in atoms.arrays:
        return np.zeros(len(atoms), dtype="U1")
    names = atoms.arrays[MOLECULE].astype(str)
    return np.where(names == NO_MOLECULE, "", names)


def has_molecules(atoms: Atoms) -> bool:
    return SITE_INDEX in atoms.arrays and bool((molecule_names(atoms) != "").any())


def first_sites(atoms: Atoms) -> np.ndarray | None:
    """For each atom, the first of its molecule, or itself; None if there are no molecules."""
    if not has_molecules(atoms):
        return None
    within = atoms.arrays[SITE_INDEX] * (molecule_names(atoms) != "")
    return np.maximum.accumulate(np.arange(len(atoms)) * (within == 0))


def set_density(atoms: Atoms, density: float) -> None:
    """Scales a periodic cell to so many molecules and single atoms per volume."""
    firsts = first_sites(atoms)
    bodies = len(atoms) if firsts is None else len(np.unique(firsts))
    scale = math.cbrt(bodies / density / atoms.get_volume())
    if firsts is None:
        atoms.positions *= scale
    else:
        arms = find_mic(atoms.positions - atoms.positions[firsts], atoms.cell)[0]
        atoms.positions = scale * atoms.positions[firsts] + arms
    atoms.cell.array[:] *= scale


def site_labels(atoms: Atoms) -> np.ndarray:
    """Each atom's site type, or its symbol if it has none."""
    symbols = np.array(atoms.get_chemical_symbols(), dtype=f"U{LONGEST_NAME}")
    if SITE_TYPE not in atoms.arrays:
        return symbols
    labels = atoms.arrays[SITE_TYPE].astype(str)
    return np.where((labels == "") | (labels == NO_MOLECULE), symbols, labels)


def mark(atoms: Atoms, sites: np.ndarray, template: Template) -> None:
    """`sites` has a row of indices for each molecule."""
    text = f"U{LONGEST_NAME}"
    names, labels = molecule_names(atoms), site_labels(atoms)
    atoms.arrays[MOLECULE] = np.where(names == "", NO_MOLECULE, names).astype(text)
    atoms.arrays[SITE_TYPE] = labels.astype(text)
    atoms.arrays.setdefault(SITE_INDEX, np.zeros(len(atoms), dtype=int))
    atoms.arrays["initial_charges"] = atoms.get_initial_charges()
    atoms.arrays["masses"] = atoms.get_masses()
    values = {
        MOLECULE: template.name,
        SITE_TYPE: template.labels,
        SITE_INDEX: np.arange(len(template.types)),
        "initial_charges": template.charges,
        "masses": template.masses,
    }
    for name, value in values.items():
        atoms.arrays[name][sites] = value


def find_molecules(
    atoms: Atoms, templates: Sequence[Template]
) -> Iterator[tuple[Template, np.ndarray]]:
    """Each template, with a row of indices for each of its molecules."""
    names = molecule_names(atoms)
    if unknown := set(np.unique(names)) - {"", *(template.name for template in templates)}:
        raise ValueError(
            f"the atoms hold molecules of {', '.join(sorted(unknown))}, which the potential does "
            "not know: give each to shmcmd.molecules.ForceField"
        )
    for template in templates:
        size, found = len(template.types), np.flatnonzero(names == template.name)
        sites = found[: len(found) // size * size].reshape(-1, size)
        order = np.arange(size)
        if len(found) and not (
            sites.size == len(found)
            and (sites - sites[:, :1] == order).all()
            and (atoms.arrays[SITE_INDEX][sites] == order).all()
        ):
            raise ValueError(
                f"a molecule of {template.name} has lost a site, or its sites were reordered: "
                "keep each molecule's sites together, or use shmcmd.molecules.assign again"
            )
        yield template, sites


def whole_positions(atoms: Atoms, templates: Sequence[Template]) -> np.ndarray:
    """With each site at its image nearest to the first of its molecule."""
    positions = atoms.positions.copy()
    cell = atoms.cell.complete().array
    duals = np.linalg.inv(cell) * atoms.pbc
    for _, sites in find_molecules(atoms, templates):
        positions[sites] -= np.rint((positions[sites] - positions[sites[:, :1]]) @ duals) @ cell
    return positions


def check_shapes(atoms: Atoms, positions: np.ndarray, templates: Sequence[Template]) -> None:
    for template, sites in find_molecules(atoms, templates):
        misfit = np.abs(distances(positions[sites]) - distances(template.positions))
        if misfit.max(initial=0) > _RIGID_WITHIN:
            raise ValueError(
                f"the {template.name} that starts at atom {sites[misfit.max(axis=1).argmax(), 0]} "
                f"is {misfit.max():.2g} Å out of shape. Flexible molecules are not supported: "
                "shmcmd.molecules.assign gives each its rigid shape, as it must after the cell "
                "has been scaled"
            )


def distances(positions: np.ndarray) -> np.ndarray:
    """Between all pairs of sites, along the last axis but one."""
    i, j = np.triu_indices(positions.shape[-2], 1)
    return np.linalg.norm(positions[..., i, :] - positions[..., j, :], axis=-1)


def centers(positions: np.ndarray, starts: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """For each site, the centre of mass of its body. `starts` has each body's first site."""
    if len(starts) == len(positions):
        return positions
    sums = np.add.reduceat(positions * masses[:, None], starts)
    sizes = np.diff(starts, append=len(positions))
    return np.repeat(sums / np.add.reduceat(masses, starts)[:, None], sizes, axis=0)
