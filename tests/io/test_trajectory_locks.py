"""A file has one writer at a time."""

import errno
import fcntl
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from io_systems import every_format, load, mixture

from shmcmd._common import locks
from shmcmd.io import TrajectoryWriter


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_locks(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(fcntl, "fcntl", unsupported)


def hidden():
    return [path.name for path in Path().glob(".*")]


def program(text):
    """A process that has the lock module alone, and so starts at once."""
    start = f"import os, runpy, sys, time; Lock = runpy.run_path({locks.__file__!r})['Lock']\n"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", start + text], text=True, **pipes)


@every_format
def test_a_second_writer_is_refused_under_any_name(extension):
    name = f"t.{extension}"
    os.symlink(name, f"link.{extension}")
    os.symlink(".", "here")
    with TrajectoryWriter(name, mixture()) as writer:
        writer()
        for other in name, Path(name).absolute(), f"link.{extension}", f"here/{name}":
            for overwrite in False, True:
                with pytest.raises(BlockingIOError, match="in use by a writer in this process"):
                    TrajectoryWriter(other, mixture(5), overwrite=overwrite)
        writer()
    assert load(Path(name)).xyz.shape == (2, 12, 3) and not hidden()
    TrajectoryWriter(name, mixture(5), overwrite=True).close()


@pytest.mark.skipif(sys.platform != "linux", reason="needs locks on open files")
def test_a_hard_link_is_the_same_file():
    with TrajectoryWriter("t.dcd", mixture()) as writer:
        writer()
        os.link("t.dcd", "link.dcd")
        with pytest.raises(BlockingIOError, match="another name"):
            TrajectoryWriter("link.dcd", mixture(), overwrite=True)
    assert load(Path("t.dcd")).n_frames == 1 and not hidden()


def test_the_topology_of_an_open_trajectory_stays():
    with TrajectoryWriter("t.dcd", mixture()) as writer:
        writer()
        with pytest.raises(BlockingIOError, match=r"t\.top\.pdb: t\.dcd is in use"):
            TrajectoryWriter("t.xtc", mixture(5), overwrite=True)
        TrajectoryWriter("t.xtc", mixture(seed=1), overwrite=True).close()
    assert load(Path("t.dcd")).n_atoms == 12 and not hidden()


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_writer_that_is_dropped_frees_its_file():
    TrajectoryWriter("t.xyz", mixture())
    assert not hidden()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_neither_writes_nor_unlocks():
    with TrajectoryWriter("t.xyz", mixture()) as writer:
        if not (pid := os.fork()):
            status = 1
            try:
                with pytest.raises(BlockingIOError, match="made the writer"):
                    writer()
                writer.close()
                with pytest.raises(BlockingIOError, match=f"process {os.getppid()}"):
                    TrajectoryWriter("t.xyz", mixture(), overwrite=True)
                status = 0
            finally:
                os._exit(status)
        assert os.waitpid(pid, 0)[1] == 0 and hidden() == [".t.xyz.lock"]
        writer()
    assert load(Path("t.xyz")).n_frames == 1


@pytest.mark.parametrize(
    "worker",
    [
        "os.fork() or exec(work)",
        "import subprocess; p = subprocess.Popen([sys.executable, '-c', work], close_fds=False)",
    ],
    ids=["forked", "spawned"],
)
def test_a_worker_that_outlives_its_killed_parent_holds_nothing(worker):
    work = "import os; print(flush=True); os.read(0, 1); os._exit(0)"
    text = f"lock = Lock('t.xyz'); work = {work!r}\n{worker}\nsys.stdin.read()"
    with program(text) as parent:
        parent.stdout.readline()
        with pytest.raises(BlockingIOError, match=f"process {parent.pid}"):
            TrajectoryWriter("t.xyz", mixture())
        parent.kill()
        assert parent.wait() == -signal.SIGKILL and hidden()
        TrajectoryWriter("t.xyz", mixture()).close()
    assert not hidden()


def test_contenders_never_hold_a_lock_together():
    text = """
sys.stdin.read()
held = 0
while held < 100:
    try:
        lock = Lock('t')
    except BlockingIOError:
        time.sleep(1e-4)
        continue
    with lock:
        os.mkdir('inside')
        time.sleep(1e-4)
        os.rmdir('inside')
    held += 1
"""
    with program(text) as first, program(text) as second, program(text) as third:
        for process in first, second, third:
            process.stdin.close()
    assert [first.returncode, second.returncode, third.returncode] == [0, 0, 0]
    assert not os.listdir()


def test_without_locks_the_holder_is_known_by_its_process(no_locks):
    with program("lock = Lock('t.xyz'); print(flush=True); sys.stdin.read()") as holder:
        holder.stdout.readline()
        with pytest.raises(BlockingIOError, match=rf"process {holder.pid}.*remove .*\.lock"):
            TrajectoryWriter("t.xyz", mixture())
        holder.kill()
    with TrajectoryWriter("t.xyz", mixture()) as writer:
        with pytest.raises(BlockingIOError, match="this process"):
            TrajectoryWriter("t.xyz", mixture(), overwrite=True)
        writer()
    assert load(Path("t.xyz")).n_frames == 1 and not hidden()


def test_without_locks_a_holder_on_another_machine_gets_a_warning(no_locks):
    Path(".t.xyz.lock").write_text(f"{os.getpid()} not-{socket.gethostname()}\n")
    with pytest.warns(UserWarning, match="make sure that run has ended"):
        TrajectoryWriter("t.xyz", mixture()).close()
    assert not hidden()
