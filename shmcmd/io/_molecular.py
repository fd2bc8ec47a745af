"""PDB and GRO: fixed columns, or the same fields separated by blanks."""

import re
from functools import partial
from itertools import pairwise
from string import digits
from typing import NamedTuple

import numpy as np

from ._cells import cell_from_parameters, ipi_units
from ._encode import GRO_BOX_ORDER, NM_PER_ANGSTROM
from ._species import Frames, Labelled, element
from ._text import Line, Lines, Rows, Warn, is_integer, to_number

_NO_CELL = [1, 1, 1, 90, 90, 90]  # the PDB's placeholder


class _Atom(NamedTuple):
    name: str
    residue: str
    residue_id: str
    location: str
    element: str | None
    occupancy: float | None
    position: list[float]


def pdb_frames(lines: Lines) -> Frames:
    box = None
    rows: list[Line] = []
    remarks: dict[str, str] = {}
    in_model = several = False
    for line in lines:
        record = line.text.lstrip()[:6].upper()
        if record.startswith(("ATOM", "HETATM")):
            rows.append(line)
        elif record == "CRYST1":
            box = line
        elif record == "CONECT":
            lines.warn("its bonds are ignored")
        elif record.startswith("TITLE"):
            remarks["title"] = line.text
        elif record == "REMARK" and line.text.split()[1:2] == ["GOMC"]:
            remarks["GOMC"] = line.text
        elif record.startswith("MODEL"):
            if rows:
                raise line.error("the model before this one has no ENDMDL")
            in_model = True
        elif record.startswith("END") and (rows or in_model):
            # Bonds follow the last model, and reading may stop at this one.
            if (following := lines.peek()) and following.text.lstrip().startswith("CONECT"):
                lines.warn("its bonds are ignored")
            yield partial(_pdb_model, rows, box, dict(remarks), lines.warn)
            rows, in_model, several = [], False, True
    if in_model or (rows and several):
        raise ValueError("it is cut short: the last model has no ENDMDL or END")
    if rows:
        lines.warn("it has no END record, so it may be cut short")
        yield partial(_pdb_model, rows, box, remarks, lines.warn)


def _pdb_model(rows: list[Line], box: Line | None, remarks: dict[str, str], warn: Warn) -> Labelled:
    atoms = _present(list(map(_pdb_atom, rows)), "GOMC" in remarks, warn)
    position_unit, cell_unit = ipi_units(remarks.get("title", ""))
    positions = np.array([atom.position for atom in atoms]) * position_unit
    cell = _pdb_cell(box, warn) if box else None
    labels = [atom.element or atom.name for atom in atoms]
    structure = Labelled.of(labels, positions, None if cell is None else cell * cell_unit)
    # In a molecule, names tell apart the atoms of an element. Among single atoms they are types,
    # unless they only number the atoms, as in Ar1, Ar2.
    names = [atom.name for atom in atoms]
    if all(a.residue_id != b.residue_id for a, b in pairwise(atoms)):
        names = [
            label if element(name.rstrip(digits)) == label else name
            for name, label in zip(names, labels, strict=True)
        ]
        if len(set(names)) > len(set(labels)):
            structure.labels, structure.hints = names, dict(zip(names, labels, strict=True))
    structure.split_by_residue([atom.residue for atom in atoms], names)
    warn_of_parked_atoms(structure.atoms.positions, warn)
    return structure


def _present(atoms: list[_Atom], gomc: bool, warn: Warn) -> list[_Atom]:
    """The atoms without those of other alternate locations or of another box."""
    locations = list(dict.fromkeys(atom.location for atom in atoms if atom.location))
    if len(locations) > 1:
        warn(f"only the alternate location {locations[0]} of its atoms is used")
        atoms = [atom for atom in atoms if atom.location in ("", locations[0])]
    if gomc:  # the occupancy is the number of the box
        here = {atom.occupancy for atom in atoms if any(atom.position)}
        kept = [atom for atom in atoms if atom.occupancy in here]
        if len(kept) < len(atoms):
            warn(f"{len(atoms) - len(kept)} atoms that GOMC keeps in another box are left out")
        return kept
    occupancies = {atom.occupancy for atom in atoms if not atom.location} - {None}
    if len(occupancies) > 1 or occupancies - {0, 1}:
        warn("its occupancies are ignored: every listed atom is read")
    return atoms


