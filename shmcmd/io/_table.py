"""Tables of a pair potential, as programs, spreadsheets and people write them."""

import csv
import os
import re
from collections.abc import Sequence

import numpy as np

from ._errors import reading
from ._text import Line, is_integer, open_lines, to_number

_COMMENT = re.compile(r"(^\s*[@%*]|(?<![;,])#|!|//).*")
_SPREADSHEET_ERROR = re.compile(r"\s*#([A-Z/0]+[!?]|N/A|NV\b)")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]*,[0-9]+([eEdD][+-]?[0-9]+)?")
_UNIT = re.compile(r"\s*(\([^)]*\)|\[[^]]*\]|/\s*[^\s,;]+)")
_DISTANCE = {"r", "x", "rij", "dist", "distance", "separation"}
_ENERGY = {"u", "v", "e", "phi", "energy", "potential", "pot", "pe"}
_NAME_THEM = "keep only r and u, or name the columns in a header such as 'r u f'"


def read_table(path: str | os.PathLike[str]) -> tuple[np.ndarray, np.ndarray]:
    """The distances, in increasing order, and the energies of a tabulated pair potential."""
    with reading(path) as (file, warn), open_lines(file, warn) as lines:
        preamble: list[Line] = []
        rows: list[tuple[Line, list[str]]] = []
        for line in lines:
            fields = _fields(_uncommented(line))
            if fields and (rows or _starts_the_data(fields)):
                rows.append((line, fields))
            elif not rows and line.text.strip(' \t,;"'):
                preamble.append(line)
        if len(rows) < 2:
            raise ValueError("it needs at least two rows with a distance and an energy")
        width = max(2, len(rows[0][1]))
        if preamble:
            _check_not_a_row(preamble[-1], width)
        if named := _named_columns(preamble, width):
            r, u = _values(rows, width, named).T
        else:
            r, u = _unnamed_columns(preamble, _values(rows, width, range(width))).T
        _check_claims(preamble, r)
        direction = 1 if r[-1] > r[0] else -1
        for row in np.flatnonzero(np.diff(r) * direction <= 0):
            raise rows[row + 1][0].error(f"the distance {r[row + 1]:g} is repeated or out of order")
        if r.min() < 0:
            raise ValueError(f"the distance {r.min():g} is negative; r must be the first column")
    return r[::direction].copy(), u[::direction].copy()


def _uncommented(line: Line) -> str:
    return line.text if _SPREADSHEET_ERROR.match(line.text) else _COMMENT.sub("", line.text)


def _fields(text: str) -> list[str]:
    text = text.strip()
    words = text.split()
    if ";" in text or "|" in text:
        delimiter = ";" if ";" in text else "|"
    elif "," in text and not (len(words) > 1 and all(map(_is_number, _unquoted(words)))):
        delimiter = ","
    else:
        return _unquoted(words)
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = [text]
    fields = _unquoted(cells)
    while fields and not fields[-1]:
        fields.pop()
    while fields and not fields[0]:
        del fields[0]
    return fields


def _unquoted(fields: list[str]) -> list[str]:
    return [field.strip().strip("\"'").strip() for field in fields]


def _is_number(field: str) -> bool:
    return to_number(field) is not None or _DECIMAL_COMMA.fullmatch(field) is not None


def _starts_the_data(fields: list[str]) -> bool:
    """Also true of a damaged first row, which must not pass for a title."""
    numbers = [_is_number(field) for field in fields]
    if len(fields) < 2:
        return any(numbers) and not is_integer(fields[0])
    if numbers[0]:
        return not is_integer(fields[0]) or numbers[1] or not re.match(r"[A-Za-z]{2}", fields[1])
    return all(numbers[1:]) and re.search(r"[0-9][.,]|[.,][0-9]", fields[0]) is not None


def _check_not_a_row(line: Line, width: int) -> None:
    """The line above the data may be a row whose distance reads "n/a" or "about 1"."""
    fields = _fields(_uncommented(line))
    if (
        len(fields) not in (width, width + 1)
        or _lammps_line([line])
        or re.search("[=:]", line.text)
    ):
        return
    if all(map(_is_number, fields[1:])) and not all(map(is_integer, fields[1:])):
        raise line.error(
            f"{fields[0][:40]!r} is not a number; if this is a remark, start it with #"
        )


