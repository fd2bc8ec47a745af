"""The flags for output, and the checks that come before any file is made."""

import os
from argparse import ArgumentParser
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._export import check_output
from ._plot import FORMATS
from ._values import UsageError, flag


def path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def add_arguments(parser: ArgumentParser) -> Any:
    """Returns the group, for a command to add its own."""
    group = parser.add_argument_group("output")
    add = group.add_argument
    add("--json", action="store_true", help="print one JSON object instead of the table")
    add("--csv", type=path, metavar="FILE", help="write the results as CSV")
    add("--plot", type=path, metavar="FILE", help=f"draw the results: {', '.join(FORMATS)}")
    add("--overwrite", action="store_true", help="replace files that exist")
    add("--quiet", action="store_true", help="show no progress")
    return group


def check(
    outputs: Mapping[str, Path], replaceable: Iterable[str], inputs: Iterable[str] = ()
) -> None:
    """`outputs` are keyed by their flags. Those in `replaceable` may exist."""
    users = {Path(file).resolve(): "the input" for file in inputs}
    for name, file in outputs.items():
        if (user := users.setdefault(file.resolve(), flag(name))) != flag(name):
            raise UsageError(f"{user} and {flag(name)} are the same file, {file}: rename one")
        if name == "plot" and file.suffix[1:].lower() not in FORMATS:
            raise UsageError(f"cannot draw {file}: the extension must be in {', '.join(FORMATS)}")
        check_output(file, overwrite=True)
        check_output(file.resolve(), overwrite=True)  # where a link leads
        if file.exists() and not file.is_file():
            raise OSError(f"{file} is not an ordinary file: name one")
        if name not in replaceable and os.path.lexists(file):
            mend = "choose another name, or add --overwrite"
            if name == "checkpoint":
                mend = f"go on from it with `shmcmd resume`, {mend}"
            raise FileExistsError(f"{file} exists: {mend}")
