"""The energies and forces of a model's external field, for ASE."""

import numpy as np
from ase import Atoms

from .._system.geometry import completed_cell
from .._system.model import Model

# In units of sigma. Near the cube root of the machine precision, a central difference is best.
_STEP = 4e-6


def field_energies(
    model: Model, atoms: Atoms, positions: np.ndarray, types: np.ndarray
) -> np.ndarray:
    assert model.field is not None
    return model.field(_wrapped(atoms, positions)[0], types)


def field_forces(
    model: Model, atoms: Atoms, positions: np.ndarray, types: np.ndarray, energies: np.ndarray
) -> np.ndarray:
    """By central differences; by one-sided ones beside a hard wall or a face of the cell.

    The user's function need not be periodic, and then jumps at the faces.
    """
    assert model.field is not None
    if np.isinf(energies).any():
        raise ValueError(
            f"atom {np.argmax(energies)} is where the ExternalField is infinite, so it has no "
            "force: move it out of the wall"
        )
    here = _wrapped(atoms, positions)[0]
    step = max(_STEP * model.sigma.min(), 1e-10 * np.abs(here).max())
    forces = np.zeros_like(here)
    for axis in range(model.dimensions):
        slopes, crossed = np.empty((2, len(here))), np.empty((2, len(here)), dtype=bool)
        for side, sign in enumerate((1, -1)):
            there, crossed[side] = _wrapped(atoms, here + sign * step * np.eye(3)[axis])
            slopes[side] = (model.field(there, types) - energies) / (sign * step)
        # In the corner of a skewed cell both sides cross a face, and both have to serve.
        usable = np.isfinite(slopes) & (~crossed | crossed.all(axis=0))
        forces[:, axis] = -slopes.sum(axis=0, where=usable) / np.maximum(usable.sum(axis=0), 1)
    return forces


def _wrapped(atoms: Atoms, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions in the cell of `atoms`, and which of them had to be moved there."""
    cell = completed_cell(atoms)
    turns = np.floor(positions @ np.linalg.inv(cell)) * atoms.pbc
    return positions - turns @ cell, turns.any(axis=1)
