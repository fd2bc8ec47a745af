"""An energy that depends on where each atom is, from a function of the user's."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from ase import Atoms

from .._core.terms.pair import PairFunction
from .._system.model import Model
from ._base import STRESSES, Potential
from ._species import by_pair, for_pair
from ._state import storable

Function = Callable[[np.ndarray], Any]

# Alone, a field has no length of its own. These keep steps in proportion and neighbours few.
_SIGMAS_PER_CELL = 8
_CUTOFFS_PER_SIGMA = 16


@storable
class ExternalField(Potential):
    """An energy that depends on each atom's position alone: a wall, a pore or gravity.

    Add it to a pair potential with ``+``; alone, it describes an ideal gas in the field. It gives
    energies, and forces by central differences, but no stress.

    Parameters
    ----------
    function : callable or dict
        Takes an array of m positions, of shape (m, 3), and returns their m energies. Along periodic
        axes the positions are wrapped into the cell. An energy of ``np.inf`` is a hard wall. A dict
        gives a function for each chemical symbol, and must name every species.

    Notes
    -----
    The function is never tabulated, so walls are exact. A checkpoint holds no code: pass the
    potential again when you load one.

    Examples
    --------
    >>> gravity = ExternalField(lambda xyz: 0.1 * xyz[:, 2])
    """

    _has_pairs = False

    def __init__(self, function: Function | Mapping[str, Function]) -> None:
        super().__init__({"function": function})

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        function = by_pair("function", parameters["function"], _checked_function)
        if isinstance(function, dict) and any(a != b for a, b in function):
            raise ValueError("a field acts on single atoms: key its functions by symbol, not pair")
        return {"function": function}

    def _undefined(self) -> tuple[str, ...]:
        return STRESSES

    @property
    def _follows_box(self) -> bool:
        return True

    def _build(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        functions = [
            for_pair("the ExternalField", self._settings["function"], (a, a)) for a in species
        ]
        # From the cell and not from the atoms, so that a resumed run finds the same model.
        lengths = atoms.cell.lengths()
        sigma = lengths[lengths > 0].min() / _SIGMAS_PER_CELL if lengths.any() else 1.0
        model = model_without_pairs(species, sigma)
        return dataclasses.replace(model, field=_field_by_type(functions))


def model_without_pairs(species: tuple[str, ...], sigma: float) -> Model:
    ones = np.ones((len(species),) * 2)
    return Model(
        pair=PairFunction("step", sigma / _CUTOFFS_PER_SIGMA * ones),
        species=species,
        dimensions=3,
        sigma=sigma * ones,
        epsilon=ones,
        core_radius=0 * ones,
        core_slope=0 * ones,
        tail_energy=0 * ones,
        tail_pressure=0 * ones,
    )


def _checked_function(name: str, value: object) -> Any:
    if not callable(value):
        raise TypeError(f"{name} must be a function of an (m, 3) array of positions, not {value!r}")
    return value


def _field_by_type(functions: list[Function]) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    first = functions[0]
    if all(function is first for function in functions):
        # The copy keeps a function that edits or keeps its argument off the caller's memory.
        return lambda positions, types: _energies(first, positions.copy())

    def field(positions: np.ndarray, types: np.ndarray) -> np.ndarray:
        energies = np.empty(len(positions))
        for kind, function in enumerate(functions):
            chosen = (types == kind).nonzero()[0]
            if len(chosen):
                energies[chosen] = _energies(function, positions.take(chosen, axis=0))
        return energies

    return field


def _energies(function: Function, positions: np.ndarray) -> np.ndarray:
    """The sampler calls this for a few points at a time, so the checks have to be cheap."""
    m = len(positions)
    if m == 0:
        return np.empty(0)
    if m == 3:
        # With three rows, xyz[2] written for xyz[:, 2] would give the right shape.
        return _energies(function, positions.take((0, 1, 2, 2), axis=0))[:3]
    energies = np.asarray(function(positions))
    if energies.shape != (m,) or energies.dtype.kind not in "fiu":
        raise ValueError(
            f"the function of an ExternalField must return one real energy for each row of its "
            f"({m}, 3) array of positions, but gave {energies.dtype} of shape {energies.shape}: "
            "take a coordinate as xyz[:, 2]"
        )
    energies = energies.astype(float)
    # argmin finds a NaN too, and costs a fraction of min.
    lowest = energies.argmin()
    if not energies[lowest] > -math.inf:
        raise ValueError(
            f"the function of an ExternalField gave {energies[lowest]} at "
            f"{positions[lowest].tolist()}: an energy must be finite, or +inf for a hard wall"
        )
    return energies
