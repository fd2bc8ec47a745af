"""Chains that do not talk to each other: at one state point, or at many."""

import contextlib
import pickle
import threading
from collections.abc import Mapping, Sequence
from typing import Any

from ase import Atoms

from .._common.checks import count, seed_or_random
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
    single_values,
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
    activity: Values | Mapping[str, Values] = None,
    fugacity: Values | Mapping[str, Values] = None,
    replicas: int = 1,
    moves: Move | Sequence[Move] | None = None,
    observables: Observable | Sequence[Observable] = (),
    sample_every: int = 1,
    seed: int | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Scan:
    """Runs independent chains at every combination of the given state variables.

    A chain that fails gives a warning, and is listed in its point's `errors`. After Ctrl-C, the
    KeyboardInterrupt's ``scan`` attribute holds what was finished.

    Parameters
    ----------
    atoms : ase.Atoms
        With its potential. Each chain starts from a copy.
    sweeps, equilibrate : int
        The numbers of sweeps of production, and of equilibration before it, in each chain.
    kT, temperature_K, pressure : float or list of float, optional
        In the units that `Sampler` takes. Give exactly one of the two temperatures.
    density : float or list of float, optional
        In atoms per volume. The cell and the positions are scaled to it.
    activity, fugacity : float, list of float or dict, optional
        For an open system. A dict has a number or a list for each species.
    replicas : int, optional
        The number of chains at each point, whose results are pooled.
    moves, observables : optional
        As for `Sampler`.
    sample_every : int, optional
        The number of sweeps between measurements.
    seed : int, optional
        Fixes every chain, whichever executor runs it. By default one is drawn.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the chains.
    workers : int, optional
        Without an executor, the most local processes to use. By default, one for each core.
    progress : callable, optional
        Is called with the number of chains done, and their total.

    Returns
    -------
    Scan
        A `Point` for each combination, with the last of the arguments above changing fastest.
    """
    plan = Plan(atoms, moves, observables, equilibrate, sweeps, sample_every)
    states = state_points(
        kT=kT,
        temperature_K=temperature_K,
        pressure=pressure,
        density=density,
        activity=activity,
        fugacity=fugacity,
    )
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
    activity: float | Mapping[str, float] | None = None,
    fugacity: float | Mapping[str, float] | None = None,
    moves: Move | Sequence[Move] | None = None,
    observables: Observable | Sequence[Observable] = (),
    sample_every: int = 1,
    seed: int | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Point:
    """Runs independent chains at one state point, and pools them. Raises if all of them fail.

    Parameters
    ----------
    atoms : ase.Atoms
        With its potential. Each chain starts from a copy.
    replicas : int
        The number of chains.
    sweeps, equilibrate : int
        The numbers of sweeps of production, and of equilibration before it, in each chain.
    kT, temperature_K : float, optional
        The temperature, as an energy or in kelvin. Give exactly one.
    pressure, activity, fugacity : optional
        As for `Sampler`.
    moves, observables : optional
        As for `Sampler`.
    sample_every : int, optional
        The number of sweeps between measurements.
    seed : int, optional
        Fixes every chain, whichever executor runs it. By default one is drawn.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the chains.
    workers : int, optional
        Without an executor, the most local processes to use. By default, one for each core.
    progress : callable, optional
        Is called with the number of chains done, and their total.

    Returns
    -------
    Point
        Its `result` pools the chains.
    """
    plan = Plan(atoms, moves, observables, equilibrate, sweeps, sample_every)
    given = single_values(
        kT=kT, temperature_K=temperature_K, pressure=pressure, activity=activity, fugacity=fugacity
    )
    states = state_points(**given)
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
    # Many calculators cannot be copied, but one can serve the chains in turn.
    in_turn = plan.has_calculator and workers == 1
    if not in_turn:
        plan.check_can_run_apart()
    packed = plan if in_turn else pack(plan)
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
        running = run_tasks(_run_chain, tasks, executor, 0 if in_turn else workers)
        with contextlib.closing(running) as finished:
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
            plan.simulation(state, seed=0)
            return
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def _run_chain(
    stop: threading.Event, packed: bytes | Plan, state: State, seed: int
) -> tuple[Result, Atoms] | None:
    plan: Plan = pickle.loads(packed) if isinstance(packed, bytes) else packed
    simulation = plan.simulation(state, seed)
    advance(stop, simulation, plan.equilibrate, every=0)
    advance(stop, simulation, plan.sweeps, plan.sample_every)
    return None if stop.is_set() else (simulation.result(), simulation.final_atoms())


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
