"""The variables of a classic NetCDF file (CDF-1, 2 or 5).

SciPy knows neither CDF-5 nor torn files, and the NetCDF library fills a torn frame with zeros.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

_TYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))


@dataclass
class Variable:
    shape: list[int]  # in one frame
    per_frame: bool
    attributes: dict[str, np.ndarray]
    dtype: np.dtype
    start: int

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


class NetCDF:
    """The header of an open file of `size` bytes, and its values frame by frame."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._size = file, size
        version = self._bytes(4)[3]
        self._width = 8 if version == 5 else 4
        self.claimed_frames = self._integer()
        lengths = [self._integer() for _ in self._names()]
        self._attributes()
        self.variables: dict[str, Variable] = {}
        for name in self._names():
            shape = [lengths[self._integer()] for _ in range(self._integer())]
            attributes, dtype = self._attributes(), self._dtype()
            self._integer()  # the size, which overflows in large files
            start = self._integer(4 if version == 1 else 8)
            per_frame = shape[:1] == [0]
            self.variables[name] = Variable(shape[per_frame:], per_frame, attributes, dtype, start)
        varying = [variable for variable in self.variables.values() if variable.per_frame]
        self._stride = sum(variable.size + -variable.size % 4 for variable in varying)
        if self._stride:
            self.whole_frames = max(0, size - min(v.start for v in varying)) // self._stride
        else:  # a restart file
            self.whole_frames = self.claimed_frames = 1

    def values(self, name: str, frame: int) -> np.ndarray:
        variable = self.variables[name]
        self._file.seek(variable.start + variable.per_frame * frame * self._stride)
        return np.frombuffer(self._bytes(variable.size), variable.dtype).reshape(variable.shape)

    def _bytes(self, count: int) -> bytes:
        if not 0 <= count <= self._size - self._file.tell():
            raise ValueError("it is shorter than its header says")
        return self._file.read(count + -count % 4)[:count]

    def _integer(self, width: int = 0) -> int:
        return int.from_bytes(self._bytes(width or self._width), "big", signed=True)

    def _dtype(self) -> np.dtype:
        return np.dtype(">" + _TYPES[self._integer(4)])

    def _names(self) -> Iterator[str]:
        """The name of each entry of a list; the caller reads the rest of the entry."""
        self._integer(4)  # the kind of list
        for _ in range(self._integer()):
            yield self._bytes(self._integer()).decode()

    def _attributes(self) -> dict[str, np.ndarray]:
        attributes = {}
        for name in self._names():
            dtype = self._dtype()
            attributes[name] = np.frombuffer(self._bytes(self._integer() * dtype.itemsize), dtype)
        return attributes
