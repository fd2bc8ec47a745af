"""The proposal: Monte Carlo under a cheap pair potential Ũ, whose end the calculator then tests.

The test min(1, exp(−Δ(U − Ũ)/kT)) is right only if the whole proposal obeys detailed balance under
Ũ. So moves come in random order, volume moves stand between equal stretches of them, and whatever
cuts a proposal short would also cut its reverse.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms

from ..._core.moves.scan import RandomScan
from ..._core.system.grid import LONGEST_SEARCH
from ..._system.geometry import completed_cell, half_box
from ..._system.system import System
from ...moves._tuning import Tuned
from ...potentials import Potential, _as_potential
from .calculator import Evaluation

# A proposal of full size has so many moves for each atom, which is a few times what a liquid
# needs to forget its energy. A smaller one takes a region, and below a few atoms fewer moves.
_MOST_SWEEPS, _FEWEST_IN_REGION = 300, 32
_SWEEPS_PER_VOLUME_MOVE = 6
# In ln V, times √N: several times the range of an ideal gas. Beyond it a proposal is given up.
_WIDEST_VOLUME_RANGE = 5.0
_SMALLEST_SIZE = 1e-4
_STEP_ACCEPTANCE, _VOLUME_ACCEPTANCE = 0.3, 0.45
_WIDEST_REACH = 0.95  # of the cell's width: a search sees only the neighbouring images


def checked_surrogate(given: Any) -> Potential | None:
    if given is None:
        return None
    if (potential := _as_potential(given)) is None:
        raise TypeError(
            "surrogate must be one of shmcmd's potentials, such as an earlier sampler.surrogate or "
            f"shmcmd.Morse(...), not {given!r:.80}"
        )
    return potential


class Proposal(NamedTuple):
    positions: np.ndarray
    cell: np.ndarray
    change: float
    """That of Ũ, with its volume term."""


class Surrogate:
    """Holds Ũ in a system of its own. `size`, up to 1, is the length of a proposal."""

    def __init__(
        self,
        outline: System,
        charges: np.ndarray,
        potential: Potential,
        pressure: float | None,
        step: float | None,
        swap_share: float,
    ) -> None:
        """`step` is that of a displacement, or None to tune it."""
        self.outline, self.charges, self.pressure = outline, charges, pressure
        self.fixed_step, self.swap_share = step, swap_share
        self.spacing = float(outline.model.sigma.min())
        self.tuned = Tuned(
            size=1.0,
            runs=4.0,  # of a `Screen`
            step=np.full(outline.n_types, step or 0.04 * self.spacing),
            volume_step=min(0.2 / math.sqrt(outline.n), 0.1),
            volume_term=np.zeros(2),
            reference_volume=outline.volume if pressure is not None else 1.0,
            repeats=np.ones(3),
        )
        self.swaps = np.zeros(2, dtype=int)
        """Those attempted and those accepted under Ũ."""
        self._geometry = b"", np.eye(3), 0.0
        self.use(potential)

    def use(self, potential: Potential) -> None:
        """Takes another Ũ, and lays out the grid and the regions for the present configuration."""
        from ase.constraints import FixAtoms  # loads SciPy

        outline, box = self.outline, self.outline.box
        atoms = Atoms(box.numbers, outline.positions, cell=box.cell, pbc=box.pbc)
        atoms.set_initial_charges(self.charges)
        atoms.set_constraint(FixAtoms(np.setdiff1d(np.arange(outline.n), outline.mobile)))
        if getattr(potential, "_molecule_names", ()):
            raise ValueError(
                "a ForceField cannot be a surrogate: its molecules are rigid, and under an ASE "
                "calculator every atom moves on its own"
            )
        model = potential._model(atoms)
        if model.hard_core is not None or model.field is not None or model.dimensions != 3:
            raise ValueError(
                "a surrogate must let the atoms go wherever the calculator does, so it cannot have "
                "a hard core or an ExternalField, or be one-dimensional: use a soft repulsion"
            )
        # A system refuses a cutoff beyond half its box only when it is made. Here all images count.
        if (excess := model.cutoff / half_box(atoms)) > 1:
            atoms.set_cell(box.cell * 1.01 * excess)
        self.system = System(atoms, potential, outline.kT)
        self.system.replace(outline.positions, box.cell.array)
        self.system.fit_cells()
        self.potential, self.revision = potential, potential._revision
        self.tuned["repeats"] = self._repeats()

    def _repeats(self) -> np.ndarray:
        """How often the pattern of regions repeats along each cell vector, or unit of length.

        One period spans the atoms, so that few regions fall into the vacuum by a slab or cluster.
        """
        cell = completed_cell(self.outline.box)
        along = self.outline.positions[self.outline.mobile] @ np.linalg.inv(cell)
        margins = self.spacing / np.linalg.norm(cell, axis=1)
        repeats = 1 / (np.ptp(along, axis=0) + margins)
        for axis in np.flatnonzero(self.outline.periodic):
            ordered = np.sort(along[:, axis] % 1)
            vacuum = np.diff(ordered, append=ordered[0] + 1).max()
            repeats[axis] = max(round(1 / (1 - vacuum + margins[axis])), 1)
        return repeats

    def _follow_cell(self) -> tuple[np.ndarray, float]:
        """The inverse of the cell, and the longest search that it allows."""
        box = self.system.box
        if self._geometry[0] != (key := box.cell.array.tobytes()):
            reach = _WIDEST_REACH * 2 * half_box(box)
            self._geometry = key, np.linalg.inv(completed_cell(box)), reach
        return self._geometry[1:]

    def _waves(self) -> np.ndarray:
        return np.ascontiguousarray(self._follow_cell()[0] * self.tuned["repeats"])

    def radius(self) -> float:
        return min(self.system.cutoff, self._follow_cell()[1])

    def _pair_energy(self) -> float:
        return self.system.totals(self.radius())[0]

    def volume_term(self, volume: float) -> float:
        """What a pair potential misses of the calculator's equation of state."""
        if self.pressure is None:
            return 0.0
        v = math.log(volume / self.tuned["reference_volume"])
        linear, quadratic = self.tuned["volume_term"]
        return self.outline.n * float(linear * v + quadratic * v * v)

    def place(self, positions: np.ndarray, cell: np.ndarray) -> None:
        resized = not np.array_equal(cell, self.system.box.cell.array)
        self.system.replace(positions, cell if resized else None)

    def pair_energy(self, positions: np.ndarray, cell: np.ndarray) -> float:
        """Summed afresh. It leaves the surrogate's system in that configuration."""
        self.place(positions, cell)
        return self._pair_energy()

    def propose(
        self,
        start: Evaluation | Proposal,
        random: np.random.Generator,
        tuning: bool,
        length: float = 1.0,
    ) -> Proposal | None:
        """None if the proposal ran away. Nothing that decides its length depends on the start."""
        system, size = self.system, float(self.tuned["size"])
        before = self.pair_energy(start.positions, start.cell)
        share = min(max(size, _FEWEST_IN_REGION / system.n_mobile), 1.0)
        sweeps = _MOST_SWEEPS * length * size
        scan = RandomScan(
            system,
            int(random.integers(2**63)),
            np.asarray(self.tuned["step"], dtype=float),
            self.swap_share,
            self._waves(),
            random.random(3),
            share ** (1 / 3),
        )
        # The number of atoms in the region is the same at both ends.
        moves = sweeps / share * scan.n
        volume_moves = 0
        if self.pressure is not None:
            volume_moves = int(sweeps / _SWEEPS_PER_VOLUME_MOVE + random.random())
        stretch = math.ceil(moves / (volume_moves + 1))
        volumes = [system.volume]
        self._run(scan, stretch)
        for _ in range(volume_moves):
            self._move_volume(random)
            volumes.append(system.volume)
            if self.runs_away(volumes):
                return None
            self._run(scan, stretch)
        self.swaps += scan.swaps_attempted, scan.swaps_accepted
        if tuning:
            self._tune_steps(scan.displacements, np.diff(volumes) if volume_moves else np.zeros(0))
        positions, cell = system.positions.copy(), system.box.cell.array.copy()
        change = self.pair_energy(positions, cell) - before
        change += self.volume_term(volumes[-1]) - self.volume_term(volumes[0])
        return Proposal(positions, cell, change)

    def _run(self, scan: RandomScan, moves: int) -> None:
        radius = self.radius()
        scan.run(moves, radius, self._waves(), LONGEST_SEARCH * radius < self._follow_cell()[1])

    def runs_away(self, volumes: list[float]) -> bool:
        """Whether a path through these volumes is given up. Their order does not matter."""
        widest = _WIDEST_VOLUME_RANGE / math.sqrt(self.system.n)
        return self.pressure is not None and math.log(max(volumes) / min(volumes)) > widest

    def _move_volume(self, random: np.random.Generator) -> None:
        system, pressure = self.system, self.pressure or 0.0

        def enthalpy() -> float:
            return self._pair_energy() + self.volume_term(system.volume) + pressure * system.volume

        growth = self.tuned["volume_step"] * random.uniform(-1, 1)
        before, start, scale = enthalpy(), system.snapshot(), math.exp(growth / 3)
        system.replace(start.positions * scale, start.cell * scale)
        if not (enthalpy() - before) / system.kT - (system.n + 1) * growth <= random.exponential():
            system.restore(start)

    def _tune_steps(self, displacements: np.ndarray, volume_changes: np.ndarray) -> None:
        attempted, accepted = displacements.T
        if self.fixed_step is None:
            surplus = (accepted - _STEP_ACCEPTANCE * attempted) / (attempted + 10)
            self.tuned.adjust("step", surplus, 1e-4 * self.spacing, self.spacing)
        if n := len(volume_changes):
            surplus = (np.count_nonzero(volume_changes) - _VOLUME_ACCEPTANCE * n) / (n + 2)
            self.tuned.adjust("volume_step", surplus, 1e-9, 1.0)

    def resize(self, surplus: float) -> None:
        self.tuned.adjust("size", surplus, _SMALLEST_SIZE, 1.0)

    def state(self) -> dict[str, Any]:
        return self.tuned.state() | {
            "potential": self.potential._state(),
            "cell_width": self.system.cell_width,
        }

    def load_state(self, state: dict[str, Any], potential: Potential) -> None:
        self.use(potential)
        self.tuned.load_state(state)
        self.system.load_state(self.system.state() | {"cell_width": state["cell_width"]})
