"""An observable's settings, and how it is measured."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from .._common.checks import count
from .._common.statistics import Estimate, estimate
from .._system.ensemble import Ensemble
from .._system.system import System

# An observable that is not listed is refused with an ASE calculator, rather than measured wrongly.
_WITHOUT_MODEL = ("rdf", "density profile", "heat_capacity")


@dataclasses.dataclass
class Context:
    system: System
    ensemble: Ensemble
    current_atoms: Callable[[], Atoms]


@dataclasses.dataclass
class Findings:
    estimates: dict[str, Estimate] = dataclasses.field(default_factory=dict)
    rdf: dict[tuple[str, str], Any] = dataclasses.field(default_factory=dict)
    profiles: dict[str, Any] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True)
class Observable:
    """The base class of the settings in `shmcmd.observables`. For one of your own, see `Function`.

    Parameters
    ----------
    every : int, optional
        One in so many samples is measured.
    """

    every: int = dataclasses.field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "every", count("every", self.every))

    @property
    def _name(self) -> str:
        raise NotImplementedError

    @property
    def _needs_no_model(self) -> bool:
        """Whether it reads only the configuration and the record, and so suits any calculator."""
        return isinstance(self, Function) or self._name in _WITHOUT_MODEL

    @property
    def _reach(self) -> float:
        """How far it looks for pairs, if that may be beyond the cutoff."""
        return 0.0

    def _prepare(self, system: System) -> "Observable":
        """Checks the system, and fills in the defaults that depend on it."""
        return self

    def _measure(self, context: Context) -> ArrayLike:
        return ()

    def _summarise(self, columns: dict[str, np.ndarray], context: Context, into: Findings) -> None:
        """`columns[self._name]` holds what `_measure` returned, end to end."""
        raise NotImplementedError


@dataclasses.dataclass(frozen=True)
class Function(Observable):
    """The mean of a function of your own, as ``result[name]``.

    Parameters
    ----------
    name : str
        Its key in the result.
    function : callable
        Takes the sampler's `Atoms`, which it must not change, and returns one finite number.
    every : int, optional
        One in so many samples is measured.
    """

    name: str
    function: Callable[[Atoms], Any]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.name, str) or not self.name or not callable(self.function):
            raise TypeError("Function takes a name and a function of atoms, in that order")

    @property
    def _name(self) -> str:
        return self.name

    def _measure(self, context: Context) -> ArrayLike:
        value = np.asarray(self.function(context.current_atoms()))
        if value.shape != () or value.dtype.kind not in "biuf" or not np.isfinite(value):
            raise ValueError(f"the observable {self.name!r} must give one finite number: {value}")
        return value

    def _summarise(self, columns: dict[str, np.ndarray], context: Context, into: Findings) -> None:
        into.estimates[self.name] = estimate(columns[self.name])


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> Estimate:
    """The ratio of two means, with the error of its linearisation."""
    below = denominator.mean()
    value = numerator.mean() / below
    return estimate(value + (numerator - value * denominator) / below)


def need_volume(what: str, system: System) -> None:
    if math.isinf(system.volume):
        raise ValueError(f"{what} needs a cell that is periodic along all three axes")
