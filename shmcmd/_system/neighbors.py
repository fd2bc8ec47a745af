"""A fast stand-in for ase.neighborlist.neighbor_list."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers

from .._common.checks import finite, positive
from .._core.neighbors.pairs import LAYOUTS, list_pairs
from .geometry import check_atoms, completed_cell


def neighbor_list(
    quantities: str, a: Atoms, cutoff: Any, self_interaction: bool = False
) -> np.ndarray | tuple[np.ndarray, ...]:
    """List the pairs of atoms within a cutoff, as ``ase.neighborlist.neighbor_list`` does.

    Parameters
    ----------
    quantities : str
        A letter for each array that is wanted: "i" and "j" for the indices of the two atoms, "S"
        for the shift of j in cell vectors, "D" for the vector ``positions[j] - positions[i] + S @
        cell``, and "d" for its length.
    a : ase.Atoms
        The atoms, in a cell of any shape and periodicity.
    cutoff : float, dict or array
        A length; a dict of lengths by pair of symbols or atomic numbers; or a radius for each atom,
        so that two atoms are neighbours if their spheres overlap.
    self_interaction : bool
        Whether an atom is its own neighbour at the distance zero.

    Returns
    -------
    numpy.ndarray or tuple of numpy.ndarray
        An array for each letter, with a row for each pair. Pairs come both ways round, sorted by
        i. "S" and "D" have three columns. A single letter gives its array alone.
    """
    if not isinstance(quantities, str) or not quantities or set(quantities) - set(LAYOUTS):
        raise ValueError(f"quantities must be letters from 'ijdDS', not {quantities!r}")
    if not isinstance(a, Atoms):
        raise TypeError(f"a must be an ase.Atoms, not {type(a).__name__}")
    radii, types, cutoffs = np.zeros(len(a)), np.zeros(len(a), dtype=np.int32), np.zeros((1, 1))
    if isinstance(cutoff, Mapping):
        types, cutoffs = _by_species(cutoff, a.numbers)
    elif np.ndim(cutoff) == 0:
        cutoffs[0, 0] = positive("cutoff", np.asarray(cutoff).item())
    else:
        radii = np.array(cutoff, dtype=float)
        if radii.shape != (len(a),) or not (np.isfinite(radii) & (radii >= 0)).all():
            raise ValueError(f"cutoff must be {len(a)} finite radii, one an atom, none negative")

    reach = 2 * radii.max() + cutoffs.max() if len(a) else 0.0
    if reach > 0:
        check_atoms(a, reach)
        positions = np.ascontiguousarray(a.positions, dtype=float)
        arrays = list_pairs(
            quantities, positions, completed_cell(a), a.pbc, radii, types, cutoffs, self_interaction
        )
    else:
        arrays = {name: np.empty((0, *shape), dtype) for name, (dtype, shape) in LAYOUTS.items()}
    if len(quantities) == 1:
        return arrays[quantities]
    return tuple(arrays[name] for name in quantities)


def _by_species(cutoff: Mapping, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each atom's type, and the cutoffs between types: zero for a pair that is not named."""
    present, types = np.unique(numbers, return_inverse=True)
    cutoffs = np.zeros((len(present), len(present)))
    for key, length in cutoff.items():
        pair = [atomic_numbers.get(x, x) for x in key] if isinstance(key, tuple) else []
        if len(pair) != 2 or not all(isinstance(number, Integral) for number in pair):
            raise ValueError(f"cutoff's keys must be pairs of symbols or atomic numbers: {key!r}")
        if finite(f"cutoff[{key!r}]", length) < 0:
            raise ValueError(f"cutoff[{key!r}] must not be negative, not {length}")
        named = np.outer(present == pair[0], present == pair[1])
        cutoffs[named | named.T] = length
    return types.astype(np.int32), cutoffs
