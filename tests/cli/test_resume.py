"""A job that is stopped, killed or starved of disk ends as an unbroken one does."""

import errno
import itertools
import os
import random
import resource
import shutil
import signal
import time
from pathlib import Path

import mdtraj
import numpy as np
import pytest
from helpers.commands import answer, call, finish, refusal, started, untimed, wait_for
from helpers.marks import slow

import shmcmd
from shmcmd._run import checkpoint as _checkpoint
from shmcmd.cli import _runner

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SYSTEM = "run --n 64 --density 0.4 --kT 2 --rc 2 --seed 5 --pressure 0.8 --heat-capacity"
FILES = "--trajectory t.dcd --every 3 --checkpoint c.npz"
LONG = f"{SYSTEM} --equilibrate 300 --sweeps 900 --sample-every 2 {FILES}"
BRIEF = f"{SYSTEM} --equilibrate 2 --sweeps 6 {FILES}"


def ending(line, trajectory="t.dcd"):
    result = untimed(answer(line))
    if trajectory.endswith(".h5"):
        return result, mdtraj.load(trajectory).xyz.tobytes()
    return result, Path(trajectory).read_bytes()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("unbroken"))
        return ending(LONG)


def saved_sweeps():
    if not os.path.exists("c.npz"):
        return -1
    job = _checkpoint.read("c.npz")["job"]
    return job["equilibrated"] + job["produced"]


def size(name):
    return os.path.getsize(name) if os.path.exists(name) else 0


def clear():
    for file in Path().iterdir():
        file.unlink()


@pytest.mark.parametrize("number", [slow(signal.SIGINT), signal.SIGTERM])
def test_a_signal_saves_the_run(number, unbroken):
    with started(f"{LONG} --quiet") as process:
        wait_for(lambda: size("t.dcd") > 5000, process)
        process.send_signal(number)
        process.send_signal(number)
        status, out, err = finish(process)
    assert (status, out, err.count("\n")) == (128 + number, "", 1)
    assert f"stopped by {number.name}; {saved_sweeps()} of 1200" in err and "resume c.npz" in err
    assert 300 < saved_sweeps() < 1200
    assert ending("resume c.npz") == unbroken


@pytest.mark.validation
def test_kills_at_seeded_moments(unbroken):
    line, moments = f"{LONG} --checkpoint-seconds 0.01", random.Random(1)
    statuses = []
    for target in (0, moments.randrange(250), *sorted(moments.sample(range(300, 900), 2))):
        with started(line) as process:
            wait_for(lambda target=target: saved_sweeps() >= target, process)
            time.sleep(moments.uniform(0, 0.01))
            process.kill()
            statuses.append(finish(process).status)
        line = "resume c.npz"
    assert statuses[0] == -signal.SIGKILL  # on a busy machine the last may come too late
    Path(".c.npz.0123abcd.partial").write_text("a torn draft")
    assert ending(line) == unbroken
    assert sorted(os.listdir()) == ["c.npz", "t.dcd", "t.top.pdb"]


@pytest.mark.validation
def test_a_kill_before_the_first_periodic_checkpoint(unbroken):
    with started(LONG) as process:
        wait_for(lambda: size("t.dcd") > 5000, process)
    assert saved_sweeps() == 0
    assert ending("resume c.npz") == unbroken


@pytest.mark.validation
@pytest.mark.parametrize(("limit", "full"), [(100_000, "t.dcd"), (12_000, "c.npz")])
def test_a_full_disk(limit, full, unbroken):
    every = "--every 900" if full == "c.npz" else ""

    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    with started(f"{LONG} {every} --quiet --checkpoint-seconds 0.02", preexec_fn=fill) as process:
        status, _, err = finish(process)
    assert (status, err.count("\n")) == (1, 1) and f"{full}: File too large" in err
    assert "resume c.npz" in err and not list(Path().glob(".*"))
    result, frames = ending("resume c.npz")
    assert result == unbroken[0]
    assert len(mdtraj.load("t.dcd", top="t.top.pdb")) == 2 if every else frames == unbroken[1]


