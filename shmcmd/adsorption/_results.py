"""An isotherm's points, and what holds for all of them."""

import dataclasses
from typing import Any

from .._common.export import aligned
from .._common.statistics import Estimate
from ..replicas import Scan
from ..replicas._results import state_label

_UNITS = {"loading": "mol/kg", "excess": "mol/kg", "heat": "kJ/mol", "n": "in the box"}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Isotherm(Scan):
    """A `Scan` with a point for each pressure. ``print(isotherm)`` gives the model and a table.

    Each point's `result` has "n" (molecules in the box), "loading" and "excess" (mol/kg), "heat"
    (kJ/mol, with RT) and "energy" (eV). A mixture also has each of the first four by gas, as
    "loading_CO2", and for each pair "selectivity_CO2_N2". Its `state` has "temperature_K",
    "fugacity_bar" and, if that was given, "pressure_bar".

    Attributes
    ----------
    seed : int
        The seed that was given, or the one drawn in its place.
    henry : dict
        By gas, the `Estimate` of its Henry coefficient, in mol/(kg Pa).
    heat_at_zero_loading : dict
        By gas, the `Estimate` of its isosteric heat in the empty host, in kJ/mol.
    void_fraction : float
        The mean Boltzmann factor of helium in the empty host, at 298 K.
    cells : tuple of int
        The number of unit cells along each axis of the box.
    host_mass : float
        Of the host in the box, in g/mol.
    model : dict
        Sentences on the host, box, parameters, host types, truncation, charges and gases used.
    """

    henry: dict[str, Estimate]
    heat_at_zero_loading: dict[str, Estimate]
    void_fraction: float
    cells: tuple[int, ...]
    host_mass: float
    model: dict[str, str]

    def __str__(self) -> str:
        about = {**self.model, "helium void fraction": f"{self.void_fraction:.4f}"}
        for name, henry in self.henry.items():
            about[f"dilute {name}"] = (
                f"Henry coefficient {henry} mol/(kg Pa), "
                f"heat {self.heat_at_zero_loading[name]} kJ/mol"
            )
        state = self[0].state
        about["run"] = f"{state['temperature_K']:g} K, seed {self.seed}"
        parts = [aligned([[f"{topic}:", text] for topic, text in about.items()])]
        measured = [name for name in self._measured() if not name.startswith("energy")]
        imposed = [name for name in ("pressure_bar", "fugacity_bar") if name in state]
        parts.append(self._table(imposed, [x for x in measured if "_" not in x], with_sweeps=True))
        for gas in self.henry if len(self.henry) > 1 else ():
            own = [x for x in measured if x.partition("_")[2] == gas]
            parts.append(self._table([imposed[0], f"fugacity_bar_{gas}"], own))
        if pairs := [name for name in measured if name.startswith("selectivity")]:
            parts.append(self._table(imposed[:1], pairs))
        parts += [f"failed at {state_label(x.state)}: {x.errors[0]}" for x in self.failed]
        return "\n\n".join(parts)

    def _table(self, imposed: list[str], names: list[str], with_sweeps: bool = False) -> str:
        heads = [name.replace("_bar", "").replace("_", " ") for name in (*imposed, *names)]
        units = ["bar"] * len(imposed) + [_UNITS.get(x.partition("_")[0], "") for x in names]
        rows = [
            [f"{point.state[name]:.6g}" for name in imposed]
            + [str(point.result.get(x, "-")) if point.result else "failed" for x in names]
            for point in self
        ]
        if with_sweeps:
            sweeps = (str(point.result.sweeps) if point.result else "" for point in self)
            for row, text in zip([heads, units, *rows], ["sweeps", "", *sweeps], strict=True):
                row.append(text)
        return aligned([heads, units, *rows])

    def to_dict(self, series: bool = False) -> dict[str, Any]:
        """As `Scan.to_dict`, with the attributes of the isotherm too.

        Parameters
        ----------
        series : bool, optional
            Whether each estimate of a point comes with all its samples.

        Returns
        -------
        dict
            Of plain JSON values.
        """

        def plain(estimates: dict[str, Estimate]) -> dict[str, Any]:
            return {name: {"mean": x.mean, "error": x.error} for name, x in estimates.items()}

        return super().to_dict(series) | {
            "henry": plain(self.henry),
            "heat_at_zero_loading": plain(self.heat_at_zero_loading),
            "void_fraction": self.void_fraction,
            "cells": list(self.cells),
            "host_mass": self.host_mass,
            "model": dict(self.model),
        }
