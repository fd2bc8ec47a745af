"""The heat capacity, from the fluctuations of the energy."""

import dataclasses

import numpy as np

from .._common.statistics import estimate
from ._base import Context, Findings, Observable


@dataclasses.dataclass(frozen=True)
class HeatCapacity(Observable):
    """result["heat_capacity"]: Var(U) / kT² of the whole system, in units of k_B.

    At constant pressure it is Var(U + PV) / kT². Add 3N/2 for the kinetic part.
    """

    _name = "heat_capacity"

    def _summarise(self, columns: dict[str, np.ndarray], context: Context, into: Findings) -> None:
        kT = context.particles.system.kT
        heat = columns["energy"]
        if context.pressure is not None:
            heat = heat + context.pressure * context.particles.n / columns["density"]
        heat, noise = heat[:: self.every] / kT, columns["energy_noise"][:: self.every] / kT
        # Deviations from the sample's own mean fall short by the variance of that mean.
        shortfall = estimate(heat).error ** 2 if len(heat) > 1 else 0.0
        into.estimates[self._name] = estimate((heat - heat.mean()) ** 2 - noise**2 + shortfall)
