import csv
import json
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import ase.io
import matplotlib.image
import pytest
from helpers.commands import answer, call, finish, refusal, started, untimed

import shmcmd
from shmcmd.cli import _console

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHORT = "--rc 2.2 --equilibrate 10 --sweeps 20 --seed 3"


def points(scan):
    return [(x["state"], x["result"] and untimed(x["result"])) for x in scan["points"]]


def by_library(**states):
    atoms = shmcmd.lj_fluid(64, 0.1)
    atoms.calc = shmcmd.LennardJones(rc=2.2)
    with ThreadPoolExecutor(1) as pool:
        scan = shmcmd.replicas.scan(
            atoms, equilibrate=10, sweeps=20, seed=3, executor=pool, **states
        )
    return points(scan.to_dict())


def test_a_failed_point_is_reported_and_the_others_are_kept():
    status, out, err = call(
        f"scan --n 64 --density 0.1:0.5:3,0.9 --kT 2 {SHORT} --replicas 2 --workers 1 "
        "--json --csv s.csv --plot s.png"
    )
    assert status == 1 and "8/8" in err
    assert "1 of 4 points" in err.splitlines()[-1] and "largest rc" in err.splitlines()[-1]
    assert points(json.loads(out)) == by_library(density=[0.1, 0.3, 0.5, 0.9], kT=2, replicas=2)
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert [row["chains"] for row in rows] == ["2", "2", "2", "0"]
    assert matplotlib.image.imread("s.png").std() > 0.05


@pytest.mark.validation
def test_a_file_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    ase.io.write("start.traj", shmcmd.lj_fluid(64, 0.1))
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        found = answer(
            f"scan start.traj --kT 2,3 --pressure 0.2,0.3 {SHORT} "
            f"--scheduler {cluster.scheduler_address}"
        )
    assert points(found) == by_library(kT=[2, 3], pressure=[0.2, 0.3])


@pytest.mark.parametrize("error", [OSError("Timed out"), ValueError("unknown address scheme")])
def test_an_unreachable_scheduler(error, monkeypatch):
    client = Mock(side_effect=error)
    monkeypatch.setitem(sys.modules, "distributed", SimpleNamespace(Client=client))
    message = refusal(f"scan --n 64 --density 0.1 --kT 2 {SHORT} --csv s.csv --scheduler far")
    assert f"cannot reach a Dask scheduler at far: {error}" in message
    assert client.call_args.args == ("far",) and client.call_args.kwargs["timeout"] > 0


def test_a_scheduler_without_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "needs Dask" in refusal(f"scan --n 64 --density 0.1 --kT 2 {SHORT} --scheduler far")


def test_an_interrupted_scan_reports_what_was_finished(monkeypatch):
    class Bar:
        n = 0

        def update(self, done):
            if done:
                signal.raise_signal(signal.SIGTERM)

        def close(self):
            pass

    monkeypatch.setattr(_console, "progress", lambda *_: Bar())
    status, out, err = call(f"scan --n 64 --density 0.1,0.2 --kT 2 {SHORT} --workers 1")
    assert (status, err) == (143, "shmcmd: stopped by SIGTERM\n")
    assert out.count("±") == 2 and out.count("interrupted") == 1


def test_ctrl_c_ends_a_real_scan():
    with started("scan --density 0.5,0.6 --kT 2 --sweeps 1e9 --workers 1") as process:
        assert "scanning" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        status, out, err = finish(process)
    assert (status, out) == (130, "") and "Traceback" not in err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--density 0.1:0.9:0.1", "whole number"),
        ("--density 0.1:0.9:1e9", "COUNT"),
        ("--density 0.1,-0.2", "positive"),
        ("--density 0.9,1.0", "largest rc"),
        ("--sample-every 0", "needs samples"),
        ("--workers 1 --scheduler x", "not allowed with"),
        ("--rdf", "no effect"),
        ("--trajectory t.dcd", "unrecognized"),
        ("--plot nowhere/s.png", "no folder"),
    ],
)
def test_scan_refusals(flags, words):
    assert words in refusal(f"scan --n 64 --density 0.1 --kT 2 {SHORT} --csv s.csv {flags}")
