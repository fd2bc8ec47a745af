"""The one place where files are decompressed and decoded, and where text becomes numbers."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import re
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._common.limits import MAX_ATOMS

Warn = Callable[[str], None]
_COMPRESSED_SUFFIXES = ".gz", ".bz2", ".xz"
_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\0": lzma}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\xa0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u201c\u201d", '"')
    | dict.fromkeys("\ufeff\u200b", "")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)
_COLOUR = re.compile("\x1b\\[[0-9;]*m")
_LONGEST_LINE = 1 << 24
# Fortran drops the letter from a three-digit exponent.
_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eEdD]([+-]?[0-9]+)|([+-][0-9]{3}))?")
_D_EXPONENT = re.compile(r"(?<![\w.])([0-9]+\.?[0-9]*|\.[0-9]+)[dD](?=[+-]?[0-9]+(?![\w.]))")
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")


def uncompressed_name(path: Path) -> Path:
    return Path(path.stem if path.suffix.lower() in _COMPRESSED_SUFFIXES else path.name)


@contextmanager
def open_bytes(path: Path) -> Iterator[Any]:
    """The content of a file, decompressed if its first bytes say so."""
    if path.exists() and not path.is_file() and not path.is_dir():
        raise ValueError("it is a pipe or a device; save it as a file first")
    with open(path, "rb") as file:
        start = file.peek(6)
        module = next((m for magic, m in _DECOMPRESSORS.items() if start.startswith(magic)), None)
        if module is None:
            yield file
            return
        try:
            with module.open(file) as stream:
                yield stream
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
            raise ValueError("the compressed data are cut short or damaged") from None


def first_bytes(path: Path) -> bytes:
    with open_bytes(path) as stream:
        return stream.read(1 << 16)


def encoding_of(start: bytes) -> str | None:
    """The encoding of a file that starts so, or None if it is not text."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if b"\0" not in start:
        return "utf-8"
    for encoding in "utf-16-le", "utf-16-be":
        text = start.decode(encoding, "replace")
        if "\0" not in text and sum(map(str.isascii, text)) > 0.7 * len(text):
            return encoding
    return None


def _plain(text: str) -> str:
    if not text.isascii():
        try:
            text.encode()
        except UnicodeEncodeError:
            # A legacy code page. They agree on digits, so the choice affects only names.
            data = text.encode("utf-8", "surrogateescape")
            text = data.decode("cp1252", "replace")
        text = text.translate(_LOOKALIKES)
    if "\x1b" in text:  # copied from a terminal
        text = _COLOUR.sub("", text)
    return text.rstrip("\x1a")  # the end-of-file mark of DOS


class Line(NamedTuple):
    number: int
    text: str

    def error(self, cause: str) -> ValueError:
        return ValueError(f"line {self.number}: {cause}")

    def unexpected(self, expected: str) -> ValueError:
        return self.error(f"expected {expected}, found {self.text.strip()[:60]!r}")

    def real(self, field: str) -> float:
        value = to_number(field)
        if value is None:
            hint = "; use a decimal point" if "," in field else ""
            raise self.error(f"{field[:40]!r} is not a number{hint}")
        if not math.isfinite(value):
            raise self.error(f"{field[:40]!r} is not a finite number")
        return value

    def reals(self, count: int, what: str) -> list[float]:
        fields = self.text.split()
        if len(fields) != count:
            raise self.unexpected(what)
        return [self.real(field) for field in fields]

    def integer(self, field: str) -> int:
        if not is_integer(field):
            raise self.error(f"{field[:40]!r} is not a whole number")
        return int(field)

    def atom_count(self, field: str | None = None) -> int:
        field = self.text.strip() if field is None else field
        if not re.fullmatch(r"\+?[0-9]{1,100}", field):
            raise self.unexpected("the number of atoms")
        try:
            return within_limit(int(field))
        except ValueError as error:
            raise self.error(str(error)) from None


def within_limit(atoms: int) -> int:
    """The count in a header, checked before anything of that size is made."""
    if not 0 <= atoms <= MAX_ATOMS:
        raise ValueError(f"it claims {atoms:,} atoms, and the limit is {MAX_ATOMS:,}")
    return atoms


