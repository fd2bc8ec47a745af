"""DL_POLY's CONFIG, REVCON and HISTORY files."""

import re
from functools import partial

import numpy as np

from ._species import Frames, Labelled
from ._text import Columns, Line, Lines, Rows, Warn, is_integer, to_number

_PERIODIC = {0: False, 1: True, 2: True, 3: True, 6: [True, True, False]}  # by the key imcon


def dlpoly_frames(lines: Lines) -> Frames:
    next(lines)  # the title
    header = lines.take("the line of keys")
    fields = header.text.split()
    if not _starts_frame(lines.peek()):
        # The third field is the number of atoms, but older files have none.
        yield _frame(lines, header, fields[:2], fields[2] if fields[2:] else "")
    while line := lines.peek():
        fields = next(lines).text.split()
        if not _starts_frame(line) or len(fields) < 5:
            raise line.unexpected("a timestep record")
        yield _frame(lines, line, fields[3:5], fields[2])


def _starts_frame(line: Line | None) -> bool:
    return line is not None and line.text.split()[0].lower() == "timestep"


def _frame(lines: Lines, header: Line, keys: list[str], claimed: str) -> partial[Labelled]:
    if len(keys) < 2 or keys[0] not in ("0", "1", "2"):
        raise header.unexpected("DL_POLY's keys levcfg and imcon")
    if (imcon := header.integer(keys[1])) not in _PERIODIC:
        raise header.error(f"DL_POLY's boundary key {imcon} is not a parallelepiped")
    count = header.atom_count(claimed) if is_integer(claimed) else None
    cell = None
    if imcon or ((line := lines.peek()) and to_number(line.text.split()[0]) is not None):
        cell = [lines.take("the cell").reals(3, "a cell vector") for _ in range(3)]
    records = []
    while (line := lines.peek()) and not _starts_frame(line):
        records.append(next(lines))
    step = int(keys[0]) + 2  # a name, a position, and perhaps a velocity and a force
    found, rest = divmod(len(records), step)
    if rest or count not in (None, found) or (records and len(records[-1].text.split()) < 3):
        raise header.error(f"the frame is cut short or miscounted: {found} whole atoms follow")
    blocks = [Rows(records[::step]), Rows(records[1::step])]
    return partial(_atoms, blocks, cell, _PERIODIC[imcon], _starts_frame(header), lines.warn)


def _atoms(blocks: list[Rows], cell: object, pbc: object, history: bool, warn: Warn) -> Labelled:
    fields = [text.split() for text in blocks[0].texts]
    order = np.arange(len(fields))
    if all(row[1:] and is_integer(row[1]) for row in fields):  # parallel runs may shuffle them
        order = np.argsort([int(row[1]) for row in fields], kind="stable")
    positions = Columns(blocks[1], 3).reals(0, 1, 2)[order]
    structure = Labelled.of([fields[i][0] for i in order], positions, cell, pbc)
    structure.hints = {name: re.sub(r"(.[a-z]?).*", r"\1", name) for name in set(structure.labels)}
    if history and fields and len(fields[0]) > 3:  # name, index, mass, charge
        structure.keep_charges(Columns(blocks[0], len(fields[0])).reals(3)[order, 0], warn)
    return structure