@pytest.mark.parametrize("trajectory", ["t.dcd", slow("t.h5")])
def test_a_failure_at_each_checkpoint(trajectory, monkeypatch):
    """Among them the one that follows the making of the trajectory, and those around frame 0."""
    if trajectory == "t.h5":
        pytest.importorskip("tables")
    line = f"{BRIEF} --trajectory {trajectory} --checkpoint-seconds 1e-9"
    expected, write = ending(line, trajectory), _checkpoint.write
    for successes in itertools.count():
        clear()
        left = iter(range(successes))

        def failing(*arguments, left=left, **settings):
            if next(left, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")
            write(*arguments, **settings)

        with monkeypatch.context() as patch:
            patch.setattr(_checkpoint, "write", failing)
            if call(line).status == 0:
                break
        assert ending("resume c.npz" if successes else line, trajectory) == expected
    assert successes > 5


def test_only_the_jobs_own_frameless_trajectory_is_cleared_away():
    tables = pytest.importorskip("tables")
    answer(f"{BRIEF} --trajectory t.h5")
    state = _checkpoint.read("c.npz")
    _checkpoint.write("c.npz", {**state, "job": {**state["job"], "mark": None}})
    assert "t.h5 exists" in refusal("resume c.npz")
    with tables.open_file("t.h5", "w") as stranger:
        stranger.create_array("/", "results", np.arange(3))
    assert "t.h5 exists" in refusal("resume c.npz")


def test_a_signal_inside_a_write_waits_for_its_end(monkeypatch):
    expected, write = ending(BRIEF), _runner.TrajectoryFile.write
    clear()

    def slow(writer):
        signal.raise_signal(signal.SIGINT)
        time.sleep(0.4)
        write(writer)

    with monkeypatch.context() as patch:
        patch.setattr(_runner.TrajectoryFile, "write", slow)
        assert call(BRIEF).status == 130
    assert len(mdtraj.load("t.dcd", top="t.top.pdb")) == 1 and saved_sweeps() == 2
    assert ending("resume c.npz") == expected
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_abandons_a_sweep_of_hours_and_keeps_the_checkpoint():
    with started(f"{SYSTEM} --move shmc --steps 1e9 --dt 1e-9 --checkpoint c.npz") as process:
        assert "equilibrating" in process.stderr.readline()
        before = Path("c.npz").read_bytes()
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        status, _, err = finish(process)
    assert status == 130 and "0 of 6000 sweeps are saved" in err
    assert Path("c.npz").read_bytes() == before


def test_without_a_checkpoint_there_is_nothing_to_wait_for():
    with started(f"{SYSTEM} --move shmc --steps 1e9 --dt 1e-9") as process:
        assert "equilibrating" in process.stderr.readline()
        process.terminate()
        status, _, err = finish(process)
    assert status == 143 and err.endswith("shmcmd: stopped by SIGTERM\n")


def test_extending_from_elsewhere_after_the_folder_has_moved(monkeypatch):
    expected = ending(f"{BRIEF} --sweeps 14 --csv r.csv")
    os.makedirs("old/state")
    with monkeypatch.context() as patch:
        patch.chdir("old")
        answer(f"{BRIEF} --sweeps 7 --checkpoint state/c.npz --csv r.csv")
    os.rename("old", "né w")
    for _ in range(2):
        assert ending("resume 'né w/state/c.npz' --sweeps 14", "né w/t.dcd") == expected
        assert Path("né w/r.csv").read_text() == Path("r.csv").read_text()
    assert "14 are done" in refusal("resume 'né w/state/c.npz' --sweeps 13")


def test_a_trajectory_elsewhere_may_stay_behind():
    expected = ending(f"{BRIEF} --sweeps 9")
    os.makedirs("job")
    answer(f"{BRIEF} --checkpoint job/c.npz --overwrite")
    os.renames("job", "deeper/job")
    assert ending("resume deeper/job/c.npz --sweeps 9") == expected


def test_a_lost_or_foreign_trajectory_is_refused():
    expected = ending(f"{BRIEF} --sweeps 9")
    answer(f"{BRIEF} --overwrite")
    os.rename("t.dcd", "moved.dcd")
    assert "t.dcd" in refusal("resume c.npz --sweeps 9")
    answer(f"{BRIEF} --seed 6 --checkpoint other.npz")
    assert "not the trajectory" in refusal("resume c.npz --sweeps 9")
    assert "--every has no effect" in refusal("resume c.npz --sweeps 9 --every 2")
    assert ending("resume c.npz --sweeps 9 --trajectory moved.dcd", "moved.dcd") == expected


def test_resuming_overwrites_only_the_jobs_own_files():
    answer(f"{BRIEF} --csv r.csv")
    shutil.copy("r.csv", "other.csv")
    assert "other.csv exists" in refusal("resume c.npz --sweeps 9 --csv other.csv")
    answer("resume c.npz --sweeps 9 --csv other.csv --overwrite")
    assert Path("other.csv").read_text() != Path("r.csv").read_text()


def test_checkpoints_pass_between_the_library_and_the_command_line():
    atoms = shmcmd.lj_fluid(64, 0.4)
    atoms.calc = shmcmd.LennardJones(rc=2)
    sampler = shmcmd.Sampler(atoms, kT=2, seed=1)
    sampler.run(11, sample_every=4)
    sampler.save("c.npz")
    assert untimed(answer("resume c.npz")) == untimed(sampler.result.to_dict())
    sampler.save("c.npz")
    sampler.run(19, sample_every=4)
    found = answer("resume c.npz --sweeps 30 --sample-every 4 --trajectory t.xyz")
    assert untimed(found) == untimed(sampler.result.to_dict())
    assert np.array_equal(shmcmd.Sampler.load("c.npz").atoms.positions, atoms.positions)
    assert np.allclose(shmcmd.read("t.xyz").positions, atoms.get_positions(wrap=True))


def test_a_damaged_checkpoint_is_one_line():
    answer(BRIEF)
    state = _checkpoint.read("c.npz")
    _checkpoint.write("c.npz", {**state, "job": {**state["job"], "every": 0}})
    assert "c.npz: every" in refusal("resume c.npz")
    os.truncate("c.npz", 1000)
    assert "c.npz is damaged" in refusal("resume c.npz")


def test_the_checkpoint_of_a_phase_diagram_is_told_apart():
    _checkpoint.write("c.npz", {"macrostates": {}})
    assert "c.npz: it belongs to a phase diagram" in refusal("resume c.npz")
    with pytest.raises(ValueError, match="belongs to a phase diagram"):
        shmcmd.Sampler.load("c.npz")
