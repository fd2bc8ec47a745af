"""The properties that ASE asks of a calculator."""

import math
from typing import Any

import numpy as np
from ase import Atoms

from .._core.neighbors.forces import PairForces
from .._system.geometry import (
    check_not_coincident,
    check_positions,
    completed_cell,
    counted_positions,
)
from .._system.model import Model

_SKIN = 0.12  # of the cutoff
_DIAGONAL = np.array([1.0, 1.0, 1.0, 0.0, 0.0, 0.0])


class Evaluator:
    """Serves one model in one cell, and keeps its Verlet list from call to call."""

    def __init__(self, model: Model, atoms: Atoms) -> None:
        self._model = model
        self._sigma = float(model.sigma.min())
        self._volume = atoms.cell.volume if atoms.cell.rank == 3 else 0.0
        types = model.types_of(atoms)
        counts = np.bincount(types, minlength=len(model.species))
        skin = min(_SKIN * model.cutoff, self._sigma)
        self._field = PairForces(model.pair, types, completed_cell(atoms), atoms.pbc, skin)
        self._tail_energies = self._tail_pressures = None
        if model.tail_energy.any() or model.tail_pressure.any():
            densities = counts / self._volume
            self._tail_energies = (model.tail_energy @ densities)[types]
            self._tail_pressures = (model.tail_pressure @ densities)[types] / self._volume
        self._tail_energy, self._tail_pressure = model.tail(counts, self._volume)

    def __call__(self, atoms: Atoms, with_stresses: bool) -> dict[str, Any]:
        model = self._model
        check_positions(atoms.positions, self._sigma)
        positions = counted_positions(atoms, model.dimensions)
        energy, forces, energies, virial, virials = self._field.evaluate(positions, with_stresses)
        if self._field.closest < 1e-4 * self._sigma:
            check_not_coincident(atoms, model)
        if not math.isfinite(energy + virial.sum()):
            raise ValueError(
                f"the energy overflows, with atoms {self._field.closest:.3g} apart: "
                "check the units of the positions and of the potential"
            )
        if model.trap_stiffness:
            energy += self._add_trap(positions, forces, energies)
        if self._tail_energies is not None:
            energy += self._tail_energy
            energies += self._tail_energies
        results = {"energy": energy, "free_energy": energy, "energies": energies, "forces": forces}
        if self._volume:
            results["stress"] = -virial / self._volume - self._tail_pressure * _DIAGONAL
            if virials is not None:
                results["stresses"] = -virials / self._volume
                if self._tail_pressures is not None:
                    results["stresses"] -= np.outer(self._tail_pressures, _DIAGONAL)
        return results

    def _add_trap(self, positions: np.ndarray, forces: np.ndarray, energies: np.ndarray) -> float:
        model = self._model
        outward = positions - model.trap_center
        distances = np.linalg.norm(outward, axis=1)
        stretches = np.maximum(distances - model.trap_radius, 0)
        pulls = model.trap_stiffness * stretches / np.where(distances > 0, distances, 1)
        forces -= pulls[:, None] * outward
        shares = 0.5 * model.trap_stiffness * stretches**2
        energies += shares
        return float(shares.sum())
