"""Parallel tempering: chains at a ladder of temperatures, which exchange configurations."""

import contextlib
import copy
import dataclasses
import pickle
import threading
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, cast

import numpy as np
from ase import Atoms

from .._common.checks import count, seed_or_random
from .._common.statistics import ShortRunWarning
from .._run.foreign import CalculatorChain
from .._run.result import Result
from .._run.simulation import Simulation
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
    single_values,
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
    activity: float | Mapping[str, float] | None = None,
    fugacity: float | Mapping[str, float] | None = None,
    swap_every: int = 10,
    moves: Move | Sequence[Move] | None = None,
    observables: Observable | Sequence[Observable] = (),
    sample_every: int = 1,
    seed: int | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Tempering:
    """Runs a chain at each temperature, and lets neighbours exchange their configurations.

    Parameters
    ----------
    atoms : ase.Atoms
        With its potential. Each chain starts from a copy.
    sweeps, equilibrate : int
        The numbers of sweeps of production, and of equilibration before it, in each chain.
    kT, temperature_K : list of float, optional
        Two or more temperatures, rising or falling, as energies or in kelvin. Give exactly one.
    pressure, activity, fugacity : optional
        As for `Sampler`.
    swap_every : int, optional
        The number of sweeps between exchanges, which the even and the odd pairs try in turn.
    moves, observables : optional
        As for `Sampler`.
    sample_every : int, optional
        The number of sweeps between measurements.
    seed : int, optional
        Fixes every chain, whichever executor runs it. By default one is drawn.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the chains.
    workers : int, optional
        Without an executor, the most local threads to use. By default, one for each core. An ASE
        calculator that is none of shmcmd's potentials serves the chains in turn, on one thread.
    progress : callable, optional
        Is called with the number of sweeps done, and their total.

    Returns
    -------
    Tempering
        A `Point` for each temperature, and how well configurations travelled.
    """
    plan = Plan(atoms, moves, observables, equilibrate, sweeps, sample_every)
    imposed = single_values(pressure=pressure, activity=activity, fugacity=fugacity)
    states = state_points(kT=kT, temperature_K=temperature_K, **imposed)
    steps = np.diff([next(iter(state.values())) for state in states])
    if len(states) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        raise ValueError("tempering needs two or more different temperatures, rising or falling")
    swap_every = count("swap_every", swap_every)
    if 2 * swap_every > plan.sweeps:
        raise ValueError(f"swap_every={swap_every} is over half of sweeps={sweeps}: lower it")
    seed, progress = seed_or_random(seed), checked_progress(progress)
    executor, workers = checked_executor(executor, workers)
    replicas = [
        _Replica(state, plan.simulation(state, child_seed(seed, k, 0)))
        for k, state in enumerate(states)
    ]
    if executor is not None:
        plan.check_can_run_apart()
    if plan.has_calculator:  # it may not be copied, so it serves the chains in turn
        workers = 1
        _evaluate_start(replicas)
    else:
        for replica in replicas:  # threads must not share a potential, which keeps its last results
            replica.simulation.atoms.calc = copy.copy(plan.atoms.calc)
    ladder = _Ladder(replicas, np.random.default_rng(child_seed(seed, 0)))

    with contextlib.ExitStack() as stack:
        stop, threads = threading.Event(), None
        if workers > 1 and len(atoms) * swap_every >= _MOVES_WORTH_A_THREAD:
            threads = stack.enter_context(ThreadPoolExecutor(min(workers, len(replicas))))
        stack.callback(stop.set)
        done, total = 0, plan.equilibrate + plan.sweeps
        progress(done, total)
        for length, every in ((plan.equilibrate, 0), (plan.sweeps, plan.sample_every)):
            ladder.start_counting()
            for start in range(0, length, swap_every):
                stretch = min(swap_every, length - start)
                if executor is None:
                    _advance_here(replicas, stretch, every, threads, stop)
                else:
                    _advance_on(executor, replicas, stretch, every)
                ladder.exchange()
                done += stretch
                progress(done, total)

    points = []
    for replica in replicas:
        result = replica.result()
        points.append(Point(replica.state, result, (result,), (replica.simulation.final_atoms(),)))
        raised = [*replica.warnings, *((type(doubt), str(doubt)) for doubt in result._doubts())]
        warn_about(replica.state, raised, stacklevel=2)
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
class _Replica:
    """A simulation keeps its temperature, and so its tuning and its record; configurations move."""

    state: State
    simulation: Simulation
    extensive: tuple[float, float, dict[str, int]] = (0.0, 0.0, {})
    """The energy, the volume and the numbers of atoms of its configuration."""
    columns: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Samples taken out of the simulation, so that they do not travel with it again and again."""
    warnings: dict[tuple[type[Warning], str], None] = dataclasses.field(default_factory=dict)

    def set_samples_aside(self) -> None:
        record = self.simulation.record
        for name, column in record.columns.items():
            self.columns.setdefault(name, column[:0]).extend(column)
        record.columns = {}

    def result(self) -> Result:
        self.set_samples_aside()
        self.simulation.record.columns = self.columns
        return self.simulation.result()

    def failure(self, error: str) -> RuntimeError:
        return RuntimeError(f"tempering stopped at {state_label(self.state)}: {error}")


class _Ladder:
    def __init__(self, replicas: list[_Replica], random: np.random.Generator) -> None:
        self.replicas, self.random = replicas, random
        self.rounds = 0

    def start_counting(self) -> None:
        self.attempted, self.accepted = np.zeros((2, len(self.replicas) - 1))
        # Of the configuration at each temperature: 0 until it has been at the first, then 1 until
        # it has been at the last, then 2.
        self.legs = [1] + [0] * (len(self.replicas) - 1)
        self.round_trips = 0

    def exchange(self) -> None:
        legs = self.legs
        for k in range(self.rounds % 2, len(self.replicas) - 1, 2):
            a, b = self.replicas[k : k + 2]
            self.attempted[k] += 1
            if _swap_cost(a, b) < self.random.exponential():
                a.simulation.trade_configurations(b.simulation)
                self.accepted[k] += 1
                legs[k], legs[k + 1] = legs[k + 1], legs[k]
        self.rounds += 1
        self.round_trips += legs[0] == 2
        legs[0], legs[-1] = 1, 2 if legs[-1] else 0


def _evaluate_start(replicas: list[_Replica]) -> None:
    first, *others = (cast(CalculatorChain, x.simulation.chain) for x in replicas)
    try:
        first.share_start(others)
    except Exception as error:
        raise replicas[0].failure(describe(error)) from error


def _swap_cost(a: _Replica, b: _Replica) -> float:
    """Minus the logarithm of the Metropolis ratio."""
    return sum(
        sign * replica.simulation.ensemble.reduced_potential(*holder.extensive)
        for replica, holder, sign in ((a, b, 1), (a, a, -1), (b, a, 1), (b, b, -1))
    )


def _advance_here(
    replicas: list[_Replica],
    sweeps: int,
    every: int,
    threads: Executor | None,
    stop: threading.Event,
) -> None:
    def advance_replica(replica: _Replica) -> None:
        try:
            advance(stop, replica.simulation, sweeps, every)
            replica.extensive = replica.simulation.extensive()
        except Exception as error:
            raise replica.failure(describe(error)) from error

    list((map if threads is None else threads.map)(advance_replica, replicas))


def _advance_on(executor: Executor, replicas: list[_Replica], sweeps: int, every: int) -> None:
    tasks = [(pack(replica.simulation), sweeps, every) for replica in replicas]
    with contextlib.closing(run_tasks(_advance_packed, tasks, executor)) as finished:
        for index, outcome in finished:
            replica = replicas[index]
            if outcome.error is not None:
                raise replica.failure(outcome.error)
            replica.simulation, replica.extensive = outcome.value
            replica.warnings |= dict.fromkeys(outcome.warnings)
            replica.set_samples_aside()


def _advance_packed(
    stop: threading.Event, packed: bytes, sweeps: int, every: int
) -> tuple[Simulation, tuple]:
    simulation = pickle.loads(packed)
    advance(stop, simulation, sweeps, every)
    return simulation, simulation.extensive()
