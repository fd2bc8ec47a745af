"""Which ASE calculators the kernels can stand in for, and how a checkpoint gets one back."""

import weakref
from typing import Any

from ase.calculators.mixing import LinearCombinationCalculator

from ._base import Potential, overridden
from ._state import holds_function, restore, same_state
from ._sum import Sum

# For each of ASE's sums, the potentials that it held when last seen, and our sum of them.
_SEEN: weakref.WeakKeyDictionary[Any, tuple[list[Any], Sum]] = weakref.WeakKeyDictionary()


def as_potential(calculator: object) -> Potential | None:
    """The potential whose model describes the calculator fully, if there is one.

    That is the calculator itself, or for ASE's SumCalculator of ours their Sum, which stays the
    same object for as long as the SumCalculator holds the same parts.
    """
    if isinstance(calculator, Potential):
        return None if calculator._override() else calculator
    if not isinstance(calculator, LinearCombinationCalculator):
        return None
    mixer = calculator.mixer
    if overridden(calculator, LinearCombinationCalculator) or any(w != 1 for w in mixer.weights):
        return None
    parts: list[Any] = [as_potential(part) for part in mixer.calcs]
    if None in parts:
        return None
    if calculator not in _SEEN or _SEEN[calculator][0] != parts:
        try:
            _SEEN[calculator] = parts, Sum(parts)
        except ValueError:  # ASE can add what no single model holds, such as two different traps
            return None
    return _SEEN[calculator][1]


def restore_potential(state: dict[str, Any], given: object = None) -> Potential:
    """The potential whose `_state()` this is: `given`, if that has the same parameters."""
    stored = restore(state)
    if given is None:
        if holds_function(state):
            raise ValueError(
                "the potential has an ExternalField, whose function a checkpoint cannot hold: "
                "pass the same potential again as calculator="
            )
        return stored
    potential = as_potential(given)
    if potential is None or not same_state(stored._state(), potential._state()):
        raise ValueError(
            f"the potential that was saved is {stored!r}, not {given!r}: "
            "pass the same one as calculator="
        )
    return potential
