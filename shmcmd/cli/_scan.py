"""`shmcmd scan`."""

import warnings
from argparse import ArgumentParser, Namespace

from .. import replicas
from . import _console, _outputs, _plot, _sampling, _system, _values, _workers
from ._job import REPORTS
from ._signals import Signals
from ._values import UsageError, at_least, given, refuse


def add_arguments(parser: ArgumentParser) -> None:
    about = (
        "--density, --kT, --temperature-K, --pressure, --activity and --fugacity take lists: "
        "0.2,0.5 or FIRST:LAST:COUNT. Every combination is sampled. --density also rescales a FILE."
    )
    group = parser.add_argument_group("state points", about)
    add = group.add_argument
    add("--replicas", type=at_least(1), default=1, metavar="N", help="chains a point (default 1)")
    _workers.add_arguments(group)
    _system.add_lattice_arguments(parser, _values.several(_values.positive))
    _system.add_arguments(parser)
    _sampling.add_arguments(
        parser, _values.several(_values.positive), _values.several(_values.number)
    )
    _outputs.add_arguments(parser)


def scan(args: Namespace, _signals: Signals) -> None:
    if not 0 < args.sample_every <= args.sweeps:
        raise UsageError("a scan needs samples: --sample-every must be from 1 to --sweeps")
    if not (args.json or args.plot):
        refuse(args, ("rdf", "profile"), "on a scan without --json or --plot")
    moves, observables = _sampling.chosen_moves(args), _sampling.chosen_observables(args)
    imposed, files = _sampling.imposed(args), given(args, REPORTS)
    _outputs.check(files, files if args.overwrite else (), _system.input_files(args))
    first_density = args.density[0] if args.density and args.file is None else None
    atoms = _system.build(Namespace(**{**vars(args), "density": first_density}))
    # An open lattice has a density only as it is built.
    only_built = first_density and not atoms.pbc.any() and len(args.density) == 1
    try:
        with (
            _workers.executor(args.scheduler) as executor,
            _workers.progress("scanning", "chains", args.quiet) as progress,
        ):
            warnings.simplefilter("ignore", replicas.FailedChainWarning)  # the report lists them
            found = replicas.scan(
                atoms,
                sweeps=args.sweeps,
                equilibrate=args.equilibrate,
                **imposed,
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


def _report(found: replicas.Scan, remarks: list[str], args: Namespace) -> None:
    if args.json:
        _console.show_json(found.to_dict())
    else:
        _console.show("\n".join([str(found), *remarks]))
    if args.csv:
        found.to_csv(args.csv, overwrite=args.overwrite)
    if args.plot and any(point.chains for point in found):
        _plot.save(_plot.curves(found), args.plot, args.overwrite)
