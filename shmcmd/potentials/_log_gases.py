"""Particles along x with logarithmic interactions and no cutoff."""

import math
from typing import Any

import numpy as np
from ase import Atoms

from .._common.checks import positive
from .._core.terms.pair import PairFunction
from .._system.model import Model
from ._base import Potential
from ._state import storable


@storable
class Dyson(Potential):
    """Dyson's log-gas, U = (N − 1)/2 Σ x² − Σ ln ∣xᵢ − xⱼ∣, in reduced units.

    The second sum is over all pairs. Only x counts, and only x moves. Where x is periodic the
    particles are on a ring: there is no trap, and distances are chords. `dyson_gas` makes the
    atoms for both.

    Parameters
    ----------
    core : float, optional
        The distance at which the published moves split the logarithm. It is no hard core, and U
        does not depend on it. By default it is 5/N on the line, and as many spacings on the ring.
    """

    _scales_with_n = True

    def __init__(self, core: float | None = None) -> None:
        super().__init__({"core": core})

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        core = parameters["core"]
        return {"core": None if core is None else positive("core", core)}

    @property
    def _follows_box(self) -> bool:
        return True

    def _build(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        n, core = _at_least_two(atoms), self._settings["core"]
        no_cutoff = np.full((len(species),) * 2, math.inf)
        central_spacing = math.pi / (math.sqrt(2) * n)
        if not atoms.pbc.any():
            pair = PairFunction("log", no_cutoff, a=0.5)
            return _line_model(pair, species, central_spacing, core or 5 / n, n - 1)
        if atoms.pbc[1:].any() or atoms.cell.array[0, 1:].any():
            raise ValueError(
                "the Dyson gas lies along x: for a ring, set pbc=[True, False, False] and "
                "cell=[length, 0, 0]; for the line, pbc=False"
            )
        length = abs(atoms.cell.array[0, 0])
        if core is None:  # as many spacings as on the line
            core = min(5 / n / central_spacing * length / n, length / 4)
        if core > length / 2:
            raise ValueError(f"core must be at most half the ring, {length / 2:g}, not {core}")
        pair = PairFunction("log-chord", no_cutoff, a=1.0, b=math.pi / length)
        return _line_model(pair, species, length / n, core, 0.0)


@storable
class SmoothInteraction(Potential):
    """A soft repulsion in a trap, U = α/2 Σ x² − Σ ln(1 + (xᵢ − xⱼ)²) / (2(N − 1)).

    The second sum is over all pairs, and units are reduced. Only x counts, and only x moves.

    Parameters
    ----------
    alpha : float
        The stiffness of the trap.
    """

    _scales_with_n = True

    def __init__(self, alpha: float = 1.0) -> None:
        super().__init__({"alpha": alpha})

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return {"alpha": positive("alpha", parameters["alpha"])}

    def _build(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        n, alpha = _at_least_two(atoms), self._settings["alpha"]
        if atoms.pbc.any():
            raise ValueError("SmoothInteraction has a trap, which is not periodic: set pbc=False")
        no_cutoff = np.full((len(species),) * 2, math.inf)
        pair = PairFunction("log", no_cutoff, a=0.5 / (n - 1), b=1.0)
        central_spacing = math.sqrt(2 * math.pi / alpha) / n
        return _line_model(pair, species, central_spacing, 0.0, alpha)


def _at_least_two(atoms: Atoms) -> int:
    if len(atoms) < 2:
        raise ValueError("this potential scales with N − 1: give at least two particles")
    return len(atoms)


def _line_model(
    pair: PairFunction,
    species: tuple[str, ...],
    spacing: float,
    core: float,
    stiffness: float,
) -> Model:
    ones = np.ones_like(pair.cutoffs)
    return Model(
        pair=pair,
        species=species,
        dimensions=1,
        sigma=spacing * ones,
        epsilon=ones,
        core_radius=core * ones,
        core_slope=(-1 / core if core else 0.0) * ones,
        tail_energy=0 * ones,
        tail_pressure=0 * ones,
        trap_stiffness=float(stiffness),
    )
