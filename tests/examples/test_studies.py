"""The quick modes of the examples on particle systems."""

import json
import runpy
import sys

import numpy as np
import pytest
from helpers import ROOT

pytestmark = pytest.mark.filterwarnings(
    "ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning"
)

EXAMPLES = ROOT / "examples"


@pytest.fixture
def run_example(tmp_path, monkeypatch):
    def run(name):
        monkeypatch.syspath_prepend(EXAMPLES)
        monkeypatch.setattr(sys, "argv", [name, "--quick", "--out", str(tmp_path)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return json.loads((tmp_path / f"{name}.json").read_text())

    return run


def agrees(found, expected, also=0.0):
    return abs(found["mean"] - expected) < 5 * np.hypot(found["error"], also)


def test_own_potential(run_example):
    results = run_example("own_potential")
    for run in results["runs"]:
        assert agrees(run["configurational_temperature"], results["kT"])


@pytest.mark.validation
def test_constant_pressure(run_example):
    results = run_example("constant_pressure")
    imposed, free = results["fixed_volume"]["pressure"], results["constant_pressure"]
    assert agrees(free["pressure"], imposed["mean"])
    # The density of this fluid changes, in proportion, by less than its pressure.
    assert agrees(free["density"], 0.6, also=0.6 * imposed["error"] / imposed["mean"])


@pytest.mark.validation
def test_kob_andersen(run_example):
    results = run_example("kob_andersen")
    rates, rdf = results["swap_acceptance"], results["densest"]["rdf"]
    assert rates["0.7"] > 10 * rates["1.2"]
    peaks = {pair: curve["r"][np.argmax(curve["g"])] for pair, curve in rdf.items()}
    assert 0.8 < peaks["Ni-P"] < 0.95 < peaks["Ni-Ni"] < 1.15


@pytest.mark.validation
def test_structure_and_thermodynamics(run_example):
    results = run_example("structure_and_thermodynamics")
    for point, count in zip(results["points"], results["coordination_from_rdf"], strict=True):
        assert point["result"]["coordination"]["mean"] == pytest.approx(count)
        assert agrees(point["result"]["configurational_temperature"], point["state"]["kT"])


@pytest.mark.validation
def test_isotherm(run_example):
    results = run_example("isotherm")
    for point in results["points"][::3]:
        kT, density = point["state"]["kT"], point["state"]["density"]
        expected = density * kT * (1 + results["second_virial"][str(kT)] * density)
        # The next virial coefficient is below 3.
        assert agrees(point["result"]["pressure"], expected, also=3 * density**3 * kT / 5)


@pytest.mark.validation
def test_lj38_tempering(run_example):
    results = run_example("lj38_tempering")
    # The global minimum of the 38-atom cluster, and Q4 of a face-centred cubic lattice.
    assert results["lowest_energy"] == pytest.approx(-173.928427, abs=1e-5)
    assert results["lowest_q4"] == pytest.approx(np.sqrt(7 / 192), abs=1e-3)
    cold, hot = (results[start]["points"][0]["result"] for start in ("octahedron", "liquid"))
    assert hot["Q4"]["mean"] < 0.15 < cold["Q4"]["mean"]


@pytest.mark.validation
def test_argon_workflow(run_example):
    results = run_example("argon_workflow")
    assert results["relaxation"][1] < results["relaxation"][0]
    # XTC rounds positions to 0.01 Å, which moves a few pairs into the next bin.
    np.testing.assert_allclose(results["mdtraj_g"], results["rdf"]["Ar-Ar"]["g"], atol=0.03)
    assert max(results["mdtraj_g"]) > 2.5
