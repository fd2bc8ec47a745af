"""A file that grows by whole frames and can be cut back to an earlier state."""

import os
import struct
import zlib
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import NamedTuple

from .._common.export import sync_folder

Counters = tuple[tuple[int, struct.Struct], ...]
DIFFERENT = "it is not the trajectory that the checkpoint was saved with"
SHORTER = "it is shorter than when the checkpoint was saved"


class Extent(NamedTuple):
    frames: int = 0
    size: int = 0
    crc: int = 0  # of the first `size` bytes, with the header's frame counters at zero


def sync(path: Path) -> None:
    """Put a file, and its entry in the folder, on the disk."""
    with open(path, "r+b") as file:
        os.fsync(file.fileno())
    sync_folder(path.parent)


def write_at(file: FileIO, offset: int, data: bytes | bytearray) -> None:
    file.seek(offset)
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


class AppendFile:
    def __init__(self, path: Path, mode: str, counters: Counters = ()) -> None:
        self._path = path
        self._file = FileIO(path, mode)
        self._counters = counters
        self.extent = Extent()

    def append(self, header: bytes, frame: bytes) -> None:
        frames, size, crc = self.extent
        data = frame if frames else self._uncounted(header) + frame
        try:
            write_at(self._file, size, data)
            self._count(frames + 1)
            self.extent = Extent(frames + 1, size + len(data), zlib.crc32(data, crc))
        except BaseException:
            with suppress(OSError):
                self._cut()
            raise

    def rewind(self, extent: Extent) -> None:
        """Drop all that follows `extent`. Safe to interrupt and to repeat."""
        crc = done = 0
        while done < extent.size:
            block = self._file.read(min(1 << 20, extent.size - done))
            if not block or os.fstat(self._file.fileno()).st_size < extent.size:
                raise ValueError(SHORTER)
            crc = zlib.crc32(block if done else self._uncounted(block), crc)
            done += len(block)
        if crc != extent.crc:
            raise ValueError(DIFFERENT)
        self.extent = extent
        self._cut()

    def sync(self) -> None:
        sync(self._path)

    def close(self) -> None:
        self._file.close()

    def _uncounted(self, header: bytes) -> bytes:
        blank = bytearray(header)
        for offset, layout in self._counters:
            layout.pack_into(blank, offset, 0)
        return bytes(blank)

    def _count(self, frames: int) -> None:
        for offset, layout in self._counters:
            write_at(self._file, offset, layout.pack(frames))

    def _cut(self) -> None:
        if self.extent.frames:
            self._count(self.extent.frames)
        self._file.truncate(self.extent.size)
