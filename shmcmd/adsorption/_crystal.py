"""The host's geometry: its checks, its smallest period and its replication."""

import warnings
from collections.abc import Sequence

import numpy as np
from ase import Atoms
from ase.data import covalent_radii
from ase.geometry import minkowski_reduce

from .._common.checks import count
from .._system.geometry import check_atoms
from .._system.molecules import site_labels
from .._system.neighbors import neighbor_list

SAME_PLACE = 0.1  # Å
FULL_OCCUPANCY = 0.995
# Of the sum of covalent radii. The shortest real bonds, of Cr–Cr and U–O, have 0.66 of it.
_SHORTEST_BOND = 0.6
_PERIODIC_WITHIN = 2e-3  # Å


def checked_host(atoms: Atoms) -> Atoms:
    """A copy without the atoms that repeat an earlier one."""
    check_atoms(atoms)
    if not atoms.pbc.all() or atoms.cell.rank < 3:
        raise ValueError("the host must have a cell that is periodic along all three axes")
    charges, labels = atoms.get_initial_charges(), site_labels(atoms)
    if not np.isfinite(charges).all():
        raise ValueError("the host's charges must be finite numbers")
    for site in atoms.info.get("occupancy", {}).values():  # from ASE's own reader
        if max(site.values()) < FULL_OCCUPANCY:
            raise ValueError(f"a site of the host is partly occupied: {site}")
    radii = _SHORTEST_BOND * covalent_radii[atoms.numbers]
    i, j, r = neighbor_list("ijd", atoms, 2 * radii.max())
    close = (i <= j) & (r < radii[i] + radii[j])
    i, j, r = i[close], j[close], r[close]
    twins = (r < SAME_PLACE) & (atoms.numbers[i] == atoms.numbers[j]) & (i != j)
    twins &= np.abs(charges[i] - charges[j]) < 1e-3
    if not twins.all():
        k = np.flatnonzero(~twins)[r[~twins].argmin()]
        raise ValueError(
            f"the host's sites {labels[i[k]]} and {labels[j[k]]} overlap: they are {r[k]:.2f} Å "
            "apart. If the structure is disordered, keep one of each such pair"
        )
    if len(j):
        warnings.warn(
            f"the host has {len(set(j))} duplicate atoms, such as {labels[j[0]]} on top of "
            f"{labels[i[0]]}: each is counted once",
            stacklevel=2,
        )
    kept = atoms.copy()
    del kept.constraints, kept[np.unique(j)]
    return kept


def widths(cell: np.ndarray) -> np.ndarray:
    """The distances between opposite faces."""
    return 1 / np.linalg.norm(np.linalg.inv(cell), axis=0)


def replication(cell: np.ndarray, cutoff: float, cells: Sequence[int] | None) -> tuple[int, ...]:
    """Unit cells along each axis, so that no guest is within the cutoff of two images of one."""
    needed = tuple(np.ceil(2 * cutoff / widths(cell) * (1 - 1e-13)).astype(int).tolist())
    if cells is None:
        return needed
    if np.shape(cells) != (3,):
        raise ValueError(f"cells must be three whole numbers, not {cells!r}")
    given = tuple(count("cells", n, maximum=1000) for n in cells)
    if (np.array(given) < needed).any():
        raise ValueError(
            f"{times(given)} cells are thinner than twice the cutoff of {cutoff:g} Å: "
            f"it needs {times(needed)}"
        )
    return given


def times(cells: Sequence[int]) -> str:
    return "×".join(map(str, cells))


def primitive_cell(
    cell: np.ndarray, positions: np.ndarray, kinds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The smallest cell that repeats to give the same points, and the indices of those in it.

    Points with the same number in `kinds` are alike.
    """
    kept = np.arange(len(positions))
    while True:
        cell = np.array(minkowski_reduce(cell)[0])
        found = _translation(cell, positions[kept] @ np.linalg.inv(cell), kinds[kept])
        if found is None:
            return cell, kept
        shift, axis, representatives = found
        cell[axis], kept = shift @ cell, kept[representatives]


def _translation(
    cell: np.ndarray, fractions: np.ndarray, kinds: np.ndarray
) -> tuple[np.ndarray, int, np.ndarray] | None:
    """One that leaves the points as they are and can replace an axis, with one point of each set
    that it maps onto each other.
    """
    from scipy.spatial import KDTree

    n = len(fractions)
    tree = KDTree(fractions % 1 % 1, boxsize=1)  # -1e-17 % 1 is 1
    names, counts = np.unique(kinds, return_counts=True)
    rarest = fractions[kinds == names[counts.argmin()]]
    common = int(np.gcd.reduce(counts))

    def images(shift: np.ndarray, chosen: slice) -> np.ndarray | None:
        found = tree.query(fractions[chosen] + shift)[1]
        gaps = fractions[found] - fractions[chosen] - shift
        misfit = np.linalg.norm((gaps - np.rint(gaps)) @ cell, axis=1).max()
        fits = misfit < _PERIODIC_WITHIN and (kinds[found] == kinds[chosen]).all()
        return found if fits else None

    for order in (k for k in range(2, common + 1) if common % k == 0):
        exact = (rarest - rarest[0]) * order
        whole = np.abs((exact - np.rint(exact)) @ cell).max(axis=1) < order * _PERIODIC_WITHIN
        for steps in np.rint(exact[whole]) % order:
            if 1 not in steps or images(steps / order, np.s_[:: 1 + n // 8]) is None:
                continue
            if (partner := images(steps / order, np.s_[:])) is not None:
                lowest = np.arange(n)
                for _ in range(order):
                    lowest = np.minimum(lowest, lowest[partner])
                return steps / order, int(np.argmax(steps == 1)), np.unique(lowest)
    return None
