"""Chains that do not talk to each other: at one state point, or at many."""

import contextlib
import pickle
import threading
from collections.abc import Sequence
from typing import Any

from ase import Atoms

from .._common.checks import count, finite, seed_or_random
from .._run.result import Result
from ..moves import Move
from ..observables import Observable
from ._executors import Outcome, checked_executor, pack, run_tasks
from ._plan import (
    MAX_CHAINS,
    Plan,
    Progress,
    State,
    Values,
    advance,
    checked_progress,
    child_seed,
    quiet_result,
    state_points,
)
from ._pooling import doubts, pool
from ._results import FailedChainWarning, Point, Scan, warn_about


def scan(
    atoms: Atoms,
    *,
    sweeps: int,
    equilibrate: int,
    kT: Values = None,
    temperature_K: Values = None,
    pressure: Values = None,
    density: Values = None,
    replicas: int = 1,
    moves: Move | Sequence[Move] | None = None,
    observables: Observable | Sequence[Observable] = (),
    sample_every: int = 1,
    seed: int | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Scan:
    """Runs `replicas` chains at every combination of the temperatures, pressures and densities.

    Each is a number or a list. A chain starts from a copy of `atoms`, scaled to its density.
    `executor` is a concurrent.futures.Executor or a Dask Client; without one, `workers` local
    processes are used. progress(done, total) counts chains. A chain that fails gives a warning
    and is listed in its point's `errors`. After Ctrl-C, the KeyboardInterrupt's `scan` attribute
    holds what was finished.
    """
    plan = Plan(atoms, moves, observables, equilibrate, sweeps, sample_every)
    states = state_points(kT, temperature_K, pressure, density)
    replicas = count("replicas", replicas, maximum=MAX_CHAINS // len(states))
    return _study(plan, states, replicas, seed, executor, workers, progress)


def chains(
    atoms: Atoms,
    replicas: int,
    *,
    sweeps: int,
    equilibrate: int,
    kT: float | None = None,
    temperature_K: float | None = None,
    pressure: float | None = None,
    moves: Move | Sequence[Move] | None = None,
    observables: Observable | Sequence[Observable] = (),
    sample_every: int = 1,
    seed: int | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Point:
    """A `scan` of one state point, whose `result` pools the chains. Raises if all of them fail."""
    plan = Plan(atoms, moves, observables, equilibrate, sweeps, sample_every)
    for name, value in {"kT": kT, "temperature_K": temperature_K, "pressure": pressure}.items():
        if value is not None:
            finite(name, value)
    states = state_points(kT, temperature_K, pressure, None)
    replicas = count("replicas", replicas, maximum=MAX_CHAINS)
    point = _study(plan, states, replicas, seed, executor, workers, progress)[0]
    if point.result is None:
        raise RuntimeError(f"every chain failed: {point.errors[0]}")
    return point


def _study(
    plan: Plan,
    states: list[State],
    replicas: int,
    seed: int | None,
    executor: Any,
    workers: int | None,
    progress: Progress | None,
) -> Scan:
    seed, progress = seed_or_random(seed), checked_progress(progress)
    executor, workers = checked_executor(executor, workers)
    _check_some_point_can_start(plan, states)
    packed = pack(plan)
    tasks = [
        (packed, state, child_seed(seed, point, replica))
        for point, state in enumerate(states)
        for replica in range(replicas)
    ]
    outcomes = [Outcome(error="interrupted")] * len(tasks)
    groups = [slice(k * replicas, (k + 1) * replicas) for k in range(len(states))]

    def gather() -> Scan:
        points = (_point(s, outcomes[group], seed) for s, group in zip(states, groups, strict=True))
        return Scan(tuple(points), seed)

    try:
        progress(0, len(tasks))
        with contextlib.closing(run_tasks(_run_chain, tasks, executor, workers)) as finished:
            for done, (index, outcome) in enumerate(finished, start=1):
                outcomes[index] = outcome
                progress(done, len(tasks))
    except KeyboardInterrupt as interrupt:
        interrupt.scan = gather()  # type: ignore[attr-defined]
        raise
    found = gather()
    for point, group in zip(found, groups, strict=True):
        raised = [warning for outcome in outcomes[group] for warning in outcome.warnings]
        raised += [(FailedChainWarning, f"a chain failed: {error}") for error in point.errors]
        raised += [(type(doubt), str(doubt)) for doubt in doubts(point.chains)]
        warn_about(point.state, raised, stacklevel=3)
    return found


def _check_some_point_can_start(plan: Plan, states: list[State]) -> None:
    """What is wrong at every point is a bad argument; what is wrong at some only fails those."""
    errors = []
    for state in states:
        try:
            plan.sampler(state, seed=0)
            return
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def _run_chain(
    stop: threading.Event, packed: bytes, state: State, seed: int
) -> tuple[Result, Atoms] | None:
    plan: Plan = pickle.loads(packed)
    sampler = plan.sampler(state, seed)
    advance(stop, sampler, plan.equilibrate, every=0)
    advance(stop, sampler, plan.sweeps, plan.sample_every)
    return None if stop.is_set() else (quiet_result(sampler), sampler.atoms)


def _point(state: State, outcomes: list[Outcome], seed: int) -> Point:
    finished = [outcome.value for outcome in outcomes if outcome.error is None]
    results = tuple(result for result, _ in finished)
    return Point(
        state,
        pool(results, seed) if results else None,
        chains=results,
        atoms=tuple(atoms for _, atoms in finished),
        errors=tuple(outcome.error for outcome in outcomes if outcome.error is not None),
    )
