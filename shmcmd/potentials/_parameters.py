"""The read-only view of a potential's arguments that ASE calls `parameters`."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
from ase.calculators.calculator import Parameters


def refuse_edit(*_: object, **__: object) -> NoReturn:
    raise TypeError("parameters are read-only: change them with calc.set(name=value)")


class ReadOnlyParameters(Parameters):
    """An edit in place would leave results and neighbour lists stale."""

    __setitem__ = __delitem__ = __setattr__ = __delattr__ = __ior__ = refuse_edit
    update = setdefault = pop = popitem = clear = refuse_edit

    def __reduce__(self) -> tuple:
        return Parameters, (dict(self),)


def frozen(value: Any) -> Any:
    """A copy that can be edited at no depth, and shares no container with the user's."""
    if isinstance(value, Mapping):
        # One table under two keys has to stay one, for `by_pair` to see that they agree.
        entries = dict(value)
        copies = {id(entry): frozen(entry) for entry in entries.values()}
        return ReadOnlyParameters({key: copies[id(entry)] for key, entry in entries.items()})
    if isinstance(value, list | tuple):
        return tuple(map(frozen, value))
    if hasattr(value, "__array__") and not callable(value) and not np.isscalar(value):
        array = np.array(value)
        array.flags.writeable = False
        return array
    return value
