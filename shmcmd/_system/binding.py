"""Keeps the user's atoms and a system in step."""

import numpy as np
from ase import Atoms
from ase.data import atomic_masses

from .geometry import check_atoms, mobile_indices
from .molecules import MOLECULE, SITE_INDEX, SITE_TYPE, mark
from .starts import checked_positions
from .system import System


class Binding:
    """With `is_open`, the number of atoms follows the system's."""

    def __init__(self, atoms: Atoms, system: System, is_open: bool) -> None:
        self.atoms, self.system = atoms, system
        self._revision = system.potential._revision
        self._numbers = system.model.atomic_numbers
        self._watched = ["initial_charges"] * (system.model.coulomb is not None)
        self._watched += [MOLECULE, SITE_INDEX, SITE_TYPE] * bool(system.model.molecules)
        # For each site, one more than its row in `atoms`; so zero for a site that is new.
        self._rows = system.site_array(np.int32) if is_open else None
        self._number_rows()

    def _number_rows(self) -> None:
        self._published = self.atoms.numbers.astype(np.uint8)
        self._marks = [np.copy(self.atoms.arrays.get(name, 0)) for name in self._watched]
        if self._rows is not None:
            self.system.rows(self._rows)[:] = np.arange(1, self.system.n + 1)

    def holds(self) -> bool:
        """Whether all but the positions and the calculator is as it was."""
        atoms, system = self.atoms, self.system
        return (
            system.potential._revision == self._revision
            and np.array_equal(atoms.numbers, self._published)
            and all(
                map(np.array_equal, (atoms.arrays.get(x, 0) for x in self._watched), self._marks)
            )
            and atoms.cell.array.tolist() == system.box.cell.array.tolist()
            and atoms.pbc.tolist() == system.box.pbc.tolist()
            and (
                np.array_equal(mobile_indices(atoms, may_be_none=True), system.mobile)
                if atoms.constraints
                else system.n_mobile == system.n
            )
        )

    def follow_positions(self) -> None:
        """Passes an edit of the user's on to the system."""
        atoms, system = self.atoms, self.system
        used = np.s_[:, : system.dimensions]
        if not np.array_equal(atoms.positions[used], system.positions[used]):
            check_atoms(atoms, system.model.sigma.min())
            system.start_from(checked_positions(atoms, system.model))

    def publish(self) -> Atoms:
        """Copies the system to the atoms."""
        atoms, system = self.atoms, self.system
        if self._rows is not None:
            self._follow_population(system.rows(self._rows) - 1)
        atoms.positions[:, : system.dimensions] = system.positions[:, : system.dimensions]
        atoms.cell.array[:] = system.box.cell.array
        # ASE's writers copy these without asking whether the atoms have moved.
        if atoms.calc is not None:
            atoms.calc.results = {}
        return atoms

    def _follow_population(self, rows: np.ndarray) -> None:
        """An atom that stays keeps its tag and so on. A new one gets zeros, and its own mass."""
        arrays, kept = self.atoms.arrays, rows >= 0
        numbers = self._numbers[self.system.types]
        for name, old in arrays.items():
            arrays[name] = np.zeros((len(rows), *old.shape[1:]), dtype=old.dtype)
            arrays[name][kept] = old[rows[kept]]
        arrays["numbers"] = numbers
        if "masses" in arrays:
            arrays["masses"][~kept] = atomic_masses[numbers[~kept]]
        model = self.system.model
        if model.molecules and not kept.all():
            for template, sites in model.bodies_of(self.system.types):
                if template.labels:
                    mark(self.atoms, sites, template)
                elif SITE_TYPE in arrays:
                    arrays[SITE_TYPE][sites] = template.name
        if model.coulomb is not None:
            arrays["initial_charges"] = self.system.charges.copy()
        self._number_rows()


def put_fixed_first(atoms: Atoms) -> None:
    """Reorders the atoms in place, so that mobile ones can come and go at the end."""
    mobile = mobile_indices(atoms, may_be_none=True)
    fixed = np.setdiff1d(np.arange(len(atoms)), mobile)
    if any(x.index.min(initial=0) < 0 for x in atoms.constraints) or (fixed >= len(fixed)).any():
        from ase.constraints import FixAtoms  # loads SciPy

        for name, array in atoms.arrays.items():
            atoms.arrays[name] = array[np.concatenate([fixed, mobile])]
        atoms.set_constraint(FixAtoms(np.arange(len(fixed))))
