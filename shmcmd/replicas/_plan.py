"""The state points to visit, and how the simulation for each is made and run."""

import dataclasses
import itertools
import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from ase import Atoms, units

from .._common.checks import count, finite, positive
from .._run.simulation import Simulation, potential_of
from .._system.molecules import set_density
from ..moves import Move
from ..observables import Observable

Values = float | Iterable[float] | None
Progress = Callable[[int, int], object]
State = dict[str, float]
MAX_CHAINS = 100_000
_RESERVOIRS = ("activity", "fugacity")
_MOVES_BETWEEN_STOPS = 50_000
_FEWEST_COUNTED = 50  # atoms, for a box that may be empty now and full soon


@dataclasses.dataclass
class Plan:
    """What all the chains of a study share."""

    atoms: Atoms
    moves: Move | Sequence[Move] | None
    observables: Observable | Sequence[Observable]
    equilibrate: int
    sweeps: int
    sample_every: int

    def __post_init__(self) -> None:
        self.atoms = _copy(self.atoms)
        self.equilibrate = count("equilibrate", self.equilibrate, minimum=0)
        self.sweeps = count("sweeps", self.sweeps)
        self.sample_every = count("sample_every", self.sample_every)
        if self.sample_every > self.sweeps:
            raise ValueError(
                f"sample_every={self.sample_every} takes no sample in {self.sweeps} sweeps: "
                "lower it"
            )

    @property
    def has_calculator(self) -> bool:
        """Whether the energy comes from an ASE calculator that is none of our potentials."""
        return potential_of(self.atoms) is None

    def check_can_run_apart(self) -> None:
        """Refuses a calculator whose copies would overwrite each other's files."""
        from ase.calculators.calculator import FileIOCalculator
        from ase.calculators.genericfileio import GenericFileIOCalculator

        calculators = [self.atoms.calc]
        for calculator in calculators:
            calculators += getattr(getattr(calculator, "mixer", None), "calcs", ())
            if isinstance(calculator, FileIOCalculator | GenericFileIOCalculator):
                raise ValueError(
                    f"{type(calculator).__name__} works through files in one folder, which chains "
                    "that run at once would share: give workers=1, and no executor"
                )

    def simulation(self, state: State, seed: int) -> Simulation:
        atoms = _copy(self.atoms)
        if "density" in state:
            if not atoms.pbc.all() or atoms.cell.rank < 3:
                raise ValueError("density needs a cell that is periodic along all three axes")
            set_density(atoms, state["density"])
        return Simulation(
            atoms,
            kT=state["kT"] if "kT" in state else units.kB * state["temperature_K"],
            pressure=state.get("pressure"),
            activity=_of_reservoir("activity", state),
            fugacity=_of_reservoir("fugacity", state),
            moves=self.moves,
            observables=self.observables,
            seed=seed,
        )


def _copy(atoms: Atoms) -> Atoms:
    potential = potential_of(atoms)
    copy = atoms.copy()
    copy.calc = atoms.calc if potential is None else potential
    return copy


def state_points(**given: Any) -> list[State]:
    """Every combination, with the last argument changing fastest.

    A dict of activities or fugacities gives an axis for each species, such as "activity_Ar".
    """
    if (given["kT"] is None) == (given["temperature_K"] is None):
        raise TypeError("give exactly one of kT and temperature_K")
    axes: dict[str, list[float]] = {}
    for name, values in given.items():
        if name in _RESERVOIRS and isinstance(values, Mapping):
            if not values:
                raise ValueError(f"{name} is empty: give at least one species")
            axes |= {f"{name}_{x}": _axis(f"{name}[{x!r}]", values[x]) for x in values}
        elif values is not None:
            axes[name] = _axis(name, values)
    count("the number of state points", math.prod(map(len, axes.values())), maximum=MAX_CHAINS)
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def single_values(**given: Any) -> dict[str, Any]:
    """Refuses a list where a number, or a dict of numbers, is wanted."""
    for name, value in given.items():
        for number in value.values() if isinstance(value, Mapping) else [value]:
            if number is not None:
                finite(name, number)
    return given


def _of_reservoir(name: str, state: State) -> float | dict[str, float] | None:
    by_species = {
        key.partition("_")[2]: x for key, x in state.items() if key.startswith(f"{name}_")
    }
    return by_species or state.get(name)


def _axis(name: str, values: Any) -> list[float]:
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        values = [values]
    check = finite if name == "pressure" else positive
    axis = [check(name, value) for value in itertools.islice(values, MAX_CHAINS + 1)]
    if not axis:
        raise ValueError(f"{name} is empty: give at least one value")
    return axis


def child_seed(seed: int, *key: int) -> int:
    """Of 53 bits, which every reader of JSON holds exactly."""
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1, np.uint64)[0]) >> 11


def checked_progress(progress: Progress | None) -> Progress:
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of (done, total), not {progress!r}")
    return progress or (lambda done, total: None)


def advance(stop: threading.Event, simulation: Simulation, sweeps: int, every: int) -> None:
    """Tunes if `every` is 0, and else samples. Returns early once `stop` is set."""
    stretch = 1 + _MOVES_BETWEEN_STOPS // max(len(simulation.atoms), _FEWEST_COUNTED)
    if potential_of(simulation.atoms) is None:  # one call of a calculator may take long
        stretch = 1
    for done in range(0, sweeps, stretch):
        if stop.is_set():
            return
        if every:
            list(simulation.irun(min(stretch, sweeps - done), every, interval=stretch))
        else:
            simulation.equilibrate(min(stretch, sweeps - done))
