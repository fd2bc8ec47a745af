"""The files of a running job are refused to all others, and are free once it is killed."""

import os
import shutil
import signal
from pathlib import Path

import pytest
from helpers.commands import answer, refusal, started, wait_for
from helpers.systems import fluid

import shmcmd
from shmcmd._run import checkpoint
from shmcmd.io._trajectory import TrajectoryFile

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SETTINGS = "--kT 2 --rc 2 --seed 5 --equilibrate 2 --sweeps 6"
BRIEF = f"run --n 64 --density 0.4 {SETTINGS}"
FILES = "--trajectory t.dcd --checkpoint c.npz"


def has_made_its_trajectory():
    return os.path.exists("c.npz") and checkpoint.read("c.npz")["job"]["mark"] is not None


def test_a_running_job_keeps_its_files():
    os.symlink("c.npz", "link.npz")
    os.symlink("t.dcd", "link.dcd")
    sampler = shmcmd.Sampler(fluid(64, 0.4, rc=2), kT=2, seed=1)
    with started(f"{BRIEF} {FILES} --sweeps 1e9 --quiet") as job:
        wait_for(lambda: has_made_its_trajectory() and os.path.getsize("t.dcd"), job)
        job.send_signal(signal.SIGSTOP)  # so that any change to a file is another's doing
        os.waitpid(job.pid, os.WUNTRACED)
        shutil.copy("c.npz", "copy.npz")
        for line in [
            "resume c.npz",
            "resume link.npz --overwrite",
            "resume copy.npz",
            f"{BRIEF} {FILES}",
            f"{BRIEF} {FILES} --overwrite",
            f"{BRIEF} --checkpoint ../{Path.cwd().name}/c.npz --overwrite",
            f"{BRIEF} --checkpoint copy.npz --trajectory link.dcd --overwrite",
            f"{BRIEF} --csv c.npz --overwrite",
            f"{BRIEF} --n 65 --checkpoint other.npz --trajectory t.xtc --overwrite",
        ]:
            assert f"in use by process {job.pid}" in refusal(line)
        saved = Path("c.npz").read_bytes()
        for name in "c.npz", "link.npz":
            with pytest.raises(BlockingIOError, match=f"{name} is in use"):
                sampler.save(name)
        assert Path("c.npz").read_bytes() == saved
        assert shmcmd.Sampler.load("c.npz").seed == 5
    assert len(list(Path().glob(".*.lock"))) == 2
    answer("resume c.npz --sweeps 20")
    assert not list(Path().glob(".*"))
    answer(f"{BRIEF} --sweeps 20 --trajectory unbroken.dcd")
    assert Path("t.dcd").read_bytes() == Path("unbroken.dcd").read_bytes()


def test_anothers_trajectory_without_frames_is_not_cleared_away():
    answer(f"{BRIEF} {FILES}")
    state = checkpoint.read("c.npz")
    checkpoint.write("c.npz", {**state, "job": {**state["job"], "mark": None}})
    with shmcmd.TrajectoryWriter("t.dcd", fluid(), overwrite=True):
        assert "t.dcd is in use" in refusal("resume c.npz")


def test_an_inputs_topology_outlasts_a_stop_before_the_trajectory_is_made(monkeypatch):
    def stop(_):
        raise OSError("stopped")

    answer(f"{BRIEF} --trajectory t.dcd")
    topology = Path("t.top.pdb").read_bytes()
    with monkeypatch.context() as patch, pytest.raises(AssertionError, match="stopped"):
        patch.setattr(TrajectoryFile, "create", stop)
        answer(f"run t.dcd {SETTINGS} --trajectory t.xtc --checkpoint c.npz --overwrite")
    answer("resume c.npz")
    assert Path("t.top.pdb").read_bytes() == topology and os.path.getsize("t.xtc")
