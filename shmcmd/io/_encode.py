"""One frame as bytes, for each format that is a header followed by frames.

mdtraj's compiled writers cannot append and do not report every failed write. So mdtraj encodes
each frame in a scratch file, and the bytes are checked here and appended by Python.
"""

import os
import re
import struct
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.cell import Cell

from .._system.molecules import has_molecules
from ._append import Counters
from ._frame import Frame
from ._residues import residues

NM_PER_ANGSTROM = 0.1
GRO_BOX_ORDER = [0, 4, 8, 1, 2, 3, 5, 6, 7]
TOPOLOGY_SUFFIX = ".top.pdb"
_DCD_HEADER = 276
_DCD_TITLE = slice(100, 260)
_DCD_TIME_STEP = slice(44, 48)
_PS_PER_AKMA = 0.04888821  # CHARMM's unit of time, in which a dcd file states its step


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """A temporary folder with an ASCII path, the only kind mdtraj's compiled code opens."""
    usable = tempfile.gettempdir().isascii() or not os.path.isdir("/tmp")
    return tempfile.TemporaryDirectory(prefix="shmcmd-", dir=None if usable else "/tmp")


@contextmanager
def _scratch(room: int = 0) -> Iterator[Path]:
    with scratch_folder() as folder:
        path = Path(folder, "frame")
        try:
            if room:  # meet a full disk here, where the error says so
                path.write_bytes(bytes(room))
                path.unlink()
            yield path
        except OSError as error:
            cause = f"{error.strerror or error} (scratch file in {os.path.dirname(folder)})"
            raise OSError(error.errno, cause) from None


def _require_whole(complete: bool) -> None:
    if not complete:
        raise OSError("a frame was cut short")


@lru_cache(maxsize=8)
def _dcd_header_and_cell(n: int, cell: bytes, periodic: bool) -> tuple[bytes, bytes]:
    """As mdtraj writes them. Its scratch file costs more than some sweeps, hence the cache."""
    from mdtraj.formats import DCDTrajectoryFile

    frame = Frame(np.zeros((n, 3)), np.frombuffer(cell).reshape(3, 3), np.full(3, periodic))
    end = _DCD_HEADER + 56 * periodic
    with _scratch(16 * n + 2048) as path:
        with DCDTrajectoryFile(str(path), "w") as file:
            file.write(frame.positions[None].astype(np.float32), *frame.lengths_and_angles())
        data = path.read_bytes()
        _require_whole(len(data) == end + 12 * n + 24)
    header = bytearray(data[:_DCD_HEADER])
    header[_DCD_TITLE] = b"Written by shmcmd".ljust(160)  # in place of the time of day
    header[_DCD_TIME_STEP] = struct.pack("=f", 1 / _PS_PER_AKMA)
    return bytes(header), data[_DCD_HEADER:end]


def _joined(lines: list[str], frame: Frame) -> bytes:
    """The last lines are the atoms', which gain the numbers of their molecules."""
    if frame.molecules is not None:
        first = len(lines) - len(frame.molecules)
        numbered = zip(lines[first:], frame.molecules.tolist(), strict=True)
        lines[first:] = [f"{line[:-1]} {number}\n" for line, number in numbered]
    return "".join(lines).encode()


