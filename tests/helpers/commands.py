"""Runs command lines, in this process or in a real one."""

import contextlib
import io
import json
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import shmcmd
from shmcmd.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def call(line):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(shlex.split(line))
    return Outcome(status, out.getvalue(), err.getvalue())


def answer(line):
    status, out, err = call(f"{line} --json")
    assert status == 0, err
    return json.loads(out)


def untimed(result):
    return {name: value for name, value in result.items() if name != "seconds"}


def refusal(line):
    """The message, once it is known to be one line, and that no file was made or changed."""

    def files():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    before = files()
    status, out, err = call(line)
    assert status != 0 and out == ""
    assert err.startswith("shmcmd: error: ") and err.count("\n") == 1
    assert files() == before
    return err


@contextlib.contextmanager
def started(line, env=None, **settings):
    path = [str(Path(shmcmd.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    env = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, path)), **(env or {})}
    settings = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **settings}
    command = [sys.executable, "-m", "shmcmd", *shlex.split(line)]
    with subprocess.Popen(command, env=env, text=True, **settings) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process):
    out, err = process.communicate(timeout=120)
    return Outcome(process.returncode, out, err)


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None or condition(), process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.002)
