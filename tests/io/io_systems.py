"""Systems shared by the file tests. As a program: a run that checkpoints and can be killed."""

import json
import os
import resource
import signal
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms

from shmcmd.io import TrajectoryWriter

# The rounding of one coordinate in each format, for boxes of about 10 Å.
ROUNDING = {
    "dcd": 1e-5,
    "xtc": 5e-3,
    "trr": 1e-5,
    "nc": 1e-5,
    "h5": 1e-5,
    "pdb": 2e-3,
    "gro": 5e-3,
    "lammpstrj": 1e-5,
    "xyz": 1e-5,
}
OPTIONAL = {"nc": "netCDF4", "h5": "tables"}
every_format = pytest.mark.parametrize(
    "extension",
    [
        pytest.param(
            name,
            marks=pytest.mark.skipif(
                name in OPTIONAL and not find_spec(OPTIONAL[name]), reason="optional package"
            ),
        )
        for name in ROUNDING
    ],
)
TRICLINIC = np.array([[7.0, 0, 0], [-2, 8, 0], [1.5, 2.5, 9]])


def mixture(n=12, cell=TRICLINIC, pbc=True, seed=0):
    positions = np.random.default_rng(seed).uniform(-6, 12, (n, 3))
    return Atoms(np.resize([18, 0, 6, 36], n), positions, cell=cell, pbc=pbc)


def load(path):
    import mdtraj

    if path.suffix == ".pdb":
        return mdtraj.load(path, no_boxchk=True)
    if path.suffix in (".gro", ".h5"):
        return mdtraj.load(path)
    return mdtraj.load(path, top=path.with_suffix(".top.pdb"))


def run(path, frames, n=40):
    """Write `frames` frames, from the checkpoint beside `path` if there is one."""
    checkpoint = path.with_name("mark.json")
    atoms = mixture(n)

    def save(writer):
        draft = checkpoint.with_suffix(".new")
        draft.write_text(json.dumps(writer._mark()))
        draft.replace(checkpoint)

    if checkpoint.exists():
        mark = json.loads(checkpoint.read_text())
        writer, start = TrajectoryWriter._resume(path, atoms, mark), mark["frames"]
    else:
        writer, start = TrajectoryWriter(path, atoms, overwrite=True, wrap=False), 0
        save(writer)
    with writer:
        for index in range(start, frames):
            atoms.positions = mixture(n, seed=index).positions
            atoms.cell = TRICLINIC * (1 + index / 100)
            writer()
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
