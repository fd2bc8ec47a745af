"""Tables of a pair potential, as programs, spreadsheets and people write them."""

import csv
import os
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ._errors import reading
from ._text import Line, Warn, is_integer, open_lines, to_number

Row = tuple[Line, list[str]]

_COMMENT = re.compile(r"(^\s*[@%*]|(?<![;,])#|!|//).*")
_SPREADSHEET_ERROR = re.compile(r"\s*#([A-Z/0]+[!?]|N/A|NV\b)")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]*,[0-9]+([eEdD][+-]?[0-9]+)?")
_UNIT = re.compile(r"\s*(\([^)]*\)|\[[^]]*\]|/\s*[^\s,;]+)")
_DISTANCE = {"r", "x", "rij", "dist", "distance", "separation"}
_ENERGY = {"u", "v", "e", "phi", "energy", "potential", "pot", "pe"}
_NAME_THEM = "keep only r and u, or name the columns in a header such as 'r u f'"


def read_table(
    path: str | os.PathLike[str], section: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Read a tabulated pair potential, for `PairPotential`.

    The file is text with a column of distances and a column of energies, as a spreadsheet, a
    script, LAMMPS or VOTCA writes it. Rows at the smallest distances whose energy is infinite are
    left out. Units are not converted.

    Parameters
    ----------
    path : str or os.PathLike
        The file, which may be compressed.
    section : str, optional
        The keyword of the table to read, in a LAMMPS file that holds several.

    Returns
    -------
    r : numpy.ndarray
        The distances, in increasing order.
    u : numpy.ndarray
        The energy at each distance.
    """
    if not isinstance(section, str | None):
        raise TypeError(f"section must be the keyword of a table, such as 'AB', not {section!r}")
    with reading(path) as (file, warn), open_lines(file, warn) as lines:
        preamble: list[Line] = []
        rows: list[Row] = []
        for line in _section(list(lines), section):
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
        if columns := _named_columns(preamble, width):
            r, u = _values(rows, width, columns).T
        else:
            values = _values(rows, width, range(width - _has_flags(rows, width, warn)))
            columns = _unnamed_columns(preamble, values)
            r, u = values[:, columns].T
        kept = ~_infinite_core(r, u)
        for row in np.flatnonzero(~np.isfinite(r) | kept & ~np.isfinite(u)):
            line, fields = rows[row]
            field = fields[columns[1] if np.isfinite(r[row]) else columns[0]]
            raise line.error(f"{field[:40]!r} is not a finite number")
        r = _claimed_distances(preamble, r, [fields[columns[0]] for _, fields in rows])
        direction = 1 if r[-1] > r[0] else -1
        for row in np.flatnonzero(np.diff(r) * direction <= 0):
            raise rows[row + 1][0].error(f"the distance {r[row + 1]:g} is repeated or out of order")
        if r.min() < 0:
            raise ValueError(f"the distance {r.min():g} is negative; r must be the first column")
        if kept.sum() < 2:
            raise ValueError("it needs at least two rows with a finite energy")
    return r[kept][::direction].copy(), u[kept][::direction].copy()


def _section(lines: list[Line], wanted: str | None) -> list[Line]:
    """The lines of one table. In a LAMMPS file, each begins with a keyword and a line 'N count'."""
    content = [k for k, line in enumerate(lines) if _uncommented(line).strip(' \t,;"')]
    heads = [(k, n) for k, n in pairwise(content) if _lammps_line([lines[n]])]
    names = [_uncommented(lines[k]).split()[0] for k, _ in heads]
    if wanted is None and len(heads) < 2:
        return lines
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    if wanted is None:
        raise ValueError(f"it holds more than one table ({listed}): name the section to read")
    if wanted not in names:
        raise ValueError(f"it has no section {wanted!r}; it has {listed or 'no LAMMPS sections'}")
    if names.count(wanted) > 1:
        raise ValueError(f"it has {names.count(wanted)} sections {wanted!r}: keep one of them")
    k = names.index(wanted)
    return lines[heads[k][1] : heads[k + 1][0] if k + 1 < len(heads) else None]


def _has_flags(rows: list[Row], width: int, warn: Warn) -> bool:
    """Whether a last column marks each row with a letter, as VOTCA does."""
    flags = [fields[-1] for _, fields in rows]
    if width < 3 or not all(len(flag) == 1 and flag.isalpha() for flag in flags):
        return False
    if "u" in flags:
        warn("some rows are flagged 'u' for undefined, and were read like the others")
    return True


def _infinite_core(r: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The innermost rows, for as long as u is +inf, or is anything but finite at r = 0."""
    outward = 1 if r[-1] > r[0] else -1
    infinite = (u == np.inf) | (r == 0) & ~np.isfinite(u)
    return np.logical_and.accumulate(infinite[::outward])[::outward]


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


def _values(rows: list[Row], width: int, columns: Sequence[int]) -> np.ndarray:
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
            field = fields[column].replace(",", ".")
            number = to_number(field)  # whether it may be infinite depends on the other rows
            values.append(line.real(field) if number is None else number)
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


def _unnamed_columns(preamble: list[Line], values: np.ndarray) -> tuple[int, int]:
    """Those of r and u: the only two, or those left beside a row number and a force that fits."""
    width = values.shape[1]
    if width == 2:
        return 0, 1
    counts = values[0, 0] in (0, 1) and (np.diff(values[:, 0]) == 1).all()
    indexed = counts and values[0, 1] >= 0 and (np.diff(values[:, 1]) > 0).all()
    indexed = indexed or (counts and width == 4 and _lammps_line(preamble) is not None)
    if width == 3 and _is_slope(*values.T):
        return 0, 1
    if indexed and width == 3:
        return 1, 2
    if indexed and width == 4 and (_lammps_line(preamble) or _is_slope(*values.T[1:])):
        return 1, 2
    raise ValueError(f"its {width} columns are ambiguous; {_NAME_THEM}")


def _is_slope(r: np.ndarray, u: np.ndarray, force: np.ndarray) -> bool:
    """Whether `force` is du/dr, with either sign, over most of the table."""
    with np.errstate(all="ignore"):
        change, work = np.diff(u), np.diff(r) * (force[1:] + force[:-1]) / 2
        telling = np.isfinite(change) & (change != 0)
        ratio = work[telling] / change[telling]
    return bool(ratio.size) and any(np.mean(abs(ratio - sign) < 0.25) > 0.7 for sign in (1, -1))


def _lammps_line(preamble: list[Line]) -> Line | None:
    return next((line for line in preamble if re.match(r"\s*N\s+[0-9]+(\s|$)", line.text)), None)


def _claimed_distances(preamble: list[Line], r: np.ndarray, printed: list[str]) -> np.ndarray:
    """Compare the rows with a count above them, or with a LAMMPS line 'N count R low high'.

    As in LAMMPS, a range decides the distances: the rows may give them to a few digits only.
    """
    line = _lammps_line(preamble)
    words = _uncommented(line).split() if line else []
    if not line and preamble and is_integer(preamble[-1].text.strip()):
        line, words = preamble[-1], ["N", preamble[-1].text.strip()]
    if line is None:
        return r
    if "BITMAP" in words:
        raise line.error("a BITMAP table is not in the order of r; write it with R or RSQ")
    if line.integer(words[1]) != len(r):
        raise line.error(f"it is cut short or miscounted: {words[1]} rows claimed, {len(r)} found")
    at = next((k for k, word in enumerate(words) if word in ("R", "RSQ")), None)
    if at is None:
        return r
    if len(words) < at + 3:
        raise line.unexpected(f"two distances after {words[at]}")
    power = 1 if words[at] == "R" else 2
    low, high = (line.real(word.replace(",", ".")) for word in words[at + 1 : at + 3])
    exact = np.linspace(low**power, high**power, len(r)) ** (1 / power)
    exact[[0, -1]] = low, high
    decimals = max(len(re.split("[.,]", text + ".")[1]) for text in printed)
    if not np.allclose(r, exact, rtol=1e-3, atol=0.51 * min(10.0**-decimals, 0.02 * abs(high))):
        raise line.error("the distances in the rows differ from the range given here")
    return exact
