"""Binary trajectories, whose counts and lengths are checked before they are trusted."""

import struct
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ._cells import cell_from_parameters
from ._encode import NM_PER_ANGSTROM, TOPOLOGY_SUFFIX, scratch_folder
from ._errors import no_such_frame, torn_after
from ._foreign import clean_copy, explained
from ._molecular import pdb_frames, warn_of_parked_atoms
from ._netcdf import NetCDF
from ._species import Labelled, atomic_number_hints
from ._text import Warn, open_lines, uncompressed_name, within_limit

BINARY_TRAJECTORIES = "dcd", "xtc", "trr", "nc", "h5"


class _Trajectory(NamedTuple):
    length: int  # in whole frames with positions
    torn: bool
    frame: Callable[[int], Labelled]  # without labels, if the format has none


def topology_beside(path: Path) -> Path:
    return path.with_name(uncompressed_name(path).stem + TOPOLOGY_SUFFIX)


def read_trajectory(path: Path, format: str, index: int, warn: Warn) -> Labelled:
    with clean_copy(path, f"frames.{format}", warn) as copy, open(copy, "rb") as file:
        size = copy.stat().st_size
        with explained(format):
            if format == "dcd":
                count, torn, frame = _dcd(file, size)
            elif format in ("xtc", "trr"):
                count, torn, frame = _gromacs(file, size, format)
            elif file.peek(3).startswith(b"CDF"):
                count, torn, frame = _amber(NetCDF(file, size))
            else:
                count, torn, frame = _hdf5(copy, format)
        if not count:
            raise ValueError("it is cut short" if torn else "it has no frame with positions")
        if not -count <= index < count:
            raise no_such_frame(index, count)
        with explained(format):
            structure = frame(index % count)
    if torn:
        warn(torn_after(count))
    warn_of_parked_atoms(structure.atoms.positions, warn)
    topology, atoms = topology_beside(path), len(structure.atoms)
    if topology.exists() and (format != "h5" or not structure.labels):
        try:
            # Its positions, occupancies and cell are not used, so they merit no warning.
            with open_lines(
                topology, lambda text: warn(text) if "bonds" in text else None
            ) as lines:
                models = [model() for model in pdb_frames(lines)]
        except ValueError as error:
            raise ValueError(f"{topology.name}: {error}") from None
        labels = models[0].labels if models else []
        if len(labels) != atoms:
            raise ValueError(f"it has {atoms} atoms but {topology.name} has {len(labels)}")
        structure.labels, structure.hints = labels, models[0].hints if models else {}
    elif not structure.labels:
        warn(f"there is no {topology.name} beside it, so all atoms are taken as one species")
        structure.labels = ["1"] * atoms
    return structure


def _unlabelled(positions: np.ndarray, cell: np.ndarray | None, unit: float = 1.0) -> Labelled:
    """A direction without a cell vector is open."""
    cell = np.zeros((3, 3)) if cell is None else cell.astype(float)
    positions = positions.astype(float) * unit
    structure = Labelled.of([""] * len(positions), positions, cell * unit, cell.any(axis=1))
    structure.labels = []
    return structure


def _cell(lengths: Any, angles: Any) -> np.ndarray | None:
    if lengths is None or not lengths.any():
        return None
    angles = np.where(angles == 0, 90, angles) if not lengths.all() else angles
    return cell_from_parameters([1, 1, 1, *angles.tolist()]) * np.abs(lengths)[:, None]


def _hdf5(path: Path, format: str) -> _Trajectory:
    import mdtraj

    def frame(index: int) -> Labelled:
        with warnings.catch_warnings(action="ignore"), mdtraj.open(str(path)) as file:
            file.seek(index)
            positions, _, lengths, angles = file.read(1)[:4]
            topology = file.topology if format == "h5" else None
        cell = None if lengths is None else _cell(lengths[0], angles[0])
        structure = _unlabelled(positions[0], cell, 1 / NM_PER_ANGSTROM if format == "h5" else 1)
        if topology:
            atoms = list(topology.atoms)
            structure.labels = [
                atom.element.symbol if atom.element and atom.element.number else atom.name
                for atom in atoms
            ]
            structure.split_by_residue([a.residue.name for a in atoms], [a.name for a in atoms])
        return structure

    with warnings.catch_warnings(action="ignore"), mdtraj.open(str(path)) as file:
        return _Trajectory(len(file), False, frame)


def _amber(data: NetCDF) -> _Trajectory:
    def scaled(name: str, index: int) -> np.ndarray | None:
        if name not in data.variables:
            return None
        attributes = data.variables[name].attributes
        in_nm = attributes.get("units", np.empty(0)).tobytes().startswith(b"nanomet")
        scale = attributes.get("scale_factor", 1.0) / (NM_PER_ANGSTROM if in_nm else 1)
        return data.values(name, index).astype(float) * scale

    def frame(index: int) -> Labelled:
        positions = scaled("coordinates", index)
        if positions is None or np.abs(positions).max() > 9e36:  # NetCDF's fill value
            raise ValueError(f"frame {index} has no positions")
        cell = _cell(scaled("cell_lengths", index), scaled("cell_angles", index))
        structure = _unlabelled(positions, cell)
        for name in "atom_types", "type":  # from LAMMPS and ASE
            if name in data.variables and data.variables[name].shape == [len(positions)]:
                structure.labels = list(map(str, data.values(name, index).tolist()))
                structure.hints = atomic_number_hints(structure.labels)
        return structure

    if "coordinates" not in data.variables:
        return _Trajectory(0, False, frame)
    within_limit(data.variables["coordinates"].shape[0])
    claimed = data.claimed_frames if data.claimed_frames >= 0 else data.whole_frames
    return _Trajectory(min(claimed, data.whole_frames), claimed > data.whole_frames, frame)


