"""Hard spheres, with or without a square well."""

from typing import Any

import numpy as np
from ase import Atoms

from .._core.terms.pair import PairFunction
from .._system.model import Model
from ._base import STRESSES, Potential
from ._species import BySpecies, arithmetic, by_pair, geometric, matrix, not_negative, values_of
from ._state import storable
from ._trap import HarmonicTrap
from ._truncation import check_beyond_core, checked_core, checked_length, steps_at

_WELL_RANGE = 1.5  # in units of sigma: the well that is studied most


@storable
class HardSphere(Potential):
    """Spheres that cannot overlap: u is infinite for r < σ, and zero from there on.

    It gives energies, but neither forces nor a stress. Spheres that just touch do not overlap.

    Parameters
    ----------
    sigma : float or dict
        The diameter, a length. A dict is keyed by symbol or by a pair of symbols; an unlike pair
        that is not listed gets the mean of the two diameters. A pair with zero does not interact.
    confinement : HarmonicTrap, optional
        A trap that holds a system without periodic axes together.
    """

    def __init__(self, sigma: BySpecies = 1.0, *, confinement: HarmonicTrap | None = None) -> None:
        super().__init__({"sigma": sigma, "confinement": confinement})

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return parameters | {"sigma": checked_core("sigma", parameters["sigma"])}

    def _undefined(self) -> tuple[str, ...]:
        return "forces", *STRESSES

    def _build(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        core, size = _cores(self._settings["sigma"], species)
        return _step_model(species, core, size, rc=size, depth=np.zeros_like(core))


@storable
class SquareWell(Potential):
    """Hard spheres that attract: u is infinite for r < σ, −ε for σ ≤ r < `rc`, and zero beyond.

    It gives energies, but neither forces nor a stress. Each parameter may be a dict, keyed by
    symbol or by a pair of symbols. An unlike pair that is not listed gets the geometric mean of
    `epsilon`, and the arithmetic mean of the lengths.

    Parameters
    ----------
    epsilon : float or dict
        The depth of the well, an energy that is not negative.
    sigma : float or dict
        The diameter of the hard core, a length. A pair with zero has no core.
    rc : float or dict, optional
        The distance at which the well ends: a length, not a multiple of σ. It is 1.5 σ by default.
    confinement : HarmonicTrap, optional
        A trap that holds a system without periodic axes together.
    """

    def __init__(
        self,
        epsilon: BySpecies = 1.0,
        sigma: BySpecies = 1.0,
        rc: BySpecies | None = None,
        *,
        confinement: HarmonicTrap | None = None,
    ) -> None:
        super().__init__({"epsilon": epsilon, "sigma": sigma, "rc": rc, "confinement": confinement})

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        sigma, rc = checked_core("sigma", parameters["sigma"]), parameters["rc"]
        rc = None if rc is None else by_pair("rc", rc, checked_length)
        if isinstance(rc, float) and isinstance(sigma, float):
            check_beyond_core(np.array(rc), np.array(sigma))
        epsilon = by_pair("epsilon", parameters["epsilon"], not_negative)
        return parameters | {"epsilon": epsilon, "sigma": sigma, "rc": rc}

    def _undefined(self) -> tuple[str, ...]:
        return "forces", *STRESSES

    def _build(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        settings = self._settings
        core, size = _cores(settings["sigma"], species)
        depth = matrix("epsilon", settings["epsilon"], species, geometric)
        if settings["rc"] is None:
            return _step_model(species, core, size, _WELL_RANGE * size, depth * (core > 0))
        rc = matrix("rc", settings["rc"], species, arithmetic)
        check_beyond_core(rc, core)
        return _step_model(species, core, size, rc, depth)


def _cores(sigma: Any, species: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's core, and its scale of length: without a core, the smallest that is given."""
    core = matrix("sigma", sigma, species, arithmetic)
    return core, np.where(core > 0, core, min(x for x in values_of(sigma) if x > 0))


def _step_model(
    species: tuple[str, ...], core: np.ndarray, size: np.ndarray, rc: np.ndarray, depth: np.ndarray
) -> Model:
    zeros = np.zeros_like(core)
    return Model(
        pair=PairFunction("step", rc, a=0.0 - depth, core=core),
        species=species,
        dimensions=3,
        sigma=size,
        epsilon=np.where(depth > 0, depth, depth.max() or 1.0),
        core_radius=core,
        core_slope=zeros,
        tail_energy=zeros,
        tail_pressure=zeros,
        hard_core=core if core.any() else None,
        steps=steps_at(rc, depth),
    )
