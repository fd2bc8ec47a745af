"""What a potential tells the kernels about itself: its site types, and the terms of its energy."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers, chemical_symbols

from .._core.terms.pair import PairFunction
from .ewald import Electrostatics
from .molecules import Template, find_molecules, molecule_names, site_labels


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
    """The distance within which `pair` gives OVERLAP_ENERGY; zero for a pair that has none.
    None only if there are no `steps` either, so that the pair potential has forces."""
    steps: tuple[Step, ...] = ()
    field: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    """The external energy of each of m sites, from their wrapped positions (m, 3) and types.
    It may be +inf, but is never NaN."""
    cutoff_jumps: tuple[CutoffJump, ...] = ()
    """Those that are neither among `steps` nor the faint end of a tail. Only warnings use them."""
    inner_cutoff: float = 0.0
    """The largest distance at which one part of a sum ends while another goes on. Up to there,
    `pair` may jump inside its cutoff, so its slope does not bound its changes."""
    coulomb: Electrostatics | None = None
    molecules: tuple[Template, ...] = ()
    """With any, `species` are site types and not symbols. No two molecules share a type."""
    numbers: np.ndarray | None = None
    """Then the atomic number of each type."""

    def __post_init__(self) -> None:
        if self.steps and self.hard_core is None:  # the species with cores are absent
            object.__setattr__(self, "hard_core", np.zeros_like(self.sigma))

    @cached_property
    def components(self) -> tuple[Template, ...]:
        """All that moves as one body: the molecules, and then each type that is in none."""
        taken = {type for molecule in self.molecules for type in molecule.types.tolist()}
        charges = (self.coulomb and self.coulomb.charges) or {}
        return self.molecules + tuple(
            Template(
                name,
                np.array([k]),
                np.zeros((1, 3)),
                np.array([charges.get(name, 0.0)]),
                np.ones(1),
            )
            for k, name in enumerate(self.species)
            if k not in taken
        )

    @property
    def atomic_numbers(self) -> np.ndarray:
        """By type."""
        if self.numbers is not None:
            return self.numbers
        return np.array([atomic_numbers[symbol] for symbol in self.species])

    @property
    def cutoff(self) -> float:
        return float(self.pair.cutoffs.max())

    def types_of(self, atoms: Atoms) -> np.ndarray:
        """Each atom's index in `species`."""
        if not self.molecules:
            index = np.zeros(len(chemical_symbols), dtype=np.int32)
            index[self.atomic_numbers] = range(len(self.species))
            return index[atoms.numbers]
        types = np.zeros(len(atoms), dtype=np.int32)
        if (single := molecule_names(atoms) == "").any():
            labels = site_labels(atoms)
            for component in self.components[len(self.molecules) :]:
                types[single & (labels == component.name)] = component.types
        for template, sites in find_molecules(atoms, self.molecules):
            types[sites] = template.types
        return types

    def bodies_of(self, types: np.ndarray) -> list[tuple[Template, np.ndarray]]:
        """Each component, with a row of indices for each of its bodies among these sites."""
        return [
            (x, np.flatnonzero(np.isin(types, x.types)).reshape(-1, len(x.types)))
            for x in self.components
        ]

    def charges_of(self, types: np.ndarray, own: np.ndarray | None = None) -> np.ndarray:
        """Those that the model gives the sites; where it gives none, their `own`."""
        charges = np.zeros(len(types)) if own is None else np.array(own, dtype=float)
        given = (self.coulomb and self.coulomb.charges) or {}
        for component, sites in self.bodies_of(types) if given or self.molecules else ():
            if component.labels or component.name in given:
                charges[sites] = component.charges
        if not np.isfinite(charges).all():
            raise ValueError("the atoms' charges must be finite numbers")
        return charges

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
