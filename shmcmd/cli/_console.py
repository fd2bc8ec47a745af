"""Results on stdout, and messages and progress on stderr, whatever those streams lead to."""

import codecs
import contextlib
import io
import json
import os
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any, TextIO

_SECONDS_BETWEEN_LOG_LINES = 10.0
_SPELLINGS = {"±": "+/-", "−": "-", "–": "-", "×": "x", "Å": "A", "²": "^2", "³": "^3"}


def _spell(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower()
    return _SPELLINGS.get(character) or character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: Any) -> tuple[str, int]:
    return "".join(map(_spell, error.object[error.start : error.end])), error.end


@contextlib.contextmanager
def attached() -> Iterator[None]:
    """Spells out what the streams cannot encode, and gives each warning once, in one line."""
    codecs.register_error("shmcmd-spell", _spell_out)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="shmcmd-spell")
    given = set()

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in given:
            given.add(str(message))
            tell(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show_warning
        yield
    _write(sys.stdout, "", OSError)  # argparse leaves its help in the buffer


def _write(stream: TextIO | None, text: str, harmless: type[OSError]) -> None:
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # Or Python would try again as it exits, and complain.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, harmless):
            raise OSError(error.errno, error.strerror, "standard output") from None


def show(text: str) -> None:
    """A reader that has left, as `head` does, is no reason to leave files unwritten."""
    _write(sys.stdout, f"{text}\n", BrokenPipeError)


def show_json(value: dict[str, Any]) -> None:
    show(json.dumps(value, indent=1, allow_nan=False))


def tell(message: str) -> None:
    _write(sys.stderr, f"shmcmd: {' '.join(message.splitlines())}\n", OSError)


def cause(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return f"out of memory: {str(error) or 'use fewer atoms or samples'}"
    if isinstance(error, ValueError | TypeError | OSError | RuntimeError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error}"


class _ProgressStream:
    """Redraws one line on a terminal, and adds lines to a log."""

    def __init__(self) -> None:
        self.terminal = sys.stderr is not None and sys.stderr.isatty()
        self.encoding = getattr(sys.stderr, "encoding", None) if self.terminal else "ascii"

    def write(self, text: str) -> None:
        if self.terminal:
            _write(sys.stderr, text, OSError)
        elif text.strip():
            _write(sys.stderr, f"{text.strip()}\n", OSError)

    def fileno(self) -> int:
        return sys.stderr.fileno()


def progress(label: str, unit: str, done: int, total: int, quiet: bool) -> Any:
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # its thread would be in the way of a fork

    stream = _ProgressStream()
    return Bar(
        desc=label,
        unit=f" {unit}",
        initial=done,
        total=total,
        file=stream,
        disable=quiet,
        miniters=1,
        mininterval=0.1 if stream.terminal else _SECONDS_BETWEEN_LOG_LINES,
        dynamic_ncols=stream.terminal,
    )
