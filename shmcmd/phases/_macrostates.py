"""Transition-matrix Monte Carlo in windows of N, run in rounds on an executor."""

import contextlib
import math
import pickle
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import numpy as np
from ase import Atoms

from .._common.checks import count, positive, seed_or_random
from .._common.export import PathLike
from .._common.locks import Lock
from .._run.simulation import Simulation
from .._system.ensemble import checked_kT
from ..moves._exchange import MOST_ATOMS
from ..replicas._executors import _Pool, checked_executor, pack, run_tasks
from ..replicas._plan import Progress, checked_progress
from ._distribution import Distribution
from ._particles import checked_copy, emptied, mobile_species, open_simulation, refuse_ions
from ._saved import SavedRun
from ._survey import survey
from ._walker import Walker
from ._windows import BLOCKS_PER_ROUND, Window, plan_round

# Before a chain collects, it makes so many sweeps, and crosses each link so often in one lesson.
_SETTLING_SWEEPS, _CROSSINGS = 180, 4


def macrostates(
    atoms: Atoms,
    *,
    kT: float | None = None,
    temperature_K: float | None = None,
    n_max: int | None = None,
    tolerance: float = 0.01,
    activity: float | None = None,
    seed: int | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
    checkpoint: PathLike | None = None,
) -> Distribution:
    """Finds ln Π(N) of one species in an open box, by transition-matrix Monte Carlo.

    Parameters
    ----------
    atoms : ase.Atoms
        Gives the periodic box, the potential and any fixed atoms. Mobile atoms or molecules only
        name the species, and there need be none. It is not changed.
    kT, temperature_K : float, optional
        The temperature, as an energy or in kelvin. Give exactly one.
    n_max : int, optional
        The largest number of particles. By default it is a little beyond the coexisting liquid,
        or without one, about where the pressure has risen above that of an ideal gas.
    tolerance : float, optional
        The root mean square error of ln Π(N + 1) − ln Π(N) at which the run stops. The time grows
        as its inverse square.
    activity : float, optional
        That at which the result is given; it has no effect on the run. By default it is that of
        coexistence, or without one, that at which N = 0 and n_max are equally probable.
    seed : int, optional
        Fixes the result, whichever executor runs it. By default one is drawn.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the windows.
    workers : int, optional
        Without an executor, the most local processes to use. By default, one for each core.
    progress : callable, optional
        Is called with the moves made so far, and an estimate of their total, which changes.
    checkpoint : str or path, optional
        A file that is kept up to date. If it is there, the run goes on from it, to the result of
        an unbroken run. One file serves all temperatures of a system, and a lower `tolerance`
        extends a finished run.

    Returns
    -------
    Distribution
        ln Π with its errors, which can be reweighted and asked for `Distribution.coexistence`.
    """
    atoms = checked_copy(atoms, "macrostates")
    kT, tolerance = checked_kT(kT, temperature_K), positive("tolerance", tolerance)
    n_max = None if n_max is None else count("n_max", n_max, maximum=MOST_ATOMS)
    activity = None if activity is None else positive("activity", activity)
    report, (executor, workers) = checked_progress(progress), checked_executor(executor, workers)
    given_seed, seed = seed, seed_or_random(seed)
    refuse_ions(atoms, species := mobile_species(atoms), "macrostates")
    if len(species) > 1:
        raise ValueError(
            f"macrostates counts one species, but there are {', '.join(species)}: use gibbs for a "
            "mixture"
        )
    atoms = emptied(atoms)
    simulation = open_simulation(atoms, species, kT, seed)
    # A state holds all of a potential but the function of a field.
    calculator = pack(None if simulation.system.model.field is None else atoms.calc)
    with contextlib.nullcontext() if checkpoint is None else Lock(checkpoint):
        run = SavedRun(checkpoint, atoms, species[0], kT, n_max)
        if run.seed is None:
            run.seed, run.windows = seed, survey(simulation, n_max, seed)
        elif given_seed not in (None, run.seed):
            raise ValueError(f"{checkpoint} was made with seed {run.seed}: give that, or none")
        else:  # refuses another field
            Simulation.from_state(run.windows[-1].states[0], calculator=pickle.loads(calculator))
        try:
            with _executor(executor, min(workers, 2 * len(run.windows))) as running:
                _run_rounds(run, calculator, tolerance, running, report)
        finally:
            run.save()
    return _distribution(run.windows, kT, simulation.system.volume, run.seed, activity)


