"""Checks that a configuration is one that a chain can start from."""

import numpy as np
from ase import Atoms

from .geometry import check_not_coincident, counted_positions
from .model import Model
from .molecules import check_shapes, has_molecules, whole_positions


def checked_positions(atoms: Atoms, model: Model) -> np.ndarray:
    """As the kernels want them: molecules whole, and y and z zero on a line."""
    check_not_coincident(atoms, model)
    if model.molecules:
        positions = whole_positions(atoms, model.molecules)
        check_shapes(atoms, positions, model.molecules)
        return positions
    if has_molecules(atoms):
        raise ValueError(
            "the atoms are marked as molecules, which this calculator would tear apart: use "
            "shmcmd.molecules.ForceField, or delete atoms.arrays['molecule']"
        )
    return counted_positions(atoms, model.dimensions)


def check_charges_stay_apart(model: Model, types: np.ndarray, charges: np.ndarray) -> None:
    """Opposite charges that can meet have no equilibrium."""
    assert model.coulomb is not None
    if model.coulomb.core:
        return
    given = np.array([component.charges[0] for component in model.components])
    lowest, highest = given.copy(), given.copy()
    np.minimum.at(lowest, types, charges)
    np.maximum.at(highest, types, charges)
    for a in np.flatnonzero(lowest < 0).tolist():
        for b in np.flatnonzero(highest > 0).tolist():
            r = 1e-3 * model.sigma[a, b]
            if model.pair(r, a, b)[0] + model.coulomb.constant * lowest[a] * highest[b] / r < 0:
                raise ValueError(
                    f"nothing keeps the opposite charges of {model.species[a]} and "
                    f"{model.species[b]} apart, so they would collapse: add a potential with a "
                    "core, such as HardSphere or WCA"
                )
