"""The Lennard-Jones potential and its repulsive part, from closed formulas."""

import math
from typing import Any

import numpy as np
from ase import Atoms

from .._core.terms.pair import PairFunction
from .._system.model import Model
from ._base import Potential
from ._species import BySpecies, arithmetic, by_pair, geometric, matrix, not_negative
from ._state import storable
from ._trap import HarmonicTrap
from ._truncation import (
    check_tail_has_volume,
    checked_cutoff,
    checked_length,
    checked_truncation,
    cutoff_jumps,
    cutoff_matrix,
)

MINIMUM = 2 ** (1 / 6)


@storable
class LennardJones(Potential):
    """The Lennard-Jones potential, u = 4ε [(σ/r)¹² − (σ/r)⁶].

    Each parameter of u, and `rc`, may be a dict keyed by symbol or by a pair of symbols. An unlike
    pair that is not listed gets the geometric mean of `epsilon`, and the arithmetic mean of the
    others. These are the Lorentz–Berthelot rules.

    Parameters
    ----------
    epsilon : float or dict
        The depth of the well, an energy. Zero gives an ideal gas.
    sigma : float or dict
        The distance at which u crosses zero, a length.
    rc : float, dict or "half-box", optional
        The cutoff, a length, which is 3σ by default. "half-box" is half the shortest distance
        between opposite periodic faces, and follows the cell.
    truncation : {"shift", "cut", "tail", "force-shift"}
        How u ends at `rc`: shifted to zero there, cut as it is, cut with corrections to the energy
        and pressure for the rest, or shifted so that the force is zero there too.
    smooth : bool
        Switch u off between `ro` and `rc`, as ASE does, in place of a truncation.
    ro : float or dict, optional
        The distance at which the switch begins, which is 0.66 `rc` by default.
    confinement : HarmonicTrap, optional
        A trap that holds a system without periodic axes together.
    """

    def __init__(
        self,
        epsilon: BySpecies = 1.0,
        sigma: BySpecies = 1.0,
        rc: BySpecies | str | None = None,
        truncation: str = "shift",
        *,
        smooth: bool = False,
        ro: BySpecies | None = None,
        confinement: HarmonicTrap | None = None,
    ) -> None:
        super().__init__(
            {
                "epsilon": epsilon,
                "sigma": sigma,
                "rc": rc,
                "truncation": truncation,
                "smooth": smooth,
                "ro": ro,
                "confinement": confinement,
            }
        )

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        truncation = checked_truncation(parameters["truncation"])
        smooth, ro = parameters["smooth"], parameters["ro"]
        if smooth not in (True, False):
            raise TypeError(f"smooth must be True or False, not {smooth!r}")
        if smooth and truncation != "shift":
            raise ValueError(f"smooth=True replaces truncation={truncation!r}: give only one")
        return _checked_scales(parameters) | {
            "rc": checked_cutoff(parameters["rc"]),
            "smooth": bool(smooth),
            "ro": None if ro is None else by_pair("ro", ro, not_negative),
        }

    def _build(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        settings = self._settings
        epsilon, sigma = _scales(settings, species)
        rc = 3 * sigma if settings["rc"] is None else cutoff_matrix(settings["rc"], species, atoms)
        if settings["truncation"] == "tail":
            check_tail_has_volume(atoms)
        if not settings["smooth"]:
            chosen = settings["rc"] is not None
            return lj_model(species, epsilon, sigma, rc, settings["truncation"], chosen_rc=chosen)
        ro = settings["ro"]
        ro = 0.66 * rc if ro is None else matrix("ro", ro, species, arithmetic)
        if (ro >= rc).any():
            raise ValueError(f"ro must be less than rc, which is {rc[ro >= rc][0]:g}")
        return lj_model(species, epsilon, sigma, rc, "smooth", ro)


@storable
class WCA(Potential):
    """Weeks, Chandler and Andersen's potential: the repulsive part of Lennard-Jones.

    u = 4ε [(σ/r)¹² − (σ/r)⁶] + ε up to its minimum at 2^(1/6) σ, and zero beyond.

    Parameters
    ----------
    epsilon : float or dict
        The value of u at σ, an energy.
    sigma : float or dict
        The diameter, a length. Dicts are keyed and mixed as for `LennardJones`.
    confinement : HarmonicTrap, optional
        A trap that holds a system without periodic axes together.
    """

    def __init__(
        self,
        epsilon: BySpecies = 1.0,
        sigma: BySpecies = 1.0,
        *,
        confinement: HarmonicTrap | None = None,
    ) -> None:
        super().__init__({"epsilon": epsilon, "sigma": sigma, "confinement": confinement})

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return _checked_scales(parameters)

    def _build(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        epsilon, sigma = _scales(self._settings, species)
        return lj_model(species, epsilon, sigma, MINIMUM * sigma, "shift")


def _checked_scales(parameters: dict[str, Any]) -> dict[str, Any]:
    return parameters | {
        "epsilon": by_pair("epsilon", parameters["epsilon"], not_negative),
        "sigma": by_pair("sigma", parameters["sigma"], _checked_sigma),
    }


def _checked_sigma(name: str, value: object) -> float:
    sigma = checked_length(name, value)
    if not 1e-20 < sigma < 1e20:
        raise ValueError(f"the twelfth power of {name}={value} is out of range: change units")
    return sigma


def _scales(settings: dict[str, Any], species: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    return (
        matrix("epsilon", settings["epsilon"], species, geometric),
        matrix("sigma", settings["sigma"], species, arithmetic),
    )


def lj_model(
    species: tuple[str, ...],
    epsilon: np.ndarray,
    sigma: np.ndarray,
    rc: np.ndarray,
    truncation: str,
    ro: np.ndarray | float = 0.0,
    chosen_rc: bool = False,
) -> Model:
    a, b = 4 * epsilon * sigma**12, 4 * epsilon * sigma**6
    repulsion, attraction = 4 * epsilon * (sigma / rc) ** 12, 4 * epsilon * (sigma / rc) ** 6
    if truncation == "smooth":
        pair = PairFunction("lj-smooth", rc, a=a, b=b, c=ro**2)
    elif truncation == "force-shift":
        force = (12 * repulsion - 6 * attraction) / rc
        shift = repulsion - attraction + force * rc
        pair = PairFunction("lj-sloped", rc, a=a, b=b, c=force, shift=shift)
    else:
        shift = (repulsion - attraction) * (truncation == "shift")
        pair = PairFunction("lj", rc, a=a, b=b, shift=shift)
    tail = 2 * math.pi * rc**3 * (truncation == "tail")
    core_radius = np.minimum(MINIMUM * sigma, rc)
    at_cutoff = repulsion - attraction
    return Model(
        pair=pair,
        species=species,
        dimensions=3,
        sigma=sigma,
        epsilon=np.where(epsilon > 0, epsilon, 1.0),
        core_radius=core_radius,
        core_slope=-epsilon / core_radius,
        tail_energy=tail * (repulsion / 9 - attraction / 3),
        tail_pressure=tail * (4 * repulsion / 9 - 2 * attraction / 3),
        cutoff_jumps=cutoff_jumps(pair, at_cutoff, epsilon, truncation) if chosen_rc else (),
    )
