"""A trajectory with its lock and topology, for the public writer and for the command line."""

import errno
import glob
import math
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

import numpy as np
from ase import Atom, Atoms

from .._common.export import PathLike
from .._common.locks import Lock, refuse_if_locked
from ._append import sync
from ._encode import FORMATS, TOPOLOGY_SUFFIX, Encoder
from ._errors import naming
from ._frame import Frame, snapshot
from ._stores import HDF5Store, StreamStore

_MARK_VERSION = 1
_FIXED_ATOMS = "which only xyz and lammpstrj files allow"


class TrajectoryFile:
    """Comes from `prepare` followed by `create`, or from `resume`. It is locked until `close`."""

    def __init__(self, path: PathLike, atoms: Atoms, wrap: bool) -> None:
        if not isinstance(atoms, Atoms):
            raise TypeError(f"atoms must be an ase.Atoms, not {type(atoms).__name__}")
        self._name = Path(path)
        self._path = self._name.expanduser().absolute()
        self._topology_path = self._path.with_suffix(TOPOLOGY_SUFFIX)
        self._extension = self._path.suffix[1:].lower()
        if self._extension not in FORMATS:
            raise ValueError(f"the extension must be one of {', '.join(FORMATS)}")
        self._format = FORMATS[self._extension]
        if self._format.needs and find_spec(self._format.needs) is None:
            raise ValueError(f"this format needs a package: pip install {self._format.needs}")
        if not len(atoms) and not self._format.atoms_may_vary:
            raise ValueError(f"there are no atoms, {_FIXED_ATOMS}")
        self._atoms = atoms
        self._wrap = wrap
        self._numbers = atoms.numbers.copy()
        self._periodic = bool(atoms.pbc.any())
        self._varying = not len(atoms)
        self._encoder = Encoder(atoms)
        self._store: StreamStore | HDF5Store | None = None
        self._overwrite = False
        self._topology: bytes | None = None
        self.frames = 0
        self._snapshot(atoms)
        self._lock = Lock(self._path)

    @classmethod
    def prepare(
        cls,
        path: PathLike,
        atoms: Atoms,
        *,
        overwrite: bool,
        wrap: bool,
        keep_topology: bool = False,
        varying_species: Sequence[str] | None = None,
    ) -> Self:
        """The rehearsal: raises all that can be foreseen, and leaves every file as it is.

        `keep_topology` says that NAME.top.pdb is an input, which stays even with `overwrite`.
        `varying_species` is for `expect_varying_atoms`.
        """
        with naming("write", Path(path)):
            self = cls(path, atoms, wrap)
        with self._closing_on_error():
            if varying_species is not None:
                self.expect_varying_atoms(varying_species)
            with naming("write", self._name):
                self._lock_in_place()
                if os.path.lexists(self._path) and not overwrite:
                    cause = "it exists; choose another name or overwrite"
                    raise FileExistsError(errno.EEXIST, cause)
                if self._path.is_dir():
                    raise IsADirectoryError(errno.EISDIR, "it is a folder")
                if not self._path.parent.is_dir():
                    raise FileNotFoundError(errno.ENOENT, "its folder does not exist")
                self._overwrite = overwrite
                self._topology = self._missing_topology(overwrite, keep_topology)
        return self

    def create(self) -> None:
        """Make the files that were prepared."""
        with naming("write", self._name), self._closing_on_error():
            existed = os.path.lexists(self._path)
            try:
                self._open("w" if self._overwrite else "x")
                self._lock_in_place()
                self._write_topology()
            except BaseException as error:
                if not existed and not isinstance(error, FileExistsError):
                    with suppress(OSError):
                        self._path.unlink()
                raise

    @classmethod
    def resume(cls, path: PathLike, atoms: Atoms, mark: dict[str, Any]) -> Self:
        """Reopen a file as it was at `mark`, dropping whatever came later."""
        with naming("resume", Path(path)):
            _check_mark(mark, Path(path))
            self = cls(path, atoms, mark["wrap"])
            with self._closing_on_error():
                self._lock_in_place()
                if mark["system"] != self._system():
                    raise ValueError("the checkpoint describes another format or other atoms")
                if "types" in mark:
                    self._varying = True
                    self._encoder.number_types(mark["types"], afresh=True)
                self._topology = self._missing_topology(overwrite=False, keep=False)
                self._open("r+").rewind(mark)
                self.frames = mark["frames"]
                self._write_topology()
        return self

    @property
    def is_open(self) -> bool:
        return self._store is not None

    def expect_varying_atoms(self, species: Sequence[str]) -> None:
        """Refuse a format that needs the same atoms throughout, or number the types in this order.

        Types that are already in the file keep their numbers.
        """
        with naming("write", self._name):
            if not self._format.atoms_may_vary:
                raise ValueError(f"the number of atoms will vary, {_FIXED_ATOMS}")
        self._varying = True
        self._encoder.number_types(species, afresh=not self.frames)

    def write(self, atoms: Atoms | None = None) -> None:
        """Append a frame, by default of the atoms that are followed."""
        atoms = self._atoms if atoms is None else atoms
        with naming("write", self._name):
            store = self._open_store()
            self._follow_species(atoms)
            if any(atoms.pbc) != self._periodic:
                raise ValueError("the periodicity of the atoms changed; start a new file")
            store.write(self._snapshot(atoms))
            self.frames += 1

    def mark(self) -> dict[str, Any]:
        """Put all frames on the disk and describe them, as JSON data for `resume`."""
        with naming("write", self._name):
            store = self._open_store()
            self._follow_species(self._atoms)
            position = store.mark()
        mark = {"version": _MARK_VERSION, "wrap": self._wrap, "system": self._system(), **position}
        return {**mark, "types": list(self._encoder.types)} if self._varying else mark

    def close(self) -> None:
        if self._lock.inherited:  # the files are the parent process's to finish
            return
        store, self._store = self._store, None
        with self._lock, naming("write", self._name):
            if store is not None:
                store.close()

    @contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            with suppress(OSError):
                self.close()
            raise

    def _lock_in_place(self) -> None:
        if self._extension != "h5":  # on NFS a second lock would shut out HDF5's own
            self._lock.include_hard_links()

    def _follow_species(self, atoms: Atoms) -> None:
        if np.array_equal(atoms.numbers, self._numbers):
            return
        if not self._format.atoms_may_vary:
            raise ValueError(f"the number or species of the atoms changed, {_FIXED_ATOMS}")
        self._varying = True
        self._numbers = atoms.numbers.copy()
        self._encoder.symbols = atoms.get_chemical_symbols()
        self._encoder.number_types(self._encoder.symbols)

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
        if self._lock.inherited:
            cause = "it is in use by the process that made the writer; give each worker its own"
            raise BlockingIOError(errno.EAGAIN, cause)
        return self._store

    def _snapshot(self, atoms: Atoms) -> Frame:
        if not len(atoms):  # an open direction takes its edge from the atoms, so lend it one
            lent = Atoms([Atom()], cell=atoms.cell, pbc=atoms.pbc)
            return replace(self._snapshot(lent), positions=atoms.positions)
        frame = snapshot(atoms, wrap=self._wrap, upright=self._format.upright)
        if _reach(frame) > self._format.largest:
            raise ValueError(
                f"a coordinate or box edge of {_reach(frame):.6g} is beyond this format's "
                f"{self._format.largest:g}; use dcd or xyz, or wrap the positions"
            )
        return frame

    def _missing_topology(self, overwrite: bool, keep: bool) -> bytes | None:
        """What to put in NAME.top.pdb; None if the file there serves, or no one file could."""
        if self._format.has_topology or self._varying:
            return None
        if os.path.lexists(self._topology_path):
            serves = self._names_in_topology() == self._encoder.names
            if serves and (keep or not overwrite):
                return None
            if not serves:
                self._check_topology_replaceable(overwrite, keep)
        frame = snapshot(self._atoms, wrap=self._wrap, upright=True)
        if _reach(frame) > FORMATS["pdb"].largest:  # only the names matter
            frame = Frame(np.zeros_like(frame.positions), frame.cell, np.zeros(3, bool))
        return self._encoder.pdb(frame, 0)[1] + b"END\n"

    def _names_in_topology(self) -> list[str] | None:
        with suppress(OSError), open(self._topology_path, encoding="latin-1") as file:
            return [line[12:16].strip() for line in file if line.startswith("ATOM")]
        return None

    def _check_topology_replaceable(self, overwrite: bool, keep: bool) -> None:
        name = self._topology_path.name
        if keep:
            cause = f"its topology and the input's are the same file, {name}"
            raise FileExistsError(errno.EEXIST, f"{cause}, but their atoms differ; rename it")
        if not overwrite:
            cause = f"{name} exists and holds other atoms"
            raise FileExistsError(errno.EEXIST, f"{cause}; choose another name or overwrite")
        for other in self._path.parent.glob(f"{glob.escape(self._path.stem)}.*"):
            shares = topology_written(other) == self._topology_path
            if shares and os.path.realpath(other) != os.path.realpath(self._path):
                with naming("replace", Path(name)):
                    refuse_if_locked(other)

    def _write_topology(self) -> None:
        content, self._topology = self._topology, None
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


def _check_mark(mark: Any, path: Path) -> None:
    kinds = {"wrap": bool, "system": str, "frames": int, "size": int, "crc": int}
    if path.suffix.lower() == ".h5":
        kinds["title"] = str
    if (
        not isinstance(mark, dict)
        or mark.get("version") != _MARK_VERSION
        or not all(isinstance(mark.get(key), kind) for key, kind in kinds.items())
        or not isinstance(types := mark.get("types", []), list)
        or not all(isinstance(symbol, str) for symbol in types)
    ):
        raise ValueError("the checkpoint's record of it is damaged or of another version")


def _reach(frame: Frame) -> float:
    edges = [math.hypot(*vector) for vector in frame.cell.tolist() if frame.periodic]
    return max([float(np.abs(frame.positions).max()), *edges])
