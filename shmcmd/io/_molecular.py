"""PDB and GRO: fixed columns, or the same fields separated by blanks."""

import re
from functools import partial
from itertools import pairwise

import numpy as np
from ase.geometry import cellpar_to_cell

from ._encode import GRO_BOX_ORDER, NM_PER_ANGSTROM
from ._species import Frames, Labelled, element
from ._text import Line, Lines, Warn, is_integer, to_number

_NO_CELL = [1, 1, 1, 90, 90, 90]  # the PDB's placeholder


def pdb_frames(lines: Lines) -> Frames:
    # Bonds are listed after the last model, so a frame waits until the next one begins.
    finished = box = None
    rows: list[Line] = []
    in_model = False
    for line in lines:
        record = line.text.lstrip()[:6].upper()
        if record.startswith(("ATOM", "HETATM")):
            if finished:
                yield finished
                finished = None
            rows.append(line)
        elif record == "CRYST1":
            box = line
        elif record == "CONECT":
            lines.warn("its bonds are ignored")
        elif record.startswith("MODEL"):
            if rows:
                raise line.error("the model before this one has no ENDMDL")
            in_model = True
        elif record.startswith("END"):
            if rows:
                finished = partial(_pdb_model, rows, box, lines.warn)
            rows, in_model = [], False
    if finished:
        yield finished
    if in_model:
        raise ValueError("it is cut short: the last model has no ENDMDL")
    if rows:
        lines.warn("it has no END record, so it may be cut short")
        yield partial(_pdb_model, rows, box, lines.warn)


def _pdb_model(rows: list[Line], box: Line | None, warn: Warn) -> Labelled:
    labels, positions = [], []
    first_location = None
    for line in rows:
        name, location, symbol, fields = _pdb_atom(line)
        if location.isalpha():
            first_location = first_location or location
            if location != first_location:
                warn(f"only the alternate location {first_location} of its atoms is used")
                continue
        labels.append(element(symbol) or name)
        positions.append([line.real(field) for field in fields])
    return Labelled.of(labels, positions, box and _pdb_cell(box, warn))


def _pdb_atom(line: Line) -> tuple[str, str, str, list[str]]:
    """Name, alternate location, element and coordinates."""
    text = line.text.expandtabs()
    fields = [text[start : start + 8].strip() for start in (30, 38, 46)]
    aligned = len(text) >= 54 and not (text[27:30] + text[54:55]).strip()
    if aligned and None not in map(to_number, fields):
        return text[12:16].strip(), text[16], text[76:78].strip(), fields
    words = re.sub(r"^\s*(ATOM|HETATM)", "", text, flags=re.IGNORECASE).split()
    start = next((i for i, word in enumerate(words) if i > 2 and "." in word), 0)
    # The residue number comes just before x; otherwise x itself is damaged.
    fields = [word for word in words[start : start + 3] if "." in word]
    numbered = start and re.fullmatch(r"[A-Za-z]?[0-9]+", words[start - 1])
    if not numbered or is_integer(words[start - 2]) or len(fields) < 3:
        raise line.unexpected("an atom record with x, y and z in columns 31 to 54")
    return words[1], "", words[-1], fields


def _pdb_cell(line: Line, warn: Warn) -> np.ndarray | None:
    fields = line.text.split()[1:]
    if len(fields) < 6 or None in map(to_number, fields[:6]):  # wide numbers touch
        edges = 6, 15, 24, 33, 40, 47, 54
        fields = [line.text[a:b].strip() for a, b in pairwise(edges)]
        fields += line.text[54:66].split()
    parameters = [line.real(field) for field in fields[:6]]
    if parameters == _NO_CELL or not any(parameters[:3]):
        return None
    if not re.fullmatch(r"(P ?1( [0-9]+)?)?", " ".join(fields[6:])):
        warn("its space group is not applied: only the listed atoms are read")
    try:
        return cell_from_parameters(parameters)
    except ValueError as error:
        raise line.error(str(error)) from None


def cell_from_parameters(parameters: list[float]) -> np.ndarray:
    cosines = np.cos(np.radians(parameters[3:]))
    if min(parameters) <= 0 or 1 - cosines @ cosines + 2 * cosines.prod() < 1e-12:
        raise ValueError(f"no cell has the lengths and angles {parameters}")
    return cellpar_to_cell(parameters)


def gro_frames(lines: Lines) -> Frames:
    while first := lines.peek():
        next(lines)
        # The title may be blank or a number; an atom's line is never a single number.
        second = lines.peek()
        untitled = is_integer(first.text.strip()) and second and len(second.text.split()) > 1
        count = (first if untitled else lines.take("the number of atoms")).atom_count()
        rows = lines.take_atoms(count)
        box = lines.take(f"the box, which follows the {count} atoms claimed,")
        fields = box.text.split()
        if len(fields) not in (3, 9) or None in map(to_number, fields):
            raise box.unexpected(f"a box of 3 or 9 numbers after the {count} atoms claimed")
        yield partial(_gro_frame, rows, box)


def _gro_frame(rows: list[Line], box: Line) -> Labelled:
    residues, names, positions = [], [], []
    for line in rows:
        residue, name, fields = _gro_atom(line)
        residues.append(residue)
        names.append(name)
        positions.append([line.real(field) for field in fields])
    # One-atom molecules of different kinds may share an atom name.
    kinds = [residue.lstrip("0123456789") for residue in residues]
    monatomic = all(a != b for a, b in pairwise(residues))
    if monatomic and len(set(zip(kinds, names, strict=True))) > len(set(names)):
        names = [f"{kind}:{name}" for kind, name in zip(kinds, names, strict=True)]
    values = [box.real(field) for field in box.text.split()]
    cell = np.zeros((3, 3))
    cell.flat[GRO_BOX_ORDER[: len(values)]] = values
    pbc = cell.any(axis=1)
    return Labelled.of(names, np.array(positions) / NM_PER_ANGSTROM, cell / NM_PER_ANGSTROM, pbc)


def _gro_atom(line: Line) -> tuple[str, str, list[str]]:
    """Residue number and name, atom name and coordinates."""
    text = line.text.rstrip()
    point = text.find(".", 20)
    width = text.find(".", point + 1) - point  # the format allows any precision
    if width > 0 and len(text) - 20 in (3 * width, 6 * width) and is_integer(text[15:20].strip()):
        fields = [text[20 + i * width : 20 + (i + 1) * width].strip() for i in range(3)]
        if "\t" not in text and None not in map(to_number, fields):
            return text[:10].replace(" ", ""), text[10:15].strip(), fields
    words = text.split()
    count = 6 if len(words) > 7 else 3
    head, fields = words[:-count], words[-count:][:3]
    if len(head) >= 2 and not is_integer(head[-1]) and is_integer(head[-1][-5:]):
        head[-1:] = head[-1][:-5], head[-1][-5:]  # a serial of five digits touches the name
    if len(head) not in (3, 4) or not is_integer(head[-1]):
        raise line.unexpected("residue, atom name, serial number and x, y, z")
    return "".join(head[:-2]), head[-2], fields
