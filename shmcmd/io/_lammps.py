"""LAMMPS text dumps and data files."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np
from ase.data import atomic_masses, chemical_symbols

from ._species import Frames, Labelled
from ._text import Columns, Line, Lines, is_integer, to_number

# The columns of the Atoms section before x, and how many follow z.
_STYLES = {
    "atomic": ("id type", 0),
    "charge": ("id type q", 0),
    "molecular": ("id mol type", 0),
    "bond": ("id mol type", 0),
    "angle": ("id mol type", 0),
    "full": ("id mol type q", 0),
    "sphere": ("id type diameter density", 0),
    "dipole": ("id type q", 3),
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
        if following and not _item(following):
            raise following.unexpected(f"the end of the frame after its {count} atoms")
        for row in rows:
            if "ITEM:" in row.text:
                raise row.error(f"the frame ends before the {count} atoms it claims")
        yield partial(_dump_frame, line, rows, box)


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


def _dump_frame(header: Line, rows: list[Line], box: _Box) -> Labelled:
    names = header.text.lower().split()[2:]
    table = Columns(rows, len(names))

    def find(*wanted: str) -> list[int]:
        return [names.index(name) for name in wanted] if set(wanted) <= set(names) else []

    for style in "u", "", "su", "s":
        if columns := find(f"x{style}", f"y{style}", f"z{style}"):
            break
    else:
        raise header.error("it needs the columns x y z, xu yu zu, xs ys zs or xsu ysu zsu")
    positions = table.reals(*columns)
    if "s" in style:
        positions = box.origin + positions @ box.cell
    if "u" not in style and (images := find("ix", "iy", "iz")):
        positions += table.integers(*images) @ box.cell
    kinds = [table.words(column) for column in find("type") + find("typelabel") + find("element")]
    labels = kinds[0] if kinds else ["1"] * len(rows)
    hints = dict(zip(labels, kinds[-1], strict=True)) if kinds else {}
    if len(kinds) > 1 and len(set(zip(labels, kinds[-1], strict=True))) > len(hints):
        raise header.error("atoms of one type have different elements")
    order = table.order_by_id(*find("id")) if find("id") else np.arange(len(rows))
    structure = Labelled.of([labels[i] for i in order], positions[order], box.cell, box.pbc)
    structure.hints = hints
    return structure


def _uncommented(line: Line) -> Line:
    return Line(line.number, " ".join(line.text.partition("#")[0].split()))


def _comment(line: Line) -> str:
    return (line.text.partition("#")[2].split() or [""])[0]


def data_frames(lines: Lines) -> Frames:
    header: dict[str, Line] = {}
    sections: dict[str, list[Line]] = {}
    rows = None
    style = ""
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
            style = _comment(line).lower() if text.title() == "Atoms" else style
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
    if any(sections.get(name) for name in _BONDED):
        lines.warn("its bonds are ignored")

    box = _data_box(header)
    names = dict(_pairs(sections.get("Atom Type Labels", [])))
    table = Columns([_uncommented(line) for line in sections["Atoms"]])
    count = int(header["atom types"].reals(1, "a count")[0]) if "atom types" in header else None
    layout, trailing = _layout(table, style, count, names, bool(sections.get("Bonds")))
    positions = table.reals(*range(len(layout), len(layout) + 3))
    if table.width > len(layout) + 3 + trailing:
        positions += table.integers(-3, -2, -1) @ box.cell
    if "q" in layout and table.reals(layout.index("q")).any():
        lines.warn("its charges are ignored")
    numbered = {name: number for number, name in names.items()}
    labels = [numbered.get(word, word) for word in table.words(layout.index("type"))]
    order = table.order_by_id(0)
    structure = Labelled.of([labels[i] for i in order], positions[order], box.cell)
    masses = sections.get("Masses", [])
    for line, (label, mass) in zip(masses, _pairs(masses), strict=True):
        comment = _comment(line)
        hint = comment if comment in chemical_symbols else _element_of(line.real(mass))
        structure.hints[numbered.get(label, label)] = hint
    structure.hints |= {k: name for k, name in names.items() if name in chemical_symbols}
    yield lambda: structure


def _pairs(rows: list[Line]) -> list[tuple[str, str]]:
    return [(a, b) for a, b in Columns([_uncommented(row) for row in rows], 2).rows]


def _element_of(mass: float) -> str:
    """The element of a mass; whole numbers are reduced units."""
    number = int(np.argmin(np.abs(atomic_masses - mass)))
    matches = abs(atomic_masses[number] - mass) < 0.005 and mass != round(mass)
    return chemical_symbols[number] if number and matches else ""


def _data_box(header: dict[str, Line]) -> _Box:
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


def _layout(
    table: Columns, style: str, types: int | None, names: dict[str, str], bonded: bool
) -> tuple[list[str], int]:
    """The atom style's columns: as declared, or the only reading that fits."""

    def is_type(word: str) -> bool:
        return word in names.values() or (is_integer(word) and 1 <= int(word) <= (types or 10**9))

    style = style.partition("/")[0]  # without an accelerator's suffix
    if style and style not in _STYLES:
        raise ValueError(f"its atom style {style!r} is not one of {', '.join(_STYLES)}")
    readings = {}
    for name in [style] if style else _STYLES:
        layout, trailing = _STYLES[name][0].split(), _STYLES[name][1]
        spare = table.width - len(layout) - 3 - trailing
        if spare not in (0, 3) or (not style and bonded and "mol" not in layout):
            continue
        if spare and not all(is_integer(word) for row in table.rows for word in row[-3:]):
            continue
        if not style and trailing and all(map(is_integer, table.words(-1))):
            continue  # image flags, rather than dipoles
        words = tuple(table.words(layout.index("type")))
        if all(map(is_type, set(words))):
            readings[len(layout), words] = layout, trailing
    if not readings:
        claimed = f"the atom style {style}" if style else "a known atom style"
        raise table.lines[0].error(f"the atoms' columns do not fit {claimed} with {types} types")
    if len(readings) > 1:
        raise ValueError("its atom style is ambiguous; name it, as in 'Atoms # charge'")
    return next(iter(readings.values()))
