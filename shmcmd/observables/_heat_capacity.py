"""The heat capacity, from the fluctuations of the energy."""

import dataclasses

import numpy as np

from .._common.statistics import derived_estimate, estimate
from ._base import Context, Findings, Observable


@dataclasses.dataclass(frozen=True)
class HeatCapacity(Observable):
    """The heat capacity of the whole system, from the fluctuations of its energy.

    The result gains ``result["heat_capacity"]``, an `Estimate` in units of k_B. It is
    Var(U) / (kT)² at constant volume, and Var(U + PV) / (kT)² at constant pressure. U is the
    potential energy, so add 3N/2 for the kinetic part. Its `ess` is at most that of U, or U + PV.
    In an open system it is that at constant N: the part of U that follows the numbers of atoms is
    left out of its variance.

    Parameters
    ----------
    every : int, default 1
        One in this many samples is used.
    """

    _name = "heat_capacity"

    def _summarise(self, columns: dict[str, np.ndarray], context: Context, into: Findings) -> None:
        kT = context.system.kT
        heat = columns["energy"]
        if context.ensemble.pressure is not None:
            heat = heat + context.ensemble.pressure * context.system.n_bodies / columns["density"]
        if exchanged := context.ensemble.exchanged:
            numbers = np.transpose([columns[f"n_{name}"] for name in exchanged])
            numbers -= numbers.mean(axis=0)
            heat = heat - numbers @ np.linalg.lstsq(numbers, heat - heat.mean(), rcond=None)[0]
        heat, noise = heat[:: self.every] / kT, columns["energy_noise"][:: self.every] / kT
        source = estimate(heat)
        # Deviations from the sample's own mean fall short by the variance of that mean.
        shortfall = source.error**2 if len(heat) > 1 else 0.0
        squares = (heat - heat.mean()) ** 2 - noise**2 + shortfall
        into.estimates[self._name] = derived_estimate(squares, source.ess)
