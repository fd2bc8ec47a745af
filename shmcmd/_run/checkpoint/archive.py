"""A tree of JSON values and arrays, in one .npz file without pickle."""

import contextlib
import json
import math
import os
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._common.export import PathLike, remove_leftovers, replacing_locked
from ..._common.locks import Lock
from ..._version import __version__

FORMAT = "shmcmd-checkpoint"
VERSION = 2
ARRAY = "$array"
_HEADER = "checkpoint"
# A draft that is younger may belong to a process that is still writing it.
_SECONDS_UNTIL_ABANDONED = 60


def write(
    path: PathLike, state: dict[str, Any], overwrite: bool = False, locked: bool = False
) -> None:
    """Replaces an older checkpoint, but another kind of file only if `overwrite`.

    A file that a running job holds is refused. That job itself says that it has it `locked`.
    """
    with contextlib.nullcontext() if locked else Lock(path):
        _write(path, state, overwrite)


def _write(path: PathLike, state: dict[str, Any], overwrite: bool) -> None:
    occupied = os.path.isfile(path) and os.path.getsize(path) > 0
    if occupied and not overwrite and not _looks_like_checkpoint(path):
        raise FileExistsError(f"{path} exists and is no checkpoint: remove it, or use another name")
    remove_leftovers(path, _SECONDS_UNTIL_ABANDONED)
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(f"a checkpoint cannot hold {value!r}")
        name = f"array{len(arrays)}"
        arrays[name] = value
        return {ARRAY: name}

    header = {"format": FORMAT, "version": VERSION, "written_by": __version__, "state": state}
    text = json.dumps(header, default=set_aside).encode()
    with replacing_locked(path, overwrite=True) as file:
        np.savez(file, **{_HEADER: np.frombuffer(text, np.uint8), **arrays})


def read(path: PathLike) -> dict[str, Any]:
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                header = json.loads(_array(archive, _HEADER).tobytes())
                if header["format"] != FORMAT:
                    raise ValueError("unknown format")
                if header["version"] <= VERSION:
                    return _with_arrays(header["state"], archive)
        except Exception as error:  # damage can raise any of zipfile's and NumPy's errors
            raise ValueError(f"{path} is damaged, or is no shmcmd checkpoint ({error})") from error
    raise ValueError(
        f"{path} has checkpoint format {header['version']}, newer than this shmcmd's "
        f"{VERSION}: upgrade shmcmd"
    )


@contextlib.contextmanager
def blaming(path: PathLike) -> Iterator[None]:
    """Names the file in errors that arise from its contents."""
    try:
        yield
    except (AttributeError, IndexError, KeyError, OverflowError, TypeError) as error:
        raise ValueError(f"{path} cannot be loaded: {type(error).__name__}: {error}") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _with_arrays(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_with_arrays(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    if value.keys() == {ARRAY}:
        return _array(archive, value[ARRAY])
    return {key: _with_arrays(item, archive) for key, item in value.items()}


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """Reads the member to its end, which is where zipfile verifies the checksum."""
    with archive.open(f"{name}.npy") as member:
        np.lib.format.read_magic(member)
        shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(member)
        data = member.read()
    if math.prod(shape) * dtype.itemsize != len(data):
        raise ValueError(f"{name} has the wrong size")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if fortran_order else "C").copy()


def _looks_like_checkpoint(path: PathLike) -> bool:
    """By the name of the archive's first member, which a file cut short still has."""
    with open(path, "rb") as file:
        start = file.read(64)
    return start.startswith(b"PK") and f"{_HEADER}.npy".encode() in start