def to_number(field: str) -> float | None:
    """The value of a field, NaN and infinity included; None if it is no number."""
    if field.isascii() and "_" not in field:
        try:
            return float(field)
        except ValueError:
            pass
    match = _NUMBER.fullmatch(field)
    if match is None or (match[3] and "." not in field):
        return None
    return float(f"{match[1]}e{match[2] or match[3]}")


def is_integer(field: str) -> bool:
    return _INTEGER.fullmatch(field) is not None


def with_e_exponents(text: str) -> str:
    return _D_EXPONENT.sub(r"\1e", text)


class Rows:
    """Many lines. Numbers and texts are kept apart, since making a `Line` of each is slow."""

    def __init__(self, lines: Iterable[Line] = ()) -> None:
        self.numbers: list[int] = []
        self.texts: list[str] = []
        for number, text in lines:
            self.numbers.append(number)
            self.texts.append(text)

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, index: int) -> Line:
        return Line(self.numbers[index], self.texts[index])

    def __iter__(self) -> Iterator[Line]:
        return map(Line, self.numbers, self.texts)


class Columns:
    """Lines that all have the same number of blank-separated fields.

    `kinds` names columns that should hold `int` or `float`, which only makes reading faster.
    """

    def __init__(self, lines: Rows, width: int, kinds: dict[int, type] | None = None) -> None:
        self.lines, self.width = lines, width
        if not lines or len(lines[0].text.split()) == width:
            for attempt in kinds or {}, {}:
                dtype = np.dtype([("", attempt.get(column, object)) for column in range(width)])
                with suppress(ValueError):
                    self._table = np.empty(0, dtype)
                    if lines:
                        self._table = np.loadtxt(lines.texts, dtype, comments=None, ndmin=1)
                    return
        line = next((line for line in lines if len(line.text.split()) != width), lines[0])
        raise line.unexpected(f"{width} columns")

    def words(self, column: int) -> list[str]:
        values = self._table[f"f{column}"]
        if values.dtype == object:
            return values.tolist()
        return [text.split()[column] for text in self.lines.texts]

    def reals(self, *columns: int) -> np.ndarray:
        return np.column_stack([self._numbers(column, float, Line.real) for column in columns])

    def integers(self, *columns: int) -> np.ndarray:
        return np.column_stack([self._numbers(column, int, Line.integer) for column in columns])

    def _numbers(self, column: int, kind: type, parse: Callable[[Line, str], float]) -> np.ndarray:
        values = self._table[f"f{column}"]
        if values.dtype == kind and np.isfinite(values).all():
            return values
        # One by one, for Fortran's spellings and for errors that name their line.
        return np.fromiter(map(parse, self.lines, self.words(column)), kind)

    def order_by_id(self, column: int) -> np.ndarray:
        ids = self.integers(column)[:, 0]
        order = np.argsort(ids, kind="stable")
        for twin in order[1:][np.diff(ids[order]) == 0]:
            raise self.lines[twin].error(f"the atom id {ids[twin]} occurs twice")
        return order


