"""Runs tasks on an executor, and brings back their values, errors and warnings."""

import contextlib
import dataclasses
import os
import pickle
import signal
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from typing import Any

from .._common.checks import count

# Tasks on threads of the calling process find their batch here, with its signal to stop.
_BATCHES: dict[str, threading.Event] = {}


@dataclasses.dataclass
class Outcome:
    value: Any = None
    error: str | None = None
    warnings: Sequence[tuple[type[Warning], str]] = ()


def checked_executor(executor: Any, workers: int | None) -> tuple[Executor | None, int]:
    """The user's executor, or else None and the number of local workers."""
    if executor is None:
        import loky  # type: ignore[import-untyped]

        return None, loky.cpu_count() if workers is None else count("workers", workers, 1, 4096)
    if workers is not None:
        raise TypeError("give executor or workers, not both: an executor has its own workers")
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}"
        )
    return executor, 0


def pack(value: Any) -> bytes:
    """Unlike plain pickle, this carries lambdas and the functions of a script or notebook."""
    import cloudpickle  # type: ignore[import-untyped]

    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        raise TypeError(
            f"the work cannot be sent to a worker ({error}): keep open files, locks and the like "
            "out of atoms.info and of what your functions refer to. For a calculator that cannot "
            "be copied, give workers=1"
        ) from error


def run_tasks(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    executor: Executor | None,
    workers: int = 1,
) -> Generator[tuple[int, Outcome], None, None]:
    """Yields each task's index and the outcome of function(stop, *task). Close it to stop early.

    With neither an executor nor workers, the tasks run here, one after another.
    """
    batch = uuid.uuid4().hex
    calls = {index: (batch, function, task) for index, task in enumerate(tasks)}
    _BATCHES[batch] = threading.Event()
    try:
        if executor is None and not workers:
            yield from ((index, pickle.loads(_call(*call))) for index, call in calls.items())
        elif executor is None:
            yield from _run_locally(calls, workers)
        else:
            with contextlib.closing(_run(calls, [executor])) as finished:
                for index, future in finished:
                    yield index, _outcome(future)
    finally:
        _BATCHES.pop(batch).set()


def _run(
    calls: dict[int, tuple], executors: Sequence[Executor]
) -> Generator[tuple[int, Future], None, None]:
    futures: dict[Future, int] = {}
    try:
        for turn, (index, call) in enumerate(calls.items()):
            try:
                future = executors[turn % len(executors)].submit(_call, *call)
            except BrokenExecutor as error:
                future = Future()
                future.set_exception(error)
            futures[future] = index
        yield from ((futures[future], future) for future in _completed(futures))
    finally:
        if not all(isinstance(executor, _Pool) for executor in executors):
            for future in futures:
                future.cancel()


def _completed(futures: dict[Future, int]) -> Iterator[Future]:
    """An endless wait would miss Ctrl-C on Windows, and futures that a shutdown has cancelled."""
    waiting = set(futures)
    while waiting:
        with contextlib.suppress(TimeoutError):
            for future in as_completed(waiting, timeout=0.5):
                waiting.remove(future)
                yield future
        cancelled = {future for future in waiting if future.cancelled()}
        waiting -= cancelled
        yield from cancelled


def _run_locally(calls: dict[int, tuple], workers: int) -> Iterator[tuple[int, Outcome]]:
    """A process that dies breaks its whole pool. The tasks that were running then get a pool
    each, which shows which of them is to blame, and the rest go on in a new one."""
    waiting, isolate = dict(calls), False
    while waiting:
        now = dict(list(waiting.items())[:workers]) if isolate else dict(waiting)
        with contextlib.ExitStack() as stack:
            sizes = [1] * len(now) if isolate else [min(workers, len(now))]
            pools = [stack.enter_context(_Pool(size)) for size in sizes]
            for index, future in _run(now, pools):
                if isolate or not isinstance(future.exception(), BrokenExecutor):
                    del waiting[index]
                    yield index, _outcome(future)
        isolate = not isolate


class _Pool(Executor):
    """loky starts fresh interpreters: it neither forks, which can hang once OpenMP has run, nor
    runs the user's script again. Leaving the pool kills its workers."""

    def __init__(self, workers: int) -> None:
        import loky  # type: ignore[import-untyped]

        self._pool = loky.ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),))
        self.submit = self._pool.submit  # type: ignore[method-assign]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._pool.shutdown(wait, kill_workers=True)


def _serve(parent: int) -> None:
    """Leaves Ctrl-C to the parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _outcome(future: Future) -> Outcome:
    if future.cancelled():
        return Outcome(error="the executor cancelled it")
    if isinstance(future.exception(), BrokenExecutor):
        return Outcome(error="a worker process died: it crashed, or ran out of memory")
    if (error := future.exception()) is not None:
        return Outcome(error=describe(error))
    return pickle.loads(future.result())


def describe(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())


def _call(batch: str, function: Callable[..., Any], task: tuple[Any, ...]) -> bytes:
    stop, outcome = _BATCHES.get(batch), Outcome()
    # In the calling process, warnings find their own way to the user.
    with contextlib.ExitStack() as stack:
        caught = {} if stop else stack.enter_context(_RECORDER.recording())
        try:
            outcome.value = function(stop or threading.Event(), *task)
        except Exception as error:
            outcome.error = describe(error)
    outcome.warnings = list(caught)
    return pack(outcome)


class _WarningRecorder:
    """catch_warnings is not safe among threads, so those of a worker share one."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.by_thread: dict[int, dict[tuple[type[Warning], str], None]] = {}
        self.catcher = contextlib.ExitStack()

    @contextlib.contextmanager
    def recording(self) -> Iterator[dict[tuple[type[Warning], str], None]]:
        with self.lock:
            if not self.by_thread:
                self.catcher.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always")
                self.show_as_usual, warnings.showwarning = warnings.showwarning, self._show
            caught = self.by_thread[threading.get_ident()] = {}
        try:
            yield caught
        finally:
            with self.lock:
                del self.by_thread[threading.get_ident()]
                if not self.by_thread:
                    self.catcher.close()

    def _show(self, message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        caught = self.by_thread.get(threading.get_ident())
        if caught is None:
            self.show_as_usual(message, category, *where, **more)
        elif len(caught) < 100:
            caught[category, str(message)] = None


_RECORDER = _WarningRecorder()
# A forked worker is not the calling process.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_BATCHES.clear)
