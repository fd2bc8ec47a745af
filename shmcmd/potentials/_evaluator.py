"""The properties that ASE asks of a calculator."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from ase import Atoms

from .._core.neighbors.forces import PairForces
from .._core.terms.pair import OVERLAP_ENERGY
from .._system.ewald import warn_of_net_charge
from .._system.geometry import (
    check_not_coincident,
    check_positions,
    completed_cell,
    counted_positions,
)
from .._system.model import Model
from .._system.molecules import whole_positions
from ._coulomb_values import Term, added, coulomb_terms, pair_term
from ._field_values import field_energies, field_forces

_SKIN = 0.12  # of the cutoff
_DIAGONAL = np.array([1.0, 1.0, 1.0, 0.0, 0.0, 0.0])


def results_without_atoms(atoms: Atoms) -> dict[str, Any]:
    results = {"energy": 0.0, "free_energy": 0.0, "energies": np.zeros(0)}
    stresses = {"stress": np.zeros(6), "stresses": np.zeros((0, 6))} if atoms.cell.rank == 3 else {}
    return results | {"forces": np.zeros((0, 3))} | stresses


class Evaluator:
    """Serves one model in one cell, and keeps its Verlet list from call to call."""

    def __init__(self, model: Model, atoms: Atoms) -> None:
        self._model = model
        self._sigma = float(model.sigma.min())
        self._volume = atoms.cell.volume if atoms.cell.rank == 3 else 0.0
        self._types = types = model.types_of(atoms)
        counts = np.bincount(types, minlength=len(model.species))
        skin = min(_SKIN * model.cutoff, self._sigma)
        self._pairs = PairForces(model.pair, types, completed_cell(atoms), atoms.pbc, skin)
        self._tail_energies = self._tail_pressures = None
        if model.tail_energy.any() or model.tail_pressure.any():
            densities = counts / self._volume
            self._tail_energies = (model.tail_energy @ densities)[types]
            self._tail_pressures = (model.tail_pressure @ densities)[types] / self._volume
        self._tail_energy, self._tail_pressure = model.tail(counts, self._volume)
        self._excluded = np.zeros((2, 0), dtype=int)
        for _, sites in model.bodies_of(types) if model.molecules else ():
            pairs = [sites[:, ends].ravel() for ends in np.triu_indices(sites.shape[1], 1)]
            self._excluded = np.hstack([self._excluded, pairs])
        if model.coulomb is not None:
            self._charges = model.charges_of(types, atoms.get_initial_charges())
            warn_of_net_charge(self._charges, atoms.pbc)

    def __call__(self, atoms: Atoms, asked: Sequence[str], eager: bool) -> dict[str, Any]:
        """The forces of a field cost six more calls, so they wait to be asked unless `eager`."""
        model = self._model
        check_positions(atoms.positions, self._sigma)
        positions = counted_positions(atoms, model.dimensions)
        energy, forces, energies, virial, virials = self._pairs.evaluate(
            positions, "stresses" in asked
        )
        if model.hard_core is not None and energy > OVERLAP_ENERGY / 4:
            energy = energies[energies > OVERLAP_ENERGY / 4] = math.inf
        else:
            self._check_finite(atoms, energy + virial.sum())
        if model.molecules or model.coulomb is not None:
            more = added(list(self.further_terms(atoms).values()))
            energy, forces, virial = (
                energy + more.energy,
                forces + more.forces,
                virial + more.virial,
            )
        has_forces = model.field is None
        if model.field is not None:
            shares = field_energies(model, atoms, positions, self._types)
            energy += float(shares.sum())
            energies += shares
            if "forces" in asked or (eager and np.isfinite(shares).all()):
                forces += field_forces(model, atoms, positions, self._types, shares)
                has_forces = True
        if model.trap_stiffness:
            energy += self._add_trap(positions, forces, energies)
        if self._tail_energies is not None:
            energy += self._tail_energy
            energies += self._tail_energies
        results = {"energy": energy, "free_energy": energy, "energies": energies}
        if has_forces:
            results["forces"] = forces
        if self._volume:
            results["stress"] = -virial / self._volume - self._tail_pressure * _DIAGONAL
            if virials is not None:
                results["stresses"] = -virials / self._volume
                if self._tail_pressures is not None:
                    results["stresses"] -= np.outer(self._tail_pressures, _DIAGONAL)
        return results

    def further_terms(self, atoms: Atoms) -> dict[str, Term]:
        """The parts of the Coulomb energy, and what takes the pairs within molecules out again."""
        model, terms = self._model, {}
        if model.molecules:
            positions = whole_positions(atoms, model.molecules)
            atoms = Atoms(atoms.numbers, positions, cell=atoms.cell, pbc=atoms.pbc)
            (i, j), kinds = self._excluded, self._types[self._excluded]
            d = positions[j] - positions[i]
            r, (u, f) = np.linalg.norm(d, axis=1), np.zeros((2, len(i)))
            for a, b in np.unique(kinds, axis=1).T:
                chosen = (kinds[0] == a) & (kinds[1] == b)
                u[chosen], f[chosen] = model.pair(r[chosen], a, b)
            terms["bonded"] = pair_term(len(atoms), i, j, d, -u, -f / r)
        if model.coulomb is not None:
            terms |= coulomb_terms(model.coulomb, atoms, self._charges, self._excluded)
        return terms

    def _check_finite(self, atoms: Atoms, total: float) -> None:
        if self._pairs.closest < 1e-4 * self._sigma:
            check_not_coincident(atoms, self._model)
        if not math.isfinite(total):
            raise ValueError(
                f"the energy overflows, with atoms {self._pairs.closest:.3g} apart: "
                "check the units of the positions and of the potential"
            )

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
