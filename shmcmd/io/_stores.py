"""Where frames go: a file that is appended to, or an HDF5 file with a journal."""

import mmap
import os
import secrets
from collections.abc import Iterator
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from .._common.locks import Lock
from ._append import DIFFERENT, SHORTER, AppendFile, Extent, sync, write_at
from ._encode import NM_PER_ANGSTROM, Encoder, Format
from ._frame import Frame

_TITLE_START = "Written by shmcmd, run "


class StreamStore:
    def __init__(self, path: Path, mode: str, format: Format, encoder: Encoder) -> None:
        self._file = AppendFile(path, mode, format.counters)
        self._encode: Any = format.encode
        self._encoder = encoder

    def write(self, frame: Frame) -> None:
        self._file.append(*self._encode(self._encoder, frame, self._file.extent.frames))

    def mark(self) -> dict[str, Any]:
        self._file.sync()
        return self._file.extent._asdict()

    def rewind(self, mark: dict[str, Any]) -> None:
        self._file.rewind(Extent(mark["frames"], mark["size"], mark["crc"]))

    def close(self) -> None:
        self._file.close()


class HDF5Store:
    """HDF5 rewrites its index in place, so a kill can ruin frames written long before.

    From the first mark until a clean close, frames therefore also go to NAME.h5.journal, as rows
    of float32 (box lengths, angles, positions). Resuming builds the file anew from those.
    """

    def __init__(self, path: Path, mode: str, encoder: Encoder, periodic: bool) -> None:
        self._path = path
        self._journal_path = path.with_name(path.name + ".journal")
        self._draft_path = path.with_name(path.name + ".draft")
        self._encoder = encoder
        self._periodic = periodic
        self._title = _TITLE_START + secrets.token_hex(8)
        self._row_bytes = 12 * (len(encoder.symbols) + 2)
        self._frames = 0
        self._intact = True
        self._file: Any = None
        self._journal: AppendFile | None = None
        if mode == "w" and path.is_file() and path.stat().st_nlink > 1:
            path.resolve().unlink()  # another writer may have it under its other name
        FileIO(path, mode).close()
        if mode != "r+":
            self._journal_path.unlink(missing_ok=True)
            self._create(path)

    def write(self, frame: Frame) -> None:
        self._require_intact()
        row = np.zeros((len(frame.positions) + 2, 3), "<f4")
        if self._periodic:
            row[0], row[1] = frame.lengths_and_angles(NM_PER_ANGSTROM)
        row[2:] = frame.positions * NM_PER_ANGSTROM
        self._reserve(self._path, 2 * self._row_bytes)
        if self._journal:
            self._journal.append(b"", row.tobytes())
        self._intact = False
        self._append(row)
        self._intact = True

    def mark(self) -> dict[str, Any]:
        self._require_intact()
        if self._journal is None:
            self._journal = self._start_journal(self._file, self._frames)
        self._journal.sync()
        sync(self._path)
        return {**self._journal.extent._asdict(), "title": self._title}

    def rewind(self, mark: dict[str, Any]) -> None:
        from mdtraj.formats import HDF5TrajectoryFile

        extent = Extent(mark["frames"], mark["size"], mark["crc"])
        self._title = mark["title"]
        self._intact = False
        if not _contains(self._path, self._title):
            raise ValueError(DIFFERENT)
        if self._journal_path.exists():
            self._journal = AppendFile(self._journal_path, "r+")
            self._journal.rewind(extent)
        else:
            try:
                with HDF5TrajectoryFile(str(self._path)) as file:
                    self._journal = self._start_journal(file, extent.frames, extent)
            except (RuntimeError, LookupError):
                raise ValueError(f"it is damaged and {self._journal_path.name} is gone") from None
        try:
            self._create(self._draft_path)
            with open(self._journal_path, "rb") as journal:
                while data := journal.read(self._row_bytes):
                    self._reserve(self._draft_path, 2 * self._row_bytes)
                    self._append(np.frombuffer(data, "<f4").reshape(-1, 3))
            self._file.close()
            sync(self._draft_path)
            os.replace(self._draft_path, self._path)
        finally:
            self._draft_path.unlink(missing_ok=True)
        self._file = HDF5TrajectoryFile(str(self._path), "a", compression=None)
        self._intact = True

    def close(self) -> None:
        if self._journal:
            self._journal.close()
        if self._file is not None:
            self._file.close()
        if self._journal and self._intact:
            sync(self._path)
            self._journal_path.unlink(missing_ok=True)

    def _require_intact(self) -> None:
        if not self._intact:
            raise OSError("an earlier frame was interrupted; resume from the last checkpoint")

    def _create(self, path: Path) -> None:
        from mdtraj.formats import HDF5TrajectoryFile

        path.write_bytes(b"")
        self._reserve(path, 300 * len(self._encoder.symbols))
        self._file = HDF5TrajectoryFile(str(path), "a", compression=None)
        self._file.topology = self._encoder.topology
        # mdtraj resets the title at the first frame, but leaves this attribute alone.
        self._file.application = self._title
        self._file.flush()
        self._frames = 0

    @staticmethod
    def _reserve(path: Path, room: int) -> None:
        """Meet a full disk before HDF5 does, which would lose the error and damage the file."""
        with FileIO(path, "r+") as file:
            end = file.seek(0, os.SEEK_END)
            try:
                write_at(file, end, bytes(room + (1 << 19)))  # new chunks and index nodes
            finally:
                file.truncate(end)

    def _append(self, row: np.ndarray) -> None:
        box = (row[:1], row[1:2]) if self._periodic else (None, None)
        try:
            self._file.write(row[None, 2:], np.array([self._frames], np.float32), *box)
        except RuntimeError as error:
            raise OSError(f"HDF5 failed: {str(error).strip().splitlines()[-1]}") from None
        self._frames += 1

    def _rows(self, file: Any, frames: int) -> Iterator[bytes]:
        root = file.root
        if frames and ("coordinates" not in root or len(root.coordinates) < frames):
            raise ValueError(SHORTER)
        for index in range(frames):
            box = np.zeros((2, 3))
            if self._periodic:
                box[:] = root.cell_lengths[index], root.cell_angles[index]
            yield np.vstack([box, root.coordinates[index]]).astype("<f4").tobytes()

    def _start_journal(self, file: Any, frames: int, expected: Extent | None = None) -> AppendFile:
        """Copy frames into a journal, which appears whole or not at all."""
        draft = AppendFile(self._draft_path, "w")
        try:
            for row in self._rows(file, frames):
                draft.append(b"", row)
            if expected not in (None, draft.extent):
                raise ValueError(DIFFERENT)
            draft.sync()
            os.replace(self._draft_path, self._journal_path)
        finally:
            draft.close()
            with suppress(OSError):
                self._draft_path.unlink()
        journal = AppendFile(self._journal_path, "r+")
        journal.extent = draft.extent
        return journal


def remove_if_frameless(path: Path) -> None:
    """Clear away the file of a writer that was killed just as it had made it."""
    with Lock(path):  # a running job's file has no frames either while it equilibrates
        if not path.is_file():
            return
        our_hdf5 = path.suffix.lower() == ".h5" and _contains(path, _TITLE_START)
        if not path.stat().st_size or (our_hdf5 and not _contains(path, "coordinates")):
            path.unlink()


def _contains(path: Path, text: str) -> bool:
    """Search the bytes, because a kill may have ruined the HDF5 index."""
    with open(path, "rb") as file:
        if not os.fstat(file.fileno()).st_size:
            return False
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            return data.find(text.encode()) >= 0
