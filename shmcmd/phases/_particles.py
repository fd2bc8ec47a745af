"""What is counted and transferred. The rest of this package knows it only by name and number."""

import numpy as np
from ase import Atoms

from .._run.simulation import Simulation
from .._system.ensemble import sole_species
from .._system.geometry import mobile_indices
from .._system.system import System
from ..potentials import _as_potential


def checked_copy(atoms: Atoms, method: str) -> Atoms:
    """With the same potential. Refuses what no particle could be inserted into."""
    if not isinstance(atoms, Atoms):
        raise TypeError(f"atoms must be an ase.Atoms, not {type(atoms).__name__}")
    if (potential := _as_potential(atoms.calc)) is None:
        found = "None" if atoms.calc is None else type(atoms.calc).__name__
        raise TypeError(
            f"{method} cannot insert particles under the calculator {found}: set atoms.calc to "
            "one of shmcmd's potentials, such as shmcmd.LennardJones()"
        )
    if not atoms.pbc.all() or atoms.cell.rank < 3:
        raise ValueError(f"{method} needs a volume: give a cell that is periodic along all axes")
    copy = atoms.copy()
    copy.calc = potential
    return copy


def mobile_species(atoms: Atoms) -> list[str]:
    """In alphabetical order. An empty box gets the one that `Sampler` would insert."""
    found = sorted(set(atoms.symbols[mobile_indices(atoms, may_be_none=True)]))
    return found or [sole_species("activity", atoms)]


def emptied(atoms: Atoms) -> Atoms:
    """A copy with the fixed atoms alone."""
    copy = atoms.copy()
    del copy[mobile_indices(atoms, may_be_none=True)]
    copy.calc = atoms.calc
    return copy


def open_simulation(atoms: Atoms, species: list[str], kT: float, seed: int) -> Simulation:
    """Its activities only mark what may come and go: the caller sets the exchanges up."""
    activity = dict.fromkeys(species, 1 / atoms.get_volume())
    return Simulation(atoms, kT=kT, activity=activity, seed=seed)


def populations(system: System) -> np.ndarray:
    """The number of mobile particles of each type."""
    return system.mobile_counts


def population(system: System) -> int:
    return system.n_mobile


def scale_box(system: System, factor: float) -> None:
    """Multiplies all lengths. `System.restore` undoes it."""
    system.replace(system.positions * factor, system.box.cell.array * factor)
