"""LAMMPS text dumps and data files."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np
from ase.data import atomic_masses, chemical_symbols

from ._species import Frames, Labelled
from ._text import Columns, Line, Lines, Rows, Warn, is_integer, to_number

# The columns of the Atoms section, which three image flags may follow.
_STYLES = {
    "atomic": "id type x y z",
    "charge": "id type q x y z",
    "molecular": "id mol type x y z",
    "bond": "id mol type x y z",
    "angle": "id mol type x y z",
    "full": "id mol type q x y z",
    "sphere": "id type diameter density x y z",
    "dipole": "id type q x y z mux muy muz",
}
_OTHER_STYLES = re.compile(
    "amoeba|apip|body|bpm|dielectric|[emt]?dpd|electron|ellipsoid|hybrid|line|meso|oxdna|peri|"
    "rheo|smd|sph|spin|template|tri|wavepacket"
)
# Per-atom columns that belong to the model, by what they hold.
_UNUSED_COLUMNS = {
    "particle sizes": ("radius", "diameter", "shapex"),
    "dipoles": ("mux", "muy", "muz", "mu"),
    "orientations": ("quatw", "quati"),
}
_COUNTED_BY = {
    "Atoms": "atoms",
    "Velocities": "atoms",
    "Masses": "atom types",
    "Atom Type Labels": "atom types",
    "Bonds": "bonds",
    "Angles": "angles",
    "Dihedrals": "dihedrals",
    "Impropers": "impropers",
}
_BONDED = "Bonds", "Angles", "Dihedrals", "Impropers"
_SECTION = re.compile(r"[A-Za-z]+( [A-Za-z]+)*")


def _item(line: Line | None) -> list[str] | None:
    words = line.text.split() if line else []
    return words[1:] if words and words[0].upper() == "ITEM:" else None


def dump_frames(lines: Lines) -> Frames:
    while lines.peek():
        count = box = None
        while True:
            line = lines.take("ITEM: ATOMS")
            words = _item(line)
            if not words:
                raise line.unexpected("ITEM:")
            item = " ".join(words).upper()
            if item.startswith("ATOMS"):
                break
            if item == "NUMBER OF ATOMS":
                count = lines.take("the number of atoms").atom_count()
            elif item.startswith("BOX BOUNDS"):
                box = _dump_box(line, [lines.take("the box") for _ in range(3)])
            else:
                lines.take(f"the value of {item}")
        if count is None or box is None:
            raise line.error("NUMBER OF ATOMS and BOX BOUNDS must come before the atoms")
        rows = lines.take_atoms(count)
        following = lines.peek()
        if following and not "ITEM:".startswith(following.text.strip()[:5].upper()):
            raise following.unexpected(f"the end of the frame after its {count} atoms")
        if "ITEM:" in "".join(rows.texts):
            row = next(row for row in rows if "ITEM:" in row.text)
            raise row.error(f"the frame ends before the {count} atoms it claims")
        yield partial(_dump_frame, line, rows, box, lines.warn)


@dataclass
class _Box:
    origin: np.ndarray
    cell: np.ndarray
    pbc: list[bool]


def _box(line: Line, bounds: np.ndarray, tilts: list[float], pbc: list[bool]) -> _Box:
    cell = np.diag(bounds[:, 1] - bounds[:, 0])
    if (cell.diagonal()[pbc] <= 0).any():
        raise line.error("the box's upper bounds must exceed its lower ones")
    cell[1, 0], cell[2, 0], cell[2, 1] = tilts
    return _Box(bounds[:, 0], cell, pbc)


def _dump_box(header: Line, rows: list[Line]) -> _Box:
    words = header.text.lower().split()
    pbc = [word == "pp" for word in words if re.fullmatch("[pfsm]{2}", word)] or [True] * 3
    if len(pbc) != 3:
        raise header.unexpected("three boundary flags")
    width = 4 if "abc" in words else 3 if "xy" in words else 2
    values = np.array([row.reals(width, f"{width} numbers of the box") for row in rows])
    if width == 4:
        return _Box(values[:, 3], values[:, :3], pbc)
    xy, xz, yz = values[:, 2] if width == 3 else (0.0, 0.0, 0.0)
    # A dump gives the bounding box of a tilted cell.
    values[0, :2] -= min(0, xy, xz, xy + xz), max(0, xy, xz, xy + xz)
    values[1, :2] -= min(0, yz), max(0, yz)
    return _box(header, values, [xy, xz, yz], pbc)


def _dump_frame(header: Line, rows: Rows, box: _Box, warn: Warn) -> Labelled:
    if not rows:
        return Labelled.of([], [], box.cell, box.pbc)
    names = header.text.lower().split()[2:]
    numbers = {
        i: int if name in ("id", "ix", "iy", "iz") else float for i, name in enumerate(names)
    }
    words = "type", "typelabel", "element"
    table = Columns(rows, len(names), {i: numbers[i] for i in numbers if names[i] not in words})

    def find(*wanted: str) -> list[int]:
        return [names.index(name) for name in wanted if name in names]

    styles = "u", "", "su", "s"
    style = max(styles, key=lambda style: len(find(*(axis + style for axis in "xyz"))))
    if len(find(f"x{style}", f"y{style}")) < 2:
        raise header.error("it needs the columns x y z, xu yu zu, xs ys zs or xsu ysu zsu")
    positions = np.zeros((len(rows), 3))
    columns = find(*(axis + style for axis in "xyz"))
    positions[:, : len(columns)] = table.reals(*columns)
    if "s" in style:
        positions = box.origin + positions @ box.cell
    if len(columns) == 2:
        positions[:, 2] = 0
        if not _is_plane(positions, box):
            raise header.error("it has no z column, and its box is too deep for two dimensions")
    for axis, name in enumerate(["ix", "iy", "iz"]):
        if "u" not in style and name in names:
            positions += table.integers(*find(name)) * box.cell[axis]
    kinds = [table.words(column) for column in find(*words)]
    labels = kinds[0] if kinds else ["1"] * len(rows)
    pairs = set(zip(labels, kinds[-1], strict=True)) if len(kinds) > 1 else set()
    if len(pairs) > len(dict(pairs)):
        raise header.error("atoms of one type have different elements")
    structure = _structure(table, names, labels, positions, box, warn)
    structure.hints = dict(pairs)
    return structure


def _is_plane(positions: np.ndarray, box: _Box) -> bool:
    """LAMMPS's files do not state their dimension; in two, z is 0 and the box is thin."""
    z, (width, length, depth) = positions[:, 2], box.cell.diagonal()
    if not len(z) or np.ptp(z) > 1e-9:
        return False
    return depth <= 1 or (abs(z[0]) < 1e-9 and depth < min(width, length) / 2)


