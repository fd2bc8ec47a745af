"""Plain and extended xyz, and the two layouts of NIST's reference configurations."""

import re
from contextlib import suppress
from functools import partial

import numpy as np
from ase import Atoms
from ase.data import chemical_symbols

from ._cells import NUMBER, set_cell_from_comment
from ._species import Frames, Labelled, atomic_number_hints
from ._text import Columns, Line, Lines, Rows, Warn, is_integer, to_number, with_e_exponents

_FLAG = r"(?:true|false|[TF01])"
_ENCLOSED = r""""[^"]*"|'[^']*'|\{[^}]*\}|\[(?:[^][]|\[[^][]*\])*\]"""
_BARE = rf"{NUMBER}(?:[\s,]+{NUMBER}){{8,}}|{_FLAG}(?:[\s,]+{_FLAG}\b(?!\s*=))+|\S+"
# The first alternative steps over the quoted values of other keys.
_KEY = re.compile(
    rf'(?<==)"[^"]*"|(?<![\w-])(lattice|properties|pbc)\s*=\s*({_ENCLOSED}|{_BARE})', re.IGNORECASE
)
_NAMES = "species", "symbols", "symbol", "element", "elements"
_TYPES = "type", "types", "typeid", "atom_type", "atom_types", "particle_type", "name", "label"
_XYZ: dict[int, type] = {1: float, 2: float, 3: float}
_POSITIONS = "pos", "positions", "position"


def xyz_frames(lines: Lines) -> Frames:
    while lines.peek():
        count = next(lines).atom_count()
        comment = next(lines, None)
        if comment is None:
            raise ValueError("it is cut short after the number of atoms")
        rows = lines.take_atoms(count)
        vectors = []
        while (following := lines.peek()) and following.text.lstrip().startswith("VEC"):
            vectors.append(next(lines))
        if following and not is_integer(following.text.strip()):
            raise following.unexpected(f"the end of the frame after its {count} atoms")
        yield partial(_frame, comment, rows, vectors, lines.warn)


def _frame(comment: Line, rows: Rows, vectors: list[Line], warn: Warn) -> Labelled:
    keys, rest = _keys(comment)
    if "properties" in keys:
        structure, arrays = _named_columns(comment, keys["properties"], rows, warn)
    else:
        structure, arrays = _plain_columns(comment, rows, warn), {}
    atoms = structure.atoms
    if "lattice" in keys:
        values = re.findall(r"""[^][{}\s,"']+""", keys["lattice"])
        if len(values) != 9:
            raise comment.unexpected("nine numbers in Lattice")
        atoms.cell, atoms.pbc = np.reshape([comment.real(x) for x in values], (3, 3)), True
    elif not vectors and not atoms.pbc.any():
        structure.box_warning = set_cell_from_comment(atoms, Line(comment.number, rest))
    for axis, line in enumerate(vectors):
        name, *fields = line.text.split()
        if name != f"VEC{axis + 1}" or axis > 2 or len(fields) != 3:
            raise line.unexpected("VEC1, VEC2 and VEC3 in order, each with three numbers")
        atoms.cell[axis], atoms.pbc[axis] = [line.real(field) for field in fields], True
    if "pbc" in keys:
        flags = re.findall(rf"{_FLAG}|[\w.]", keys["pbc"], re.IGNORECASE)
        if len(flags) not in (1, 3) or any(flag[0] not in "Tt1Ff0" for flag in flags):
            raise comment.error('pbc must look like "T T F"')
        atoms.pbc = [flag[0] in "Tt1" for flag in flags]
        if not atoms.pbc.any():
            structure.box_warning = ""
    if keys:
        _attach(atoms, rest, arrays)
    return structure


def _keys(comment: Line) -> tuple[dict[str, str], str]:
    """The keys of extended xyz, told from prose by their values, and the rest of the comment."""
    keys: dict[str, str] = {}

    def take(match: re.Match[str]) -> str:
        key, value = (match[1] or "").lower(), match[2]
        if key and value.count('"') % 2:
            raise comment.error("a quotation mark is not closed")
        if (
            (key == "lattice" and len(re.findall(NUMBER, value)) > 1 and re.search("[ ,]", value))
            or (key == "properties" and ":" in value)
            or (key == "pbc" and (keys or re.fullmatch(rf"(?i)(\W*{_FLAG})+\W*", value)))
        ):
            keys[key] = value
            return ""
        return match[0]

    return keys, _KEY.sub(take, with_e_exponents(comment.text.replace("\t", " ")))


def _plain_columns(comment: Line, rows: Rows, warn: Warn) -> Labelled:
    table = Columns(rows, len(rows[0].text.split()) if rows else 4, _XYZ)
    labels = table.words(0)
    if table.width < 4:
        raise rows[0].unexpected("a name and three coordinates")
    if rows and to_number(labels[0]) is not None and (table.width > 4 or not is_integer(labels[0])):
        raise rows[0].error("the columns are ambiguous; name them with Properties= in line 2")
    if (table.width - 4) % 3:  # threes are velocities or forces
        warn("its columns after x, y and z are ignored; name them with Properties= in line 2")
    positions = table.reals(1, 2, 3)
    if re.fullmatch(rf"(\s*{NUMBER}(?!\S)){{7}}\s*", with_e_exponents(comment.text)):
        # After this box line, NIST numbers the atoms, and FEASST gives their types.
        kinds = set(labels)
        serial = kinds == {str(i + 1) for i in range(len(rows))}
        if all(map(is_integer, kinds)) and (serial or len(kinds) > max(3, len(rows) / 2)):
            return _nist(table, None)
        return Labelled.of(labels, positions)
    cell = np.zeros((3, 3))
    for axis in range(3):  # Gaussian and MOPAC list the cell's vectors as the last atoms
        if labels and labels[-1].lower() == "tv":
            labels.pop()
            cell[: axis + 1] = positions[len(labels) :]
    structure = Labelled.of(labels, positions[: len(labels)], cell, cell.any(axis=1))
    structure.hints = atomic_number_hints(labels)
    return structure


