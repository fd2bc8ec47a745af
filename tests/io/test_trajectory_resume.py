import errno
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import resumable_run
from io_systems import every_format, load, mixture
from resumable_run import run

from shmcmd.io import TrajectoryWriter
from shmcmd.io._trajectory import TrajectoryFile


@pytest.fixture
def paths(tmp_path, extension):
    for name in "unbroken", "broken":
        (tmp_path / name).mkdir()
    return tmp_path / "unbroken" / f"t.{extension}", tmp_path / "broken" / f"t.{extension}"


def command(*arguments):
    return [sys.executable, resumable_run.__file__, *map(str, arguments)]


def exit_codes(*arguments):
    return json.loads(subprocess.check_output(command(*arguments), timeout=300))


def assert_same(unbroken, broken):
    if unbroken.suffix == ".h5":
        expected, found = load(unbroken), load(broken)
        for field in "xyz", "time", "unitcell_lengths", "unitcell_angles":
            np.testing.assert_array_equal(getattr(found, field), getattr(expected, field))
    else:
        assert broken.read_bytes() == unbroken.read_bytes()
    assert sorted(os.listdir(broken.parent)) == sorted(os.listdir(unbroken.parent))


@pytest.mark.validation
@every_format
def test_killed_at_one_file_operation_after_another(paths):
    unbroken, broken = paths
    run(unbroken, 22)
    # The early kills of each round land inside the resumption itself.
    kills = [40, *range(1, 12), 47, *range(13, 60, 7)]
    codes = exit_codes(broken, "kill_at", 22, 40, *kills)
    assert set(codes) <= {0, -signal.SIGKILL}
    assert codes.count(-signal.SIGKILL) > 10
    run(broken, 22)
    assert_same(unbroken, broken)


@pytest.mark.validation
@every_format
def test_file_size_limit(paths):
    unbroken, broken = paths
    frames, n = (60, 1000) if unbroken.suffix == ".h5" else (30, 200)
    run(unbroken, frames, n)
    size = unbroken.stat().st_size
    limits = [100, size // 3, 3 * size // 4, size - 1]
    assert exit_codes(broken, "size_limit", frames, n, *limits) == [errno.EFBIG] * 4
    assert 0 < load(broken).n_frames < frames
    run(broken, frames, n)
    assert_same(unbroken, broken)


@pytest.mark.validation
@every_format
def test_killed_at_random_moments(paths):
    unbroken, broken = paths
    program = "import sys, pathlib, resumable_run as r; r.run(pathlib.Path(sys.argv[1]), 10**6)"
    checkpoint = broken.with_name("mark.json")
    environment = {**os.environ, "TMPDIR": str(broken.parents[1])}
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    for delay in np.random.default_rng(0).uniform(0, 0.05, 6):
        last = checkpoint.read_text() if checkpoint.exists() else None
        with subprocess.Popen([sys.executable, "-c", program, broken], env=environment) as child:
            while child.poll() is None and (
                not checkpoint.exists() or checkpoint.read_text() == last
            ):
                time.sleep(0.01)
            time.sleep(delay)
            child.kill()
        assert child.returncode == -signal.SIGKILL
    frames = json.loads(checkpoint.read_text())["frames"] + 7
    run(broken, frames)
    run(unbroken, frames)
    assert_same(unbroken, broken)


@every_format
def test_later_frames_and_a_torn_one_are_dropped(paths):
    unbroken, broken = paths
    run(unbroken, 10)
    run(broken, 7)
    with broken.open("ab") as file:
        file.write(b"half a frame")
    run(broken, 10)
    assert_same(unbroken, broken)


@pytest.mark.parametrize("extension", ["h5"])
def test_hdf5_with_a_ruined_index(paths):
    pytest.importorskip("tables")
    unbroken, broken = paths
    run(unbroken, 20)
    assert exit_codes(broken, "kill_at", 20, 40, 45) == [-signal.SIGKILL]
    assert json.loads(broken.with_name("mark.json").read_text())["frames"]
    broken.write_bytes(broken.read_bytes().replace(b"TREE", b"\0\0\0\0"))
    run(broken, 20)
    assert_same(unbroken, broken)


@every_format
def test_another_file_is_refused_and_left_alone(paths):
    other, path = paths
    run(path, 4)
    mark, content = json.loads(path.with_name("mark.json").read_text()), path.read_bytes()
    with TrajectoryWriter(other, mixture(40, seed=99)) as writer:
        for _ in range(6):
            writer()
    for wrong in b"", content[: len(content) // 2], other.read_bytes():
        path.write_bytes(wrong)
        with pytest.raises(ValueError, match=r"cannot resume .*(shorter|not the traj|damaged)"):
            TrajectoryFile.resume(path, mixture(40), mark)
        assert path.read_bytes() == wrong
    path.write_bytes(content)
    with pytest.raises(ValueError, match="other atoms"):
        TrajectoryFile.resume(path, mixture(41), mark)
    with pytest.raises(ValueError, match="damaged"):
        TrajectoryFile.resume(path, mixture(40), {**mark, "size": None})
    path.unlink()
    with pytest.raises(FileNotFoundError, match=path.name):
        TrajectoryFile.resume(path, mixture(40), mark)