def _structure(
    table: Columns,
    names: list[str],
    labels: list[str],
    positions: np.ndarray,
    box: _Box,
    warn: Warn,
) -> Labelled:
    """The atoms in the order of their ids. `names` are those of the table's columns."""
    order = table.order_by_id(names.index("id")) if "id" in names else np.arange(len(labels))
    if (np.diff(order) != 1).any():
        labels = np.array(labels, object)[order].tolist()
    structure = Labelled.of(labels, positions[order], box.cell, box.pbc)
    if "q" in names:
        structure.keep_charges(table.reals(names.index("q"))[order, 0], warn)
    for what, columns in _UNUSED_COLUMNS.items():
        if any(name in names and table.reals(names.index(name)).any() for name in columns):
            warn(f"its {what} are ignored")
    if box.pbc[2] and _is_plane(positions, box):
        structure.atoms.pbc[2] = False
        structure.box_warning = (
            "it looks two-dimensional, so z is read as open; "
            "the atoms can leave the plane unless a constraint holds them"
        )
    return structure


def _uncommented(line: Line) -> Line:
    return Line(line.number, " ".join(line.text.partition("#")[0].split()))


def _comment(line: Line) -> str:
    return line.text.partition("#")[2].strip()


def data_frames(lines: Lines) -> Frames:
    header: dict[str, Line] = {}
    sections: dict[str, list[Line]] = {}
    rows = None
    remark = ""
    title = lines.take("the title")
    if re.fullmatch(r"[0-9]+ atoms", _uncommented(title).text):
        header["atoms"] = Line(title.number, title.text.split()[0])
    for line in lines:
        text = _uncommented(line).text
        if not text:
            continue
        if _SECTION.fullmatch(text) and "atoms" in header:
            if text.title() in sections:
                raise line.error(f"there is a second {text} section")
            rows = sections[text.title()] = []
            remark = _comment(line) if text.title() == "Atoms" else remark
        elif rows is not None:
            rows.append(line)
        else:
            numbers = [word for word in text.split() if to_number(word) is not None]
            key = " ".join(text.lower().split()[len(numbers) :])
            header[key] = Line(line.number, " ".join(numbers))
            if key == "atoms":
                header[key].atom_count()
    if "atoms" not in header:
        raise ValueError("its header lacks the line 'N atoms'")
    for name, key in _COUNTED_BY.items():
        claimed = header[key].integer(header[key].text) if key in header else 0
        found = len(sections.get(name, []))
        if found != claimed and (name in sections or name in ("Atoms", *_BONDED)):
            cause = f"{claimed} {key} claimed, {found} found under {name}"
            raise ValueError(f"it is cut short or miscounted: {cause}")
    for name, content in sections.items():
        if content and name in _BONDED:
            lines.warn("its bonds are ignored")
        elif content and name.endswith("Coeffs"):
            lines.warn("its force-field coefficients are not used; give them to the potential")
        elif content and name not in _COUNTED_BY and not name.endswith("Labels"):
            lines.warn(f"its {name} section is ignored")

    box = _data_box(header)
    if not sections.get("Atoms"):
        yield partial(Labelled.of, [], [], box.cell)
        return
    names = dict(_pairs(sections.get("Atom Type Labels", [])))
    atoms = Rows(map(_uncommented, sections["Atoms"]))
    table = Columns(atoms, len(atoms[0].text.split()))
    count = int(header["atom types"].reals(1, "a count")[0]) if "atom types" in header else None
    layout = _layout(table, _styles(remark), count, names, bool(sections.get("Bonds")))
    positions = table.reals(*map(layout.index, "xyz"))
    if table.width > len(layout):
        positions += table.integers(*range(len(layout), table.width)) @ box.cell
    if not {"zlo zhi", "avec"} & set(header) and not _is_plane(positions, box):
        raise ValueError("its header lacks a readable line 'zlo zhi'")
    numbered = {name: number for number, name in names.items()}
    labels = [numbered.get(word, word) for word in table.words(layout.index("type"))]
    structure = _structure(table, layout, labels, positions, box, lines.warn)
    masses = sections.get("Masses", [])
    for line, (label, mass) in zip(masses, _pairs(masses), strict=True):
        comment = (_comment(line).split() or [""])[0]
        hint = comment if comment in chemical_symbols else _element_of(line.real(mass))
        structure.hints[numbered.get(label, label)] = hint
    structure.hints |= {k: name for k, name in names.items() if name in chemical_symbols}
    yield lambda: structure


