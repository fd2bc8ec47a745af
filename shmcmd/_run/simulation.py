"""The run loop: tune, move, measure, notify.

`Sampler` is its public face. Replicas and the command line, which need more, use it directly.
"""

import contextlib
import dataclasses
import functools
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self, TypeVar

import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from ase.data import chemical_symbols

from .._common.checks import count, positive, seed_or_random, stream_key
from .._core.moves.sweep import OPENMP
from .._system.binding import Binding, put_fixed_first
from .._system.ensemble import Ensemble, checked_ensemble
from .._system.system import System
from .._system.truncation_doubts import truncation_doubts
from ..moves import ExactRBSHMC, Move
from ..observables import Observable
from ..potentials import Potential, _as_potential, _restore
from . import checkpoint, foreign
from .chain import Chain
from .measurement import BaseMeasurement, Measurement, check_names
from .record import Record
from .result import Result

T = TypeVar("T")
Moves = Move | Sequence[Move] | None
Observables = Observable | Sequence[Observable]


class Simulation:
    chain: Chain | foreign.CalculatorChain
    measurement: BaseMeasurement
    binding: Binding

    def __init__(
        self,
        atoms: Atoms,
        *,
        moves: Moves = None,
        observables: Observables = (),
        seed: int | None = None,
        threads: int = 1,
        surrogate: Any = None,
        _spacing: float | None = None,
        **imposed: Any,
    ) -> None:
        """`imposed` are the arguments of `checked_ensemble`. `_spacing` is a checkpoint's."""
        if not isinstance(atoms, Atoms):
            raise TypeError(f"atoms must be an ase.Atoms, not {type(atoms).__name__}")
        self.ensemble: Ensemble = checked_ensemble(atoms, **imposed)
        self.moves = _several("moves", ExactRBSHMC() if moves is None else moves, Move)
        if not self.moves:
            raise ValueError("moves is empty: give at least one, or leave it out")
        self.observables = _several("observables", observables, Observable)
        self.seed = seed_or_random(seed)
        self.threads = count("threads", threads, maximum=1024)
        if self.threads > 1 and not OPENMP:
            warnings.warn("shmcmd was built without OpenMP, so it uses one thread", stacklevel=3)
        self.given_surrogate = foreign.checked_surrogate(surrogate)
        self.atoms = atoms
        self.nsteps = 0
        self.record = Record()
        self._observers: list[tuple[Callable[[], object], int]] = []
        self._bind(None, _spacing)

    @property
    def kT(self) -> float:
        return self.ensemble.kT

    @kT.setter
    def kT(self, value: float) -> None:
        self.ensemble = dataclasses.replace(self.ensemble, kT=positive("kT", value))

    @property
    def varying_species(self) -> tuple[str, ...] | None:
        """All that `atoms` may hold, if their number changes."""
        symbols = (chemical_symbols[z] for z in self.system.model.atomic_numbers)
        return tuple(dict.fromkeys(symbols)) if self.ensemble.activities else None

    @property
    def surrogate(self) -> Potential | None:
        """The one that proposes under an ASE calculator."""
        proposer = None if isinstance(self.chain, Chain) else self.chain.proposer
        return proposer.surrogate.potential if proposer else None

    def result(self, record: Record | None = None) -> Result:
        """Of the whole record by default. It is the caller's to warn about it."""
        return self.measurement.result(record or self.record, self.seed, self.record.sweeps)

    def attach(self, function: Any, interval: int = 1, *args: Any, **kwargs: Any) -> None:
        observer = function if callable(function) else getattr(function, "write", None)
        if not callable(observer):
            raise TypeError(f"an observer must be callable or have a write method: {function!r}")
        interval = count("interval", interval)
        owner = getattr(observer, "__self__", observer)
        if self.varying_species and hasattr(owner, "_expect_varying_atoms"):
            owner._expect_varying_atoms(self.varying_species)
        if type(owner).__module__ == "ase.io.trajectory":  # stores only results that are there
            self._observers.append((self.atoms.get_potential_energy, interval))
        self._observers.append((functools.partial(observer, *args, **kwargs), interval))

    def equilibrate(self, sweeps: int) -> None:
        sweeps = count("sweeps", sweeps, minimum=0)
        self.pick_up_edits()
        if sweeps:
            self.record = Record()
            try:
                self.chain.tune(sweeps)
            finally:
                self.system.rows(self.system.travel)[:] = 0
                self.binding.publish()

    def run(self, sweeps: int, sample_every: int | None = 1) -> Result:
        steps = self.irun(sweeps, sample_every, interval=2**62)
        record, start = self.record, self.record.mark()
        for _ in steps:
            pass
        return self.result(record.since(start) if self.record is record else None)

    def irun(
        self, sweeps: int, sample_every: int | None = 1, *, interval: int = 1
    ) -> Iterator[int]:
        sweeps = count("sweeps", sweeps, minimum=0)
        every = 0 if sample_every is None else count("sample_every", sample_every)
        interval = count("interval", interval)
        self.pick_up_edits()
        return self._steps(sweeps, every, interval)

    def _steps(self, sweeps: int, every: int, interval: int) -> Iterator[int]:
        if self.nsteps == 0 and sweeps:
            self._notify()
        done = 0
        while done < sweeps:
            self.pick_up_edits()
            stops = [period - self.nsteps % period for _, period in self._observers]
            length = min(sweeps - done, interval - done % interval, *stops)
            self._produce(length, every)
            done += length
            self._notify()
            if done % interval == 0 or done == sweeps:
                yield done

    def _produce(self, sweeps: int, every: int) -> None:
        record, system = self.record, self.system
        sweeps_before, started = system.sweeps, time.perf_counter()
        first = every - record.sweeps % every if every else 0
        try:
            self.chain.run(sweeps, first, every, lambda: self.measurement.sample(record))
        finally:
            record.seconds += time.perf_counter() - started
            record.sweeps += system.sweeps - sweeps_before
            self.nsteps += system.sweeps - sweeps_before
            self.binding.publish()
            record.add_counts(self.chain.take_counts())
            if not isinstance(self.chain, Chain):
                calls, non_finite = self.chain.take_calls()
                record.calls += calls
                record.non_finite += non_finite

    def _notify(self) -> None:
        for observer, interval in self._observers:
            if self.nsteps % interval == 0:
                with self._known_results():
                    observer()

    def _known_results(self) -> contextlib.AbstractContextManager:
        """Spares an ASE calculator an observer's questions, unless an earlier one has edited."""
        if isinstance(self.chain, Chain) or not self.chain.serves(self.atoms):
            return contextlib.nullcontext()
        return foreign.remembering(self.atoms, self.chain.current().results())

    def pick_up_edits(self) -> None:
        if isinstance(self.chain, Chain):
            same = _as_potential(self.atoms.calc) is self.system.potential
        else:
            same = self.chain.serves(self.atoms)
        if not (same and self.system.kT == self.kT and self.binding.holds()):
            self._bind(previous=self.chain)
            self.record = Record()
        else:
            self.binding.follow_positions()

    def _bind(
        self, previous: Chain | foreign.CalculatorChain | None, spacing: float | None = None
    ) -> None:
        """Nothing of the simulation changes until all checks have passed."""
        potential = potential_of(self.atoms)
        if potential is None:
            return self._bind_calculator(previous, spacing)
        if self.given_surrogate is not None:
            raise ValueError(
                "surrogate is for ASE calculators that are none of shmcmd's potentials: atoms.calc "
                "is one, and is sampled directly, so leave surrogate out"
            )
        atoms, exchanged = self.atoms, self.ensemble.activities
        if exchanged:
            put_fixed_first(atoms := atoms.copy())
        system = System(atoms, potential, self.kT, self.threads, exchanged)
        observables = self._prepare(system, previous)
        chain = Chain(system, self.moves, self.ensemble)
        if isinstance(previous, Chain):
            chain.inherit(previous)
        measurement = Measurement(chain, observables, lambda: self.binding.publish())
        check_names(observables, measurement.names)
        for doubt in truncation_doubts(system.model, self.kT):
            warnings.warn(doubt, stacklevel=4)
        if exchanged:
            put_fixed_first(self.atoms)
        self.system, self.chain, self.measurement = system, chain, measurement
        self.binding = Binding(self.atoms, system, bool(exchanged))

    def _bind_calculator(
        self, previous: Chain | foreign.CalculatorChain | None, spacing: float | None
    ) -> None:
        atoms = self.atoms
        if isinstance(previous, foreign.CalculatorChain) and previous.evaluator.serves(atoms):
            spacing = float(previous.system.model.sigma.min())  # the data of the fit go with it
        foreign.check_closed(self.ensemble)
        system = System(atoms, foreign.Outline(atoms, self.kT, spacing), self.kT)
        observables = self._prepare(system, previous)
        chain = foreign.CalculatorChain(
            atoms, system, self.moves, self.ensemble, self.given_surrogate
        )
        measurement = foreign.CalculatorMeasurement(
            chain, observables, lambda: self.binding.publish()
        )
        check_names(observables, measurement.names)
        if isinstance(previous, foreign.CalculatorChain):
            chain.inherit(previous, atoms)
        self.system, self.chain, self.measurement = system, chain, measurement
        self.binding = foreign.CalculatorBinding(atoms, system, is_open=False)

    def _prepare(
        self, system: System, previous: Chain | foreign.CalculatorChain | None
    ) -> tuple[Observable, ...]:
        """Gives a new system its random numbers, and returns the observables as they suit it."""
        system.key = stream_key(self.seed)
        if previous is not None:
            system.set_counters(previous.system.sweeps, previous.system.sweeps)
        observables = tuple(observable._prepare(system) for observable in self.observables)
        if reach := max((observable._reach for observable in observables), default=0):
            system.widen_searches(reach)
        return observables

    def trade_configurations(self, other: "Simulation") -> None:
        """For parallel tempering. An edit of `atoms` would not do: it may start a new record."""
        held = [(x.system.snapshot(), x.system.types.copy()) for x in (other, self)]
        for simulation, (snapshot, types) in zip((self, other), held, strict=True):
            system, is_open = simulation.system, simulation.ensemble.activities
            resized = not np.array_equal(snapshot.cell, system.box.cell.array)
            system.start_from(
                snapshot.positions, snapshot.cell if resized else None, types if is_open else None
            )
            if resized:
                simulation.chain.refresh()
            simulation.binding.publish()
        if not isinstance(self.chain, Chain) and not isinstance(other.chain, Chain):
            self.chain.known, other.chain.known = other.chain.known, self.chain.known

    def final_atoms(self) -> Atoms:
        """To hand over. An ASE calculator may be shared, or not travel, so its results stand in."""
        if isinstance(self.chain, Chain):
            return self.atoms
        atoms = self.atoms.copy()
        atoms.calc = SinglePointCalculator(atoms, **self.chain.current().results())
        return atoms

    def extensive(self) -> tuple[float, float, dict[str, int]]:
        """The exact energy, the volume and the number of each species, of `atoms`."""
        self.pick_up_edits()
        names = (component.name for component in self.system.model.components)
        counts = dict(zip(names, self.system.populations.tolist(), strict=True))
        return self.chain.energy(), self.system.volume, counts

    def state(self) -> dict[str, Any]:
        """Nested dicts and lists of JSON values and arrays, under the checkpoint's keys."""
        self.pick_up_edits()
        chain, given = self.chain.state(), self.given_surrogate
        if isinstance(self.chain, Chain):
            potential, chains = self.system.potential, {"chain": chain}
        else:
            potential, chains = (
                None,
                {"calculator": chain | {"surrogate": given and given._state()}},
            )
        return checkpoint.stored(
            {
                "atoms": checkpoint.describe_atoms(self.atoms, potential)
                | {"field_energy": self._field_energy()},
                **dataclasses.asdict(self.ensemble),
                "seed": self.seed,
                "threads": self.threads,
                "nsteps": self.nsteps,
                "moves": checkpoint.describe_settings(self.moves),
                "observables": checkpoint.describe_settings(self.measurement.observables),
                "system": self.system.state(),
                **chains,
                "record": self.record.state(),
            }
        )

    @classmethod
    def from_state(
        cls,
        stored: dict[str, Any],
        moves: Moves = None,
        observables: Observables | None = None,
        threads: int | None = None,
        calculator: Any = None,
        trusted: bool = False,
    ) -> Self:
        """The other arguments supply the user's functions, which a state does not hold.

        An ASE calculator is asked for the saved energy, unless it is `trusted` to be the same.
        """
        state = checkpoint.internal(stored)
        saved = state.get("calculator", {})
        if saved and (calculator is None or _as_potential(calculator) is not None):
            raise ValueError(
                f"the run used the ASE calculator {saved['name']}, which a checkpoint cannot hold: "
                "pass the same one again as calculator="
            )
        given_moves = None if moves is None else _several("moves", moves, Move)
        given = None if observables is None else _several("observables", observables, Observable)
        simulation = cls(
            checkpoint.restore_atoms(state["atoms"], calculator),
            moves=checkpoint.restore_settings("moves", state["moves"], given_moves),
            observables=checkpoint.restore_settings("observables", state["observables"], given),
            seed=state["seed"],
            threads=state["threads"] if threads is None else threads,
            surrogate=_restore(saved["surrogate"]) if saved and saved["surrogate"] else None,
            _spacing=saved.get("spacing"),
            **{field.name: state[field.name] for field in dataclasses.fields(Ensemble)},
        )
        simulation.nsteps = count("nsteps", state["nsteps"], minimum=0)
        simulation.system.load_state(state["system"])
        simulation.chain.load_state(saved or state["chain"])
        simulation.record.load_state(state["record"])
        simulation._check_same_energy(state["atoms"].get("field_energy"))
        if not (isinstance(simulation.chain, Chain) or trusted):
            simulation.chain.check_same_energy()
        return simulation

    def _field_energy(self) -> float | None:
        return (
            None if self.system.model.field is None else float(self.system.field_energies().sum())
        )

    def _check_same_energy(self, saved: float | None) -> None:
        """A function of the user's can be told from another only by what it gives."""
        found = self._field_energy()
        if saved is not None and not np.isclose(
            found or 0.0, saved, rtol=1e-9, atol=1e-9 * self.kT
        ):
            raise ValueError(
                f"the ExternalField gives an energy of {found:.10g} where {saved:.10g} was saved: "
                "pass the same one as calculator="
            )

    def __reduce__(self) -> tuple:
        state = self.state()
        has_function = self.system.model.field is not None or not isinstance(self.chain, Chain)
        calculator = foreign.calculator_of(self.atoms) if has_function else None
        return self.from_state, (state, self.moves, self.observables, None, calculator, True)


def potential_of(atoms: Atoms) -> Potential | None:
    """None for an ASE calculator that the kernels cannot stand in for."""
    if not isinstance(atoms, Atoms):
        raise TypeError(f"atoms must be an ase.Atoms, not {type(atoms).__name__}")
    if (potential := _as_potential(atoms.calc)) is None:
        foreign.check_calculator(atoms.calc)
    return potential


def _several(name: str, given: Any, kind: type[T]) -> tuple[T, ...]:
    items = tuple(given) if isinstance(given, list | tuple | np.ndarray) else (given,)
    for item in items:
        if not isinstance(item, kind) or type(item) is kind:
            example = "ExactRBSHMC()" if kind is Move else "RDF() or Function(name, function)"
            raise TypeError(f"{name} takes objects of shmcmd.{name}, such as {example}: {item!r}")
    return items
