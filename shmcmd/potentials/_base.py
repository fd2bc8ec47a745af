"""What all potentials share: ASE's calculator protocol, and their description for the kernels."""

import dataclasses
import warnings
import weakref
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator, Calculator, all_changes
from ase.data import atomic_numbers

from .._system.geometry import check_atoms, check_positions
from .._system.model import Model, species_of
from ._evaluator import Evaluator, results_without_atoms
from ._parameters import frozen, refuse_edit
from ._state import KINDS, decode, describe, encode, own_class
from ._trap import HarmonicTrap
from ._truncation import HALF_BOX

ENERGIES = ("energy", "free_energy", "energies")
STRESSES = ("stress", "stresses")
_COUNTED = ("positions", "numbers", "cell", "pbc")
# A calculator that replaces one of these may answer with another energy than its model has.
_ANSWERING = (
    "calculate",
    "calculate_properties",
    "get_property",
    "get_potential_energy",
    "get_potential_energies",
    "get_forces",
    "get_stress",
    "get_stresses",
)


def _what_counts(atoms: Atoms, arrays: Sequence[str]) -> tuple[np.ndarray, ...]:
    more = (np.asarray(atoms.arrays.get(name, 0)) for name in arrays)
    return atoms.positions, atoms.numbers, atoms.cell.array, atoms.pbc, *more


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    # Bytes compare fastest while they fit in the cache.
    return a.tobytes() == b.tobytes() if a.size < 10_000 else np.array_equal(a, b)


def overridden(calculator: object, base: type) -> str | None:
    """The first method that gives results, and that the calculator does not take from `base`."""
    for name in _ANSWERING:
        inherited = getattr(type(calculator), name, None) is getattr(base, name, None)
        if name in vars(calculator) or not inherited:
            return name
    return None


def _rebuilt(cls: type["Potential"], settings: dict[str, Any]) -> "Potential":
    """Passes over the constructor, whose arguments a subclass may have changed."""
    potential = cls.__new__(cls)
    Potential.__init__(potential, settings)
    return potential


