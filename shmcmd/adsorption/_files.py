"""The text of input files, with errors that name the file."""

import contextlib
import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..io._text import Line, open_lines


@contextlib.contextmanager
def reading(path: Path) -> Iterator[list[Line]]:
    """Gives the decoded lines, and puts the file's name before any ValueError."""
    try:
        with open_lines(path, lambda text: warnings.warn(f"{path}: {text}", stacklevel=2)) as lines:
            found = list(lines)
        yield found
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None


class Entries:
    """The lines of one of RASPA2's files, without its comments."""

    def __init__(self, lines: list[Line]) -> None:
        cut = (Line(x.number, x.text.partition("//")[0].partition("#")[0]) for x in lines)
        self.left = [line for line in cut if line.text.strip()]

    def take(self, what: str, fields: int = 1) -> tuple[Line, list[str]]:
        if not self.left:
            raise ValueError(f"it is cut short: {what} is missing")
        line = self.left.pop(0)
        if len(words := line.text.split()) < fields:
            raise line.unexpected(what)
        return line, words

    def number(self, what: str) -> float:
        line, words = self.take(what)
        return line.real(words[0])

    def count(self, what: str) -> int:
        line, words = self.take(what)
        if not words[0].isdecimal():
            raise line.unexpected(what)
        return line.integer(words[0])

    def choice(self, *choices: str) -> str:
        line, words = self.take(what := " or ".join(choices))
        if words[0].lower() not in choices:
            raise line.unexpected(what)
        return words[0].lower()


def json_object(lines: list[Line]) -> dict[str, Any]:
    """With its keys in lower case, at every depth."""

    def lowered(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = {key.strip().lower(): value for key, value in pairs}
        if len(found) < len(pairs):
            raise ValueError(f"a key is given twice among {', '.join(key for key, _ in pairs)}")
        return found

    value = json.loads("\n".join(line.text for line in lines), object_pairs_hook=lowered)
    if not isinstance(value, dict):
        raise ValueError("it must hold one JSON object")
    return value


@contextlib.contextmanager
def json_shape() -> Iterator[None]:
    """Turns what a missing or misshapen entry raises into a ValueError."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"the entry {error} is missing") from None
    except (TypeError, AttributeError, IndexError) as error:
        raise ValueError(f"an entry does not have RASPA3's form: {error}") from None
