"""Tables as text and CSV, and files that appear whole or not at all."""

import contextlib
import csv
import glob
import io
import math
import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from .locks import Lock

PathLike = str | os.PathLike[str]


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def write_csv(path: PathLike, rows: Iterable[Sequence[Any]], overwrite: bool) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_inert(x) for x in row] for row in rows)
    write_text(path, text.getvalue(), overwrite)


def _inert(value: Any) -> Any:
    """Spreadsheets take text that starts in these ways for a formula."""
    if not isinstance(value, str):
        return value
    value = " ".join(value.split())
    return f"'{value}" if value.startswith(("=", "+", "-", "@")) else value


def write_text(path: PathLike, text: str, overwrite: bool) -> None:
    with replacing(path, overwrite) as file:
        file.write(text.encode())


def check_output(path: PathLike, overwrite: bool) -> None:
    """Refuses a path that could not be written, or only over a file that is there."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder: name a file")
    if not overwrite and os.path.lexists(target):
        raise FileExistsError(f"{target} exists: choose another name, or ask to overwrite it")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise PermissionError(f"cannot write {target}: the folder is read-only")


@contextlib.contextmanager
def replacing(path: PathLike, overwrite: bool) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is safely on disk."""
    with Lock(path), replacing_locked(path, overwrite) as file:
        yield file


@contextlib.contextmanager
def replacing_locked(path: PathLike, overwrite: bool) -> Iterator[BinaryIO]:
    """As `replacing`, for a caller that holds the lock on `path`."""
    check_output(path, overwrite)
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise OSError(f"{path} is not an ordinary file: name one")
    partial = target.with_name(f"{_draft_prefix(target)}.{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb") as file:
            with contextlib.suppress(OSError):  # there may be no older file
                shutil.copymode(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        partial.unlink(missing_ok=True)
    sync_folder(target.parent)


def remove_leftovers(path: PathLike, older_than: float = -math.inf) -> None:
    """Removes the drafts of `path` that killed processes left over that many seconds ago."""
    target = Path(path).resolve()
    pattern = f"{glob.escape(_draft_prefix(target))}.{'[0-9a-f]' * 8}.partial"
    for draft in target.parent.glob(pattern):
        with contextlib.suppress(OSError):
            if time.time() - draft.stat().st_mtime > older_than:
                draft.unlink()


def _draft_prefix(target: Path) -> str:
    """Leaves room for the draft's ending within the 255 bytes that a name may have."""
    return "." + os.fsencode(target.name)[:200].decode(errors="ignore")


def sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # not every system can open or sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
