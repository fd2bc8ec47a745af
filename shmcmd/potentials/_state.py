"""Potentials as nested dicts and lists of JSON values and arrays, and back."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

# What makes each kind from its parameters: the potentials, and the dataclasses among those.
KINDS: dict[str, Callable[..., Any]] = {}


def storable(cls: Any) -> Any:
    KINDS[cls.__name__] = cls
    return cls


def missing_function(*_: object) -> NoReturn:
    """Stands for a function of the user's, since stored data hold no code."""
    raise ValueError("the function of a stored ExternalField is not known: give it again")


KINDS["function"] = lambda: missing_function


def own_class(cls: type) -> type:
    """The class of ours that a user's subclass extends."""
    return next(base for base in cls.__mro__ if base.__module__.startswith("shmcmd."))


def describe(cls: type, parameters: dict[str, Any]) -> dict[str, Any]:
    # Left out unless it is used, so that releases without hard cores refuse only what has one.
    used = {name: x for name, x in parameters.items() if name != "core" or x is not None}
    return {"kind": own_class(cls).__name__, "parameters": {k: encode(x) for k, x in used.items()}}


def encode(value: Any) -> Any:
    if callable(value):
        return {"kind": "function", "parameters": {}}
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return describe(type(value), {field.name: getattr(value, field.name) for field in fields})
    if isinstance(value, dict):
        return {"pairs": [[a, b, encode(entry)] for (a, b), entry in value.items()]}
    if isinstance(value, tuple):
        return [encode(entry) for entry in value]
    return value


def decode(value: Any) -> Any:
    """Undoes `encode`, and leaves alone what that cannot have written."""
    if isinstance(value, list):
        return tuple(decode(entry) for entry in value)
    if isinstance(value, Mapping) and value.keys() == {"pairs"}:
        return {(a, b): decode(entry) for a, b, entry in value["pairs"]}
    if isinstance(value, Mapping) and value.keys() == {"kind", "parameters"}:
        return KINDS[value["kind"]](**{name: decode(x) for name, x in value["parameters"].items()})
    return value


def restore(state: dict[str, Any]) -> Any:
    """The potential whose `_state()` this is, with `missing_function` for each function."""
    try:
        return decode({"kind": state["kind"], "parameters": state["parameters"]})
    except (AttributeError, IndexError, KeyError, TypeError) as error:
        raise ValueError(f"the stored potential is damaged or unknown: {error!r}") from error


def holds_function(state: Any) -> bool:
    if isinstance(state, dict):
        return state.get("kind") == "function" or holds_function(list(state.values()))
    return isinstance(state, list) and any(map(holds_function, state))


def same_state(one: Any, other: Any) -> bool:
    """Whether two states agree, but for the order of dicts and the rounding of a spline's fit."""
    if isinstance(one, dict) and isinstance(other, dict):
        if one.get("kind") == other.get("kind") == "Spline":
            return _same_spline(one["parameters"], other["parameters"])
        if one.keys() == other.keys() == {"pairs"}:
            one, other = ({(a, b): x for a, b, x in each["pairs"]} for each in (one, other))
        return one.keys() == other.keys() and all(same_state(one[k], other[k]) for k in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same_state, one, other))
    return bool(one == other)


def _same_spline(one: dict[str, Any], other: dict[str, Any]) -> bool:
    a, b = (np.append(x["rows"][:, 0], x["beyond"] or 0.0) for x in (one, other))
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-7, atol=1e-7 * one["epsilon"])