def _dcd(file: BinaryIO, size: int) -> _Trajectory:
    """Read here because mdtraj prints to standard output as it opens a dcd file."""
    header = file.read(96)
    if header[4:8] != b"CORD":
        raise ValueError("the header is wrong")
    order = "<" if header[0] == 84 else ">"
    control = struct.unpack(f"{order}20i", header[8:88])
    claimed, fixed, version = control[0], control[8], control[19]
    has_box = bool(version and control[10])
    if fixed or (version and any(control[11:13])):
        raise ValueError(
            "fixed atoms, a fourth dimension and fluctuating charges are not supported"
        )
    start = 96 + struct.unpack(f"{order}i", header[92:])[0] + 16
    file.seek(start - 8)
    atoms = within_limit(struct.unpack(f"{order}i", file.read(4))[0])
    frame_size = 56 * has_box + 12 * (atoms + 2)

    def frame(index: int) -> Labelled:
        file.seek(start + index * frame_size)
        data = file.read(frame_size)
        records = np.frombuffer(data, f"{order}f4", offset=56 * has_box).reshape(3, -1)
        if (records[:, [0, -1]].view(f"{order}i4") != 4 * atoms).any():
            raise ValueError("the frame is damaged")
        cell = _dcd_cell(np.frombuffer(data, f"{order}f8", 6, 4), version) if has_box else None
        return _unlabelled(records[:, 1:-1].T, cell)

    count, rest = divmod(size - start, frame_size)
    return _Trajectory(count, rest > 0 or claimed > count, frame)


def _dcd_cell(box: np.ndarray, version: int) -> np.ndarray | None:
    """CHARMM stores a symmetric matrix of vectors; others store edges with cosines or degrees."""
    lengths, angles = box[[0, 2, 5]], box[[4, 3, 1]]
    matrix = box[[[0, 1, 3], [1, 2, 4], [3, 4, 5]]]
    cosines, degrees = (np.abs(angles) <= 1).all(), ((angles > 1) & (angles < 180)).all()
    from_charmm = version > 24 and (angles != 90).any()  # the others all claim version 24 or less
    if (from_charmm or not (cosines or degrees)) and np.linalg.eigvalsh(matrix).min() > 0:
        return matrix
    return _cell(lengths, 90 - np.degrees(np.arcsin(angles)) if cosines else angles)


def _gromacs(file: BinaryIO, size: int, format: str) -> _Trajectory:
    """Walk through the frames, since mdtraj trusts their counts and invents missing positions."""
    frames = []
    start = 0
    while start < size:
        file.seek(start)
        words = struct.unpack(">23i", file.read(92).ljust(92, b"\0"))
        length = _gromacs_frame_size(words, format)
        if not length and not start:
            raise ValueError("the header is wrong")
        if not length or start + length > size:
            break
        if format == "xtc" or words[13]:
            frames.append((start, length, words))
        start += length

    def frame(index: int) -> Labelled:
        start, length, words = frames[index]
        file.seek(start)
        data = file.read(length)
        positions, cell = _xtc_frame(data) if format == "xtc" else _trr_frame(data, words)
        return _unlabelled(positions, cell, 1 / NM_PER_ANGSTROM)

    return _Trajectory(len(frames), start < size, frame)


def _gromacs_frame_size(words: tuple[int, ...], format: str) -> int:
    """The bytes in the frame whose header is `words`; 0 if it is no header."""
    if format == "xtc" and words[0] == 1995 and within_limit(words[1]) == words[13]:
        size = 56 + 12 * words[1] if words[1] <= 9 else 92 + (words[22] + 3) // 4 * 4
        return size if words[1] <= 8 * size else 0
    if format == "trr" and words[0] == 1993 and min(words[6:16]) >= 0:
        atoms = within_limit(words[16])
        double = words[8] == 72 or (atoms > 0 and 24 * atoms in words[13:16])
        return 84 + 8 * double + sum(words[6:16])
    return 0


def _trr_frame(data: bytes, words: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray | None]:
    # Words 6 to 15 are the sizes of the blocks; 8 is the box and 13 the positions.
    real = ">f8" if words[13] == 24 * words[16] else ">f4"
    box, positions = (len(data) - sum(words[block:16]) for block in (8, 13))
    cell = np.frombuffer(data, real, 9, box).reshape(3, 3) if words[8] else None
    return np.frombuffer(data[positions : positions + words[13]], real).reshape(words[16], 3), cell


def _xtc_frame(data: bytes) -> tuple[np.ndarray, np.ndarray]:
    from mdtraj.formats import XTCTrajectoryFile

    with scratch_folder() as folder:
        Path(folder, "frame.xtc").write_bytes(data)
        with XTCTrajectoryFile(str(Path(folder, "frame.xtc"))) as file:
            positions = file.read(1)[0][0]
    return positions, np.frombuffer(data, ">f4", 9, 16).reshape(3, 3)
