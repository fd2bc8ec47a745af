"""Chooses the command, and turns whatever goes wrong into one line."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from .._core.isa import KERNEL
from .._version import __version__
from . import _adsorb, _coexist, _console, _energy, _run, _scan
from ._signals import Signals
from ._values import UsageError

# Each has a summary, a function that adds its flags to a parser, and one that carries it out.
_COMMANDS = {
    "run": ("sample a system", _run.add_run_arguments, _run.run),
    "resume": ("go on from a checkpoint", _run.add_resume_arguments, _run.resume),
    "scan": ("sample many state points", _scan.add_arguments, _scan.scan),
    "coexist": ("find the vapor-liquid phase diagram", _coexist.add_arguments, _coexist.coexist),
    "adsorb": ("sample a gas in a porous crystal", _adsorb.add_arguments, _adsorb.adsorb),
    "energy": ("evaluate one configuration", _energy.add_arguments, _energy.energy),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation in someone's script would break when a flag is added.
        super().__init__(allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # also -1e-3 and -1,0,0

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="shmcmd",
        description="Samples particle systems by splitting Hamiltonian Monte Carlo with random "
        "batches. Results go to stdout, and progress to stderr.",
    )
    version = f"shmcmd {__version__} (kernel: {KERNEL})"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(required=True)
    for name, (summary, add_arguments, command) in _COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        add_arguments(subparser)
        subparser.set_defaults(command=command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the ``shmcmd`` command.

    Parameters
    ----------
    argv : list of str, optional
        Its arguments. By default, those of this process.

    Returns
    -------
    int
        The exit status.
    """
    signals = Signals()
    with _console.attached():
        try:
            with signals.handled():
                args = _parser().parse_args(argv)
                args.command(args, signals)
            return 0
        except SystemExit as done:  # --help and --version
            return int(done.code or 0)
        except (Exception, KeyboardInterrupt) as error:
            advice = getattr(error, "__notes__", [])
            if signals.received and not isinstance(error, OSError):
                # An import that a signal cuts short may fail with an error of its own.
                _console.tell("; ".join([f"stopped by {signals.received.name}", *advice]))
                return 128 + signals.received
            _console.tell("; ".join([f"error: {_console.cause(error)}", *advice]))
            return 2 if isinstance(error, UsageError) else 1
