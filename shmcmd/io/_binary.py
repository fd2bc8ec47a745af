"""Binary trajectories, whose counts and lengths are checked before they are trusted."""

import gc
import struct
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._common.limits import MAX_ATOMS
from ._encode import NM_PER_ANGSTROM, TOPOLOGY_SUFFIX
from ._errors import no_such_frame
from ._foreign import clean_copy, explained
from ._molecular import cell_from_parameters, pdb_frames
from ._species import Labelled
from ._text import Warn, open_lines, uncompressed_name

BINARY_TRAJECTORIES = "dcd", "xtc", "trr", "nc", "h5"
_Frame = tuple[np.ndarray, np.ndarray | None, list[str] | None]  # positions, cell, names


def topology_beside(path: Path) -> Path:
    return path.with_name(uncompressed_name(path).stem + TOPOLOGY_SUFFIX)


def read_trajectory(path: Path, format: str, index: int, warn: Warn) -> Labelled:
    with clean_copy(path, f"frames.{format}", warn) as copy, explained(format):
        count, frame = _dcd(copy, index) if format == "dcd" else _with_mdtraj(copy, format, index)
    if frame is None:
        raise no_such_frame(index, count)
    positions, cell, names = frame
    topology = topology_beside(path)
    if names is None and topology.exists():
        try:
            with open_lines(topology, warn) as lines:
                names = [label for frame in pdb_frames(lines) for label in frame().labels]
        except ValueError as error:
            raise ValueError(f"{topology.name}: {error}") from None
        if len(names) != len(positions):
            raise ValueError(f"it has {len(positions)} atoms but {topology.name} has {len(names)}")
    if names is None:
        warn(f"there is no {topology.name} beside it, so all atoms are taken as one species")
    return Labelled.of(names or ["1"] * len(positions), positions, cell)


def _with_mdtraj(path: Path, format: str, index: int) -> tuple[int, _Frame | None]:
    import mdtraj

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _check_layout(path, format)
        with mdtraj.open(str(path)) as file:
            count = len(file)
            if not -count <= index < count:
                return count, None
            file.seek(index % count)
            positions, cell = _frame(format, file.read(1))
            topology = file.topology if format == "h5" else None
    return count, (positions, cell, topology and [_name(atom) for atom in topology.atoms])


def _name(atom: Any) -> str:
    return atom.element.symbol if atom.element and atom.element.number else atom.name


def _frame(format: str, data: Any) -> tuple[np.ndarray, np.ndarray | None]:
    scale = 1.0 if format == "nc" else 1 / NM_PER_ANGSTROM
    positions = np.asarray(data[0][0], float) * scale
    if format in ("xtc", "trr"):
        box = data[3]
        return positions, box[0].astype(float) * scale if box is not None and box.any() else None
    lengths, angles = data[2:4]
    if lengths is None or not lengths.any():
        return positions, None
    return positions, cell_from_parameters([*lengths[0].tolist(), *angles[0].tolist()]) * scale


def _check_layout(path: Path, format: str) -> None:
    """mdtraj trusts the counts in a header, and skips or zero-fills a torn frame."""
    size = path.stat().st_size
    with open(path, "rb") as file:
        if format in ("xtc", "trr"):
            offset = 0
            while offset < size:
                file.seek(offset)
                offset += _gromacs_frame_size(file.read(92), format)
            if offset != size:
                raise ValueError("the last frame is incomplete")
        elif format == "nc" and file.read(3) == b"CDF":
            _check_netcdf(path)


def _check_netcdf(path: Path) -> None:
    from scipy.io import netcdf_file

    with suppress(ValueError):
        netcdf_file(path, mmap=True).close()
        return
    gc.collect()  # the half-made object warns as it goes, and warnings are off here
    raise ValueError("it is shorter than its header says")


def _plausible(atoms: int, size: int) -> None:
    if not 0 < atoms <= min(MAX_ATOMS, 8 * size):
        raise ValueError(f"it claims {atoms:,} atoms")


def _dcd(path: Path, index: int) -> tuple[int, _Frame | None]:
    """Read here because mdtraj prints to standard output as it opens a dcd file."""
    size = path.stat().st_size
    with open(path, "rb") as file:
        header = file.read(96)
        if header[4:8] != b"CORD":
            raise ValueError("the header is wrong")
        order = "<" if header[0] == 84 else ">"
        control = struct.unpack(f"{order}20i", header[8:88])
        claimed, fixed, has_box = control[0], control[8], bool(control[10] and control[19])
        if fixed:
            raise ValueError("fixed atoms are not supported")
        start = 96 + struct.unpack(f"{order}i", header[92:])[0] + 16
        file.seek(start - 8)
        (atoms,) = struct.unpack(f"{order}i", file.read(4))
        _plausible(atoms, size)
        frame_size = 56 * has_box + 12 * (atoms + 2)
        count, rest = divmod(size - start, frame_size)
        if rest or claimed not in (0, count):
            raise ValueError(f"{claimed} frames claimed, {count} whole ones found")
        if not -count <= index < count:
            return count, None
        file.seek(start + index % count * frame_size)
        data = file.read(frame_size)
    cell = None
    if has_box and (box := np.frombuffer(data, f"{order}f8", 6, 4))[[0, 2, 5]].any():
        angles = box[[4, 3, 1]]
        if np.abs(angles).max() <= 1:  # cosines; older files hold degrees
            angles = 90 - np.degrees(np.arcsin(angles))
        cell = cell_from_parameters([*box[[0, 2, 5]].tolist(), *angles.tolist()])
    records = np.frombuffer(data, f"{order}f4", offset=56 * has_box).reshape(3, -1)
    if (records[:, [0, -1]].view(f"{order}i4") != 4 * atoms).any():
        raise ValueError("the frame is damaged")
    return count, (records[:, 1:-1].T.astype(float), cell, None)


def _gromacs_frame_size(header: bytes, format: str) -> int:
    words = struct.unpack(">23i", header.ljust(92, b"\0"))
    if format == "xtc" and words[0] == 1995 and words[1] == words[13]:
        size = 56 + 12 * words[1] if words[1] <= 9 else 92 + (words[22] + 3) // 4 * 4
        _plausible(words[1], size)
        return size
    if format == "trr" and words[0] == 1993 and min(words[6:16]) >= 0:
        _plausible(words[16], sum(words[6:16]))
        double = words[8] == 72 or 24 * words[16] in words[13:16]
        return 84 + 8 * double + sum(words[6:16])
    raise ValueError("a frame's header is wrong or incomplete")