class Potential(Calculator):
    """The base class of shmcmd's potentials, each of which is an ASE calculator.

    Potentials add up: ``a + b`` and ``sum([a, b])`` give a `Sum`. They can be copied and pickled.
    For an interaction of your own, use `PairPotential` or `ExternalField`.

    Parameters
    ----------
    parameters : dict
        The arguments of the subclass's constructor, by name.

    Notes
    -----
    Lengths and energies are in the units of your atoms and parameters: Å and eV, or reduced units.
    """

    implemented_properties = [*ENERGIES, "forces", *STRESSES]  # noqa: RUF012
    _has_pairs: ClassVar[bool] = True
    """Whether the model's pair potential means anything, or only fills its place."""
    _scales_with_n: ClassVar[bool] = False
    _has_molecules: ClassVar[bool] = False
    _counted_arrays: tuple[str, ...] = ()
    """Those of the atoms, beside their positions and numbers, that the energy depends on."""

    def __init__(self, parameters: dict[str, Any]) -> None:
        users_attributes = set(vars(self))
        self._revision = 0
        self._sums: weakref.WeakSet[Potential] = weakref.WeakSet()
        self._parameters: Any = None
        super().__init__()
        self._adopt(parameters)
        self._own_attributes = {*vars(self), "_own_attributes"} - users_attributes

    @property
    def parameters(self) -> Any:
        """The arguments of the constructor, as a read-only dict. Change them with `set`."""
        return self._parameters

    @parameters.setter
    def parameters(self, value: Any) -> None:
        # ASE's constructor assigns its defaults, before there is anything to protect.
        if getattr(self, "_parameters", None) is not None:
            refuse_edit()

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Checks the parameters, and returns them in the form that `_build` and `_state` take."""
        raise NotImplementedError

    def _build(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        """The model, apart from the user's confinement."""
        raise NotImplementedError

    def _undefined(self) -> tuple[str, ...]:
        """The ASE properties that have no meaning with the present settings."""
        return ()

    def set(self, **changes: Any) -> dict[str, Any]:
        """Change arguments of the constructor, and discard old results.

        Parameters
        ----------
        **changes
            The new values, by name. After an error, all parameters are as they were.

        Returns
        -------
        dict
            The changes.
        """
        for name in changes:
            if name not in self.parameters:
                known = ", ".join(self.parameters)
                raise TypeError(f"{type(self).__name__} has no parameter {name!r}: it has {known}")
        if changes:
            self._adopt({**self.parameters, **changes})
        return changes

    def _adopt(self, parameters: dict[str, Any]) -> None:
        given = frozen({name: decode(value) for name, value in parameters.items()})
        if not isinstance(given.get("confinement"), HarmonicTrap | None):
            raise TypeError(f"confinement must be a HarmonicTrap: {given['confinement']!r}")
        self._settings = self._checked(dict(given))
        self._parameters = given
        self._note_change()

    def _note_change(self) -> None:
        self._revision += 1
        self.reset()
        undefined = self._undefined()
        self.implemented_properties = [
            name for name in type(self).implemented_properties if name not in undefined
        ]
        for total in self._sums:
            total._note_change()

    def reset(self) -> None:
        """Discard the results and the neighbour list. The parameters stay."""
        super().reset()
        self._evaluator: Evaluator | None = None
        self._evaluated: tuple[bytes, ...] = ()

    def check_state(self, atoms: Atoms, tol: float = 0.0) -> list[str]:
        """Find what has changed since the last calculation.

        Parameters
        ----------
        atoms : ase.Atoms
            The atoms as they are now.
        tol : float
            Not used. The comparison is exact, which is right in any units, and fast.

        Returns
        -------
        list of str
            Those of "positions", "numbers", "cell" and "pbc" that differ; and of the charges and
            the marks of molecules, where those count.
        """
        if self.atoms is None:
            return list(all_changes)
        more = self._counted_arrays
        arrays = (*_COUNTED, *more), _what_counts(self.atoms, more), _what_counts(atoms, more)
        return [name for name, a, b in zip(*arrays, strict=True) if not _same(a, b)]

    def get_property(
        self, name: str, atoms: Atoms | None = None, allow_calculation: bool = True
    ) -> Any:
        """Give one result, and calculate it if the atoms have changed.

        Parameters
        ----------
        name : str
            One of `implemented_properties`, such as "energy" or "forces".
        atoms : ase.Atoms, optional
            By default, those of the last calculation.
        allow_calculation : bool
            If false, give None for a result that is not at hand.

        Returns
        -------
        float or numpy.ndarray or None
            The result, in ASE's shape for it.
        """
        earlier = self.results
        result = super().get_property(name, atoms, allow_calculation)
        if name in STRESSES and allow_calculation and self.results is earlier:
            self._warn_of_stress()  # a new calculation has warned already
        return result

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] | None = None,
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        """Fill `results`. ASE calls this when atoms are asked for their energy, forces or stress.

        Parameters
        ----------
        atoms : ase.Atoms, optional
            By default, those of the last calculation.
        properties : sequence of str, optional
            The results that are needed. Those that cost little more are given as well.
        system_changes : sequence of str
            Not used: the potential finds out for itself what has changed.
        """
        atoms = self.atoms if atoms is None else atoms
        if atoms is None:
            raise ValueError("there are no atoms: set atoms.calc to this potential, and ask them")
        asked = properties or ()
        # A subclass may build on results that nobody asked for.
        extended = self._override() is not None
        if len(atoms):
            system = tuple(
                array.tobytes() for array in _what_counts(atoms, self._counted_arrays)[1:]
            )
            if self._evaluator is None or system != self._evaluated:
                self._evaluator, self._evaluated = Evaluator(self._own_model(atoms), atoms), system
            results = self._evaluator(atoms, asked, eager=extended)
        else:
            results = results_without_atoms(atoms)
        unwanted = self._undefined()
        if any(name in asked and name in results for name in STRESSES):
            self._warn_of_stress()
        elif self._cuts_at_half_box and not extended:
            unwanted += STRESSES  # ASE's writers and sums would pass them on without the warning
        self.results = {name: x for name, x in results.items() if name not in unwanted}
        self.atoms = atoms.copy()

    def _warn_of_stress(self) -> None:
        if self._cuts_at_half_box:
            warnings.warn(
                f"with rc={HALF_BOX!r} the cutoff follows the cell, so the stress is not the "
                "strain derivative of the energy: to relax a cell, give rc as a length",
                stacklevel=3,
            )

    @property
    def _cuts_at_half_box(self) -> bool:
        return self._settings.get("rc") == HALF_BOX

    @property
    def _follows_box(self) -> bool:
        """Whether the model can change when only the cell does."""
        return self._cuts_at_half_box

    def _override(self) -> str | None:
        """A method of the user's through which the energy may differ from the model's."""
        name = overridden(self, own_class(type(self)))
        return name and f"{type(self).__name__}.{name}"

    def _check_native(self, refused: str) -> None:
        if method := self._override():
            raise TypeError(
                f"{method} overrides shmcmd's own method, so this calculator cannot be {refused} "
                "as one of shmcmd's potentials: write the change as a PairPotential or an "
                "ExternalField, and add it with +"
            )

    def _model(self, atoms: Atoms, more_species: Iterable[str] = ()) -> Model:
        """What the sampler runs on: the whole energy, also for species that may come later."""
        self._check_native("sampled")
        return self._own_model(atoms, tuple(more_species))

    def _own_model(self, atoms: Atoms, more_species: tuple[str, ...] = ()) -> Model:
        check_atoms(atoms, may_be_empty=bool(more_species))
        model = self._confined_model(atoms, self._species(atoms, more_species))
        check_positions(atoms.positions, model.sigma.min())
        return model

    def _species(self, atoms: Atoms, more_species: tuple[str, ...]) -> tuple[str, ...]:
        """The chemical symbol of each type of site."""
        for symbol in more_species:
            if symbol not in atomic_numbers:
                raise ValueError(f"the species {symbol!r} is not a chemical symbol")
        if more_species:
            self._check_number_may_change()
        return species_of(atoms, more_species)

    def _check_number_may_change(self) -> None:
        if self._scales_with_n:
            raise ValueError(
                f"{type(self).__name__} scales with the number of particles, so none can be "
                "inserted or deleted: sample it at a fixed number"
            )

    def _confined_model(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        model = self._build(atoms, species)
        trap = self._settings.get("confinement")
        if trap is None:
            return model
        if atoms.pbc.any():
            raise ValueError("a HarmonicTrap is not periodic: remove it, or turn off atoms.pbc")
        return dataclasses.replace(
            model, trap_stiffness=trap.stiffness, trap_radius=trap.radius, trap_center=trap.center
        )

    def __add__(self, other: Any) -> "Potential":
        if isinstance(other, BaseCalculator | HarmonicTrap):
            return KINDS["Sum"]((self, other))
        return NotImplemented

    def __radd__(self, other: Any) -> "Potential":
        if isinstance(other, BaseCalculator | HarmonicTrap):
            return KINDS["Sum"]((other, self))
        return self if isinstance(other, int) and other == 0 else NotImplemented  # sum() starts so

    def _state(self) -> dict[str, Any]:
        """For a checkpoint. A subclass with the same energy is stored as the class it extends."""
        self._check_native("stored")
        return describe(type(self), self._settings)

    def __reduce__(self) -> tuple:
        users = {name: x for name, x in vars(self).items() if name not in self._own_attributes}
        return _rebuilt, (type(self), self._settings), users or None

    def todict(self, skip_default: bool = True) -> dict[str, Any]:
        """Give the parameters as JSON values, which ASE writes into its trajectories.

        Parameters
        ----------
        skip_default : bool
            Not used: all parameters are given.

        Returns
        -------
        dict
            Arguments from which ``type(calc)(**arguments)`` makes the potential again. Only the
            function of an `ExternalField` is not among them.
        """
        return {name: encode(value) for name, value in self._settings.items()}

    def __repr__(self) -> str:
        given = (f"{name}={x!r}" for name, x in self.parameters.items() if x is not None)
        return f"{type(self).__name__}({', '.join(given)})"
