"""What a potential tells the kernels about itself: its site types, and the terms of its energy."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers, chemical_symbols

from .._core.terms.pair import PairFunction


class Step(NamedTuple):
    """A finite jump in the pair potential of two types, whose impulse belongs in the pressure."""

    a: int
    b: int
    """At least `a`."""
    radius: float
    rise: float
    """The energy just outside the radius, less that just inside."""


class CutoffJump(NamedTuple):
    """A jump to zero at a cutoff, which the truncation removes or the pressure leaves out."""

    a: int
    b: int
    radius: float
    energy: float
    """The untruncated potential just inside the radius."""
    truncation: str


@dataclass(frozen=True, eq=False)
class Model:
    """Square arrays have a row and a column for each entry of `species`.

    Nothing here is per atom, so a type may have no atoms, and their number may change.
    """

    pair: PairFunction
    """Truncated as the user asked. With infinite cutoffs, every pair counts by minimum image."""
    species: tuple[str, ...]
    dimensions: int
    """3, or 1 where only x counts and only x moves."""
    sigma: np.ndarray
    """The size of the repulsive core; without a core, the typical distance of neighbours."""
    epsilon: np.ndarray
    """The energy scale, for reduced units. Positive."""
    core_radius: np.ndarray
    core_slope: np.ndarray
    """The paper's splitting: inside core_radius, φ₁(r) = φ(core_radius) + core_slope
    (r − core_radius); outside, φ₁ = φ. A radius of zero leaves φ whole."""
    tail_energy: np.ndarray
    """U gains Σ N_a N_b tail_energy[a, b] / V, over ordered pairs of species."""
    tail_pressure: np.ndarray
    """P gains Σ N_a N_b tail_pressure[a, b] / V²."""
    trap_stiffness: float = 0.0
    trap_radius: float = 0.0
    trap_center: tuple[float, float, float] = (0.0, 0.0, 0.0)
    hard_core: np.ndarray | None = None
    """The distance within which `pair` gives OVERLAP_ENERGY; zero for a pair that has none."""
    steps: tuple[Step, ...] = ()
    field: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    """The external energy of each of m sites, from their wrapped positions (m, 3) and types.
    It may be +inf, but is never NaN."""
    cutoff_jumps: tuple[CutoffJump, ...] = ()
    """Those that are neither among `steps` nor the faint end of a tail. Only warnings use them."""
    inner_cutoff: float = 0.0
    """The largest distance at which one part of a sum ends while another goes on. Up to there,
    `pair` may jump inside its cutoff, so its slope does not bound its changes."""

    @property
    def cutoff(self) -> float:
        return float(self.pair.cutoffs.max())

    def types_of(self, atoms: Atoms) -> np.ndarray:
        """Each atom's index in `species`."""
        index = np.zeros(len(chemical_symbols), dtype=np.int32)
        index[[atomic_numbers[symbol] for symbol in self.species]] = range(len(self.species))
        return index[atoms.numbers]

    def tail(self, counts: np.ndarray, volume: float) -> tuple[float, float]:
        """The corrections to the energy and the pressure, for so many atoms of each type."""
        if not (self.tail_energy.any() or self.tail_pressure.any()):
            return 0.0, 0.0
        counts = np.asarray(counts, dtype=float)
        return (
            float(counts @ self.tail_energy @ counts) / volume,
            float(counts @ self.tail_pressure @ counts) / volume**2,
        )


class ModelSource(Protocol):
    """What a system needs of a potential. The underscores keep it out of the public interface."""

    _revision: int
    """Grows whenever a parameter is changed."""

    @property
    def _follows_box(self) -> bool:
        """Whether the model can change when only the cell does."""

    def _model(self, atoms: Atoms, more_species: Iterable[str] = ()) -> Model:
        """For the cell and species of `atoms`, and for species that may come later."""


def species_of(atoms: Atoms, more_species: Iterable[str] = ()) -> tuple[str, ...]:
    """In alphabetical order."""
    numbers = atoms.numbers
    if len(numbers) and (numbers.min() < 0 or numbers.max() >= len(chemical_symbols)):
        raise ValueError("atoms.numbers holds a number that is no element's")
    present = (chemical_symbols[z] for z in np.flatnonzero(np.bincount(numbers)))
    return tuple(sorted({*present, *more_species}))
