"""Plain and extended xyz, and the two layouts of NIST's reference configurations."""

import io
import re
from functools import partial

import numpy as np
from ase.data import chemical_symbols

from ._species import Frames, Labelled
from ._text import Columns, Line, Lines, is_integer, to_number, with_e_exponents

_KEYS = {"lattice": "Lattice", "properties": "Properties", "pbc": "pbc"}
_KEY = re.compile(r"(?<!\S)(lattice|properties|pbc)\s*=\s*", re.IGNORECASE)
_PLAIN = "species:S:1:pos:R:3"


def xyz_frames(lines: Lines) -> Frames:
    while lines.peek():
        count = next(lines).atom_count()
        comment = next(lines, Line(0, ""))
        rows = lines.take_atoms(count)
        vectors = []
        while (following := lines.peek()) and following.text.lstrip().startswith("VEC"):
            vectors.append(next(lines))
        if following and not is_integer(following.text.strip()):
            raise following.unexpected(f"the end of the frame after its {count} atoms")
        if _KEY.search(comment.text):
            yield partial(_extended, comment, rows)
        else:
            yield partial(_plain, comment, rows, vectors)


def _plain(comment: Line, rows: list[Line], vectors: list[Line]) -> Labelled:
    table = Columns(rows)
    labels = table.words(0)
    if table.width < 4:
        raise rows[0].unexpected("a name and three coordinates")
    if to_number(labels[0]) is not None and (table.width > 4 or not is_integer(labels[0])):
        raise rows[0].error("the columns are ambiguous; name them with Properties= in line 2")
    positions = table.reals(1, 2, 3)
    box = [to_number(field) for field in comment.text.split()]
    if len(box) == 7 and None not in box and is_integer(labels[0]):  # NIST's triclinic layout
        _, lx, ly, lz, xy, xz, yz = comment.reals(7, "id lx ly lz xy xz yz")
        return _nist(comment, table, [[lx, 0, 0], [xy, ly, 0], [xz, yz, lz]])
    structure = Labelled.of(labels, positions)
    for axis, line in enumerate(vectors):
        name, *fields = line.text.split()
        if name != f"VEC{axis + 1}" or axis > 2 or len(fields) != 3:
            raise line.unexpected("VEC1, VEC2 and VEC3 in order, each with three numbers")
        structure.atoms.cell[axis] = [line.real(field) for field in fields]
        structure.atoms.pbc[axis] = True
    structure.hints = _atomic_numbers(set(labels))
    return structure


def _atomic_numbers(labels: set[str]) -> dict[str, str]:
    """Whole numbers are types if they count up from 0 or 1, and atomic numbers otherwise."""
    if not all(is_integer(label) and 0 <= int(label) < len(chemical_symbols) for label in labels):
        return {}
    if max(map(int, labels)) <= len(labels):
        return {}
    return {label: chemical_symbols[int(label)] for label in labels}


def _extended(comment: Line, rows: list[Line]) -> Labelled:
    """ASE interprets the frame, once its columns are checked and its species taken out."""
    import ase.io
    from ase.io.extxyz import key_val_str_to_dict

    text = _KEY.sub(lambda match: _KEYS[match[1].lower()] + "=", comment.text.replace("\t", " "))
    if text.count('"') % 2 and '\\"' not in text:
        raise comment.error("a quotation mark is not closed")
    text = with_e_exponents(text)
    try:
        info = key_val_str_to_dict(text)
        fields = info.get("Properties", _PLAIN).split(":")
        properties = list(zip(fields[::3], fields[1::3], map(int, fields[2::3]), strict=True))
    except (ValueError, AttributeError, IndexError):
        raise comment.unexpected("nine numbers in Lattice and name:kind:count Properties") from None
    pbc = np.asarray(info.get("pbc", True))
    if pbc.shape not in ((), (3,)) or pbc.dtype.kind not in "bi":
        raise comment.error('pbc must look like "T T F"')
    if not {("pos", "R", 3), ("positions", "R", 3)} & set(properties):
        raise comment.error("Properties lacks pos:R:3")

    table = Columns(rows, sum(count for _, _, count in properties))
    columns: dict[str, list[str]] = {}
    start = 0
    for name, kind, count in properties:
        columns[name] = table.words(start)
        if name in ("pos", "positions"):
            table.reals(start, start + 1, start + 2)
        for row in table.rows:
            if name in ("species", "symbols"):
                row[start] = "X"
            elif kind == "R":
                row[start : start + count] = map(with_e_exponents, row[start : start + count])
        start += count
    frame = "\n".join([str(len(rows)), text, *map(" ".join, table.rows), ""])
    try:
        atoms = next(ase.io.iread(io.StringIO(frame), format="extxyz"))
    except Exception as error:  # ASE raises many kinds
        raise comment.error(f"ASE cannot read this frame: {error}") from None

    if atoms.numbers.any():
        return Labelled(atoms, atoms.get_chemical_symbols())
    names = columns.get("species") or columns.get("symbols")
    types = columns.get("type")
    if names and types and len(set(types)) > len(set(names)):
        return Labelled(atoms, types, dict(zip(types, names, strict=True)))
    if names:
        return Labelled(atoms, names, _atomic_numbers(set(names)))
    return Labelled(atoms, types or ["1"] * len(atoms))


def nist_frames(lines: Lines) -> Frames:
    box = lines.take("the box")
    cell = np.diag(box.reals(3, "three box edges"))
    count = lines.take("the number of atoms").atom_count()
    table = Columns(lines.take_atoms(count), 4)
    if extra := lines.peek():
        raise extra.unexpected(f"the end of the file after its {count} atoms")
    yield partial(_nist, box, table, cell)


def _nist(box: Line, table: Columns, cell: np.ndarray | list[list[float]]) -> Labelled:
    if np.diagonal(cell).min() <= 0:
        raise box.error("the box edges must be positive")
    positions = table.reals(1, 2, 3)[table.order_by_id(0)]
    return Labelled.of(["1"] * len(positions), positions, cell)
