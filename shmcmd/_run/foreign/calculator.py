"""Asks the user's calculator, counts the calls, and remembers the answers."""

import dataclasses
import math
import warnings
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator, PropertyNotImplementedError
from ase.calculators.singlepoint import SinglePointCalculator
from ase.stress import full_3x3_to_voigt_6_stress

from ...potentials import Potential
from .memory import calculator_of


@dataclasses.dataclass(frozen=True, eq=False)
class Evaluation:
    """A configuration, and what the calculator gave for it."""

    positions: np.ndarray
    cell: np.ndarray
    energy: float
    """+inf stands for any that is not finite."""
    forces: np.ndarray | None = None
    stress: np.ndarray | None = None

    @property
    def volume(self) -> float:
        return abs(float(np.linalg.det(self.cell)))

    @property
    def has_forces(self) -> bool:
        return self.forces is not None and bool(np.isfinite(self.forces).all())

    def is_of(self, positions: np.ndarray, cell: np.ndarray) -> bool:
        return np.array_equal(positions, self.positions) and np.array_equal(cell, self.cell)

    def results(self) -> dict[str, Any]:
        found = {"energy": self.energy, "forces": self.forces, "stress": self.stress}
        return {name: x for name, x in found.items() if x is not None}


def check_calculator(calculator: Any) -> None:
    if isinstance(calculator, SinglePointCalculator):
        found = "a SinglePointCalculator, which only holds the results that were read from a file,"
    elif isinstance(calculator, type):
        found = f"the class {calculator.__name__}, without parentheses,"
    elif not hasattr(calculator, "get_potential_energy"):
        found = f"the calculator {calculator!r:.80}"
    else:
        return
    raise TypeError(
        f"{found} cannot be sampled: set atoms.calc to one of shmcmd's potentials, such as "
        "shmcmd.LennardJones(), or to any ASE calculator"
    )


class Evaluator:
    """Works on its own copy of the atoms, so the user's never hold a trial."""

    def __init__(self, atoms: Atoms) -> None:
        self.calculator = calculator = calculator_of(atoms)
        self.name = type(calculator).__name__
        self.calls = self.non_finite = 0
        self._atoms = atoms.copy()
        self._atoms.set_constraint()
        self._atoms.calc = calculator
        self._settings = _settings(calculator)
        self._warned = False
        listed = getattr(calculator, "implemented_properties", None) or ("forces", "stress")
        self._properties = [
            name
            for name in ("stress", "forces")
            if name in listed and hasattr(calculator, f"get_{name}")
            if name == "forces" or atoms.pbc.all()
        ]

    @property
    def initial_charges(self) -> np.ndarray:
        return self._atoms.get_initial_charges()

    def serves(self, atoms: Atoms) -> bool:
        """Whether the energy is still the same function of the positions and the cell."""
        ours, theirs = self._atoms.arrays, atoms.arrays
        return (
            calculator_of(atoms) is self.calculator
            and _settings(self.calculator) == self._settings
            and np.array_equal(atoms.pbc, self._atoms.pbc)
            and ours.keys() == theirs.keys()
            and all(_same(ours[name], theirs[name]) for name in ours.keys() - {"positions"})
            and all(_same(self._atoms.info.get(x), atoms.info.get(x)) for x in ("charge", "spin"))
        )

    def evaluate(self, positions: np.ndarray, cell: np.ndarray, stress: bool = True) -> Evaluation:
        atoms = self._atoms
        atoms.positions[:], atoms.cell.array[:] = positions, cell
        self.calls += 1
        wanted = [name for name in self._properties if stress or name != "stress"]
        found = {}
        try:
            ready = self._calculate_together(["energy", *wanted])
            for name in wanted:
                try:
                    value = ready[name] if name in ready else getattr(atoms, f"get_{name}")()
                    found[name] = np.array(value, dtype=float)
                except NotImplementedError:  # as is ASE's PropertyNotImplementedError
                    self._properties.remove(name)
            energy = float(ready["energy"] if "energy" in ready else atoms.get_potential_energy())
        finally:  # some calculators fill in their own defaults as they go
            self._settings = _settings(self.calculator)
        if "stress" in found and found["stress"].shape == (3, 3):
            found["stress"] = full_3x3_to_voigt_6_stress(found["stress"])
        if not math.isfinite(energy):
            energy, found = math.inf, {}
        return Evaluation(positions.copy(), cell.copy(), energy, **found)

    def trial(self, positions: np.ndarray, cell: np.ndarray, stress: bool = True) -> Evaluation:
        """As `evaluate`, for a configuration that may be rejected."""
        found = self.evaluate(positions, cell, stress)
        if math.isinf(found.energy):
            self.non_finite += 1
            if not self._warned:
                self._warned = True
                warnings.warn(
                    f"{self.name} gave an energy that is not finite. Such trials are rejected and "
                    "counted, which is right only if those configurations are truly forbidden",
                    RuntimeWarning,
                    stacklevel=2,
                )
        return found

    def _calculate_together(self, properties: list[str]) -> dict[str, Any]:
        """ASE's getters ask for one property at a time, which may cost a calculation each.

        This does for all at once what they do for one. A calculator with getters of its own is
        left to those.
        """
        calculator, atoms = self.calculator, self._atoms
        if not _has_stock_getters(calculator):
            return {}
        if changes := calculator.check_state(atoms):
            calculator.atoms, calculator.results = None, {}
        if not set(properties) <= calculator.results.keys():
            if getattr(calculator, "use_cache", False):
                calculator.atoms = atoms.copy()
            try:
                calculator.calculate(atoms, properties, changes)
            except BaseException as error:
                # It may have stopped halfway, so it must take all to have changed next time.
                calculator.atoms, calculator.results = None, {}
                if not isinstance(error, PropertyNotImplementedError):
                    raise
        return {x: calculator.results[x] for x in properties if x in calculator.results}


def _has_stock_getters(calculator: Any) -> bool:
    base = Potential if isinstance(calculator, Potential) else BaseCalculator
    return isinstance(calculator, base) and all(
        name not in vars(calculator) and getattr(type(calculator), name) is getattr(base, name)
        for name in ("get_property", "get_potential_energy", "get_forces", "get_stress")
    )


def _settings(calculator: Any) -> tuple:
    parts = getattr(getattr(calculator, "mixer", None), "calcs", ())
    weights = repr(getattr(getattr(calculator, "mixer", None), "weights", None))
    return repr(getattr(calculator, "parameters", None)), weights, *map(_settings, parts)


def _same(a: Any, b: Any) -> bool:
    a, b = np.asarray(a), np.asarray(b)
    return a.shape == b.shape and a.tobytes() == b.tobytes()