class Encoder:
    """Each format's method returns (file header, frame)."""

    def __init__(self, atoms: Atoms) -> None:
        self.symbols = symbols = atoms.get_chemical_symbols()
        self._residues = residues(atoms) if has_molecules(atoms) else None
        self.types: dict[str, int] = {}
        self.number_types(symbols)
        self._room = 16 * len(symbols) + 2048

    def number_types(self, symbols: Iterable[str], afresh: bool = False) -> None:
        """Give new species the next LAMMPS type numbers; if `afresh`, give these the first."""
        order = [*symbols, *self.types] if afresh else [*self.types, *symbols]
        self.types = {symbol: number for number, symbol in enumerate(dict.fromkeys(order), 1)}

    @property
    def names(self) -> list[str]:
        """Of the atoms, as the topology has them."""
        if self._residues is None:
            return self.symbols
        return [name for _, names, _ in self._residues for name in names]

    @cached_property
    def topology(self) -> Any:
        from mdtraj import Topology, element

        elements = {}
        for symbol in set(self.symbols):
            try:
                elements[symbol] = element.get_by_symbol(symbol)
            except KeyError:
                elements[symbol] = element.virtual
        topology = Topology()
        chain = topology.add_chain()
        single = (("MOL", [symbol], ()) for symbol in self.symbols)
        symbols = enumerate(self.symbols, 1)
        for number, (kind, names, bonds) in enumerate(self._residues or single, 1):
            residue = topology.add_residue(kind, chain, resSeq=number % 100_000)
            added = [
                topology.add_atom(name, elements[symbol], residue, serial=serial)
                for name, (serial, symbol) in zip(names, symbols, strict=False)
            ]
            for i, j in bonds:
                topology.add_bond(added[i], added[j])
        return topology

    def dcd(self, frame: Frame, index: int) -> tuple[bytes, bytes]:
        """A frame is the cell's record, then a Fortran record for each axis."""
        n = len(frame.positions)
        header, cell = _dcd_header_and_cell(n, frame.cell.tobytes(), frame.periodic)
        records = np.full((3, n + 2), 4 * n, np.int32)
        records[:, 1:-1].view(np.float32)[:] = frame.positions.T
        return header, cell + records.tobytes()

    def _gromacs(self, opener: Any, path: Path, frame: Frame, index: int) -> bytes:
        with opener(str(path), "w") as file:
            file.write(
                (frame.positions[None] * NM_PER_ANGSTROM).astype(np.float32),
                time=np.array([index], np.float32),
                step=np.array([index], np.int32),
                box=(frame.cell[None] * NM_PER_ANGSTROM * frame.periodic).astype(np.float32),
            )
        return path.read_bytes()

    def xtc(self, frame: Frame, index: int) -> tuple[bytes, bytes]:
        from mdtraj.formats import XTCTrajectoryFile

        with _scratch(self._room) as path:
            data = self._gromacs(XTCTrajectoryFile, path, frame, index)
            if len(self.symbols) <= 9:  # stored uncompressed
                _require_whole(len(data) == 56 + 12 * len(self.symbols))
            else:
                _require_whole(len(data) == 92 + (int.from_bytes(data[88:92], "big") + 3) // 4 * 4)
        return b"", data

    def trr(self, frame: Frame, index: int) -> tuple[bytes, bytes]:
        from mdtraj.formats import TRRTrajectoryFile

        with _scratch(self._room) as path:
            data = self._gromacs(TRRTrajectoryFile, path, frame, index)
            _require_whole(len(data) == 120 + 12 * len(self.symbols))
        return b"", data

    def nc(self, frame: Frame, index: int) -> tuple[bytes, bytes]:
        from mdtraj.formats import NetCDFTrajectoryFile

        coordinates = frame.positions[None].astype(np.float32)
        with _scratch(self._room) as path:
            with NetCDFTrajectoryFile(str(path), "w") as file:
                file.write(coordinates, np.array([index], np.float32), *frame.lengths_and_angles())
            data = path.read_bytes()
            _require_whole(data.endswith(coordinates.astype(">f4").tobytes()))
        record = 48 * frame.periodic + 4 + coordinates.nbytes
        header = bytearray(data[:-record])
        title = header.find(b"CREATED at")  # the time of day and the host's name
        if title > 0:
            length = int.from_bytes(header[title - 4 : title], "big")
            header[title : title + length] = b"Written by shmcmd".ljust(length)[:length]
        return bytes(header), data[-record:]

    def pdb(self, frame: Frame, index: int) -> tuple[bytes, bytes]:
        from mdtraj.formats import PDBTrajectoryFile

        with _scratch() as path:
            with PDBTrajectoryFile(str(path), "w") as file:
                file.write(frame.positions, self.topology, (index + 1) % 10_000)
            model = path.read_bytes().rstrip().removesuffix(b"END")
        model = re.sub(rb"\nTER .*", b"", model)  # mdtraj 1.10.0 cannot be told to leave it out
        if not frame.periodic:
            return b"", model
        # mdtraj would write only the first frame's box.
        box = "CRYST1{:9.3f}{:9.3f}{:9.3f}{:7.2f}{:7.2f}{:7.2f} P 1           1\n"
        return b"", box.format(*Cell(frame.cell).cellpar()).encode() + model

    def gro(self, frame: Frame, index: int) -> tuple[bytes, bytes]:
        from mdtraj.formats import GroTrajectoryFile

        with _scratch() as path:
            with GroTrajectoryFile(str(path), "w") as file:
                time = np.array([index], float)
                file.write(frame.positions[None] * NM_PER_ANGSTROM, self.topology, time)
            atoms = path.read_bytes().rstrip().rpartition(b"\n")[0]
        # mdtraj would let the numbers of a large box run together.
        box = frame.cell.ravel()[GRO_BOX_ORDER] * NM_PER_ANGSTROM * frame.periodic + 0.0
        return b"", atoms + ("\n" + "".join(f" {value:9.5f}" for value in box) + "\n").encode()

    # mdtraj's writers of the last two formats keep three decimals, drop the box (xyz) and move
    # its origin from frame to frame (lammpstrj).

    def xyz(self, frame: Frame, index: int) -> tuple[bytes, bytes]:
        marked = frame.molecules is not None
        flags = " ".join("T" if periodic else "F" for periodic in frame.pbc)
        comment = f'Properties=species:S:1:pos:R:3{":mol-id:I:1" * marked} pbc="{flags}"'
        if frame.cell.any():
            comment = f'Lattice="{" ".join(map(repr, frame.cell.ravel().tolist()))}" {comment}'
        lines = [f"{len(self.symbols)}\n{comment}\n"]
        for symbol, (x, y, z) in zip(self.symbols, frame.positions.tolist(), strict=True):
            lines.append(f"{symbol} {x:.12g} {y:.12g} {z:.12g}\n")
        return b"", _joined(lines, frame)

    def lammpstrj(self, frame: Frame, index: int) -> tuple[bytes, bytes]:
        cell = frame.cell
        scaled = frame.positions @ np.linalg.inv(cell) if self.symbols else np.zeros((1, 3))
        low = (((scaled.min(axis=0) + scaled.max(axis=0)) / 2 - 0.5) * ~frame.pbc) @ cell
        high = low + cell.diagonal()
        flags = " ".join("pp" if periodic else "ff" for periodic in frame.pbc)
        tilts = xy, xz, yz = cell[1, 0], cell[2, 0], cell[2, 1]
        bounds = np.column_stack([low, high])
        if any(tilts):
            flags = f"xy xz yz {flags}"
            low += min(0, xy, xz, xy + xz), min(0, yz), 0
            high += max(0, xy, xz, xy + xz), max(0, yz), 0
            bounds = np.column_stack([low, high, tilts])
        lines = [
            f"ITEM: TIMESTEP\n{index}\nITEM: NUMBER OF ATOMS\n{len(self.symbols)}\n",
            f"ITEM: BOX BOUNDS {flags}\n",
            *(" ".join(map(repr, row)) + "\n" for row in bounds.tolist()),
            f"ITEM: ATOMS id type x y z element{' mol' * (frame.molecules is not None)}\n",
        ]
        atoms = zip(self.symbols, frame.positions.tolist(), strict=True)
        for serial, (symbol, (x, y, z)) in enumerate(atoms, 1):
            lines.append(f"{serial} {self.types[symbol]} {x:.12g} {y:.12g} {z:.12g} {symbol}\n")
        return b"", _joined(lines, frame)


@dataclass(frozen=True)
class Format:
    encode: Callable[[Encoder, Frame, int], tuple[bytes, bytes]] | None
    largest: float = 1e30  # coordinate or box edge that fits
    has_topology: bool = False
    upright: bool = True
    counters: Counters = ()  # where the header counts frames
    needs: str | None = None
    atoms_may_vary: bool = False  # in number and species, from frame to frame


_NATIVE_INT, _BIG_ENDIAN_INT = struct.Struct("=i"), struct.Struct(">i")
FORMATS = {
    "dcd": Format(Encoder.dcd, counters=((8, _NATIVE_INT), (20, _NATIVE_INT))),
    "xtc": Format(Encoder.xtc, largest=1e6),
    "trr": Format(Encoder.trr),
    "nc": Format(Encoder.nc, counters=((4, _BIG_ENDIAN_INT),), needs="netCDF4"),
    "h5": Format(None, has_topology=True, needs="tables"),
    "pdb": Format(Encoder.pdb, largest=99_999, has_topology=True),
    "gro": Format(Encoder.gro, largest=9_999, has_topology=True),
    "lammpstrj": Format(Encoder.lammpstrj, atoms_may_vary=True),
    "xyz": Format(Encoder.xyz, upright=False, atoms_may_vary=True),
}
FORMATS["extxyz"] = FORMATS["xyz"]