def _named_columns(
    comment: Line, properties: str, rows: Rows, warn: Warn
) -> tuple[Labelled, dict[str, np.ndarray]]:
    """The atoms that Properties describes, and their further arrays."""
    properties = properties.strip("\"'")
    if not re.fullmatch(r"(?i)([^:]+:[RISL]:[1-9][0-9]{0,3}(:|$))+", properties):
        raise comment.unexpected("Properties as name:kind:count")
    fields = re.findall(r"([^:]+):(.):([0-9]+)", properties)
    kinds = "".join(kind.upper() * int(count) for _, kind, count in fields)
    numeric: dict[int, type] = {
        i: float if kind == "R" else int for i, kind in enumerate(kinds) if kind in "RI"
    }
    table = Columns(rows, len(kinds), numeric)
    arrays, words, start = {}, {}, 0
    for name, kind, count in fields:
        columns = range(start, start := start + int(count))
        key = "numbers" if name == "Z" else name.lower()
        if len(columns) == 1 and (kind in "Ss" or key in (*_NAMES, *_TYPES, "numbers")):
            words[key] = table.words(columns[0])
        if key not in (*_NAMES, "numbers"):
            name = "pos" if key in _POSITIONS else key if key == "move_mask" else name
            arrays[name] = table.reals(*columns) if name == "pos" else _array(table, kind, columns)
        if key in ("radius", "diameter"):
            warn("its particle sizes are ignored")
    positions = arrays.pop("pos", np.empty(0))
    if positions.shape != (len(rows), 3):
        raise comment.error("Properties lacks pos:R:3")

    names = next((words[key] for key in _NAMES if key in words), None)
    if set(words.get("numbers", [])) - {"0"}:
        symbols = {str(number): symbol for number, symbol in enumerate(chemical_symbols)}
        numbered = [symbols.get(word, word) for word in words["numbers"]]
        names = names if names and len(set(names)) > len(set(numbered)) else numbered
    # A name or label serves only for want of a species, since it may differ from atom to atom.
    types = next((words[key] for key in (_TYPES[:-2] if names else _TYPES) if key in words), None)
    structure = Labelled.of(
        names or types or next(iter(words.values()), ["1"] * len(rows)), positions
    )
    if names and types and len(pairs := set(zip(types, names, strict=True))) > len(set(names)):
        if len(pairs) > len(set(types)):
            types = [f"{kind}:{name}" for kind, name in zip(types, names, strict=True)]
        structure.labels, structure.hints = types, dict(zip(types, names, strict=True))
    elif names:
        structure.hints = atomic_number_hints(names)
    return structure, arrays


def _array(table: Columns, kind: str, columns: range) -> np.ndarray:
    kind = kind.upper()
    if kind == "I":
        values = table.integers(*columns)
    elif kind == "R":
        try:
            values = table.reals(*columns)
        except ValueError:  # NaN is harmless here
            values = np.array([table.words(column) for column in columns], float).T
    else:
        values = np.array([table.words(column) for column in columns], object).T
    if kind == "L":
        flags = np.char.upper(values.astype(str))
        values = np.isin(flags, ["T", "TRUE", "1"])
        for row, _ in np.argwhere(~values & ~np.isin(flags, ["F", "FALSE", "0"])):
            raise table.lines[row].unexpected("T or F in a logical column")
    return values[:, 0] if len(columns) == 1 else values


def _attach(atoms: Atoms, comment: str, arrays: dict[str, np.ndarray]) -> None:
    """Keep the other keys and columns where ASE does: as info, arrays, constraints and results."""
    from ase.constraints import FixAtoms, FixCartesian
    from ase.io.extxyz import key_val_str_to_dict, set_calc_and_arrays

    with suppress(ValueError, IndexError):  # prose
        atoms.info.update(key_val_str_to_dict(comment) if comment.strip() else {})
    if "move_mask" in arrays:
        fixed = ~arrays.pop("move_mask").astype(bool)
        if fixed.ndim == 1:
            atoms.set_constraint(FixAtoms(mask=fixed))
        else:
            atoms.set_constraint([FixCartesian(i, mask) for i, mask in enumerate(fixed)])
    if "charge" in arrays:
        arrays["charges"] = arrays.pop("charge")
    if "charges" in arrays:  # ASE files them as a result, which a new calculator would discard
        arrays.setdefault("initial_charges", arrays["charges"])
    if np.shape(atoms.info.get("stress", np.zeros(6))) not in ((6,), (3, 3)):
        del atoms.info["stress"]
    set_calc_and_arrays(atoms, arrays)


def nist_frames(lines: Lines) -> Frames:
    box = lines.take("the box")
    edges = box.reals(3, "three box edges")
    if min(edges) <= 0:
        raise box.error("the box edges must be positive")
    count = lines.take("the number of atoms").atom_count()
    table = Columns(lines.take_atoms(count), 4, _XYZ)
    if extra := lines.peek():
        raise extra.unexpected(f"the end of the file after its {count} atoms")
    yield partial(_nist, table, edges)


def _nist(table: Columns, edges: list[float] | None) -> Labelled:
    positions = table.reals(1, 2, 3)[table.order_by_id(0)]
    return Labelled.of(["1"] * len(positions), positions, edges)
