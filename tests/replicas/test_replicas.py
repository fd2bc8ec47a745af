import csv
import dataclasses
import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from ase import units
from helpers.marks import slow
from helpers.systems import fluid

import shmcmd
from shmcmd import LennardJones, Sampler, moves, replicas
from shmcmd.observables import RDF, ChemicalPotential, Function
from shmcmd.replicas._pooling import pool

pytestmark = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

SHORT = {"sweeps": 200, "equilibrate": 50, "seed": 7}


def gas():
    return fluid(20, 0.2, shmcmd.PairPotential(lambda r: 4 * (r**-12 - r**-6), rc=1.7))


def numbers(study):
    """All but the time taken."""
    plain = study.to_dict(series=True)
    for point in plain["points"]:
        if point["result"]:
            del point["result"]["seconds"]
    return plain, [[atoms.positions.tolist() for atoms in point.atoms] for point in study]


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(2) as executor:
        yield executor


def test_results_depend_on_neither_the_executor_nor_its_workers(threads):
    settings = {
        "kT": [1.5, 2.0],
        "density": [0.1, 0.3],
        "replicas": 2,
        "moves": [moves.ExactRBSHMC(), moves.SHMC(dt=lambda n: 0.01 + 0.01 / n, full_test=True)],
        "observables": [Function("x", lambda a: a.positions[0, 0] % 1), RDF(bins=4)],
        **SHORT,
    }
    atoms = gas()
    before, calc = atoms.copy(), atoms.calc
    expected = replicas.scan(atoms, executor=threads, **settings)
    assert atoms == before and atoms.calc is calc
    assert numbers(replicas.scan(atoms, workers=2, **settings)) == numbers(expected)
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as processes:
        assert numbers(replicas.scan(atoms, executor=processes, **settings)) == numbers(expected)
    assert [tuple(p.state.values()) for p in expected] == [
        (1.5, 0.1),
        (1.5, 0.3),
        (2, 0.1),
        (2, 0.3),
    ]
    assert [p.result["density"].mean for p in expected] == pytest.approx([0.1, 0.3, 0.1, 0.3])


def test_each_chain_is_a_plain_sampler_with_a_stream_of_its_own(threads):
    settings = {"temperature_K": 2 / units.kB, "pressure": 0.1}
    point = replicas.chains(gas(), 3, executor=threads, **settings, **SHORT)
    sampler = Sampler(gas(), seed=point.chains[2].seed, **settings)
    sampler.equilibrate(50)
    assert sampler.run(200)["energy"].mean == point.chains[2]["energy"].mean
    assert sampler.atoms == point.atoms[2]
    seeds = [
        chain.seed
        for seed in (7, 8)
        for point in replicas.scan(
            gas(), kT=[2, 2], replicas=3, sweeps=1, equilibrate=0, seed=seed, executor=threads
        )
        for chain in point.chains
    ]
    assert len(set(seeds)) == 12