def _values(rows: list[tuple[Line, list[str]]], width: int, columns: Sequence[int]) -> np.ndarray:
    points = any("." in field and _is_number(field) for _, fields in rows for field in fields)
    values = []
    for line, fields in rows:
        if not any(map(_is_number, fields)):
            raise line.unexpected("numbers (keep one table in a file, and start remarks with #)")
        if len(fields) != width:
            raise line.unexpected(f"{width} columns")
        for column in columns:
            if "," in fields[column] and points:
                raise line.error(f"{fields[column]!r} is ambiguous, as the table also uses points")
            values.append(line.real(fields[column].replace(",", ".")))
    return np.reshape(values, (-1, len(columns)))


def _named_columns(preamble: list[Line], width: int) -> tuple[int, int] | None:
    """The columns of r and u, if a header names them."""
    for line in reversed(preamble):
        text = _UNIT.sub("", line.text.lower()).strip("#!%@* \t")
        names = [re.split(r"[\s_*]", name)[0] for name in _fields(text)]
        if text[:1] in ",;" and len(names) == width - 1:  # an unnamed index
            names.insert(0, "")
        distances = [i for i, name in enumerate(names) if name in _DISTANCE]
        energies = [i for i, name in enumerate(names) if name in _ENERGY]
        # A comment such as "# potential r" may be prose, so it never reorders the columns.
        prose = _COMMENT.match(line.text.strip()) and energies < distances
        if len(distances) == len(energies) == 1 and not prose:
            if len(names) == width:
                return distances[0], energies[0]
            if len(names) == 2 and width > 2 and "," in line.text:
                raise line.error(f"2 names for {width} columns; with decimal commas, separate by ;")
        if width == len(names) == 2 and names[0] in _DISTANCE and names[1] in ("f", "force"):
            raise line.error("it tabulates the force, but the energy is needed")
    return None


def _unnamed_columns(preamble: list[Line], values: np.ndarray) -> np.ndarray:
    """r and u: the only two columns, or those left beside a row number and a force that fits."""
    width = values.shape[1]
    if width == 2:
        return values
    counts = values[0, 0] in (0, 1) and (np.diff(values[:, 0]) == 1).all()
    indexed = counts and values[0, 1] >= 0 and (np.diff(values[:, 1]) > 0).all()
    if width == 3 and _is_slope(*values.T):
        return values[:, :2]
    if indexed and width == 3:
        return values[:, 1:3]
    if indexed and width == 4 and (_lammps_line(preamble) or _is_slope(*values.T[1:])):
        return values[:, 1:3]
    raise ValueError(f"its {width} columns are ambiguous; {_NAME_THEM}")


def _is_slope(r: np.ndarray, u: np.ndarray, force: np.ndarray) -> bool:
    """Whether `force` is du/dr, with either sign, over most of the table."""
    with np.errstate(all="ignore"):
        change, work = np.diff(u), np.diff(r) * (force[1:] + force[:-1]) / 2
        ratio = work[change != 0] / change[change != 0]
    return bool(ratio.size) and any(np.mean(abs(ratio - sign) < 0.25) > 0.7 for sign in (1, -1))


def _lammps_line(preamble: list[Line]) -> Line | None:
    return next((line for line in preamble if re.match(r"\s*N\s+[0-9]+(\s|$)", line.text)), None)


def _check_claims(preamble: list[Line], r: np.ndarray) -> None:
    """Compare the rows with a count above them, or with a LAMMPS line 'N count R low high'."""
    line = _lammps_line(preamble)
    words = line.text.split() if line else []
    if not line and preamble and is_integer(preamble[-1].text.strip()):
        line, words = preamble[-1], ["N", preamble[-1].text.strip()]
    if line is None:
        return
    if line.integer(words[1]) != len(r):
        raise line.error(f"it is cut short or miscounted: {words[1]} rows claimed, {len(r)} found")
    if len(words) >= 5 and words[2] in ("R", "RSQ"):
        power = 1 if words[2] == "R" else 2
        low, high = line.real(words[3]), line.real(words[4])
        if not np.allclose(r**power, np.linspace(low**power, high**power, len(r)), rtol=1e-3):
            raise line.error("the distances in the rows differ from the range given here")
