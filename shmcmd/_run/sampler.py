"""The run loop: tune, move, measure, notify."""

import functools
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self, TypeVar

import numpy as np
from ase import Atoms, units

from .._common.checks import count, finite, positive, seed_or_random, stream_key
from .._common.export import PathLike
from .._core.moves.sweep import OPENMP
from .._system.particles import Particles
from ..moves import ExactRBSHMC, Move
from ..observables import Observable
from . import checkpoint as _checkpoint
from .chain import Chain
from .measurement import Measurement, check_names
from .record import Record
from .result import Result

T = TypeVar("T")


class Sampler:
    """Samples the Boltzmann distribution of `atoms` under `atoms.calc`, and moves them in place.

    Give exactly one of `kT` and `temperature_K`. `pressure` adds volume moves. A sweep runs each
    of `moves` in turn; then come the measurements that are due, and last the observers.
    """

    def __init__(
        self,
        atoms: Atoms,
        *,
        kT: float | None = None,
        temperature_K: float | None = None,
        moves: Move | Sequence[Move] | None = None,
        pressure: float | None = None,
        observables: Observable | Sequence[Observable] = (),
        seed: int | None = None,
        threads: int = 1,
    ) -> None:
        if (kT is None) == (temperature_K is None):
            raise TypeError("give exactly one of kT and temperature_K")
        if kT is None:
            kT = units.kB * positive("temperature_K", temperature_K)
        self._kT = positive("kT", kT)
        self._pressure = None if pressure is None else finite("pressure", pressure)
        self._moves = _several("moves", ExactRBSHMC() if moves is None else moves, Move)
        if not self._moves:
            raise ValueError("moves is empty: give at least one, or leave it out")
        self._observables = _several("observables", observables, Observable)
        check_names(self._observables)
        self._seed = seed_or_random(seed)
        self._threads = count("threads", threads, maximum=1024)
        if self._threads > 1 and not OPENMP:
            warnings.warn("shmcmd was built without OpenMP, so it uses one thread", stacklevel=2)
        self._atoms = atoms
        self._observers: list[tuple[Callable[[], object], int]] = []
        self._nsteps = 0
        self._record = Record()
        self._bind(previous=None)

    @property
    def atoms(self) -> Atoms:
        return self._atoms

    @property
    def seed(self) -> int:
        """The one given, or the one drawn in its place."""
        return self._seed

    @property
    def nsteps(self) -> int:
        """Sweeps of production so far."""
        return self._nsteps

    @property
    def kT(self) -> float:
        """May be set between runs."""
        return self._kT

    @kT.setter
    def kT(self, value: float) -> None:
        self._kT = positive("kT", value)

    @property
    def result(self) -> Result:
        """All production since the last equilibration, or change of the system's parameters."""
        result = self._measurement.result(self._record, self._seed)
        result._warn(stacklevel=2)
        return result

    def attach(
        self, function: Callable[..., object], interval: int = 1, *args: Any, **kwargs: Any
    ) -> None:
        """Calls function(*args, **kwargs) as production starts, and every `interval` sweeps."""
        observer = function if callable(function) else getattr(function, "write", None)
        if not callable(observer):
            raise TypeError(f"an observer must be callable or have a write method: {function!r}")
        interval = count("interval", interval)
        self._observers.append((functools.partial(observer, *args, **kwargs), interval))

    def equilibrate(self, sweeps: int) -> None:
        """Runs sweeps that tune the moves. Nothing is measured, and no observer is called."""
        sweeps = count("sweeps", sweeps, minimum=0)
        self._pick_up_edits()
        if sweeps:
            self._record = Record()
            try:
                self._chain.tune(sweeps)
            finally:
                self._publish()

    def run(self, sweeps: int, sample_every: int | None = 1) -> Result:
        """Runs sweeps with the moves frozen, and returns what they alone measured."""
        steps = self.irun(sweeps, sample_every, interval=2**62)
        record, start = self._record, self._record.mark()
        for _ in steps:
            pass
        part = self._record.since(start) if self._record is record else self._record
        result = self._measurement.result(part, self._seed)
        if result:
            result._warn(stacklevel=2)
        return result

    def irun(
        self, sweeps: int, sample_every: int | None = 1, *, interval: int = 1
    ) -> Iterator[int]:
        """As `run`, but yields the number of sweeps done after every `interval` and after the last.

        What they measure goes into `result`.
        """
        sweeps = count("sweeps", sweeps, minimum=0)
        every = 0 if sample_every is None else count("sample_every", sample_every)
        interval = count("interval", interval)
        self._pick_up_edits()
        return self._steps(sweeps, every, interval)

    def _steps(self, sweeps: int, every: int, interval: int) -> Iterator[int]:
        if self._nsteps == 0 and sweeps:
            self._notify()
        done = 0
        while done < sweeps:
            self._pick_up_edits()
            stops = [period - self._nsteps % period for _, period in self._observers]
            length = min(sweeps - done, interval - done % interval, *stops)
            self._produce(length, every)
            done += length
            self._notify()
            if done % interval == 0 or done == sweeps:
                yield done

    def _produce(self, sweeps: int, every: int) -> None:
        record, system = self._record, self._particles.system
        sweeps_before, started = system.sweeps, time.perf_counter()
        first = every - record.sweeps % every if every else 0
        try:
            self._chain.run(sweeps, first, every, lambda: self._measurement.sample(record))
        finally:
            record.seconds += time.perf_counter() - started
            record.sweeps += system.sweeps - sweeps_before
            self._nsteps += system.sweeps - sweeps_before
            self._publish()
            record.add_counts(self._chain.take_counts())

    def _notify(self) -> None:
        for observer, interval in self._observers:
            if self._nsteps % interval == 0:
                observer()

    def _publish(self) -> Atoms:
        self._particles.copy_to(self._atoms)
        return self._atoms

    def _pick_up_edits(self) -> None:
        if self._particles.system.kT != self._kT or not self._particles.describes(self._atoms):
            self._bind(previous=self._chain)
            self._record = Record()
        else:
            self._particles.follow_positions(self._atoms)

    def _bind(self, previous: Chain | None) -> None:
        """Nothing of the sampler changes until all checks have passed."""
        particles = Particles(self._atoms, self._kT, self._threads)
        particles.system.key = stream_key(self._seed)
        observables = tuple(observable._prepare(particles) for observable in self._observables)
        chain = Chain(particles, self._moves, self._pressure)
        if previous is not None:
            particles.system.sweeps = particles.system.edited_at = previous.particles.system.sweeps
            chain.inherit(previous)
        self._particles, self._chain = particles, chain
        self._measurement = Measurement(chain, observables, self._pressure, self._publish)

    def _energy(self) -> float:
        """The potential energy of `atoms`, exactly."""
        self._pick_up_edits()
        return self._particles.energy()

    def save(self, path: PathLike) -> None:
        """Writes a checkpoint, in place of an older one. Observers are not part of it."""
        _checkpoint.write(path, self._state())

    @classmethod
    def load(
        cls,
        path: PathLike,
        *,
        moves: Move | Sequence[Move] | None = None,
        observables: Observable | Sequence[Observable] | None = None,
        threads: int | None = None,
    ) -> Self:
        """A sampler that goes on exactly as the saved one would.

        A checkpoint holds no code: if moves or observables had functions of yours, pass them again.
        """
        state = _checkpoint.read(path)
        with _checkpoint.blaming(path):
            return cls._from_state(state, moves, observables, threads)

    def _state(self) -> dict[str, Any]:
        """Nested dicts and lists of JSON values and arrays."""
        self._pick_up_edits()
        return {
            "atoms": _checkpoint.describe_atoms(self._atoms),
            "kT": self._kT,
            "pressure": self._pressure,
            "seed": self._seed,
            "threads": self._threads,
            "nsteps": self._nsteps,
            "moves": _checkpoint.describe_settings(self._moves),
            "observables": _checkpoint.describe_settings(self._measurement.observables),
            "particles": self._particles.state(),
            "chain": self._chain.state(),
            "record": self._record.state(),
        }

    @classmethod
    def _from_state(
        cls,
        state: dict[str, Any],
        moves: Move | Sequence[Move] | None = None,
        observables: Observable | Sequence[Observable] | None = None,
        threads: int | None = None,
    ) -> Self:
        given_moves = None if moves is None else _several("moves", moves, Move)
        given = None if observables is None else _several("observables", observables, Observable)
        sampler = cls(
            _checkpoint.restore_atoms(state["atoms"]),
            kT=state["kT"],
            moves=_checkpoint.restore_settings("moves", state["moves"], given_moves),
            pressure=state["pressure"],
            observables=_checkpoint.restore_settings("observables", state["observables"], given),
            seed=state["seed"],
            threads=state["threads"] if threads is None else threads,
        )
        sampler._nsteps = count("nsteps", state["nsteps"], minimum=0)
        sampler._particles.restore(state["particles"])
        sampler._chain.restore(state["chain"])
        sampler._record.restore(state["record"])
        return sampler

    def __reduce__(self) -> tuple:
        return self._from_state, (self._state(), self._moves, self._observables)


def _several(name: str, given: Any, kind: type[T]) -> tuple[T, ...]:
    items = tuple(given) if isinstance(given, list | tuple | np.ndarray) else (given,)
    for item in items:
        if not isinstance(item, kind) or type(item) is kind:
            example = "ExactRBSHMC()" if kind is Move else "RDF() or Function(name, function)"
            raise TypeError(f"{name} takes objects of shmcmd.{name}, such as {example}: {item!r}")
    return items
