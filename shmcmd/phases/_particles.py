"""What is counted and transferred. The rest of this package knows it only by name and number."""

import numpy as np
from ase import Atoms

from .._run.chain import Chain
from .._run.simulation import Simulation
from .._system.ensemble import implied_species, molecules_of
from .._system.geometry import mobile_indices
from .._system.molecules import molecule_names, site_labels
from .._system.system import System
from ..potentials import _as_potential

_NEUTRAL = 1e-6  # in e


def checked_copy(atoms: object, method: str) -> Atoms:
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
    """Symbols, or the names of molecules, in alphabetical order. An empty box gets those that
    `Sampler` would insert.
    """
    mobile = mobile_indices(atoms, may_be_none=True)
    return sorted(set(_body_names(atoms)[mobile].tolist())) or implied_species(atoms)


def _body_names(atoms: Atoms) -> np.ndarray:
    if not molecules_of(atoms):
        return np.array(atoms.get_chemical_symbols())
    names = molecule_names(atoms)
    return np.where(names == "", site_labels(atoms), names)


def refuse_ions(atoms: Atoms, species: list[str], method: str) -> None:
    model = atoms.calc._model(atoms, species)
    if model.coulomb is None:
        return
    ions = {x.name for x in model.components if abs(x.charges.sum()) > _NEUTRAL} & set(species)
    mobile = mobile_indices(atoms, may_be_none=True)
    charges = model.charges_of(model.types_of(atoms), atoms.get_initial_charges())
    single_ions = (charges != 0) & (molecule_names(atoms) == "")
    ions.update(_body_names(atoms)[mobile[single_ions[mobile]]].tolist())
    if ions:
        raise ValueError(
            f"{method} does not take ions or salts, since it inserts one neutral particle at a "
            f"time, and these are charged: {', '.join(sorted(ions))}. Sampler exchanges a salt, "
            "as in activity={'NaCl': z}"
        )


def emptied(atoms: Atoms) -> Atoms:
    """A copy with the fixed atoms alone."""
    copy = atoms.copy()
    if len(atoms):  # ASE would load SciPy
        del copy[mobile_indices(atoms, may_be_none=True)]
    copy.calc = atoms.calc
    return copy


def open_simulation(atoms: Atoms, species: list[str], kT: float, seed: int) -> Simulation:
    """Its activities only mark what may come and go: the caller sets the exchanges up."""
    activity = dict.fromkeys(species, 1 / atoms.get_volume())
    return Simulation(atoms, kT=kT, activity=activity, seed=seed)


def chain_of(simulation: Simulation) -> Chain:
    assert isinstance(simulation.chain, Chain), "checked_copy refuses other calculators"
    return simulation.chain


def components(system: System, species: list[str]) -> list[int]:
    """Where each stands among the model's components, and so in `System.populations`."""
    names = [component.name for component in system.model.components]
    return [names.index(name) for name in species]


def population(system: System) -> int:
    """Of mobile atoms and molecules."""
    return int(system.populations.sum())


def scale_box(system: System, factor: float) -> None:
    """Multiplies the distances of all bodies. `System.restore` undoes it."""
    system.replace(system.scaled_positions(factor), system.box.cell.array * factor)
