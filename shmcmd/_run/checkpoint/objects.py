"""Atoms, moves and observables as JSON values and arrays, and back."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from ase import Atoms

from ... import moves, observables, potentials
from .archive import ARRAY

_SETTINGS = {
    name: getattr(module, name) for module in (moves, observables) for name in module.__all__
}
_USERS_FUNCTION = {"kind": "function"}


def describe_atoms(atoms: Atoms, potential: Any) -> dict[str, Any]:
    arrays = {name: x.copy() for name, x in atoms.arrays.items() if not x.dtype.hasobject}
    info = {k: _copied(x) for k, x in atoms.info.items() if _is_plain_item(k, x)}
    if lost := [*(atoms.arrays.keys() - arrays), *(atoms.info.keys() - info)]:
        warnings.warn(f"a checkpoint holds only plain data, so not {lost} of atoms", stacklevel=4)
    return {
        "arrays": arrays,
        "info": info,
        "cell": atoms.cell.array.copy(),
        "pbc": atoms.pbc.tolist(),
        "fixed": [np.asarray(constraint.index, dtype=np.int64) for constraint in atoms.constraints],
        "potential": None if potential is None else potential._state(),
    }


def _is_plain_item(key: Any, value: Any) -> bool:
    return isinstance(key, str) and key != ARRAY and _is_plain(value)


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        return all(_is_plain_item(key, x) for key, x in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biufU"
    return isinstance(value, str | int | float | None)


def _copied(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray | dict | list) else value


def restore_atoms(state: dict[str, Any], calculator: Any = None) -> Atoms:
    from ase.constraints import FixAtoms  # loads SciPy

    arrays = state["arrays"]
    atoms = Atoms(
        arrays["numbers"],
        arrays["positions"],
        cell=state["cell"],
        pbc=state["pbc"],
        info=state["info"],
    )
    for name in arrays.keys() - {"numbers", "positions"}:
        atoms.new_array(name, arrays[name])
    atoms.set_constraint([FixAtoms(indices) for indices in state["fixed"]])
    is_ours = state["potential"] is not None
    atoms.calc = potentials._restore(state["potential"], calculator) if is_ours else calculator
    return atoms


def describe_settings(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [describe_settings(item) for item in value]
    ours = next((cls for cls in type(value).__mro__ if cls in _SETTINGS.values()), None)
    if ours is None:
        return _USERS_FUNCTION if callable(value) else value
    fields = {f.name: describe_settings(getattr(value, f.name)) for f in dataclasses.fields(ours)}
    if fields.pop("_paper", False):
        return {"kind": ours.__name__, "paper": True}
    return {"kind": ours.__name__, "parameters": fields}


def restore_settings(what: str, stored: list[Any], given: Sequence[Any] | None) -> list[Any]:
    """The stored settings. `given` ones, which must be of the same kinds, supply the functions."""
    kinds = [entry["kind"] for entry in stored]
    if given is not None and [describe_settings(item)["kind"] for item in given] != kinds:
        raise ValueError(f"{what}= must be those that were saved: {', '.join(kinds) or 'none'}")
    for entry, item in zip(stored, given or (), strict=False):
        _check_same(what, entry, describe_settings(item))
    twins = given or [None] * len(stored)
    return [_restore(what, entry, twin) for entry, twin in zip(stored, twins, strict=True)]


def _restore(what: str, stored: Any, given: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    if stored == _USERS_FUNCTION:
        if not callable(given):
            raise ValueError(f"the {what} had a function of yours: pass them again as {what}=")
        return given
    cls = _SETTINGS[stored["kind"]]
    if stored.get("paper"):
        return cls.paper()
    parameters = stored["parameters"].items()
    return cls(**{name: _restore(what, x, getattr(given, name, None)) for name, x in parameters})


def _check_same(what: str, stored: Any, given: Any) -> None:
    """Both are descriptions. A setting that is left at None was filled in from the system."""
    if isinstance(stored, dict) and isinstance(given, dict) and stored.keys() == given.keys():
        for name in stored:
            _check_same(what, stored[name], given[name])
    elif given != stored and (given is not None or what == "moves"):
        raise ValueError(
            f"{what}= has {_shown(given)} where {_shown(stored)} was saved: pass the same, or "
            "make a new Sampler of the loaded one's atoms"
        )


def _shown(description: Any) -> str:
    if not isinstance(description, dict):
        return repr(description)
    if description == _USERS_FUNCTION:
        return "a function"
    return description["kind"] + (".paper()" if description.get("paper") else "(...)")
