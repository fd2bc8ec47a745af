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
        return any(self.pbc)

    def lengths_and_angles(self, scale: float = 1.0) -> tuple[np.ndarray | None, np.ndarray | None]:
        if not self.periodic:
            return None, None
        parameters = Cell(self.cell).cellpar()
        return parameters[None, :3] * scale, parameters[None, 3:]


# These take vectors as bytes, so that a run in a fixed cell does their linear algebra once.
@lru_cache(maxsize=8)
def _check_cell(vectors: bytes, flags: bytes) -> None:
    cell, pbc = np.frombuffer(vectors).reshape(3, 3), np.frombuffer(flags, bool)
    if not np.isfinite(cell).all():
        raise ValueError("the cell holds NaN or infinity")
    if pbc.any() and np.linalg.matrix_rank(cell[pbc]) < pbc.sum():
        raise ValueError("the periodic cell is singular; give a box, or turn periodicity off")


@lru_cache(maxsize=8)
def _inverse(vectors: bytes) -> np.ndarray:
    return np.linalg.inv(np.frombuffer(vectors).reshape(3, 3))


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
    if not (finite := np.isfinite(atoms.positions)).all():
        raise ValueError(f"the position of atom {np.argmin(finite) // 3} is NaN or infinite")
    _check_cell(atoms.cell.array.tobytes(), atoms.pbc.tobytes())


def snapshot(atoms: Atoms, *, wrap: bool, upright: bool) -> Frame:
    """The state of `atoms`; if `upright`, turned so that the cell is full and lower-triangular."""
    check_geometry(atoms)
    positions, cell, pbc = atoms.positions, atoms.cell.array, atoms.pbc.copy()
    box = cell.copy() if all(pbc) else Cell(cell * pbc[:, None]).complete().array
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
    if any(pbc) and firsts is not None:  # each molecule is kept whole, with its first site
        turns = np.rint((positions - positions[firsts]) @ _inverse(box.tobytes()))
        positions = positions - (turns * pbc) @ box
    if wrap and any(pbc):
        leading = positions if firsts is None else positions[firsts]
        positions = positions - (np.floor(leading @ _inverse(box.tobytes())) * pbc) @ box
    numbers = None if firsts is None else np.cumsum(firsts == np.arange(len(atoms)))
    return Frame(positions, cell, pbc, numbers)
