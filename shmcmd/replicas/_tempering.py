"""Parallel tempering: chains at a ladder of temperatures, which exchange configurations."""

import contextlib
import copy
import dataclasses
import pickle
import threading
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import numpy as np
from ase import Atoms

from .._common.checks import count, finite, seed_or_random
from .._common.statistics import ShortRunWarning
from .._run.result import Result
from .._run.sampler import Sampler
from ..moves import Move
from ..observables import Observable
from ._executors import checked_executor, describe, pack, run_tasks
from ._plan import (
    Plan,
    Progress,
    State,
    advance,
    checked_progress,
    child_seed,
    quiet_result,
    state_points,
)
from ._results import Point, Tempering, state_label, warn_about

# Between swaps. With fewer, threads spend their time waiting for the interpreter.
_MOVES_WORTH_A_THREAD = 2_000
_ENOUGH_ROUND_TRIPS = 10


def tempering(
    atoms: Atoms,
    *,
    sweeps: int,
    equilibrate: int,
    kT: Iterable[float] | None = None,
    temperature_K: Iterable[float] | None = None,
    pressure: float | None = None,
    swap_every: int = 10,
    moves: Move | Sequence[Move] | None = None,
    observables: Observable | Sequence[Observable] = (),
    sample_every: int = 1,
    seed: int | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Tempering:
    """Runs a chain at each temperature, from copies of `atoms`.

    Every `swap_every` sweeps, neighbours in temperature try to exchange their configurations: the
    even pairs and the odd pairs in turn. Without `executor`, up to `workers` local threads are
    used. progress(done, total) counts sweeps, equilibration included.
    """
    plan = Plan(atoms, moves, observables, equilibrate, sweeps, sample_every)
    pressure = None if pressure is None else finite("pressure", pressure)
    states = state_points(kT, temperature_K, pressure, None)
    steps = np.diff([next(iter(state.values())) for state in states])
    if len(states) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        raise ValueError("tempering needs two or more different temperatures, rising or falling")
    swap_every = count("swap_every", swap_every)
    if 2 * swap_every > plan.sweeps:
        raise ValueError(f"swap_every={swap_every} is over half of sweeps={sweeps}: lower it")
    seed, progress = seed_or_random(seed), checked_progress(progress)
    executor, workers = checked_executor(executor, workers)
    rungs = [
        _Rung(state, plan.sampler(state, child_seed(seed, k, 0))) for k, state in enumerate(states)
    ]
    for rung in rungs:  # threads must not share a calculator, which keeps its last results
        rung.sampler.atoms.calc = copy.copy(plan.atoms.calc)
    ladder = _Ladder(rungs, np.random.default_rng(child_seed(seed, 0)))

    with contextlib.ExitStack() as stack:
        stop, threads = threading.Event(), None
        if workers > 1 and len(atoms) * swap_every >= _MOVES_WORTH_A_THREAD:
            threads = stack.enter_context(ThreadPoolExecutor(min(workers, len(rungs))))
        stack.callback(stop.set)
        done, total = 0, plan.equilibrate + plan.sweeps
        progress(done, total)
        for length, every in ((plan.equilibrate, 0), (plan.sweeps, plan.sample_every)):
            ladder.start_counting()
            for start in range(0, length, swap_every):
                stretch = min(swap_every, length - start)
                if executor is None:
                    _advance_here(rungs, stretch, every, threads, stop)
                else:
                    _advance_on(executor, rungs, stretch, every)
                ladder.exchange()
                done += stretch
                progress(done, total)

    points = []
    for rung in rungs:
        result = rung.result()
        points.append(Point(rung.state, result, (result,), (rung.sampler.atoms,)))
        raised = [*rung.warnings, *((type(doubt), str(doubt)) for doubt in result._doubts())]
        warn_about(rung.state, raised, stacklevel=2)
    if ladder.round_trips < _ENOUGH_ROUND_TRIPS:
        warnings.warn(
            f"only {ladder.round_trips} round trips of the temperatures, too few to trust the "
            "errors: run more sweeps, or add temperatures where swaps are rare",
            ShortRunWarning,
            stacklevel=2,
        )
    acceptance = tuple((ladder.accepted / ladder.attempted).tolist())
    return Tempering(tuple(points), seed, acceptance, ladder.round_trips)


@dataclasses.dataclass
class _Rung:
    """A sampler keeps its temperature, and so its tuning and its record; configurations move."""

    state: State
    sampler: Sampler
    enthalpy: float = 0.0
    columns: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Samples taken out of the sampler, so that they do not travel with it again and again."""
    warnings: dict[tuple[type[Warning], str], None] = dataclasses.field(default_factory=dict)

    def set_samples_aside(self) -> None:
        record = self.sampler._record
        for name, column in record.columns.items():
            self.columns.setdefault(name, column[:0]).extend(column)
        record.columns = {}

    def result(self) -> Result:
        self.set_samples_aside()
        self.sampler._record.columns = self.columns
        return quiet_result(self.sampler)

    def failure(self, error: str) -> RuntimeError:
        return RuntimeError(f"tempering stopped at {state_label(self.state)}: {error}")


class _Ladder:
    def __init__(self, rungs: list[_Rung], random: np.random.Generator) -> None:
        self.rungs, self.random = rungs, random
        self.rounds = 0

    def start_counting(self) -> None:
        self.attempted, self.accepted = np.zeros((2, len(self.rungs) - 1))
        # Of the configuration on each rung: 0 until it has been on the first rung, then 1 until
        # it has been on the last, then 2.
        self.legs = [1] + [0] * (len(self.rungs) - 1)
        self.round_trips = 0

    def exchange(self) -> None:
        legs = self.legs
        for k in range(self.rounds % 2, len(self.rungs) - 1, 2):
            a, b = self.rungs[k : k + 2]
            self.attempted[k] += 1
            if _swap_cost(a, b) < self.random.exponential():
                _swap_configurations(a.sampler, b.sampler)
                self.accepted[k] += 1
                legs[k], legs[k + 1] = legs[k + 1], legs[k]
        self.rounds += 1
        self.round_trips += legs[0] == 2
        legs[0], legs[-1] = 1, 2 if legs[-1] else 0


def _swap_cost(a: _Rung, b: _Rung) -> float:
    """Minus the logarithm of the Metropolis ratio."""
    return (1 / a.sampler.kT - 1 / b.sampler.kT) * (b.enthalpy - a.enthalpy)


def _swap_configurations(a: Sampler, b: Sampler) -> None:
    """An edit of `atoms` would not do: a new cell would start a new record."""
    held = [(x._particles.positions.copy(), x._particles.atoms.cell.array.copy()) for x in (b, a)]
    for sampler, (positions, cell) in zip((a, b), held, strict=True):
        particles, system = sampler._particles, sampler._particles.system
        particles.positions[:] = positions
        system.known_radius, system.edited_at = 0, system.sweeps
        if not np.array_equal(cell, particles.atoms.cell.array):
            particles.set_cell(cell)
            sampler._chain.refresh()
        sampler._publish()


def _enthalpy(sampler: Sampler) -> float:
    """The exact U + PV."""
    work = sampler._pressure * sampler._particles.volume if sampler._pressure else 0.0
    return sampler._energy() + work


def _advance_here(
    rungs: list[_Rung], sweeps: int, every: int, threads: Executor | None, stop: threading.Event
) -> None:
    def advance_rung(rung: _Rung) -> None:
        try:
            advance(stop, rung.sampler, sweeps, every)
            rung.enthalpy = _enthalpy(rung.sampler)
        except Exception as error:
            raise rung.failure(describe(error)) from error

    list((map if threads is None else threads.map)(advance_rung, rungs))


def _advance_on(executor: Executor, rungs: list[_Rung], sweeps: int, every: int) -> None:
    tasks = [(pack(rung.sampler), sweeps, every) for rung in rungs]
    with contextlib.closing(run_tasks(_advance_packed, tasks, executor)) as finished:
        for index, outcome in finished:
            rung = rungs[index]
            if outcome.error is not None:
                raise rung.failure(outcome.error)
            rung.sampler, rung.enthalpy = outcome.value
            rung.warnings |= dict.fromkeys(outcome.warnings)
            rung.set_samples_aside()


def _advance_packed(
    stop: threading.Event, packed: bytes, sweeps: int, every: int
) -> tuple[Sampler, float]:
    sampler = pickle.loads(packed)
    advance(stop, sampler, sweeps, every)
    return sampler, _enthalpy(sampler)