@contextlib.contextmanager
def _executor(given: Executor | None, workers: int) -> Iterator[Executor]:
    """Local workers last through all rounds, since they are slow to start."""
    if given is not None:
        yield given
    else:
        with ThreadPoolExecutor(1) if workers == 1 else _Pool(workers) as pool:
            yield pool


def _run_rounds(
    run: SavedRun, calculator: bytes, tolerance: float, executor: Executor, report: Progress
) -> None:
    windows, shown = run.windows, set[tuple[type[Warning], str]]()
    needed = _work_due(windows)
    while True:
        if not any(any(window.due) for window in windows):
            needed = plan_round(windows, tolerance)
        later = max(needed - _work_due(windows), 0)
        planned = sum(2 * (_SETTLING_SWEEPS + x.sweeps) * x.work for x in windows)
        # The longest come first, so that the workers finish together.
        chains = [(window, side) for window in windows for side in (0, 1) if window.due[side]]
        chains.sort(key=lambda chain: -abs(chain[0].due[chain[1]]) * chain[0].work)
        report(round(planned - _work_due(windows)), round(planned + later))
        if not chains:
            return
        run.save(if_due=True)
        tasks = [
            (x.states[side], calculator, x.low, x.excess[side], x.due[side]) for x, side in chains
        ]
        with contextlib.closing(run_tasks(_run_chain, tasks, executor)) as finished:
            for index, outcome in finished:
                window, side = chains[index]
                if outcome.error is not None:
                    where = f"N = {window.low} to {window.low + window.links}"
                    raise RuntimeError(f"the window from {where} failed: {outcome.error}")
                for category, text in set(outcome.warnings) - shown:
                    shown.add((category, text))
                    warnings.warn(text, category, stacklevel=3)
                state, excess, blocks = outcome.value
                blocks = np.concatenate([window.blocks[side], blocks])
                window.states[side], window.excess[side] = state, excess
                window.blocks[side], window.due[side] = blocks, 0
                run.save(if_due=True)
                if _work_due(windows):
                    report(round(planned - _work_due(windows)), round(planned + later))


def _work_due(windows: list[Window]) -> float:
    return sum(x.work * (_SETTLING_SWEEPS if due < 0 else due) for x in windows for due in x.due)


def _run_chain(
    stop: threading.Event,
    state: dict[str, Any],
    calculator: bytes,
    low: int,
    excess: np.ndarray,
    sweeps: int,
) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
    """Learns if `sweeps` is negative, and else collects."""
    walker = Walker(Simulation.from_state(state, calculator=pickle.loads(calculator)), stop)
    walker.enter(low, excess)
    if sweeps < 0:
        walker.learn(_CROSSINGS, _SETTLING_SWEEPS)
        blocks = np.zeros((0, len(excess) + 1, 3))
    else:
        blocks = walker.collect(BLOCKS_PER_ROUND, sweeps // BLOCKS_PER_ROUND)
    return walker.state(), walker.excess, blocks


def _distribution(
    windows: list[Window], kT: float, volume: float, seed: int, activity: float | None
) -> Distribution:
    steps = np.concatenate([window.steps(volume) for window in windows])
    deviations = tuple(window.deviations() for window in windows)
    found = Distribution(activity or math.exp(-steps.mean()), kT, volume, seed, steps, deviations)
    if activity is None:
        with contextlib.suppress(ValueError):
            return found.reweight(math.exp(found.coexistence()["ln_activity"].mean))
    return found
