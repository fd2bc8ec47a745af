"""Checks on atoms, and the shape of their cell."""

import math

import numpy as np
from ase import Atoms

from .._common.limits import LARGEST_LENGTH, MAX_ATOMS, RESOLVABLE
from .model import Model


def check_atoms(atoms: Atoms, length: float = math.inf, may_be_empty: bool = False) -> None:
    """Refuses atoms that no kernel could work on. `length` is the finest one that matters."""
    if not isinstance(atoms, Atoms):
        raise TypeError(f"atoms must be an ase.Atoms, not {type(atoms).__name__}")
    if len(atoms) == 0 and not may_be_empty:
        raise ValueError("there are no atoms: give at least one")
    if len(atoms) > MAX_ATOMS:
        raise ValueError(f"{len(atoms):,} atoms are too many: the limit is {MAX_ATOMS:,}")
    if not np.abs(atoms.cell.array).max() < LARGEST_LENGTH:
        raise ValueError("the cell holds NaN, infinite or enormous numbers: set a finite cell")
    check_positions(atoms.positions, min(length, 2 * half_box(atoms)))


def check_cutoff(cutoff: float, atoms: Atoms) -> None:
    largest = half_box(atoms)
    if largest * (1 + 1e-12) < cutoff < math.inf:
        shown = float(f"{largest:.7g}")
        shown = shown if shown <= largest else float(f"{largest * (1 - 1e-6):.7g}")
        raise ValueError(
            f"rc = {cutoff:g} is more than half the box: the largest rc allowed is {shown}. "
            'Use that, or rc="half-box", or more particles'
        )


def mobile_indices(atoms: Atoms, may_be_none: bool = False) -> np.ndarray:
    mobile = np.ones(len(atoms), dtype=bool)
    for constraint in atoms.constraints:
        from ase.constraints import FixAtoms  # loads SciPy

        if type(constraint) is not FixAtoms:
            raise TypeError(
                f"the constraint {type(constraint).__name__} is not supported: "
                "remove it; only FixAtoms is"
            )
        index = np.asarray(constraint.index, dtype=int)
        if ((index < -len(atoms)) | (index >= len(atoms))).any():
            raise ValueError(f"FixAtoms names an atom that is not among the {len(atoms)} here")
        mobile[index] = False
    if not mobile.any() and not may_be_none:
        raise ValueError("FixAtoms holds every atom: leave at least one free to move")
    return np.flatnonzero(mobile).astype(np.int32)


def check_positions(positions: np.ndarray, length: float) -> None:
    limit = min(RESOLVABLE * length, LARGEST_LENGTH)
    if positions.max(initial=0) < limit and positions.min(initial=0) > -limit:
        return
    index = int(np.argmin((np.abs(positions) < limit).all(axis=1)))
    where = f"atom {index} is at {positions[index].tolist()}"
    if not np.isfinite(positions[index]).all():
        raise ValueError(f"{where}: positions must be finite, not NaN or infinite")
    raise ValueError(
        f"{where}, too far out for double precision to resolve its distances: "
        f"keep coordinates below {limit:.3g}"
    )


def counted_positions(atoms: Atoms, dimensions: int) -> np.ndarray:
    """In C order, and with y and z zero where only x counts."""
    positions = np.ascontiguousarray(atoms.positions, dtype=float)
    return positions if dimensions == 3 else np.multiply(positions, [1.0, 0.0, 0.0])


def check_not_coincident(atoms: Atoms, model: Model) -> None:
    """Refuses two atoms in one place, images included, unless their potential has no core."""
    positions = counted_positions(atoms, model.dimensions)
    farthest = max(positions.max(initial=0), -positions.min(initial=0))
    tolerance = 1e-10 * model.sigma.min() + 1e-15 * farthest
    cell = completed_cell(atoms)
    # Atoms that coincide are adjacent in their order along a direction that no lattice favours.
    # The odd origin keeps the faces of the cell, where images part, away from lattice sites.
    direction = np.array([0.7390851332, 0.5671432904, 0.3634236745])
    heights = positions @ direction
    duals = np.linalg.inv(cell) * atoms.pbc
    for axis in np.flatnonzero(atoms.pbc):
        heights -= np.floor(positions @ duals[:, axis] + 0.2078795764) * (cell[axis] @ direction)
    order = np.argsort(heights)
    suspects = np.flatnonzero(np.diff(heights[order]) <= tolerance)
    first, second = order[suspects], order[suspects + 1]
    separations = positions[first] - positions[second]
    separations -= np.rint(separations @ duals) @ cell
    types = model.types_of(atoms)
    has_core = model.core_radius[types[first], types[second]] > 0
    coincident = np.flatnonzero(has_core & (np.linalg.norm(separations, axis=1) <= tolerance))
    if len(coincident):
        i, j = sorted((first[coincident[0]], second[coincident[0]]))
        raise ValueError(
            f"atoms {i} and {j} coincide, directly or through the periodic boundary: "
            "move or remove one of them"
        )


def completed_cell(atoms: Atoms) -> np.ndarray:
    """The periodic cell vectors, with orthogonal unit vectors in place of the others."""
    cell, pbc = np.array(atoms.cell.array, dtype=float), atoms.pbc
    if not pbc.any():
        return np.eye(3)
    lengths = np.sqrt((cell[pbc] ** 2).sum(axis=1))
    if lengths.min() > 1 / LARGEST_LENGTH:
        directions = cell.copy()
        directions[pbc] /= lengths[:, None]
        if not pbc.all():
            cell[~pbc] = directions[~pbc] = _orthogonal_complement(directions[pbc])
        if abs(np.linalg.det(directions)) > 1e-9:
            return cell
    raise ValueError(
        "the periodic cell is singular (a vector is zero, or they are not independent): "
        "set atoms.cell, or turn off atoms.pbc"
    )


def _orthogonal_complement(directions: np.ndarray) -> np.ndarray:
    """Prefers Cartesian axes, so that a cell along the axes stays diagonal."""
    basis = np.linalg.qr(directions.T)[0].T
    for _ in range(3 - len(directions)):
        rests = np.eye(3) - basis.T @ basis
        rest = rests[np.argmax(rests.diagonal() > 0.3)]
        basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    return basis[len(directions) :]


def half_box(atoms: Atoms) -> float:
    """Half the smallest distance between opposite periodic faces; infinite if there are none."""
    if not atoms.pbc.any():
        return math.inf
    edges = np.abs(atoms.cell.array.diagonal())
    if np.count_nonzero(atoms.cell.array) == np.count_nonzero(edges):
        shortest = float(edges[atoms.pbc].min())
        if shortest > 1 / LARGEST_LENGTH:
            return 0.5 * shortest  # exact, so that rc = L/2 is never a rounding too long
    normals = np.linalg.inv(completed_cell(atoms))[:, atoms.pbc]
    return 0.5 / math.sqrt((normals**2).sum(axis=0).max())
