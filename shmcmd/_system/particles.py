"""Atoms and their potential, bound to the compiled system that the moves act on."""

import math
from typing import Any

import numpy as np
from ase import Atoms

from .._common.checks import positive
from .._core.system.far import FarField
from .._core.system.grid import LONGEST_SEARCH
from .._core.system.system import System
from ..potentials import Potential
from .far_bounds import far_field
from .geometry import check_atoms, check_not_coincident, completed_cell, half_box
from .layout import BOUNDLESS, lay_out

# Mean particles in a cell at which searches are fastest: few cells then overflow a block. A gas
# needs more room, since its counts vary more.
_BEST_IN_GAS, _BEST_IN_LIQUID = 8.0, 11.5
# Particles in the cell of a typical particle, beyond which the cells are too wide for a cluster.
_MOST_CROWDING = 15.0
_FEW_PARTICLES = 64
_SYSTEM_STATE = ("sweeps", "edited_at", "known_radius", "known_u", "known_w")


class Particles:
    """Works on its own copy of the configuration, so an error leaves the user's atoms alone."""

    def __init__(self, atoms: Atoms, kT: float, threads: int = 1) -> None:
        self.potential = _potential_of(atoms)
        self.model = self.potential._model(atoms)
        self.types = self.model.types_of(atoms)
        self.counts = np.bincount(self.types)
        self._revision = self.potential._revision
        _check_cutoff(self.model.cutoff, atoms)
        self.mobile = _mobile_indices(atoms)
        check_not_coincident(atoms, self.model)
        self.atoms = Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=atoms.pbc)
        self.n, self.dimensions = len(atoms), self.model.dimensions
        self.positions = self.atoms.positions
        self.positions[:, self.dimensions :] = 0
        self.periodic = tuple(bool(p) and a < self.dimensions for a, p in enumerate(atoms.pbc))
        trap = {
            "stiffness": self.model.trap_stiffness,
            "radius": self.model.trap_radius,
            "center": [x * (a < self.dimensions) for a, x in enumerate(self.model.trap_center)],
        }
        self.system = System(
            self.positions, self.types, self.mobile, self.dimensions, trap, threads
        )
        self.system.kT = kT
        self.system.longest_move2 = (1e6 * self.model.sigma.min() + 1e3 * self.trap_width) ** 2
        self.system.set_pair(self.model.pair)
        self.extra_reach = 0.0
        self.fit_cells()

    @property
    def packing(self) -> float:
        """The reduced density ρσ³; zero without a volume."""
        return float(np.mean(self.model.sigma.diagonal()[self.types] ** 3)) * self.density

    @property
    def density(self) -> float:
        return self.n / self.volume

    @property
    def trap_width(self) -> float:
        """How far from its centre a trap lets particles go; zero without one."""
        stiffness = self.model.trap_stiffness
        return stiffness and self.model.trap_radius + 3 * math.sqrt(self.system.kT / stiffness)

    @property
    def search_radius(self) -> float:
        return self.model.cutoff if math.isfinite(self.model.cutoff) else self.short_range

    @property
    def short_range(self) -> float:
        """No search but the one for a finite cutoff needs to go farther than this."""
        scale = max(2.5 * self.model.sigma.max(), self.model.core_radius.max())
        return min(scale, self.model.cutoff, half_box(self.atoms))

    def describes(self, atoms: Atoms) -> bool:
        """Whether all but the positions is as it was."""
        return (
            atoms.calc is self.potential
            and self.potential._revision == self._revision
            and np.array_equal(atoms.numbers, self.atoms.numbers)
            and np.array_equal(atoms.cell.array, self.atoms.cell.array)
            and np.array_equal(atoms.pbc, self.atoms.pbc)
            and (
                np.array_equal(_mobile_indices(atoms), self.mobile)
                if atoms.constraints
                else len(self.mobile) == self.n
            )
        )

    def follow_positions(self, atoms: Atoms) -> None:
        used = np.s_[:, : self.dimensions]
        if not np.array_equal(atoms.positions[used], self.positions[used]):
            check_atoms(atoms, self.model.sigma.min())
            check_not_coincident(atoms, self.model)
            self.positions[used] = atoms.positions[used]
            self.system.known_radius = 0
            self.system.edited_at = self.system.sweeps

    def copy_to(self, atoms: Atoms) -> None:
        atoms.positions[:, : self.dimensions] = self.positions[:, : self.dimensions]
        atoms.cell.array[:] = self.atoms.cell.array

    def state(self) -> dict[str, Any]:
        counters = {name: getattr(self.system, name) for name in _SYSTEM_STATE}
        return {"cell_width": self.cell_width, **counters}

    def restore(self, state: dict[str, Any]) -> None:
        self.set_cell_width(positive("cell_width", state["cell_width"]))
        for name in _SYSTEM_STATE:
            setattr(self.system, name, state[name])

    def set_cell(self, cell: np.ndarray) -> None:
        """The positions are the caller's to scale."""
        self.atoms.cell.array[:] = cell
        if self.potential._follows_box:
            self.model = self.potential._model(self.atoms)
            self.system.set_pair(self.model.pair)
        self.set_cell_width(self.cell_width)

    def set_cell_width(self, width: float) -> None:
        """The width affects speed and the order of sums, but not the law of the chain."""
        reach = max(LONGEST_SEARCH * self.search_radius, self.extra_reach)
        cell = completed_cell(self.atoms)
        self.volume = abs(float(np.linalg.det(cell))) if all(self.periodic) else math.inf
        self.cell_width = width
        self.system.set_layout(lay_out(cell, self.periodic, self.dimensions, self.n, width, reach))
        self._far_fields: dict[float, FarField] = {}

    def fit_cells(self) -> None:
        """Fits the cells to the density that the particles see, which a cluster's box may hide."""
        if self.n <= _FEW_PARTICLES and not any(self.periodic):
            self.set_cell_width(BOUNDLESS)
            return
        cell = completed_cell(self.atoms)
        spans = np.ptp(self.positions @ np.linalg.inv(cell), axis=0) + self.model.sigma.min()
        space = abs(np.linalg.det(cell)) * math.prod(
            float(spans[a]) for a in range(self.dimensions) if not self.periodic[a]
        )
        packing = self.n * self.model.sigma.min() ** self.dimensions / space
        mean = float(np.interp(packing, (0, 0.8), (_BEST_IN_GAS, _BEST_IN_LIQUID)))
        width = (mean * space / self.n) ** (1 / self.dimensions)
        narrowest = 0.3 * self.model.sigma.min()
        for _ in range(60):
            self.set_cell_width(min(width, BOUNDLESS))
            crowding = self.system.crowding()
            if crowding < _MOST_CROWDING or self.n <= _FEW_PARTICLES or width < narrowest:
                break
            width *= (_BEST_IN_LIQUID / crowding) ** (1 / self.dimensions)

    def far_field(self, near_radius: float) -> FarField | None:
        """None where the near radius takes in the whole cutoff."""
        if not near_radius < self.model.cutoff < math.inf:
            return None
        if near_radius not in self._far_fields:
            self._far_fields[near_radius] = far_field(self.system, self.model, near_radius)
        return self._far_fields[near_radius]

    def energy(self) -> float:
        """The whole potential energy, summed afresh."""
        pairs = self.system.pair_sums(self.model.cutoff)[0]
        return pairs + self.system.trap_energy() + self.model.tail(self.counts, self.volume)[0]


