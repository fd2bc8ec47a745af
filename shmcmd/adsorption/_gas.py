"""The bulk gas, by Peng and Robinson's equation of state.

Ind. Eng. Chem. Fundam. 15, 59 (1976). Mixtures follow van der Waals's rules, without binary
corrections.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from ase import units

from ..molecules import Molecule

_ROOT2 = math.sqrt(2)
_CRITICAL_VOLUME = 3.9514  # over the covolume b


class Bulk(NamedTuple):
    pressure_bar: float
    fugacities_bar: np.ndarray
    densities: np.ndarray
    """Molecules per Å³."""
    liquid: bool


def lacking_constants(molecules: Sequence[Molecule]) -> list[str]:
    return [
        x.name
        for x in molecules
        if None in (x.critical_temperature_K, x.critical_pressure_bar, x.acentric_factor)
    ]


def at_pressure(
    molecules: Sequence[Molecule], shares: np.ndarray, temperature_K: float, pressure_bar: float
) -> Bulk:
    """Where there are two roots, the one of lower Gibbs energy."""
    constants = [
        (x.critical_temperature_K, x.critical_pressure_bar, x.acentric_factor) for x in molecules
    ]
    critical_K, critical_bar, acentric = np.array(constants, dtype=float).T
    t, p = temperature_K / critical_K, pressure_bar / critical_bar
    kappa = 0.37464 + 1.54226 * acentric - 0.26992 * acentric**2
    root_a = np.sqrt(0.45723553 * p) / t * np.abs(1 + kappa * (1 - np.sqrt(t)))
    each_b = 0.07779607 * p / t
    a, b = float(shares @ root_a) ** 2, float(shares @ each_b)

    def ln_coefficients(z: float) -> np.ndarray:
        span = math.log((z + (1 + _ROOT2) * b) / (z + (1 - _ROOT2) * b)) / (2 * _ROOT2 * b)
        attraction = 2 * root_a * math.sqrt(a) - a * each_b / b
        return each_b / b * (z - 1) - math.log(z - b) - attraction * span

    roots = np.roots([1, b - 1, a - 3 * b * b - 2 * b, b**3 + b * b - a * b])
    real = [float(z.real) for z in roots if z.imag == 0 and z.real > b]
    z = min(real, key=lambda z: shares @ ln_coefficients(z))
    density = pressure_bar * units.bar / (z * units.kB * temperature_K)
    liquid = z < _CRITICAL_VOLUME * b and temperature_K < shares @ critical_K
    fugacities = shares * pressure_bar * np.exp(ln_coefficients(z))
    return Bulk(pressure_bar, fugacities, shares * density, bool(liquid))


def at_fugacities(
    molecules: Sequence[Molecule], fugacities_bar: np.ndarray, temperature_K: float
) -> Bulk | None:
    """None if no single phase has them."""
    from scipy.optimize import root

    def bulk(ln_partials: np.ndarray) -> Bulk:
        partials = np.exp(np.clip(ln_partials, -200, math.log(1e4)))
        return at_pressure(molecules, partials / partials.sum(), temperature_K, partials.sum())

    wanted = np.log(fugacities_bar)
    found = root(lambda x: np.log(bulk(x).fugacities_bar) - wanted, wanted)
    return bulk(found.x) if np.abs(found.fun).max() < 1e-6 else None
