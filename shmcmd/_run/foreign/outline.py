"""What is known of atoms without their potential: their species, and how far apart they are."""

import math
from collections.abc import Iterable

import numpy as np
from ase import Atoms

from ..._core.terms.pair import PairFunction
from ..._system.geometry import check_atoms, completed_cell, half_box
from ..._system.model import Model, species_of

_MOST_PROBED = 64  # atoms whose neighbours are looked at


class Outline:
    """Gives a system a model without any energy, whose σ is the distance of neighbours."""

    _revision = 0
    _follows_box = False

    def __init__(self, atoms: Atoms, kT: float, spacing: float | None = None) -> None:
        check_atoms(atoms)
        self.kT = kT
        self.spacing = spacing or neighbour_distance(atoms, 1)

    def _model(self, atoms: Atoms, more_species: Iterable[str] = ()) -> Model:
        check_atoms(atoms, self.spacing)
        species = species_of(atoms)
        ones = np.ones((len(species), len(species)))
        return Model(
            pair=PairFunction("step", 0.01 * min(self.spacing, half_box(atoms)) * ones),
            species=species,
            dimensions=3,
            sigma=self.spacing * ones,
            epsilon=self.kT * ones,
            core_radius=self.spacing * ones,
            core_slope=0 * ones,
            tail_energy=0 * ones,
            tail_pressure=0 * ones,
        )


def neighbour_distance(atoms: Atoms, rank: int) -> float:
    """The median distance to an atom's `rank`-th nearest neighbour, or its last if it has fewer.

    It is only a scale, so one image of each atom serves, and in a skewed cell not the nearest.
    """
    width, cell = 2 * half_box(atoms), completed_cell(atoms)
    if len(atoms) == 1:
        return width if math.isfinite(width) else 1.0
    duals, found = np.linalg.inv(cell) * atoms.pbc, []
    for position in atoms.positions[:: math.ceil(len(atoms) / _MOST_PROBED)]:
        vectors = atoms.positions - position
        distances = np.linalg.norm(vectors - np.rint(vectors @ duals) @ cell, axis=1)
        found.append(np.sort(distances)[min(rank, len(atoms) - 1)])
    return min(float(np.median(found)), width) or 1.0  # atoms that coincide are refused later
