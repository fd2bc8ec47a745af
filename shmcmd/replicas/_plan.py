"""The state points to visit, and how the sampler for each is made and run."""

import dataclasses
import itertools
import math
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from ase import Atoms, units

from .._common.checks import count, finite, positive
from .._run.result import Result
from .._run.sampler import Sampler
from .._system.particles import _potential_of
from ..moves import Move
from ..observables import Observable

Values = float | Iterable[float] | None
Progress = Callable[[int, int], object]
State = dict[str, float]
MAX_CHAINS = 100_000
_MOVES_BETWEEN_STOPS = 50_000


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

    def sampler(self, state: State, seed: int) -> Sampler:
        atoms = _copy(self.atoms)
        if "density" in state:
            if not atoms.pbc.all() or atoms.cell.rank < 3:
                raise ValueError("density needs a cell that is periodic along all three axes")
            scale = math.cbrt(len(atoms) / state["density"] / atoms.get_volume())
            atoms.cell.array[:] *= scale
            atoms.positions *= scale
        return Sampler(
            atoms,
            kT=state["kT"] if "kT" in state else units.kB * state["temperature_K"],
            pressure=state.get("pressure"),
            moves=self.moves,
            observables=self.observables,
            seed=seed,
        )


def _copy(atoms: Atoms) -> Atoms:
    potential = _potential_of(atoms)
    copy = atoms.copy()
    copy.calc = potential
    return copy


def state_points(
    kT: Values, temperature_K: Values, pressure: Values, density: Values
) -> list[State]:
    """Every combination, with the last argument changing fastest."""
    if (kT is None) == (temperature_K is None):
        raise TypeError("give exactly one of kT and temperature_K")
    given = {"kT": kT, "temperature_K": temperature_K, "pressure": pressure, "density": density}
    axes = {name: _axis(name, values) for name, values in given.items() if values is not None}
    count("the number of state points", math.prod(map(len, axes.values())), maximum=MAX_CHAINS)
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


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


def advance(stop: threading.Event, sampler: Sampler, sweeps: int, every: int) -> None:
    """Tunes if `every` is 0, and else samples. Returns early once `stop` is set."""
    stretch = 1 + _MOVES_BETWEEN_STOPS // len(sampler.atoms)
    for done in range(0, sweeps, stretch):
        if stop.is_set():
            return
        if every:
            list(sampler.irun(min(stretch, sweeps - done), every, interval=stretch))
        else:
            sampler.equilibrate(min(stretch, sweeps - done))


def quiet_result(sampler: Sampler) -> Result:
    """The caller warns about it, in the user's process and with the name of the point."""
    return sampler._measurement.result(sampler._record, sampler.seed)
