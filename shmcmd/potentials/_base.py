"""What all potentials share: ASE's calculator protocol, and their description for the kernels."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, Parameters, all_changes

from .._system.geometry import check_atoms, check_positions
from .._system.model import Model, species_of
from ._evaluator import Evaluator
from ._state import describe, encode, restore
from ._trap import HarmonicTrap
from ._truncation import HALF_BOX

_COUNTED = ("positions", "numbers", "cell", "pbc")


def _what_counts(atoms: Atoms) -> tuple[np.ndarray, ...]:
    return atoms.positions, atoms.numbers, atoms.cell.array, atoms.pbc


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    # Bytes compare fastest while they fit in the cache.
    return a.tobytes() == b.tobytes() if a.size < 10_000 else np.array_equal(a, b)


class _ReadOnlyParameters(Parameters):
    """An edit in place would leave results and neighbour lists stale."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("parameters are read-only: change them with calc.set(name=value)")

    __setitem__ = __setattr__ = __delitem__ = update = _refuse

    def __reduce__(self) -> tuple:
        return Parameters, (dict(self),)


class Potential(Calculator):
    """The base class of shmcmd's potentials. For an interaction of your own, see PairPotential."""

    implemented_properties = ["energy", "free_energy", "energies", "forces", "stress", "stresses"]  # noqa: RUF012

    def __init__(self, parameters: dict[str, Any]) -> None:
        self._revision = 0
        super().__init__()
        self._adopt(parameters)

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Checks the parameters, and returns them in the form that `_build` and `_state` take."""
        raise NotImplementedError

    def _build(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        """The model, apart from the user's confinement."""
        raise NotImplementedError

    def set(self, **changes: Any) -> dict[str, Any]:
        """Changes arguments of the constructor. After an error, all are as they were."""
        for name in changes:
            if name not in self.parameters:
                known = ", ".join(self.parameters)
                raise TypeError(f"{type(self).__name__} has no parameter {name!r}: it has {known}")
        if changes:
            self._adopt({**self.parameters, **changes})
        return changes

    def _adopt(self, parameters: dict[str, Any]) -> None:
        if not isinstance(parameters.get("confinement"), HarmonicTrap | None):
            raise TypeError(f"confinement must be a HarmonicTrap: {parameters['confinement']!r}")
        self._settings = self._checked(dict(parameters))
        dicts = {k: _ReadOnlyParameters(x) for k, x in parameters.items() if isinstance(x, dict)}
        self.parameters = _ReadOnlyParameters(parameters | dicts)
        self._revision += 1
        self.reset()

    def reset(self) -> None:
        super().reset()
        self._evaluator: Evaluator | None = None
        self._evaluated: tuple[bytes, ...] = ()

    def check_state(self, atoms: Atoms, tol: float = 0.0) -> list[str]:
        """Compares exactly, which is right in any units, and much faster than ASE's test."""
        if self.atoms is None:
            return list(all_changes)
        pairs = zip(_what_counts(self.atoms), _what_counts(atoms), strict=True)
        return [name for name, (a, b) in zip(_COUNTED, pairs, strict=True) if not _same(a, b)]

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] | None = None,
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        atoms = self.atoms if atoms is None else atoms
        if atoms is None:
            raise ValueError("there are no atoms: set atoms.calc to this potential, and ask them")
        system = tuple(array.tobytes() for array in _what_counts(atoms)[1:])
        if self._evaluator is None or system != self._evaluated:
            self._evaluator, self._evaluated = Evaluator(self._model(atoms), atoms), system
        self.results = self._evaluator(atoms, with_stresses="stresses" in (properties or ()))
        self.atoms = atoms.copy()

    @property
    def _follows_box(self) -> bool:
        """Whether the model can change when only the cell does."""
        return self._settings.get("rc") == HALF_BOX

    def _model(self, atoms: Atoms, more_species: Iterable[str] = ()) -> Model:
        check_atoms(atoms, may_be_empty=bool(more_species))
        model = self._build(atoms, species_of(atoms, more_species))
        check_positions(atoms.positions, model.sigma.min())
        trap = self._settings.get("confinement")
        if trap is None:
            return model
        if atoms.pbc.any():
            raise ValueError("a HarmonicTrap is not periodic: remove it, or turn off atoms.pbc")
        return dataclasses.replace(
            model, trap_stiffness=trap.stiffness, trap_radius=trap.radius, trap_center=trap.center
        )

    def _state(self) -> dict[str, Any]:
        return describe(type(self), self._settings)

    def __reduce__(self) -> tuple:
        return restore, (self._state(),)

    def todict(self, skip_default: bool = True) -> dict[str, Any]:
        """The parameters as JSON values, which ASE writes into its trajectories."""
        return {name: encode(value) for name, value in self._settings.items()}

    def __repr__(self) -> str:
        given = (f"{name}={x!r}" for name, x in self.parameters.items() if x is not None)
        return f"{type(self).__name__}({', '.join(given)})"
