"""Answers the user's observers and observables from what the calculator has already given."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from ase import Atoms


class _Remembered:
    """Answers for one configuration from memory, and passes all else on to the calculator."""

    def __init__(self, calculator: Any, atoms: Atoms, results: dict[str, Any]) -> None:
        vars(self).update(atoms=atoms, results=results, _held=atoms.copy(), _calculator=calculator)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self):
            vars(self)[name] = value
        else:
            setattr(self._calculator, name, value)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "set_atoms":
            raise AttributeError(name)
        return getattr(self._calculator, name)

    def _knows(self, name: str, atoms: Atoms | None) -> bool:
        return name in self.results and (self.atoms if atoms is None else atoms) == self._held

    def get_property(
        self, name: str, atoms: Atoms | None = None, allow_calculation: bool = True
    ) -> Any:
        if self._knows(name, atoms):
            return np.copy(self.results[name]) if name != "energy" else self.results[name]
        if not allow_calculation:
            return None
        return self._calculator.get_property(name, self.atoms if atoms is None else atoms)

    def _get(self, name: str, method: str, atoms: Atoms | None, **options: Any) -> Any:
        if self._knows(name, atoms) and not any(options.values()):
            return self.get_property(name, atoms)
        return getattr(self._calculator, method)(self.atoms if atoms is None else atoms, **options)

    def get_potential_energy(self, atoms: Atoms | None = None, **options: Any) -> Any:
        return self._get("energy", "get_potential_energy", atoms, **options)

    def get_forces(self, atoms: Atoms | None = None) -> Any:
        return self._get("forces", "get_forces", atoms)

    def get_stress(self, atoms: Atoms | None = None) -> Any:
        return self._get("stress", "get_stress", atoms)


def calculator_of(atoms: Atoms) -> Any:
    """The user's own, even while `remembering`."""
    return vars(atoms.calc)["_calculator"] if isinstance(atoms.calc, _Remembered) else atoms.calc


@contextlib.contextmanager
def remembering(atoms: Atoms, results: dict[str, Any]) -> Iterator[None]:
    """Lets the user's functions ask `atoms` for what is known, without a new calculation.

    After a rejection the calculator holds the trial. To hand it the old results instead would put
    them out of step with its inner state, such as its neighbour list.
    """
    before = atoms.calc
    atoms.calc = stand_in = _Remembered(calculator_of(atoms), atoms, results)
    try:
        yield
    finally:
        if atoms.calc is stand_in:
            atoms.calc = before
