"""One writer at a time for each file.

The operating system holds the locks, so they end with their process, however that ends. They are
on a hidden NAME.lock beside the file, which itself may not exist yet or be replaced by a rename.
"""

import errno
import fcntl
import os
import socket
import struct
import warnings
import weakref
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Self

_TAKEN = errno.EAGAIN, errno.EACCES
_LONGEST_NAME = 200  # bytes, which leaves room for the ending within a name's 255

# This process's open locks. Each descriptor maps to the lock file that it must remove, if any.
_open: dict[int, Path | None] = {}


class Lock:
    """The sole right to write `path`, until `release` or until this object is collected.

    Raises BlockingIOError if another holds it, in this process or any other. Where no lock file
    can be made, nothing is held, and the write that follows reports what is wrong with the path.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._name = Path(path).name
        self._target = Path(os.path.realpath(path))
        self._process = os.getpid()
        self._descriptors: list[int] = []
        self._finalizer = weakref.finalize(self, _release, self._descriptors, self._process)
        if self._target.is_file() or not os.path.lexists(self._target):
            self._acquire(_lock_file(self._target))

    @property
    def inherited(self) -> bool:
        """Whether this is the copy in a forked process, which holds nothing."""
        return os.getpid() != self._process

    def include_hard_links(self) -> None:
        """For a file that is written in place: on Linux, hold it under all its names."""
        if not hasattr(fcntl, "F_OFD_SETLK") or len(self._descriptors) != 1:
            return
        try:
            descriptor = os.open(self._target, os.O_WRONLY)
        except OSError:
            return
        try:
            _set_far_byte(descriptor, fcntl.F_WRLCK)
        except OSError as error:
            os.close(descriptor)
            if error.errno in _TAKEN:
                raise self._refusal("a writer that knows it by another name") from None
        else:
            self._keep(descriptor, None)

    def release(self) -> None:
        self._finalizer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()

    def _acquire(self, file: Path) -> None:
        while (descriptor := _open_lock_file(file)) is not None:
            try:
                self._claim(descriptor, file)
            except BaseException:
                os.close(descriptor)
                raise
            if _is_at(descriptor, file):
                self._keep(descriptor, file)
                return
            os.close(descriptor)  # its last holder removed it in the meantime

    def _claim(self, descriptor: int, file: Path) -> None:
        if any(held and _is_at(descriptor, held) for held in list(_open.values())):
            raise self._refusal("a writer in this process", "close that first")
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in _TAKEN:
                return self._claim_by_signature(descriptor, file)
            holders = [f"process {pid} on {host}" for pid, host in _signatures(descriptor)]
            raise self._refusal(holders[-1] if holders else "another process") from None
        with suppress(OSError):
            os.ftruncate(descriptor, 0)
        _sign(descriptor)

    def _claim_by_signature(self, descriptor: int, file: Path) -> None:
        """On a file system without locks, the first signer that still runs holds the file."""
        self._yield_to_earlier_signers(descriptor, file)
        _sign(descriptor)
        self._yield_to_earlier_signers(descriptor, file)  # two may have signed at once
        if hosts := {host for _, host in _signatures(descriptor)} - {socket.gethostname()}:
            warnings.warn(
                f"{self._name} was being written from {', '.join(sorted(hosts))}, and this file "
                "system has no locks to tell whether it still is: make sure that run has ended",
                stacklevel=1,
            )

    def _yield_to_earlier_signers(self, descriptor: int, file: Path) -> None:
        for pid, host in _signatures(descriptor):
            if host != socket.gethostname():
                continue
            if pid == self._process:
                return
            if _is_running(pid):
                advice = f"wait for it to end, or remove {file} if that process is no shmcmd run"
                raise self._refusal(f"process {pid} on {host}", advice)

    def _keep(self, descriptor: int, file: Path | None) -> None:
        _open[descriptor] = file
        self._descriptors.append(descriptor)

    def _refusal(self, holder: str, advice: str = "wait for it to end") -> BlockingIOError:
        return BlockingIOError(f"{self._name} is in use by {holder}: {advice}")


def refuse_if_locked(path: str | os.PathLike[str]) -> None:
    Lock(path).release()


def _lock_file(target: Path) -> Path:
    name = os.fsencode(target.name)
    if len(name) > _LONGEST_NAME:
        name = b"%08x" % zlib.crc32(name)
    return target.with_name(f".{os.fsdecode(name)}.lock")


def _open_lock_file(file: Path) -> int | None:
    for flags in os.O_RDWR | os.O_CREAT | os.O_APPEND, os.O_RDONLY:  # it may be another user's
        with suppress(OSError):
            return os.open(file, flags | os.O_NOFOLLOW, 0o666)
    return None


def _set_far_byte(descriptor: int, state: int) -> None:
    """Locks or unlocks a byte past any data, as some file systems keep readers off locked bytes."""
    request = struct.pack("hhqqi4x", state, os.SEEK_SET, 1 << 62, 1, 0)  # C's struct flock
    fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, request)


def _is_at(descriptor: int, file: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), os.stat(file))
    except OSError:
        return False


def _sign(descriptor: int) -> None:
    with suppress(OSError):  # a full disk is for the real write to report
        os.write(descriptor, f"{os.getpid()} {socket.gethostname()}\n".encode())


def _signatures(descriptor: int) -> list[tuple[int, str]]:
    try:
        lines = os.pread(descriptor, 1 << 16, 0).decode(errors="replace").splitlines()
    except OSError:
        return []
    pairs = (line.partition(" ") for line in lines)
    return [(int(pid), host) for pid, _, host in pairs if pid.isdecimal() and host]


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)  # signal 0 only asks
    except PermissionError:
        return True
    except (OSError, OverflowError):
        return False
    return pid > 0


def _release(descriptors: list[int], process: int) -> None:
    while descriptors and os.getpid() == process:
        descriptor = descriptors.pop()
        file = _open.pop(descriptor)
        with suppress(OSError):
            if file is None:  # closing would not do while a process just forked has a copy
                _set_far_byte(descriptor, fcntl.F_UNLCK)
            elif _is_at(descriptor, file):  # while still locked, or it could be the next holder's
                file.unlink()
        os.close(descriptor)


def _forget_after_fork() -> None:
    """A worker that outlives its killed parent must not keep the parent's locks alive."""
    while _open:
        os.close(_open.popitem()[0])


os.register_at_fork(after_in_child=_forget_after_fork)
