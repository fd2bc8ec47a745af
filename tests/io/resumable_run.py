"""A run that writes frames and checkpoints. As a program, it is killed or starved of disk."""

import json
import os
import resource
import signal
import sys
from contextlib import closing
from pathlib import Path

from io_systems import OPTIONAL, TRICLINIC, mixture

from shmcmd.io._trajectory import TrajectoryFile


def run(path, frames, n=40):
    """Write `frames` frames, from the checkpoint beside `path` if there is one."""
    checkpoint = path.with_name("mark.json")
    atoms = mixture(n)

    def save(writer):
        draft = checkpoint.with_suffix(".new")
        draft.write_text(json.dumps(writer.mark()))
        draft.replace(checkpoint)

    if checkpoint.exists():
        mark = json.loads(checkpoint.read_text())
        writer, start = TrajectoryFile.resume(path, atoms, mark), mark["frames"]
    else:
        writer, start = TrajectoryFile.prepare(path, atoms, overwrite=True, wrap=False), 0
        writer.create()
        save(writer)
    with closing(writer):
        for index in range(start, frames):
            atoms.positions = mixture(n, seed=index).positions
            atoms.cell = TRICLINIC * (1 + index / 100)
            writer.write()
            if index % 5 == 3:
                save(writer)


def run_in_child(path, frames, n, kill_at=None, size_limit=None):
    """The exit code of a forked run, killed at its `kill_at`th call of a file operation."""
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    calls = 0

    def count(frame, event, function):
        nonlocal calls
        operations = "write", "truncate", "fsync", "replace", "unlink", "close", "write_bytes"
        if event == "c_call" and function.__name__ in operations:
            calls += "shmcmd" in frame.f_globals["__name__"] or function.__name__ == "unlink"
            if calls == kill_at:
                os.kill(os.getpid(), signal.SIGKILL)

    code = 255
    try:
        if size_limit:
            resource.setrlimit(resource.RLIMIT_FSIZE, (size_limit, size_limit))
        if kill_at:
            sys.setprofile(count)
        run(path, frames, n)
        code = 0
    except OSError as error:
        code = error.errno if path.name in str(error) else 254
    finally:
        os._exit(code)


if __name__ == "__main__":
    # Forking is done from this fresh process, which has no threads or open files.
    import tempfile

    import mdtraj  # noqa: F401

    target, scenario, frames, n = Path(sys.argv[1]), sys.argv[2], *map(int, sys.argv[3:5])
    if target.suffix[1:] in OPTIONAL:
        __import__(OPTIONAL[target.suffix[1:]])
    tempfile.tempdir = tempfile.mkdtemp(dir=target.parent.parent)
    print([run_in_child(target, frames, n, **{scenario: int(value)}) for value in sys.argv[5:]])
