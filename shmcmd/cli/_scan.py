"""`shmcmd scan`."""

from argparse import ArgumentParser, Namespace
from functools import partial

from .. import replicas
from . import _outputs, _plot, _sampling, _system, _values, _workers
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
    sample = partial(
        replicas.scan,
        atoms,
        **imposed,
        **given(args, ("sweeps", "equilibrate", "replicas", "sample_every", "seed")),
        density=None if only_built else args.density,
        moves=moves,
        observables=observables,
    )
    remarks = _system.species_lines(atoms)
    _workers.sample_points(sample, args, "scanning", "chains", _plot.curves, remarks)
