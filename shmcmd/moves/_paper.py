"""The settings of the paper's experiments.

The paper rescales time so that the force is a mean over the other N − 1 particles. Its mass m in
that time is a mass m (N − 1) in ours, with the same step.
"""

import math
from typing import Any

import numpy as np

from .._system.system import System
from ..potentials import Dyson, LennardJones, SmoothInteraction
from ._schedule import Piecewise


def rbshmc_settings(system: System) -> dict[str, Any]:
    if isinstance(system.potential, LennardJones):
        return {"steps": _lj_steps, "dt": _lj_dt, "mass": _lj_inertia(system)}
    if isinstance(system.potential, Dyson):
        return {
            "steps": Piecewise([100, 20, 10], until=[100_000, 400_000]),
            "dt": Piecewise([2e-4, 1e-4], until=[400_000]),
        }
    if isinstance(system.potential, SmoothInteraction):
        return {"steps": Piecewise([100, 10], until=[50]), "dt": 0.02, "all_particles": True}
    raise _not_in_paper("RBSHMC", system)


def rbmc_settings(system: System) -> dict[str, Any]:
    if isinstance(system.potential, LennardJones):
        return {"steps": 9, "dt": 0.01, "friction": _lj_inertia(system)}
    if isinstance(system.potential, Dyson):
        return {"steps": 10, "dt": 1e-4, "friction": system.n - 1}
    raise _not_in_paper("RBMC", system)


def _lj_inertia(system: System) -> float:
    """The factor ε / σ² leaves dt in reduced units."""
    model = system.model
    return (system.n - 1) * float(model.epsilon.max() / model.sigma.min() ** 2)


def _lj_steps(n: np.ndarray) -> np.ndarray:
    k = np.ceil(n / 2000)
    slow_decay = np.ceil(20 * math.log(2) / np.log(1 + k) - 1e-12)
    return np.maximum(np.maximum(slow_decay, 21 - k), 3)


def _lj_dt(n: np.ndarray) -> np.ndarray:
    return 0.2 * n**-0.06


def _not_in_paper(move: str, system: System) -> ValueError:
    return ValueError(
        f"the paper has no settings of {move} for {type(system.potential).__name__}: "
        f"use {move}(steps=..., dt=...)"
    )
