"""The trajectory writer."""

import errno
import os
import zlib
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

import numpy as np
from ase import Atoms

from .._common.checks import flag
from ._append import sync
from ._encode import FORMATS, TOPOLOGY_SUFFIX, Encoder
from ._errors import naming
from ._frame import Frame, snapshot
from ._stores import HDF5Store, StreamStore

_MARK_VERSION = 1


class TrajectoryWriter:
    """Writes the current state of `atoms` as one more frame each time it is called.

    The extension of `path` chooses the format: dcd, xtc, trr, nc, h5, pdb, gro, lammpstrj or xyz.
    One length unit is written as 1 Å. Formats without a topology get NAME.top.pdb beside them.
    Existing files are replaced only if `overwrite`. With `wrap`, positions are folded into the
    periodic cell on output; without it they stay continuous. `atoms` is never changed.
    """

    _store: StreamStore | HDF5Store | None
    _name: Path

    def __init__(
        self,
        path: str | os.PathLike[str],
        atoms: Atoms,
        *,
        overwrite: bool = False,
        wrap: bool = True,
    ) -> None:
        overwrite, wrap = flag("overwrite", overwrite), flag("wrap", wrap)
        with naming("write", Path(path)):
            self._describe(path, atoms, wrap)
            existed = os.path.lexists(self._path)
            if existed and not overwrite:
                raise FileExistsError(errno.EEXIST, "it exists; choose another name or overwrite")
            if self._path.is_dir():
                raise IsADirectoryError(errno.EISDIR, "it is a folder")
            if not self._path.parent.is_dir():
                raise FileNotFoundError(errno.ENOENT, "its folder does not exist")
            topology = self._missing_topology(overwrite)
            try:
                self._open("w" if overwrite else "x")
                self._write_topology(topology)
            except BaseException as error:
                with suppress(OSError):
                    self.close()
                    if not existed and not isinstance(error, FileExistsError):
                        self._path.unlink()
                raise

    def write(self) -> None:
        """Append a frame. If that fails, the frames before it stay readable."""
        with naming("write", self._name):
            store = self._open_store()
            if not np.array_equal(self._atoms.numbers, self._numbers):
                raise ValueError("the number or species of the atoms changed; start a new file")
            if self._atoms.pbc.any() != self._periodic:
                raise ValueError("the periodicity of the atoms changed; start a new file")
            store.write(self._snapshot())

    def __call__(self) -> None:
        self.write()

    def close(self) -> None:
        store, self._store = self._store, None
        if store is not None:
            with naming("write", self._name):
                store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @classmethod
    def _rehearse(cls, path: Path, atoms: Atoms, overwrite: bool, wrap: bool) -> None:
        """Raise what a writer would about the format, the atoms or the topology; make no file."""
        self = cls.__new__(cls)
        with naming("write", path):
            self._describe(path, atoms, wrap)
            self._missing_topology(overwrite)

    def _mark(self) -> dict[str, Any]:
        """Put all frames on the disk and describe them, as JSON data for `_resume`."""
        with naming("write", self._name):
            position = self._open_store().mark()
        return {"version": _MARK_VERSION, "wrap": self._wrap, "system": self._system(), **position}

    @classmethod
    def _resume(cls, path: str | os.PathLike[str], atoms: Atoms, mark: dict[str, Any]) -> Self:
        """Reopen a file as it was at `mark`, dropping whatever came later."""
        self = cls.__new__(cls)
        with naming("resume", Path(path)):
            kinds = {"wrap": bool, "system": str, "frames": int, "size": int, "crc": int}
            if Path(path).suffix.lower() == ".h5":
                kinds["title"] = str
            if (
                not isinstance(mark, dict)
                or mark.get("version") != _MARK_VERSION
                or not all(isinstance(mark.get(key), kind) for key, kind in kinds.items())
            ):
                raise ValueError("the checkpoint's record of it is damaged or of another version")
            self._describe(path, atoms, mark["wrap"])
            if mark["system"] != self._system():
                raise ValueError("the checkpoint describes another format or other atoms")
            topology = self._missing_topology(overwrite=False)
            try:
                self._open("r+").rewind(mark)
                self._write_topology(topology)
            except BaseException:
                with suppress(OSError):
                    self.close()
                raise
        return self

    def _describe(self, path: str | os.PathLike[str], atoms: Atoms, wrap: bool) -> None:
        if not isinstance(atoms, Atoms):
            raise TypeError(f"atoms must be an ase.Atoms, not {type(atoms).__name__}")
        self._store = None
        self._name = Path(path)
        self._path = self._name.expanduser().absolute()
        self._topology_path = self._path.with_suffix(TOPOLOGY_SUFFIX)
        self._extension = self._path.suffix[1:].lower()
        if self._extension not in FORMATS:
            raise ValueError(f"the extension must be one of {', '.join(FORMATS)}")
        self._format = FORMATS[self._extension]
        if self._format.needs and find_spec(self._format.needs) is None:
            raise ValueError(f"this format needs a package: pip install {self._format.needs}")
        if not len(atoms):
            raise ValueError("there are no atoms")
        self._atoms = atoms
        self._wrap = wrap
        self._numbers = atoms.numbers.copy()
        self._periodic = bool(atoms.pbc.any())
        self._encoder = Encoder(atoms.get_chemical_symbols())
        self._snapshot()

    def _system(self) -> str:
        species = zlib.crc32(self._numbers.astype("<i4").tobytes())
        return f"{self._extension} {len(self._numbers)} {species:08x} {self._periodic:d}"

    def _open(self, mode: str) -> StreamStore | HDF5Store:
        if self._extension == "h5":
            self._store = HDF5Store(self._path, mode, self._encoder, self._periodic)
        else:
            self._store = StreamStore(self._path, mode, self._format, self._encoder)
        return self._store

    def _open_store(self) -> StreamStore | HDF5Store:
        if self._store is None:
            raise ValueError("the writer is closed")
        return self._store

    def _snapshot(self) -> Frame:
        frame = snapshot(self._atoms, wrap=self._wrap, upright=self._format.upright)
        if _reach(frame) > self._format.largest:
            raise ValueError(
                f"a coordinate or box edge of {_reach(frame):.6g} is beyond this format's "
                f"{self._format.largest:g}; use dcd or xyz, or wrap the positions"
            )
        return frame

    def _missing_topology(self, overwrite: bool) -> bytes | None:
        """What to put in NAME.top.pdb; None if the file there already serves."""
        if self._format.has_topology:
            return None
        if os.path.lexists(self._topology_path) and not overwrite:
            with open(self._topology_path, encoding="latin-1") as file:
                names = [line[12:16].strip() for line in file if line.startswith("ATOM")]
            if names == self._encoder.symbols:
                return None
            cause = f"{self._topology_path.name} exists and holds other atoms"
            raise FileExistsError(errno.EEXIST, f"{cause}; choose another name or overwrite")
        frame = snapshot(self._atoms, wrap=self._wrap, upright=True)
        if _reach(frame) > FORMATS["pdb"].largest:  # only the names matter
            frame = Frame(np.zeros_like(frame.positions), frame.cell, np.zeros(3, bool))
        return self._encoder.pdb(frame, 0)[1] + b"END\n"

    def _write_topology(self, content: bytes | None) -> None:
        if content is None:
            return
        draft = self._path.with_name(self._path.name + ".draft")
        try:
            draft.write_bytes(content)
            sync(draft)
            os.replace(draft, self._topology_path)
        finally:
            draft.unlink(missing_ok=True)


def topology_written(path: Path) -> Path | None:
    """The second file that a writer of `path` makes, if its format needs one."""
    format = FORMATS.get(path.suffix[1:].lower())
    return path.with_suffix(TOPOLOGY_SUFFIX) if format and not format.has_topology else None


def _reach(frame: Frame) -> float:
    edges = np.linalg.norm(frame.cell, axis=1) * frame.periodic
    return float(max(np.abs(frame.positions).max(), edges.max()))
