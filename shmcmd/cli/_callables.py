"""The user's own code, which a flag names as MODULE:CALLABLE."""

import os
import pkgutil
import sys
from argparse import ArgumentTypeError
from typing import Any

from ..potentials import ExternalField, Sum
from ..potentials._state import holds_function, restore
from ._console import cause


def checked_name(text: str) -> str:
    module, _, name = text.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), *name.split("."))):
        raise ArgumentTypeError(f"{text!r} is not of the form MODULE:CALLABLE, such as walls:slit")
    return text


def _load(flag: str, name: str) -> Any:
    """A module may also be a file in the present folder, as for `python -m`."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return pkgutil.resolve_name(name)
    except Exception as error:
        raise ImportError(f"{flag} {name} cannot be loaded: {cause(error)}") from error


def load_calculator(name: str) -> Any:
    make = _load("--calculator", name)
    try:
        calculator = make if _is_calculator(make) else make()
    except Exception as error:
        raise RuntimeError(f"--calculator {name} failed when called: {cause(error)}") from error
    if not _is_calculator(calculator):
        raise TypeError(f"--calculator {name} gave {calculator!r:.60}, and not an ASE calculator")
    return calculator


def _is_calculator(value: Any) -> bool:
    return hasattr(value, "get_potential_energy") and not isinstance(value, type)


def load_field(name: str) -> ExternalField:
    return ExternalField(_load("--field", name))


def rebuild(names: dict[str, str], stored: Any) -> Any:
    """The calculator that a checkpoint with this potential has to be given, if any."""
    if "calculator" in names:
        if "field" in names and stored is None:
            raise ValueError("--field has no effect on a job with an ASE calculator")
        return load_calculator(names["calculator"])
    if "field" not in names:
        return None
    if not holds_function(stored):
        raise ValueError("--field has no effect on a job that has none")
    potential = restore(stored)
    if not isinstance(potential, Sum):
        return load_field(names["field"])
    return Sum(
        load_field(names["field"]) if isinstance(part, ExternalField) else part
        for part in potential.parts
    )
