"""What the commands that run on several processes share."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from . import _console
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