class Lines:
    """The numbered lines of a text file, read as they are needed."""

    def __init__(self, stream: io.TextIOBase, warn: Warn) -> None:
        self.warn = warn
        self._stream = stream
        self._ahead: list[str] = []
        self._exhausted = self._unterminated = self._damaged = False
        self._recent: deque[str] = deque(maxlen=9)
        self._number = 0
        self._waiting: Line | None = None

    def __iter__(self) -> "Lines":
        return self

    def __next__(self) -> Line:
        if self._waiting is not None:
            line, self._waiting = self._waiting, None
        elif texts := self._read(1):
            line = Line(self._number, texts[0])
        else:
            raise StopIteration
        self._check_last_number()
        return line

    @property
    def ended(self) -> bool:
        """Whether reading has run into the end of the file."""
        return self._exhausted and not self._ahead and self._waiting is None

    def _read(self, count: int) -> list[str]:
        """Up to `count` further lines, without their line breaks."""
        if not self._ahead and not self._damaged and not self._exhausted:
            self._read_ahead()
        if not self._ahead and self._damaged:
            cause = "this is not text; the file is damaged or of another format"
            raise Line(self._number + 1, "").error(cause)
        texts = self._ahead[:count]
        del self._ahead[:count]
        self._number += len(texts)
        self._recent.extend(texts[-9:])
        return texts

    def _read_ahead(self) -> None:
        """Decode a block of whole lines, up to any damage."""
        try:
            block = self._stream.read(1 << 16)
            tail = self._stream.readline(_LONGEST_LINE)
        except UnicodeError:
            raise ValueError("its UTF-16 or UTF-32 text is cut short or damaged") from None
        block, zero, _ = (block + tail).partition("\0")
        *self._ahead, last = block.split("\n")
        self._damaged = bool(zero) or len(tail) == _LONGEST_LINE
        self._exhausted = not self._damaged and bool(last or not block)
        if last and not self._damaged:
            self._ahead.append(last)
            self._unterminated = True
        if not block.isascii() or "\x1b" in block or "\x1a" in block:
            self._ahead = list(map(_plain, self._ahead))

    def peek(self) -> Line | None:
        """The next line that is not blank, which stays unread."""
        while self._waiting is None and (texts := self._read(1)):
            if texts[0].strip():
                self._waiting = Line(self._number, texts[0])
        return self._waiting

    def take(self, what: str) -> Line:
        """The next line that is not blank."""
        if self.peek() is None:
            raise ValueError(f"it is cut short: {what} is missing after line {self._number}")
        return next(self)

    def take_atoms(self, count: int) -> Rows:
        """The next `count` lines that are not blank."""
        rows = Rows([next(self)] if count and self._waiting else [])
        while len(rows) < count and (texts := self._read(count - len(rows))):
            numbers: Iterable[int] = range(self._number - len(texts) + 1, self._number + 1)
            if not all(map(str.strip, texts)):
                numbers = compress(numbers, map(str.strip, texts))
                texts = list(filter(str.strip, texts))
            rows.numbers += numbers
            rows.texts += texts
        self._check_last_number()
        if len(rows) < count:
            cause = f"{count} atoms claimed, {len(rows)} found"
            raise ValueError(f"it is cut short or miscounted: {cause}")
        if rows and self.ended and len(rows[-1].text.split()) < len(rows[0].text.split()):
            raise rows[-1].error("it is cut short within this line")
        return rows

    def _check_last_number(self) -> None:
        """A file with no final line break may have been cut within its last number."""
        if not (self._unterminated and self.ended):
            return
        self._unterminated, line = False, Line(self._number, self._recent.pop())
        fields = _numeric_tails(line.text)
        if not fields or not re.search(r"[0-9.]\Z", line.text) or "#" in line.text:
            return
        above = [row for row in map(_numeric_tails, self._recent) if len(row) == len(fields)]
        peers = [row[-1] for row in above] or fields[:-1]
        if not peers or fields[-1] >= max(peers):
            return
        cause = "the last number is shorter than its neighbours and no line break follows"
        if len(peers) >= 2 and min(peers) == max(peers) >= 3:
            raise line.error(f"{cause}, so the file looks cut short; if it is whole, add one")
        self.warn(f"line {line.number}: {cause}; the file may be cut short")


def _numeric_tails(text: str) -> list[int]:
    """For each field, how many characters follow its decimal mark."""
    fields = re.split(r"[\s;,]+" if "." in text else r"[\s;]+", text.strip())
    return [len(field.replace(",", ".").partition(".")[2]) for field in fields if field]


@contextmanager
def open_lines(path: Path, warn: Warn) -> Iterator[Lines]:
    start = first_bytes(path)
    # Zeros further on are damage, and are reported with their line.
    encoding = encoding_of(start) or encoding_of(start[:64])
    if encoding is None:
        raise ValueError("it is not a text file")
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    with open_bytes(path) as stream, io.TextIOWrapper(stream, encoding, errors) as text:
        yield Lines(text, warn)
