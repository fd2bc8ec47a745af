"""A configuration, in the orientation that trajectory formats assume."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from ase import Atoms
from ase.cell import Cell

from .._system.molecules import first_sites


@dataclass(frozen=True)
class Frame:
    positions: np.ndarray
    cell: np.ndarray
    pbc: np.ndarray
    molecules: np.ndarray | None = None
    """The number of each atom's molecule, from 1, if any are marked."""

    @property
    def periodic(self) -> bool:
        return bool(self.pbc.any())

    def lengths_and_angles(self, scale: float = 1.0) -> tuple[np.ndarray | None, np.ndarray | None]:
        if not self.periodic:
            return None, None
        parameters = Cell(self.cell).cellpar()
        return parameters[None, :3] * scale, parameters[None, 3:]


# These two take vectors as bytes, so that a run in a fixed cell does their linear algebra once.
@lru_cache(maxsize=8)
def _rank(vectors: bytes) -> int:
    return int(np.linalg.matrix_rank(np.frombuffer(vectors).reshape(-1, 3)))


@lru_cache(maxsize=8)
def _turned_upright(vectors: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The rotation that makes a cell lower-triangular, and the cell that results."""
    box = np.frombuffer(vectors).reshape(3, 3).copy()
    if np.linalg.det(box) < 0:
        box[2] *= -1  # the same lattice, and no mirror image
    rotation, triangle = np.linalg.qr(box.T)
    rotation = rotation * np.sign(np.diag(triangle))
    return rotation, np.tril(box @ rotation) + 0.0


def check_geometry(atoms: Atoms) -> None:
    positions, cell, pbc = atoms.positions, atoms.cell.array, atoms.pbc
    finite = np.isfinite(positions).all(axis=1)
    if not finite.all():
        raise ValueError(f"the position of atom {np.argmin(finite)} is NaN or infinite")
    if not np.isfinite(cell).all():
        raise ValueError("the cell holds NaN or infinity")
    if pbc.any() and _rank(cell[pbc].tobytes()) < pbc.sum():
        raise ValueError("the periodic cell is singular; give a box, or turn periodicity off")


def snapshot(atoms: Atoms, *, wrap: bool, upright: bool) -> Frame:
    """The state of `atoms`; if `upright`, turned so that the cell is full and lower-triangular."""
    check_geometry(atoms)
    positions, cell, pbc = atoms.positions, atoms.cell.array, atoms.pbc.copy()
    box = cell.copy() if pbc.all() else Cell(cell * pbc[:, None]).complete().array
    if upright:
        # Formats know only fully periodic boxes: give each open direction an edge so long that
        # no image is nearer than the atom itself.
        for axis in np.flatnonzero(~pbc):
            extent = np.ptp(positions @ box[axis])
            box[axis] *= max(np.linalg.norm(cell[axis]), 2 * extent + 1)
        rotation, triangle = _turned_upright(box.tobytes())
        positions = positions @ rotation
        cell = box = triangle.copy()
    firsts = first_sites(atoms)
    if pbc.any() and firsts is not None:  # each molecule is kept whole, with its first site
        turns = np.rint((positions - positions[firsts]) @ np.linalg.inv(box))
        positions = positions - (turns * pbc) @ box
    if wrap and pbc.any():
        leading = positions if firsts is None else positions[firsts]
        positions = positions - (np.floor(leading @ np.linalg.inv(box)) * pbc) @ box
    numbers = None if firsts is None else np.cumsum(firsts == np.arange(len(atoms)))
    return Frame(positions, cell, pbc, numbers)