@pytest.mark.validation
def test_many_short_chains_give_an_unbiased_chemical_potential(threads):
    atoms = fluid(32, 0.5, LennardJones(rc=1.9))
    settings = {"kT": 1.5, "equilibrate": 40, "seed": 3, "executor": threads}
    long = replicas.chains(atoms, 1, sweeps=8000, observables=ChemicalPotential(), **settings)
    few = ChemicalPotential(insertions=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", shmcmd.DriftWarning)
        short = replicas.chains(atoms, 200, sweeps=12, observables=few, **settings)
    expected, pooled = long.result["chemical_potential"], short.result["chemical_potential"]
    tolerance = 4 * math.hypot(expected.error, pooled.error)
    assert pooled.mean == pytest.approx(expected.mean, abs=tolerance)
    assert pooled.series.mean() == pytest.approx(pooled.mean)
    mean_of_logarithms = np.mean([chain["chemical_potential"].mean for chain in short.chains])
    assert mean_of_logarithms > expected.mean + tolerance


def test_pooling_keeps_the_precision_of_chains_that_agree(threads):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        point = replicas.chains(
            gas(), 12, kT=2.0, sweeps=1000, equilibrate=100, seed=1, executor=threads
        )
    parts, pooled = [chain["energy"] for chain in point.chains], point.result["energy"]
    assert pooled.mean == pytest.approx(np.mean([part.series for part in parts]))
    stated = math.hypot(*(part.error for part in parts)) / 12
    assert 0.999 * stated < pooled.error < 2.2 * stated
    assert point.result["density"].error == 0
    assert point.result.sweeps == 12_000


def test_pooling_takes_the_size_and_the_moves_from_every_chain():
    """Open systems differ in the first, and chains under an ASE calculator in the second."""
    run = Sampler(gas(), kT=2.0, seed=1).run(5)
    a = dataclasses.replace(run, n_atoms=30, _n_molecules=10, acceptance={"Surrogate": 0.4})
    b = dataclasses.replace(run, n_atoms=60, _n_molecules=20, acceptance={"HMC": 0.8})
    pooled = pool([a, b], seed=1)
    assert pooled.n_atoms == 45 and "15 molecules" in str(pooled)
    assert pooled.acceptance == {"Surrogate": 0.4, "HMC": 0.8}


@pytest.mark.validation
def test_chains_that_are_stuck_apart_widen_the_error_and_warn(threads):
    """A cold quench leaves each chain in a different minimum, where it looks converged."""
    atoms = fluid(20, 0.05, LennardJones(rc=3.0))
    chosen = [moves.Metropolis(step=0.02)] * 3 + [moves.Metropolis(step=1.0)]
    with pytest.warns(shmcmd.DriftWarning) as caught:
        point = replicas.chains(
            atoms, 8, kT=0.05, moves=chosen, sweeps=600, equilibrate=3000, seed=1, executor=threads
        )
    assert any("chains disagree on energy" in str(w.message) for w in caught)
    means = [chain["energy"].mean for chain in point.chains]
    assert point.result["energy"].error == pytest.approx(np.std(means, ddof=1) / math.sqrt(8))
    assert not point.result["energy"].reliable


@pytest.mark.validation
def test_failures_crashes_and_warnings_in_workers_are_reported_and_the_rest_is_kept(threads):
    def trouble(atoms):
        density = round(len(atoms) / atoms.get_volume(), 2)
        if density == 0.11:
            os._exit(3)
        if density == 0.12:
            raise ZeroDivisionError("mine")
        if density == 0.13:
            warnings.warn("from afar", FutureWarning, stacklevel=1)
        return 1.0

    settings = {"kT": 2.0, "density": [0.1, 0.11, 0.12, 0.13, 0.9, 0.14], **SHORT}
    with pytest.warns(Warning) as caught:
        found = replicas.scan(gas(), observables=Function("f", trouble), workers=2, **settings)
    raised = [(w.category, str(w.message), w.filename) for w in caught]
    assert raised.count((FutureWarning, "at kT = 2, density = 0.13: from afar", __file__)) == 1
    assert sum(w.category is replicas.FailedChainWarning for w in caught) == 3
    causes = ["worker process died", "ZeroDivisionError: mine", "half the box"]
    for point, cause in zip(found.failed, causes, strict=True):
        assert point.result is None and cause in point.errors[0] and cause in str(found)
    with pytest.warns(replicas.FailedChainWarning):
        calm = replicas.scan(gas(), executor=threads, **settings)
    for k in (0, 3, 5):
        assert found[k].result["energy"].mean == calm[k].result["energy"].mean


def test_chains_raises_if_all_fail(threads):
    broken = Function("f", lambda atoms: 1 / 0)
    with pytest.warns(replicas.FailedChainWarning), pytest.raises(RuntimeError, match="Zero"):
        replicas.chains(gas(), 2, kT=2.0, observables=broken, executor=threads, **SHORT)


def test_a_short_run_warns_with_the_name_of_its_point(threads):
    with pytest.warns(shmcmd.ShortRunWarning, match="at kT = 3: the run is too short"):
        replicas.scan(gas(), kT=3, sweeps=5, equilibrate=0, executor=threads)


LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"kT": None}, TypeError, "exactly one"),
        ({"temperature_K": 90}, TypeError, "exactly one"),
        ({"kT": [1, -1]}, ValueError, "kT must be positive"),
        ({"kT": []}, ValueError, "empty"),
        ({"kT": "12"}, TypeError, "number"),
        ({"kT": [[1, 2]]}, TypeError, "number"),
        ({"density": [0.1, math.nan]}, ValueError, "finite"),
        ({"density": [5, 6]}, ValueError, "half the box"),
        ({"kT": range(1, 10**12)}, ValueError, "at most"),
        ({"replicas": 0}, ValueError, "replicas"),
        ({"sweeps": 0}, ValueError, "sweeps"),
        ({"sample_every": 1000}, ValueError, "no sample"),
        ({"equilibrate": 1.5}, TypeError, "whole"),
        ({"seed": -1}, ValueError, "seed"),
        ({"moves": moves.Swap()}, ValueError, "two species"),
        ({"moves": "exact"}, TypeError, "moves"),
        ({"progress": True}, TypeError, "progress"),
        ({"executor": "tcp://somewhere"}, TypeError, "Executor"),
        ({"workers": 2}, TypeError, "not both"),
        ({"executor": None, "workers": 0}, ValueError, "workers"),
        ({"observables": Function("f", lambda a, lock=LOCK: 1)}, TypeError, "cannot be sent"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(changes, error, words):
    class Untouched(ThreadPoolExecutor):
        def submit(self, *_):
            pytest.fail("work was submitted")

    with pytest.raises(error, match=words):
        replicas.scan(gas(), **{"kT": 2.0, "executor": Untouched(), **SHORT, **changes})


def test_exports(threads, tmp_path):
    calls, measured = [], Function("=x", lambda a: a.positions[0, 0] % 1)
    with pytest.warns(replicas.FailedChainWarning):
        found = replicas.scan(
            gas(),
            kT=2.0,
            density=np.array([0.1, 0.9, 0.2]),
            observables=measured,
            executor=threads,
            progress=lambda *counts: calls.append(counts),
            **SHORT,
        )
    assert calls == [(0, 3), (1, 3), (2, 3), (3, 3)]
    pressure = found[2].result["pressure"]
    x, y, error = found.curve("density", "pressure")
    assert (x.tolist(), y[1], error[1]) == ([0.1, 0.2], pressure.mean, pressure.error)
    assert str(pressure) in str(found).splitlines()[3]
    found.to_csv(tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert float(rows[2]["pressure_error"]) == pressure.error and "'=x_mean" in rows[0]
    assert rows[1]["pressure_mean"] == "" and "half the box" in rows[1]["failure"]
    found.to_json(tmp_path / "a.json")
    points = json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)["points"]
    assert points[2]["result"]["pressure"]["mean"] == pressure.mean
    assert points[1]["result"] is None
    with pytest.raises(FileExistsError):
        found.to_csv(tmp_path / "a.csv")


def test_an_interrupt_stops_threads_and_hands_over_what_was_finished(threads):
    def interrupt_at(stop):
        def progress(done, total):
            if done == stop:
                raise KeyboardInterrupt

        return progress

    with pytest.raises(KeyboardInterrupt) as caught:
        replicas.scan(gas(), kT=[2, 3, 4], progress=interrupt_at(2), executor=threads, **SHORT)
    assert sorted(point.errors for point in caught.value.scan) == [(), (), ("interrupted",)]
    # One point would never end, and the other fails at once.
    endless = {"kT": 2, "density": [0.2, 0.9], "sweeps": 10**12, "equilibrate": 0}
    with ThreadPoolExecutor(2) as executor, pytest.raises(KeyboardInterrupt):
        replicas.scan(gas(), progress=interrupt_at(1), executor=executor, **endless)


SCRIPT = """
import os, pathlib, shmcmd
atoms = shmcmd.lj_fluid(500, 0.3)
atoms.calc = shmcmd.LennardJones(rc=2.0)
shmcmd.Sampler(atoms, kT=2.0, threads=2).equilibrate(2)
sign = shmcmd.observables.Function("f", lambda a: pathlib.Path(f"{os.getpid()}.pid").touch() or 0)
shmcmd.replicas.chains(atoms, 4, kT=2.0, sweeps=10**9, equilibrate=0, observables=sign, workers=2)
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


@posix_only
@pytest.mark.parametrize("how", ["SIGINT", slow("SIGKILL")])
def test_an_unguarded_script_runs_after_openmp_and_leaves_no_worker_when_stopped(tmp_path, how):
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        try:
            wait_for(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
            (os.killpg if how == "SIGINT" else os.kill)(script.pid, getattr(signal, how))
            errors = script.communicate(timeout=60)[1]
        finally:
            script.kill()
    assert errors.count("Traceback") == (how == "SIGINT"), errors
    wait_for(lambda: not any(is_running(path.stem) for path in tmp_path.glob("*.pid")))


@pytest.mark.validation
@posix_only
def test_a_dask_worker_killed_in_the_middle_of_a_scan_changes_nothing(threads, tmp_path):
    distributed = pytest.importorskip("distributed")
    armed = tmp_path / "armed"

    def kill_once(atoms):
        if round(len(atoms) / atoms.get_volume(), 2) == 0.25:
            try:
                armed.unlink()
            except FileNotFoundError:
                warnings.warn("spared", FutureWarning, stacklevel=1)
            else:
                os.kill(os.getpid(), signal.SIGKILL)
        return 1.0

    settings = {"kT": 2.0, "density": np.linspace(0.1, 0.4, 7), **SHORT}
    settings["observables"] = Function("f", kill_once, every=100)
    with pytest.warns(FutureWarning):
        expected = replicas.scan(gas(), executor=threads, **settings)
    ladder = {"kT": [2.0, 2.5], "sweeps": 40, "equilibrate": 20, "seed": 1}
    armed.touch()
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        with pytest.warns(FutureWarning, match="density = 0.25: spared"):
            found = replicas.scan(gas(), executor=client, **settings)
        tempered = replicas.tempering(gas(), executor=client.get_executor(), **ladder)
    assert not armed.exists() and not found.failed
    assert numbers(found) == numbers(expected)
    assert numbers(tempered) == numbers(replicas.tempering(gas(), **ladder))
