"""Parameters that are one value for all atoms, or a dict by species or by pair of species."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from ase.data import atomic_numbers

from .._common.checks import finite

Pair = tuple[str, str]
# Mapping is invariant in its key, so Any stands for a symbol or a pair of symbols.
BySpecies = float | Mapping[Any, float]


def not_negative(name: str, value: object) -> float:
    number = finite(name, value)
    if number < 0:
        raise ValueError(f"{name} must not be negative, not {value}")
    return number


def arithmetic(a: float, b: float) -> float:
    return 0.5 * (a + b)


def geometric(a: float, b: float) -> float:
    return (a * b) ** 0.5


def by_pair(name: str, value: Any, check: Callable[[str, Any], Any]) -> Any:
    """The checked value, or a new dict of checked values whose keys are sorted pairs."""
    if not isinstance(value, Mapping):
        return check(name, value)
    if not value:
        raise ValueError(f"{name} is an empty dict: give a value for each species")
    checked: dict[Pair, Any] = {}
    for key, entry in value.items():
        pair = key if isinstance(key, tuple) else (key, key)
        if len(pair) != 2 or not all(symbol in atomic_numbers for symbol in pair):
            raise ValueError(
                f"the keys of {name} must be chemical symbols or pairs of them, such as 'Ar' or "
                f"('Ar', 'Kr'), not {key!r}"
            )
        pair = (str(min(pair)), str(max(pair)))
        new = check(f"{name}[{key!r}]", entry)
        old = checked.setdefault(pair, new)
        if old is not new and not (isinstance(new, float) and old == new):
            raise ValueError(f"{name} gives the pair {'-'.join(pair)} twice: keep one entry")
    return checked


def values_of(values: Any) -> list[Any]:
    """All entries of a result of `by_pair`."""
    return list(values.values()) if isinstance(values, dict) else [values]


def for_pair(
    name: str, values: Any, pair: Pair, mix: Callable[[float, float], float] | None = None
) -> Any:
    """Looks in a result of `by_pair`. `mix` derives an unlike pair from the like ones."""
    if not isinstance(values, dict):
        return values
    a, b = sorted(pair)
    if (a, b) in values:
        return values[a, b]
    if mix is not None and a != b:
        return mix(for_pair(name, values, (a, a)), for_pair(name, values, (b, b)))
    missing = f"species {a!r}" if a == b else f"pair {(a, b)!r}"
    raise ValueError(f"{name} has no value for the {missing}: add it to the dict")


def matrix(
    name: str,
    values: Any,
    species: Sequence[str],
    mix: Callable[[float, float], float] | None = None,
) -> np.ndarray:
    return np.array([[for_pair(name, values, (a, b), mix) for b in species] for a in species])
