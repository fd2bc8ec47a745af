"""Cells from lengths and angles, and from the ways that programs write them into a comment."""

import re
from contextlib import suppress

import numpy as np
from ase import Atoms
from ase.geometry import cellpar_to_cell
from ase.units import Bohr
from numpy.typing import ArrayLike

from ._text import Line, with_e_exponents

NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBERS = rf"{NUMBER}(?:[][\s,;x×]+{NUMBER})*"
# "lattice" before a single number is a lattice constant.
_WORD = r"(?:box|(?<!super)cell|lattice(?![\s:=]*[0-9.]+(?![0-9.]|[\s,]+[-.0-9]))|\bL\b)"
_NAMED = re.compile(
    rf"{_WORD}[ _-]?(?:size|length|vector|edge|dim(?:ension)?|par(?:ameter)?)?s?"
    rf"(?:[({{\[](?P<layout>[a-z]+)[)}}\]])?[\s:=\"'(\[{{]*(?P<numbers>{_NUMBERS})",
    re.IGNORECASE,
)
_EDGES = re.compile(r"[\s,;]+".join(rf"\bL_?{x}\s*[=:]\s*({NUMBER})" for x in "xyz"), re.IGNORECASE)
_MENTION = re.compile(r"(?i)(box|\bcell|\bL_?x\b|\bxlo\b|\ba ?=.*\bb ?=).*[0-9]")
_IPI_UNITS = {"": 1.0, "angstrom": 1.0, "nanometer": 10.0, "atomic_unit": Bohr, "bohr": Bohr}


def cell_from_parameters(parameters: list[float]) -> np.ndarray:
    """Three vectors from three lengths and three angles in degrees."""
    cosines = np.cos(np.radians(parameters[3:]))
    if min(parameters) <= 0 or 1 - cosines @ cosines + 2 * cosines.prod() < 1e-12:
        raise ValueError(f"no cell has the lengths and angles {parameters}")
    return cellpar_to_cell(parameters)


def cell_from_box(box: ArrayLike) -> np.ndarray:
    """Three vectors from the user's `box`."""
    expected = "box must be 1 or 3 positive edges, 3 edges and 3 angles, or 3 independent vectors"
    try:
        values = np.array(box, float)
    except (TypeError, ValueError):
        raise TypeError(f"{expected}, not {box!r}") from None
    if np.isfinite(values).all() and not isinstance(box, bool):
        if values.shape in ((), (1,), (3,)) and values.min() > 0:
            return np.eye(3) * values
        if values.shape == (6,):
            return cell_from_parameters(values.tolist())
        if values.shape == (3, 3) and np.linalg.matrix_rank(values) == 3:
            return values
    raise ValueError(f"{expected}, not {values.tolist()}")


def ipi_units(comment: str) -> tuple[float, float]:
    """The units of the positions and the cell in Å, from i-PI's "positions{...} cell{...}"."""
    units = dict(re.findall(r"(\w+)\{([a-z_]*)\}", comment))
    for name in "velocities", "momenta", "forces":
        if name in units:
            raise ValueError(f"it holds i-PI's {name}, not positions")
    positions = units.get("positions", units.get("x_centroid", ""))
    try:
        return _IPI_UNITS[positions], _IPI_UNITS[units.get("cell", positions)]
    except KeyError as error:
        raise ValueError(f"its unit of length {error} is not known") from None


def set_cell_from_comment(atoms: Atoms, comment: Line) -> str:
    """Give `atoms` the cell that a free comment states. Returns a warning if there is doubt."""
    text = _EDGES.sub(r"box \1 \2 \3", with_e_exponents(comment.text))
    position_unit, cell_unit = ipi_units(text)
    atoms.positions *= position_unit
    named = max(_NAMED.finditer(text), key=lambda match: len(_values(match[0])), default=None)
    if named:
        values = _values(named["numbers"])
    else:
        values = _values(text) if re.fullmatch(rf"[#\s]*{_NUMBERS}\s*", text) else []
    certain = False
    cell = _cell(values) if named or len(values) > 1 else None
    if not named and len(values) == 7 and min(values[1:3]) > 0 and values[3] >= 0:
        step, lx, ly, lz, xy, xz, yz = values  # FEASST and NIST
        atoms.cell, atoms.pbc = [[lx, 0, 0], [xy, ly, 0], [xz, yz, lz]], [True, True, lz > 0]
        certain = step.is_integer() and max(abs(xy), abs(xz)) <= lx and abs(yz) <= ly
    elif cell is not None:
        layout = (named["layout"] or "").upper() if named else ""
        cell = (cell.T if layout == "H" else cell) * cell_unit
        # Bare numbers may be a step and an energy, a "cell" may be a crystal's unit cell, and nine
        # numbers may be rows or columns.
        label = named[0].lower() if named and len(values) > 1 else ""
        fits = not len(atoms) or np.ptp(atoms.positions @ np.linalg.inv(cell), axis=0).max() < 1.5
        if fits or layout or label.startswith("box"):
            atoms.cell, atoms.pbc = cell, True
            one_reading = len(values) < 9 or np.array_equal(cell, cell.T)
            certain = layout == "ABCABC" or bool(label and fits and one_reading)
    quoted = f"line {comment.number}, {comment.text.strip()[:60]!r},"
    if atoms.pbc.any():
        shape = " ".join(f"{value:g}" for value in atoms.cell.cellpar())
        return "" if certain else f"{quoted} is taken as the box {shape}; check it, or give box"
    if named or cell is not None or len(values) > 3 or _MENTION.search(text):
        return f"{quoted} may state a box, but none was read; give box if the system is periodic"
    return ""


def _values(text: str) -> list[float]:
    return [float(number) for number in re.findall(NUMBER, text)]


def _cell(values: list[float]) -> np.ndarray | None:
    """The cell of one or three edges, edges and angles, or three vectors; None if there is none."""
    if not np.isfinite(values).all():
        return None
    if len(values) in (1, 3) and min(values) > 0:
        return np.eye(3) * values
    if len(values) == 6 and min(values[3:]) >= 20:  # smaller ones are tilts or bounds
        with suppress(ValueError):
            return cell_from_parameters(values)
    if len(values) == 6 and not any(values[3:]):
        return _cell(values[:3])
    if len(values) == 9 and np.linalg.matrix_rank(np.reshape(values, (3, 3))) == 3:
        return np.reshape(values, (3, 3))
    return None
