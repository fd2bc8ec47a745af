"""The flags for output, and the checks that come before any file is made."""

import os
from argparse import ArgumentParser
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._common.export import check_output
from .._common.locks import refuse_if_locked
from ..io._trajectory import topology_written
from ._plot import FORMATS
from ._values import UsageError, flag, path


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
    outputs: Mapping[str, Path],
    replaceable: Collection[str],
    inputs: Sequence[Path] = (),
    locked: Collection[str] = (),
) -> None:
    """`outputs` are keyed by their flags. Those in `replaceable` may exist; `locked` are ours."""
    _check_distinct(outputs, inputs)
    for name, file in outputs.items():
        if name == "plot" and file.suffix[1:].lower() not in FORMATS:
            raise UsageError(f"cannot draw {file}: the extension must be in {', '.join(FORMATS)}")
        check_output(file, overwrite=True)
        check_output(file.resolve(), overwrite=True)  # where a link leads
        if file.exists() and not file.is_file():
            raise OSError(f"{file} is not an ordinary file: name one")
        if name not in locked and file.exists():
            refuse_if_locked(file)
        if name not in replaceable and os.path.lexists(file):
            mend = "choose another name, or add --overwrite"
            if name == "checkpoint":
                mend = f"go on from it with `shmcmd resume`, {mend}"
            raise FileExistsError(f"{file} exists: {mend}")


def _check_distinct(outputs: Mapping[str, Path], inputs: Sequence[Path]) -> None:
    users = {_identity(file): "the input" for file in inputs}
    written = {flag(name): file for name, file in outputs.items()}
    if (topology := _topology(outputs)) and not shares_topology(outputs, inputs):
        written["the topology of --trajectory"] = topology
    for writer, file in written.items():
        if (user := users.setdefault(_identity(file), writer)) != writer:
            raise UsageError(f"{user} and {writer} are the same file, {file}: rename one")


def shares_topology(outputs: Mapping[str, Path], inputs: Sequence[Path]) -> bool:
    """Whether the topology that --trajectory needs is one of the inputs."""
    topology = _topology(outputs)
    return topology is not None and _identity(topology) in map(_identity, inputs)


def _topology(outputs: Mapping[str, Path]) -> Path | None:
    return topology_written(outputs["trajectory"]) if "trajectory" in outputs else None


def _identity(file: Path) -> Path | tuple[int, int]:
    """Alike for all names of one file, hard links included."""
    try:
        status = file.stat()
    except OSError:
        return file.resolve()
    return status.st_dev, status.st_ino
