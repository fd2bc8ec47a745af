"""`shmcmd run` and `shmcmd resume`."""

from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from typing import Any

from .._common.locks import Lock
from .._run import checkpoint as _checkpoint
from .._run.result import warn_of_doubts
from .._run.simulation import Simulation
from ..io._stores import remove_if_frameless
from . import _callables, _console, _outputs, _plot, _sampling, _system, _values
from ._job import DEFAULT_CHECKPOINT_SECONDS, DEFAULT_EVERY, REPORTS, Job
from ._runner import Runner
from ._signals import Signals
from ._values import UsageError, at_least, given, refuse

_FILES = ("trajectory", "checkpoint", *REPORTS)
_FRAME_SETTINGS = ("every", "unwrapped")


def add_run_arguments(parser: ArgumentParser) -> None:
    _system.add_lattice_arguments(parser)
    _system.add_arguments(parser)
    _sampling.add_arguments(parser)
    add = _add_shared_arguments(parser, "write frames: dcd, xtc, xyz, pdb, lammpstrj and more")
    add("--checkpoint", type=_values.path, metavar="FILE", help="save the run for `shmcmd resume`")


def add_resume_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("checkpoint", type=_values.path, metavar="CHECKPOINT", help="it is kept up to date")
    add("--sweeps", type=at_least(0), metavar="N", help="a new total for production")
    every = "for a checkpoint of Sampler.save (default: as its samples are spaced)"
    add("--sample-every", type=at_least(0), metavar="N", help=every)
    for name in "calculator", "field":
        about = f"where the job's {name} is now, or that of a checkpoint of Sampler.save"
        add(f"--{name}", type=_callables.checked_name, metavar="MODULE:CALLABLE", help=about)
    _add_shared_arguments(parser, "where the job's trajectory is now, or a first one")


def _add_shared_arguments(parser: ArgumentParser, trajectory: str) -> Any:
    parser.add_argument("--threads", type=at_least(1), help="they do not change the chain")
    add = _outputs.add_arguments(parser).add_argument
    add("--trajectory", type=_values.path, metavar="FILE", help=trajectory)
    add("--every", type=at_least(1), metavar="N", help=f"sweeps a frame (default {DEFAULT_EVERY})")
    add("--unwrapped", action="store_true", default=None, help="do not fold frames into the cell")
    period = f"between checkpoints (default {DEFAULT_CHECKPOINT_SECONDS:g})"
    add("--checkpoint-seconds", type=_values.positive, metavar="SECONDS", help=period)
    return add


def run(args: Namespace, signals: Signals) -> None:
    if args.checkpoint is None:
        refuse(args, ["checkpoint_seconds"], "without --checkpoint")
    job = Job(args.equilibrate, args.sweeps, args.sample_every)
    job.callables = given(args, ("calculator", "field"))
    _apply_output_flags(args, job)
    moves, observables = _sampling.chosen_moves(args), _sampling.chosen_observables(args)
    inputs = _system.input_files(args)
    _outputs.check(job.files, job.replaceable, inputs)
    job.keep_topology = _outputs.shares_topology(job.files, inputs)
    with Lock(args.checkpoint) if args.checkpoint else nullcontext():
        simulation = Simulation(
            _system.build(args),
            **_sampling.imposed(args),
            moves=moves,
            observables=observables,
            seed=args.seed,
            threads=args.threads or 1,
        )
        Runner(simulation, job, signals, resumed=False).run(args.quiet)
        _report(simulation, job, args.json)


def resume(args: Namespace, signals: Signals) -> None:
    with Lock(args.checkpoint):  # before it is read, or a job that is ending could outdate it
        _resume(args, signals)


def _resume(args: Namespace, signals: Signals) -> None:
    state = _checkpoint.read(args.checkpoint)
    with _checkpoint.blaming(args.checkpoint):
        stored = _checkpoint.internal(state)["atoms"]["potential"]
        job = Job.restore(state, args.checkpoint)
        job.callables |= given(args, ("calculator", "field"))
        calculator = _callables.rebuild(job.callables, stored)
        simulation = Simulation.from_state(state, threads=args.threads, calculator=calculator)
    if "job" in state:
        refuse(args, ["sample_every"], "on a job that has been started")
    else:
        job.sample_every = _spacing(args, state["record"])
    del state
    if args.sweeps is not None:
        if args.sweeps < job.produced:
            raise UsageError(
                f"--sweeps is the new total, and {job.produced} are done: give at least that many"
            )
        job.sweeps = args.sweeps
    if not 0 < job.sample_every <= job.sweeps:
        refuse(args, REPORTS, "when there are no samples to take")
    if job.mark is not None:
        refuse(args, _FRAME_SETTINGS, "on a trajectory that has been started")
    elif "trajectory" in job.files:
        remove_if_frameless(job.files["trajectory"])
    _apply_output_flags(args, job)
    started = ["trajectory"] if job.mark is not None else []
    _outputs.check(job.files, [*job.replaceable, *started], locked=["checkpoint"])
    if job.finished and not args.quiet:
        _console.tell(f"all {job.sweeps} sweeps are done; a larger --sweeps extends the job")
    Runner(simulation, job, signals, resumed=True).run(args.quiet)
    _report(simulation, job, args.json)


def _spacing(args: Namespace, record: dict[str, Any]) -> int:
    """Sweeps between samples: as given, or as far as the samples so far show it."""
    if args.sample_every is not None:
        return args.sample_every
    return record["sweeps"] // record["samples"] if record["samples"] else 1


def _apply_output_flags(args: Namespace, job: Job) -> None:
    for name, file in given(args, _FILES).items():
        if name in job.replaceable and file.resolve() != job.files[name].resolve():
            job.replaceable.remove(name)
        job.files[name] = file
    if args.overwrite:
        job.replaceable = sorted(job.files)
    if "trajectory" not in job.files:
        refuse(args, _FRAME_SETTINGS, "without --trajectory")
    job.every = args.every or job.every
    job.wrap = job.wrap and not args.unwrapped
    job.checkpoint_seconds = args.checkpoint_seconds or job.checkpoint_seconds


def _report(simulation: Simulation, job: Job, as_json: bool) -> None:
    result = simulation.result()
    warn_of_doubts(result, stacklevel=1)
    if as_json:
        _console.show_json(result.to_dict())
    else:
        _console.show("\n".join([str(result), *_system.species_lines(simulation.atoms)]))
    if "csv" in job.files:
        result.to_csv(job.files["csv"], overwrite="csv" in job.replaceable)
    if "plot" in job.files:
        _plot.save(_plot.traces(result), job.files["plot"], "plot" in job.replaceable)