def _pairs(rows: list[Line]) -> list[tuple[str, str]]:
    table = Columns(Rows(map(_uncommented, rows)), 2)
    return list(zip(table.words(0), table.words(1), strict=True))


def _element_of(mass: float) -> str:
    """The element of a mass; whole numbers are reduced units."""
    number = int(np.argmin(np.abs(atomic_masses - mass)))
    matches = abs(atomic_masses[number] - mass) < 0.005 and mass != round(mass)
    return chemical_symbols[number] if number and matches else ""


def _data_box(header: dict[str, Line]) -> _Box:
    header = {"zlo zhi": Line(0, "-0.5 0.5")} | header  # LAMMPS's default, for two dimensions
    general = "avec", "bvec", "cvec"
    keys = general if "avec" in header else ("xlo xhi", "ylo yhi", "zlo zhi")
    for key in keys:
        if key not in header:
            raise ValueError(f"its header lacks a readable line '{key}'")
    if keys == general:
        cell = np.array([header[key].reals(3, "three numbers") for key in keys])
        return _Box(np.zeros(3), cell, [True] * 3)
    for key, line in header.items():
        if "xy" in key and key != "xy xz yz":
            raise line.error("expected three numbers and 'xy xz yz'")
    bounds = np.array([header[key].reals(2, "two bounds") for key in keys])
    tilts = header["xy xz yz"].reals(3, "three tilts") if "xy xz yz" in header else [0.0] * 3
    return _box(header[keys[0]], bounds, tilts, [True] * 3)


def _styles(remark: str) -> list[str]:
    """The atom styles that the comment after "Atoms" allows: by name, by its columns, or all."""
    words = re.findall(r"[\w-]+", re.sub(r"(?i)(atom|molecule) (?=id|type)", "", remark).lower())
    if "x" in words:
        before = ["type" in word for word in words[: words.index("x")]]
        fitting = [
            style
            for style, columns in _STYLES.items()
            if before == [name == "type" for name in columns.partition(" x")[0].split()]
        ]
        if fitting:
            return fitting
    if words and _OTHER_STYLES.fullmatch(words[0]):
        raise ValueError(f"its atom style {words[0]!r} is not one of {', '.join(_STYLES)}")
    named = words[:1] if "x" in words else words
    return [word for word in named if word in _STYLES][:1] or list(_STYLES)


def _layout(
    table: Columns, styles: list[str], types: int | None, names: dict[str, str], bonded: bool
) -> list[str]:
    """The columns of the only one of `styles` that fits."""

    def is_type(word: str) -> bool:
        return word in names.values() or (is_integer(word) and 1 <= int(word) <= (types or 10**9))

    def whole(columns: range) -> bool:
        return all(is_integer(word) for column in columns for word in set(table.words(column)))

    guessing = len(styles) > 1
    readings = {}
    for style in styles:
        layout = _STYLES[style].split()
        if table.width - len(layout) not in (0, 3) or not whole(range(len(layout), table.width)):
            continue
        if guessing and bonded and "mol" not in layout:
            continue
        if guessing and style == "dipole" and whole(range(table.width - 1, table.width)):
            continue  # image flags, rather than dipoles
        words = tuple(table.words(layout.index("type")))
        if all(map(is_type, set(words))):
            readings[layout.index("x"), words] = layout
    if not readings:
        claimed = "a known atom style" if guessing else f"the atom style {styles[0]}"
        raise table.lines[0].error(f"the atoms' columns do not fit {claimed} with {types} types")
    if len(readings) > 1:
        raise ValueError("its atom style is ambiguous; name it, as in 'Atoms # charge'")
    return next(iter(readings.values()))
