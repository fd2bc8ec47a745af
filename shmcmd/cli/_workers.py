"""What the commands that run on several processes share."""

import contextlib
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..replicas import FailedChainWarning, Scan
from . import _console, _plot
from ._values import at_least

_SECONDS_TO_CONNECT = 10


def add_arguments(group: Any) -> None:
    add = group.add_mutually_exclusive_group().add_argument
    add("--workers", type=at_least(1), metavar="N", help="local processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


@contextlib.contextmanager
def executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with contextlib.closing(client):
        if not client.nthreads():
            warnings.warn(f"the cluster at {address} has no workers yet: waiting", stacklevel=1)
        yield client


@contextlib.contextmanager
def progress(label: str, unit: str, quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """The bar appears once the arguments have passed, and ends before the warnings come."""
    bars: list[Any] = []

    def show(done: int, total: int) -> None:
        if not bars:
            bars.append(_console.progress(label, unit, 0, total, quiet))
        bars[0].total = total
        bars[0].update(done - bars[0].n)
        if done == total:
            bars[0].close()

    try:
        yield show
    finally:
        for bar in bars:
            bar.close()


def sample_points(
    sample: Callable[..., Scan],
    args: Namespace,
    label: str,
    unit: str,
    draw: Callable[[Any], Any],
    remarks: Sequence[str] = (),
) -> None:
    """Calls `sample` with workers and a progress bar, and reports the points that it finished."""

    def report(found: Scan) -> None:
        if args.json:
            _console.show_json(found.to_dict())
        else:
            _console.show("\n".join([str(found), *remarks]))
        if args.csv:
            found.to_csv(args.csv, overwrite=args.overwrite)
        if args.plot and any(point.chains for point in found):
            _plot.save(draw(found), args.plot, args.overwrite)

    try:
        with executor(args.scheduler) as pool, progress(label, unit, args.quiet) as show:
            warnings.simplefilter("ignore", FailedChainWarning)  # the report lists them
            found = sample(executor=pool, workers=args.workers, progress=show)
    except KeyboardInterrupt as interrupt:
        finished = getattr(interrupt, "scan", None)
        if finished and any(point.chains for point in finished):
            report(finished)
        raise
    report(found)
    if found.failed:
        raise RuntimeError(
            f"chains failed at {len(found.failed)} of {len(found)} points, the first with "
            f"{found.failed[0].errors[0]}"
        )
