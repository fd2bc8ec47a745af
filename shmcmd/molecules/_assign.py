"""Finds molecules among a user's atoms, marks them and gives them their rigid shape."""

import warnings
from collections.abc import Iterator

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers
from numpy.typing import ArrayLike

from .._system.geometry import check_atoms, mobile_indices
from .._system.molecules import mark, molecule_names
from .._system.neighbors import neighbor_list
from ._molecule import Molecule, template_of

# In Å. Models of one small molecule differ by less than the first; a file's rounding, the second.
_LARGEST_SHIFT, _NOTICEABLE_SHIFT = 0.25, 0.01
_BOND_SLACK = 1.25


def assign(atoms: Atoms, molecule: Molecule, indices: ArrayLike | None = None) -> None:
    """Finds the molecules of one kind by their bonds, and marks them in the atoms, in place.

    Each is made whole across the faces of the cell, and gets exactly the molecule's shape, charges
    and masses. Its atoms are put together in the order of its sites, and any site that is no atom
    is added. Call it once for each kind; and again after the cell and positions have been scaled.

    Parameters
    ----------
    atoms : ase.Atoms
        In Å, with the atoms in any order.
    molecule : Molecule
        The kind to look for.
    indices : array of int, optional
        The atoms to look among. By default, all that are not in a molecule of another kind.
    """
    check_atoms(atoms)
    if not isinstance(molecule, Molecule):
        raise TypeError(f"assign takes a Molecule, such as shmcmd.molecules.SPCE: {molecule!r}")
    template = template_of(molecule)
    numbers = np.array([atomic_numbers[site.symbol] for site in molecule.sites])
    real = np.flatnonzero(numbers) if numbers.any() else np.arange(len(numbers))
    names = molecule_names(atoms)
    free = np.isin(names, ["", molecule.name])
    if indices is not None:
        free &= np.isin(np.arange(len(atoms)), np.arange(len(atoms))[np.asarray(indices)])
    candidates = np.flatnonzero(free & np.isin(atoms.numbers, numbers[real]))
    rows, places, largest = [], [], 0.0
    for group in _bonded_groups(atoms, candidates, template.positions[real], numbers[real]):
        order, place, shift = _fit(atoms, group, template.positions, numbers, real)
        if not shift < _LARGEST_SHIFT:
            raise ValueError(
                f"the atoms {group.tolist()} are bonded like {molecule.name}, but do not have its "
                "shape. Flexible molecules are not supported; if these are something else, leave "
                "them out with indices="
            )
        rows.append(np.full(len(numbers), order[0]))
        rows[-1][real] = order
        places.append(place)
        largest = max(largest, shift)
    if not rows:
        raise ValueError(f"no {molecule.name} was found among the atoms: are they in Å?")
    if largest > _NOTICEABLE_SHIFT:
        warnings.warn(
            f"atoms were moved by up to {largest:.2g} Å, to give {molecule.name} its rigid shape",
            stacklevel=2,
        )
    stale = np.flatnonzero(free & (names == molecule.name))  # the sites that are added again
    sites = _regroup(atoms, np.array(rows), stale)
    atoms.positions[sites], atoms.numbers[sites] = places, numbers
    mark(atoms, sites, template)


def _bonded_groups(
    atoms: Atoms, candidates: np.ndarray, shape: np.ndarray, numbers: np.ndarray
) -> Iterator[np.ndarray]:
    """The connected groups with the molecule's elements. A bond is one that holds it together."""
    from scipy.sparse import coo_matrix, csgraph

    if len(numbers) == 1 or not len(candidates):
        yield from candidates[:, None]
        return
    tree = csgraph.minimum_spanning_tree(np.linalg.norm(shape[:, None] - shape, axis=2)).tocoo()
    cutoffs = {
        tuple(sorted(numbers[[a, b]].tolist())): _BOND_SLACK * length
        for length, a, b in sorted(zip(tree.data, tree.row, tree.col, strict=True))
    }
    part = Atoms(
        atoms.numbers[candidates], atoms.positions[candidates], cell=atoms.cell, pbc=atoms.pbc
    )
    i, j = neighbor_list("ij", part, cutoffs)
    bonds = coo_matrix((np.ones(len(i)), (i, j)), shape=(len(part),) * 2)
    labels = csgraph.connected_components(bonds, directed=False)[1]
    by_label = candidates[np.argsort(labels, kind="stable")]
    for group in np.split(by_label, np.cumsum(np.bincount(labels))[:-1]):
        if sorted(atoms.numbers[group]) == sorted(numbers):
            yield group


def _fit(
    atoms: Atoms, group: np.ndarray, shape: np.ndarray, numbers: np.ndarray, real: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The group in the sites' order, the fitted places of all sites, and the largest shift."""
    cell, found = atoms.cell.complete().array, atoms.positions[group]
    found = found - np.rint((found - found[0]) @ np.linalg.inv(cell) * atoms.pbc) @ cell
    wanted = shape[real]

    def orders(start: list[int]) -> Iterator[list[int]]:
        if (k := len(start)) == len(group):
            yield start
            return
        spans = np.linalg.norm(wanted[:k] - wanted[k], axis=1)
        for a in np.flatnonzero(atoms.numbers[group] == numbers[real[k]]).tolist():
            misfit = np.abs(np.linalg.norm(found[start] - found[a], axis=1) - spans)
            if a not in start and misfit.max(initial=0) < 2 * _LARGEST_SHIFT:
                yield from orders([*start, a])

    for order in orders([]):
        # Kabsch's best rotation, which is never a reflection.
        middle = found.mean(axis=0)
        u, _, vt = np.linalg.svd((wanted - wanted.mean(axis=0)).T @ (found[order] - middle))
        u[:, 2] *= np.sign(np.linalg.det(u @ vt))
        place = (shape - wanted.mean(axis=0)) @ u @ vt + middle
        if (shift := np.linalg.norm(place[real] - found[order], axis=1).max()) < _LARGEST_SHIFT:
            return group[order], place, float(shift)
    return group, shape, np.inf


def _regroup(atoms: Atoms, rows: np.ndarray, dropped: np.ndarray) -> np.ndarray:
    """Puts each row of atoms where its first one was, and returns their new indices."""
    fixed = np.setdiff1d(np.arange(len(atoms)), mobile_indices(atoms, may_be_none=True))
    others = np.setdiff1d(np.arange(len(atoms)), [*rows.ravel(), *dropped])
    places = np.concatenate([np.repeat(rows.min(axis=1), rows.shape[1]), others])
    order = np.argsort(places, kind="stable")
    old = np.concatenate([rows.ravel(), others])[order]
    for name, array in atoms.arrays.items():
        atoms.arrays[name] = array[old]
    if len(fixed):
        atoms.set_constraint(type(atoms.constraints[0])(np.flatnonzero(np.isin(old, fixed))))
    return np.argsort(order)[: rows.size].reshape(rows.shape)