def _potential_of(atoms: Atoms) -> Potential:
    if not isinstance(atoms, Atoms):
        raise TypeError(f"atoms must be an ase.Atoms, not {type(atoms).__name__}")
    if not isinstance(atoms.calc, Potential):
        kind = type(atoms.calc)
        found = "None" if atoms.calc is None else f"{kind.__module__}.{kind.__name__}"
        raise TypeError(
            f"the calculator {found} cannot be sampled: set atoms.calc to one of shmcmd's, "
            "such as shmcmd.LennardJones() or shmcmd.PairPotential(u, rc=...)"
        )
    return atoms.calc


def _check_cutoff(cutoff: float, atoms: Atoms) -> None:
    largest = half_box(atoms)
    if largest * (1 + 1e-12) < cutoff < math.inf:
        shown = float(f"{largest:.7g}")
        shown = shown if shown <= largest else float(f"{largest * (1 - 1e-6):.7g}")
        raise ValueError(
            f"rc = {cutoff:g} is more than half the box: the largest rc allowed is {shown}. "
            'Use that, or rc="half-box", or more particles'
        )


def _mobile_indices(atoms: Atoms) -> np.ndarray:
    mobile = np.ones(len(atoms), dtype=bool)
    for constraint in atoms.constraints:
        from ase.constraints import FixAtoms  # loads SciPy

        if type(constraint) is not FixAtoms:
            raise TypeError(
                f"the constraint {type(constraint).__name__} is not supported: "
                "remove it; only FixAtoms is"
            )
        index = np.asarray(constraint.index, dtype=int)
        if ((index < -len(atoms)) | (index >= len(atoms))).any():
            raise ValueError(f"FixAtoms names an atom that is not among the {len(atoms)} here")
        mobile[index] = False
    if not mobile.any():
        raise ValueError("FixAtoms holds every atom: leave at least one free to move")
    return np.flatnonzero(mobile).astype(np.int32)
