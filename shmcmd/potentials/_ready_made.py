"""Well-known potentials, splined when their species are known."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from .._common.checks import positive
from ._curves import Curve
from ._species import BySpecies, Pair, arithmetic, by_pair, for_pair, geometric
from ._spline import Spline, fit
from ._state import storable
from ._tabulated import TOLERANCE, Tabulated, longest_cutoff
from ._trap import HarmonicTrap
from ._truncation import checked_cutoff, checked_truncation


class _Formula(Tabulated):
    _MIXING: ClassVar[dict[str, Callable[[float, float], float]]]
    """The formula's parameters, in order, and how those of unlike pairs follow from like ones."""

    _default_rc_is_far = True

    def _formula(self, *values: float) -> tuple[Callable[[np.ndarray], np.ndarray], float]:
        """u(r) and its default cutoff."""
        raise NotImplementedError

    def _begin(self, values: tuple, rc: Any, truncation: str, confinement: Any) -> None:
        common = {"rc": rc, "truncation": truncation, "confinement": confinement}
        super().__init__(dict(zip(self._MIXING, values, strict=True)) | common)

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        checked_truncation(parameters["truncation"])
        values = {name: by_pair(name, parameters[name], positive) for name in self._MIXING}
        return parameters | values | {"rc": checked_cutoff(parameters["rc"])}

    def _spline(self, pair: Pair) -> Spline:
        settings = self._settings
        u, rc = self._formula(
            *(for_pair(name, settings[name], pair, mix) for name, mix in self._MIXING.items())
        )
        if settings["rc"] is not None:
            rc = longest_cutoff(settings["rc"], pair)
        return fit(Curve(type(self).__name__, u), rc, TOLERANCE, settings["truncation"] == "tail")


@storable
class Morse(_Formula):
    """The Morse potential, u = ε x (x − 2) with x = exp(ρ₀ (1 − r/r₀)).

    Each parameter of u, and `rc`, may be a dict keyed by symbol or by a pair of symbols. An unlike
    pair that is not listed gets the geometric mean of `epsilon`, and the arithmetic mean of the
    others.

    Parameters
    ----------
    epsilon : float or dict
        The depth of the well, an energy.
    r0 : float or dict
        The distance of the minimum, a length.
    rho0 : float or dict
        The stiffness, without a unit: r₀ times the α of the form exp(−α (r − r₀)).
    rc : float, dict or "half-box", optional
        The cutoff, a length, which is 3 r₀ by default. "half-box" is half the shortest distance
        between opposite periodic faces, and follows the cell.
    truncation : {"shift", "cut", "tail", "force-shift"}
        How u ends at `rc`: shifted to zero there, cut as it is, cut with corrections to the energy
        and pressure for the rest, or shifted so that the force is zero there too.
    confinement : HarmonicTrap, optional
        A trap that holds a system without periodic axes together.
    """

    _MIXING: ClassVar = {"epsilon": geometric, "r0": arithmetic, "rho0": arithmetic}

    def __init__(
        self,
        epsilon: BySpecies = 1.0,
        r0: BySpecies = 1.0,
        rho0: BySpecies = 6.0,
        *,
        rc: BySpecies | str | None = None,
        truncation: str = "shift",
        confinement: HarmonicTrap | None = None,
    ) -> None:
        self._begin((epsilon, r0, rho0), rc, truncation, confinement)

    def _formula(self, *values: float) -> tuple[Callable[[np.ndarray], np.ndarray], float]:
        epsilon, r0, rho0 = values

        def u(r: np.ndarray) -> np.ndarray:
            x = np.exp(rho0 * (1 - r / r0))
            return epsilon * x * (x - 2)

        return u, 3 * r0


@storable
class Yukawa(_Formula):
    """The screened Coulomb repulsion, u = amplitude · exp(−κ r) / r.

    Each parameter of u, and `rc`, may be a dict keyed by symbol or by a pair of symbols. An unlike
    pair that is not listed gets the geometric mean of `amplitude`, and the arithmetic mean of the
    others.

    Parameters
    ----------
    amplitude : float or dict
        The strength, an energy times a length. It is positive.
    kappa : float or dict
        The inverse of the screening length.
    rc : float, dict or "half-box", optional
        The cutoff, a length, which is 6/κ by default. "half-box" is half the shortest distance
        between opposite periodic faces, and follows the cell.
    truncation : {"shift", "cut", "tail", "force-shift"}
        How u ends at `rc`: shifted to zero there, cut as it is, cut with corrections to the energy
        and pressure for the rest, or shifted so that the force is zero there too.
    confinement : HarmonicTrap, optional
        A trap that holds a system without periodic axes together.
    """

    _MIXING: ClassVar = {"amplitude": geometric, "kappa": arithmetic}

    def __init__(
        self,
        amplitude: BySpecies = 1.0,
        kappa: BySpecies = 1.0,
        *,
        rc: BySpecies | str | None = None,
        truncation: str = "shift",
        confinement: HarmonicTrap | None = None,
    ) -> None:
        self._begin((amplitude, kappa), rc, truncation, confinement)

    def _formula(self, *values: float) -> tuple[Callable[[np.ndarray], np.ndarray], float]:
        amplitude, kappa = values
        return lambda r: amplitude * np.exp(-kappa * r) / r, 6 / kappa


@storable
class Mie(_Formula):
    """The Mie potential, u = C ε [(σ/r)ⁿ − (σ/r)ᵐ], with C such that the well is ε deep.

    Each parameter of u, and `rc`, may be a dict keyed by symbol or by a pair of symbols. An unlike
    pair that is not listed gets the geometric mean of `epsilon`, and the arithmetic mean of the
    others.

    Parameters
    ----------
    epsilon : float or dict
        The depth of the well, an energy.
    sigma : float or dict
        The distance at which u crosses zero, a length.
    n, m : float or dict
        The exponents of the repulsion and of the attraction. `n` must exceed `m`.
    rc : float, dict or "half-box", optional
        The cutoff, a length, which is 3σ by default. "half-box" is half the shortest distance
        between opposite periodic faces, and follows the cell.
    truncation : {"shift", "cut", "tail", "force-shift"}
        How u ends at `rc`: shifted to zero there, cut as it is, cut with corrections to the energy
        and pressure for the rest, or shifted so that the force is zero there too.
    confinement : HarmonicTrap, optional
        A trap that holds a system without periodic axes together.
    """

    _MIXING: ClassVar = {
        "epsilon": geometric,
        "sigma": arithmetic,
        "n": arithmetic,
        "m": arithmetic,
    }

    def __init__(
        self,
        epsilon: BySpecies = 1.0,
        sigma: BySpecies = 1.0,
        n: BySpecies = 12.0,
        m: BySpecies = 6.0,
        *,
        rc: BySpecies | str | None = None,
        truncation: str = "shift",
        confinement: HarmonicTrap | None = None,
    ) -> None:
        self._begin((epsilon, sigma, n, m), rc, truncation, confinement)

    def _formula(self, *values: float) -> tuple[Callable[[np.ndarray], np.ndarray], float]:
        epsilon, sigma, n, m = values
        if n <= m:
            raise ValueError(f"Mie's repulsive exponent n must exceed m, not n={n:g} and m={m:g}")
        scale = epsilon * n / (n - m) * (n / m) ** (m / (n - m))
        return lambda r: scale * ((sigma / r) ** n - (sigma / r) ** m), 3 * sigma
