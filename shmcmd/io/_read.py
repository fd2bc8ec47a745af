"""Reading a structure: choose the format and the frame, name the species, check the result."""

import os
import re
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ase import Atoms
from numpy.typing import ArrayLike

from .._common import checks as _checks
from ._binary import BINARY_TRAJECTORIES, read_trajectory, topology_beside
from ._cells import cell_from_box
from ._dlpoly import dlpoly_frames
from ._errors import no_such_frame, reading, torn_after
from ._foreign import read_with_ase
from ._frame import check_geometry
from ._lammps import data_frames, dump_frames
from ._molecular import gro_frames, pdb_frames
from ._species import Frames, Labelled, Species, with_symbols
from ._text import Lines, encoding_of, first_bytes, open_lines, uncompressed_name, within_limit
from ._xyz import nist_frames, xyz_frames

_READERS: dict[str, Callable[[Lines], Frames]] = {
    **dict.fromkeys(["xyz", "extxyz"], xyz_frames),
    **dict.fromkeys(["pdb", "ent", "proteindatabank"], pdb_frames),
    **dict.fromkeys(["gro", "gromacs"], gro_frames),
    **dict.fromkeys(["lammps-dump", "lammps-dump-text", "lammpstrj"], dump_frames),
    **dict.fromkeys(["lammps-data", "lmp"], data_frames),
    **dict.fromkeys(["dlpoly", "dlp4", "dlp-history"], dlpoly_frames),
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
_DLPOLY_NAME = re.compile("CONFIG|REVCON|CFGMIN|HISTORY", re.IGNORECASE)
_DLPOLY_START = re.compile(r"(.*\n)?[0-2] [0-7]\b")
_VAGUE_EXTENSIONS = "", "txt", "dat", "data"


def read(
    path: str | os.PathLike[str],
    *,
    index: int = -1,
    format: str | None = None,
    box: ArrayLike | None = None,
    species: Species = None,
) -> Atoms:
    """Read one configuration from a structure or trajectory file.

    Parameters
    ----------
    path : str or path-like
        The file, which may be compressed with gzip, bzip2 or xz. The formats are xyz, extended
        xyz, PDB, gro, LAMMPS data and dump, DL_POLY, NIST's reference configurations, dcd, xtc,
        trr, nc, h5 and whatever else ASE reads.
    index : int, default -1
        The frame, counted from 0, or from the end if negative. Only whole frames that hold
        positions count. Frames may differ in their number of atoms.
    format : str, optional
        Needed only if neither the content nor the name of the file tells. ASE's names work too.
    box : float or array-like, optional
        A periodic cell that replaces the file's, in the unit of the positions: one edge, three
        edges, three edges and three angles in degrees, or three vectors as rows.
    species : str, list of str or dict, optional
        Chemical symbols for the file's types or names: a dict such as ``{"big": "Xe"}``, a list
        (by type number, or else by first appearance), or one symbol for a single type. Types
        that are left out and are no elements become Ar, Kr, Xe, Ne and so on.

    Returns
    -------
    ase.Atoms
        The configuration, which has no atoms if the frame is empty. Lengths are in Å where the
        format states a unit, and otherwise as written. Without any cell the system is open. If
        a type or name was replaced by a symbol, ``atoms.info["species"]`` holds the mapping.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or too large, or has no such frame. The message names
        the file and the cause.
    OSError
        If the file cannot be opened.

    Warns
    -----
    UserWarning
        If the last frame is incomplete and left out, if the box had to be guessed, or if the
        file holds something that would change the physics and is not used, such as bonds, pair
        coefficients, particle sizes or partial occupancies.
    """
    index = _checks.count("index", index, minimum=-(2**62))
    cell = None if box is None else cell_from_box(box)
    if format is not None and not isinstance(format, str):
        raise TypeError(f"format must be a name such as 'xyz', not {format!r}")
    with reading(path) as (file, warn):
        if not first_bytes(file).strip():
            raise ValueError("it is empty")
        name = uncompressed_name(file)
        format = format.lower() if format else _recognise(file, name)
        if format in _READERS:
            with open_lines(file, warn) as lines:
                structure = _select(_READERS[format], lines, index)
        elif format in BINARY_TRAJECTORIES:
            structure = read_trajectory(file, format, index, warn)
        else:
            structure = read_with_ase(file, name, format, index, warn)
        within_limit(len(structure.atoms))
        if structure.box_warning and cell is None:
            warn(structure.box_warning)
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
    if encoding_of(start) or encoding_of(start[:64]):  # zeros further on are damage
        texts = []
        # Damage is for the format's reader to report, which may still give the frames before it.
        with suppress(ValueError), open_lines(path, lambda message: None) as lines:
            for line in islice(lines, 200):
                texts.append(" ".join(line.text.split()))
        head = "\n".join(filter(None, texts))
        signatures = _SIGNATURES | (_WEAK_SIGNATURES if extension in _VAGUE_EXTENSIONS else {})
        for format, signature in signatures.items():
            if re.search(signature, head, re.MULTILINE | re.IGNORECASE):
                return format
        if (
            extension not in _READERS
            and _DLPOLY_NAME.search(name.name)
            and _DLPOLY_START.match(head)
        ):
            return "dlpoly"
        if extension == "data" and not re.match(r"(?i)begin", head):  # RuNNer shares the extension
            return "lammps-data"
    return extension if extension in (*_READERS, *BINARY_TRAJECTORIES) else None


def _select(reader: Callable[[Lines], Frames], lines: Lines, index: int) -> Labelled:
    kept: deque[Callable[[], Labelled]] = deque(maxlen=max(1, -index))
    count = 0
    try:
        for count, frame in enumerate(reader(lines), 1):
            kept.append(frame)
            if count == index + 1:
                break
    except ValueError as error:
        if not count:
            raise
        if not lines.ended:
            raise ValueError(f"{error}; the frames up to index {count - 1} can be read") from None
        lines.warn(f"{torn_after(count)} ({error})")
    if not count:
        raise ValueError("it holds no atoms")
    if not -count <= index < count:
        raise no_such_frame(index, count)
    return kept[0]()
