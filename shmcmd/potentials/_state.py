"""Potentials as nested dicts and lists of JSON values and arrays, and back."""

import dataclasses
from typing import Any

# The potentials, and the dataclasses among their parameters, by name.
KINDS: dict[str, type] = {}


def storable(cls: Any) -> Any:
    KINDS[cls.__name__] = cls
    return cls


def describe(cls: type, parameters: dict[str, Any]) -> dict[str, Any]:
    """A user's subclass is described as the class of ours that it extends."""
    kind = next(base.__name__ for base in cls.__mro__ if base in KINDS.values())
    return {"kind": kind, "parameters": {name: encode(x) for name, x in parameters.items()}}


def encode(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return describe(type(value), {field.name: getattr(value, field.name) for field in fields})
    if isinstance(value, dict):
        return {"pairs": [[a, b, encode(entry)] for (a, b), entry in value.items()]}
    if isinstance(value, tuple):
        return [encode(entry) for entry in value]
    return value


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(_decode(entry) for entry in value)
    if not isinstance(value, dict):
        return value
    if "pairs" in value:
        return {(a, b): _decode(entry) for a, b, entry in value["pairs"]}
    return KINDS[value["kind"]](**{name: _decode(x) for name, x in value["parameters"].items()})


def restore(state: dict[str, Any]) -> Any:
    """The potential whose `_state()` this is."""
    try:
        return _decode({"kind": state["kind"], "parameters": state["parameters"]})
    except (AttributeError, IndexError, KeyError, TypeError) as error:
        raise ValueError(f"the stored potential is damaged or unknown: {error!r}") from error
