"""Reading a structure: choose the format and the frame, name the species, check the result."""

import os
import re
from collections import deque
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from .._common import checks as _checks
from .._common.limits import MAX_ATOMS
from ._binary import BINARY_TRAJECTORIES, read_trajectory, topology_beside
from ._errors import no_such_frame, reading
from ._foreign import read_with_ase
from ._frame import check_geometry
from ._lammps import data_frames, dump_frames
from ._molecular import cell_from_parameters, gro_frames, pdb_frames
from ._species import Frames, Labelled, Species, with_symbols
from ._text import Lines, encoding_of, first_bytes, open_lines, uncompressed_name
from ._xyz import nist_frames, xyz_frames

_READERS: dict[str, Callable[[Lines], Frames]] = {
    **dict.fromkeys(["xyz", "extxyz"], xyz_frames),
    **dict.fromkeys(["pdb", "ent", "proteindatabank"], pdb_frames),
    **dict.fromkeys(["gro", "gromacs"], gro_frames),
    **dict.fromkeys(["lammps-dump", "lammps-dump-text", "lammpstrj"], dump_frames),
    **dict.fromkeys(["lammps-data", "lmp"], data_frames),
    "nist": nist_frames,
}
# Matched against a file's first lines, stripped, with single blanks and no empty lines.
_NUMBER = r"[-+.0-9][-+.0-9eEdD]*"
_SIGNATURES = {
    "lammps-dump": r"\AITEM: ",
    "lammps-data": r"(?s)^[0-9]+ atoms\b.*\b(xlo xhi|avec)\b",
    "nist": rf"\A{_NUMBER} {_NUMBER} {_NUMBER}\n[0-9]+\n[0-9]+ {_NUMBER} ",
}
# Tried only if the extension says nothing.
_WEAK_SIGNATURES = {
    "pdb": r"^(CRYST1|ATOM|HETATM) ?[0-9]",
    "xyz": rf"\A[0-9]+\n(.*\n)?\w+( {_NUMBER}){{3}}",
}
_VAGUE_EXTENSIONS = "", "txt", "dat", "data"


def read(
    path: str | os.PathLike[str],
    *,
    index: int = -1,
    format: str | None = None,
    box: ArrayLike | None = None,
    species: Species = None,
) -> Atoms:
    """One configuration from a structure or trajectory file, which may be compressed.

    index: the frame, counted from 0, or from the end if negative.
    format: needed only if neither content nor extension tells; ASE's names work too.
    box: a periodic cell, replacing the file's: one edge, three edges, three edges and three
        angles, or three vectors. With no cell at all, the system is open.
    species: symbols for the file's types or names, as a dict, a list in their order, or one
        symbol for a single type. Those left out that are no elements become Ar, Kr, Xe, Ne, ...;
        `atoms.info["species"]` then holds the mapping.
    """
    index = _checks.count("index", index, minimum=-(2**62))
    cell = None if box is None else _cell(box)
    if format is not None and not isinstance(format, str):
        raise TypeError(f"format must be a name such as 'xyz', not {format!r}")
    with reading(path) as (file, warn):
        if not first_bytes(file).strip():
            raise ValueError("it is empty")
        name = uncompressed_name(file)
        format = format.lower() if format else _recognise(file, name)
        if format in _READERS:
            with open_lines(file, warn) as lines:
                structure = _select(_READERS[format](lines), index)
        elif format in BINARY_TRAJECTORIES:
            structure = read_trajectory(file, format, index, warn)
        else:
            structure = read_with_ase(file, name, format, index, warn)
        if not 0 < len(structure.atoms) <= MAX_ATOMS:
            raise ValueError(f"it has {len(structure.atoms):,} atoms, not 1 to {MAX_ATOMS:,}")
        atoms = with_symbols(structure, species)
        if cell is not None:
            atoms.cell, atoms.pbc = cell, True
        elif not atoms.cell.any() and atoms.pbc.any():
            warn("it is marked periodic but has no cell, so it is read as an open system")
            atoms.pbc = False
        check_geometry(atoms)
    return atoms


def files_read(path: Path, format: str | None) -> list[Path]:
    """The file, and the topology beside it if `read` takes the species from that."""
    format = (format or uncompressed_name(path).suffix[1:]).lower()
    if format in BINARY_TRAJECTORIES and format != "h5" and topology_beside(path).exists():
        return [path, topology_beside(path)]
    return [path]


def _recognise(path: Path, name: Path) -> str | None:
    """One of the formats read here, or None to leave the choice to ASE."""
    extension = name.suffix[1:].lower()
    start = first_bytes(path)
    if encoding_of(start):
        with open_lines(path, lambda message: None) as lines:
            texts = (" ".join(line.text.split()) for line in islice(lines, 200))
            head = "\n".join(filter(None, texts))
        signatures = _SIGNATURES | (_WEAK_SIGNATURES if extension in _VAGUE_EXTENSIONS else {})
        for format, signature in signatures.items():
            if re.search(signature, head, re.MULTILINE | re.IGNORECASE):
                return format
        if extension == "data" and not re.match(r"(?i)begin", head):  # RuNNer shares the extension
            return "lammps-data"
    return extension if extension in (*_READERS, *BINARY_TRAJECTORIES) else None


def _select(frames: Frames, index: int) -> Labelled:
    kept: deque[Callable[[], Labelled]] = deque(maxlen=max(1, -index))
    count = 0
    try:
        for count, frame in enumerate(frames, 1):
            kept.append(frame)
            if count == index + 1:
                break
    except ValueError as error:
        if not count:
            raise
        raise ValueError(f"{error}; the frames up to index {count - 1} can be read") from None
    if not count:
        raise ValueError("it holds no atoms")
    if not -count <= index < count:
        raise no_such_frame(index, count)
    return kept[0]()


def _cell(box: ArrayLike) -> np.ndarray:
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
