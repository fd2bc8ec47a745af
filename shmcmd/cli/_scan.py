"""`shmcmd scan`."""

import contextlib
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from typing import Any

from .. import replicas
from . import _console, _outputs, _plot, _sampling, _system, _values
from ._job import REPORTS
from ._signals import Signals
from ._values import UsageError, at_least, given

_SECONDS_TO_CONNECT = 10


def add_arguments(parser: ArgumentParser) -> None:
    about = (
        "--density, --kT, --temperature-K and --pressure take lists: 0.2,0.5 or FIRST:LAST:COUNT. "
        "Every combination is sampled. --density also rescales a FILE."
    )
    group = parser.add_argument_group("state points", about)
    add = group.add_argument
    add("--replicas", type=at_least(1), default=1, metavar="N", help="chains a point (default 1)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--workers", type=at_least(1), metavar="N", help="local processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    _system.add_lattice_arguments(parser, _values.several(_values.positive))
    _system.add_arguments(parser)
    _sampling.add_arguments(
        parser, _values.several(_values.positive), _values.several(_values.number)
    )
    _outputs.add_arguments(parser)


def scan(args: Namespace, _signals: Signals) -> None:
    if not 0 < args.sample_every <= args.sweeps:
        raise UsageError("a scan needs samples: --sample-every must be from 1 to --sweeps")
    if args.rdf and not (args.json or args.plot):
        raise UsageError("--rdf has no effect on a scan without --json or --plot")
    moves, observables = _sampling.chosen_moves(args), _sampling.chosen_observables(args)
    temperature, files = _sampling.temperature(args), given(args, REPORTS)
    _outputs.check(files, files if args.overwrite else (), _system.input_files(args))
    first_density = args.density[0] if args.density and args.file is None else None
    atoms = _system.build(Namespace(**{**vars(args), "density": first_density}))
    # An open lattice has a density only as it is built.
    only_built = first_density and not atoms.pbc.any() and len(args.density) == 1
    try:
        with _executor(args.scheduler) as executor, _progress(args.quiet) as progress:
            warnings.simplefilter("ignore", replicas.FailedChainWarning)  # the report lists them
            found = replicas.scan(
                atoms,
                sweeps=args.sweeps,
                equilibrate=args.equilibrate,
                **temperature,
                pressure=args.pressure,
                density=None if only_built else args.density,
                replicas=args.replicas,
                moves=moves,
                observables=observables,
                sample_every=args.sample_every,
                seed=args.seed,
                executor=executor,
                workers=args.workers,
                progress=progress,
            )
    except KeyboardInterrupt as interrupt:
        finished = getattr(interrupt, "scan", None)
        if finished and any(point.chains for point in finished):
            _report(finished, _system.species_lines(atoms), args)
        raise
    _report(found, _system.species_lines(atoms), args)
    if found.failed:
        raise RuntimeError(
            f"chains failed at {len(found.failed)} of {len(found)} points, the first with "
            f"{found.failed[0].errors[0]}"
        )


@contextlib.contextmanager
def _executor(address: str | None) -> Iterator[Any]:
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
def _progress(quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """The bar appears once the arguments have passed, and ends before the warnings come."""
    bars: list[Any] = []

    def show(done: int, total: int) -> None:
        if not bars:
            bars.append(_console.progress("scanning", "chains", 0, total, quiet))
        bars[0].update(done - bars[0].n)
        if done == total:
            bars[0].close()

    try:
        yield show
    finally:
        for bar in bars:
            bar.close()


def _report(found: replicas.Scan, remarks: list[str], args: Namespace) -> None:
    if args.json:
        _console.show_json(found.to_dict())
    else:
        _console.show("\n".join([str(found), *remarks]))
    if args.csv:
        found.to_csv(args.csv, overwrite=args.overwrite)
    if args.plot and any(point.chains for point in found):
        _plot.save(_plot.curves(found), args.plot, args.overwrite)