def warn_of_parked_atoms(positions: np.ndarray, warn: Warn) -> None:
    """Formats with a fixed number of atoms make programs put absent ones at the origin."""
    if (count := np.count_nonzero(~positions.any(axis=1))) > 1:
        warn(f"{count} atoms lie exactly at the origin; they may stand for absent atoms")


def _pdb_atom(line: Line) -> _Atom:
    text = line.text.expandtabs()
    fields = [text[start : start + 8].strip() for start in (30, 38, 46)]
    aligned = len(text) >= 54 and not (text[27:30] + text[54:55]).strip()
    if aligned and None not in map(to_number, fields):
        name, residue, residue_id = text[12:16].strip(), text[17:21].strip(), text[17:27]
        location, occupancy, symbol = text[16], text[54:60].strip(), text[76:78].strip()
    else:
        words = re.sub(r"^\s*(ATOM|HETATM)", "", text, flags=re.IGNORECASE).split()
        start = next((i for i, word in enumerate(words) if i > 2 and "." in word), 0)
        # The residue number comes just before x; otherwise x itself is damaged.
        fields = [word for word in words[start : start + 3] if "." in word]
        numbered = start and re.fullmatch(r"[A-Za-z]?[0-9]+", words[start - 1])
        if not numbered or is_integer(words[start - 2]) or len(fields) < 3:
            raise line.unexpected("an atom record with x, y and z in columns 31 to 54")
        name, residue, residue_id = words[1], words[2] * (start > 3), " ".join(words[2:start])
        location, occupancy, symbol = "", "".join(words[start + 3 : start + 4]), words[-1]
    return _Atom(
        name,
        residue,
        residue_id,
        location if location.isalpha() else "",
        element(symbol) if symbol != "X" else None,  # X marks an unknown element
        to_number(occupancy),
        [line.real(field) for field in fields],
    )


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


def gro_frames(lines: Lines) -> Frames:
    while first := lines.peek():
        next(lines)
        # The title may be blank or a number; an atom's line is never a single number.
        second = lines.peek()
        untitled = is_integer(first.text.strip()) and second and len(second.text.split()) > 1
        count = (first if untitled else lines.take("the number of atoms")).atom_count()
        rows = lines.take_atoms(count)
        box = lines.take(f"the box, which follows the {count} atoms claimed,")
        # Wide numbers touch, and all have as many decimals as the last.
        decimals = len(box.text.rstrip().rpartition(".")[2])
        if any(field.count(".") > 1 for field in box.text.split()):
            box = Line(box.number, re.sub(rf"\.[0-9]{{{decimals}}}", r"\g<0> ", box.text))
        fields = box.text.split()
        if len(fields) not in (3, 9) or None in map(to_number, fields):
            raise box.unexpected(f"a box of 3 or 9 numbers after the {count} atoms claimed")
        yield partial(_gro_frame, rows, box)


def _gro_frame(rows: Rows, box: Line) -> Labelled:
    residues, names, positions = [], [], []
    for line in rows:
        residue, name, fields = _gro_atom(line)
        residues.append(residue.lstrip(digits))
        names.append(name)
        positions.append([line.real(field) for field in fields])
    values = [box.real(field) for field in box.text.split()]
    cell = np.zeros((3, 3))
    cell.flat[GRO_BOX_ORDER[: len(values)]] = values
    cell /= NM_PER_ANGSTROM
    structure = Labelled.of(names, np.array(positions) / NM_PER_ANGSTROM, cell, cell.any(axis=1))
    structure.split_by_residue(residues, names)
    return structure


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
