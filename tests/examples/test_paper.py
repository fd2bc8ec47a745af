"""The quick modes of the examples that repeat the paper's experiments on particles."""

import math

import numpy as np
import pytest
from helpers.example_runs import run_example


def standard_errors_above(a, b):
    return (a["mean"] - b["mean"]) / math.hypot(a["error"], b["error"])


@pytest.mark.validation
def test_lj_pressure(tmp_path):
    results = run_example("lj_pressure", tmp_path)
    johnson = np.array(results["johnson"])
    assert set(results["runs"]) == {"RB-SHMC", "RBMC", "ExactRBSHMC", "Metropolis"}
    # A small box has its own equation of state, so the yardstick is the size of the tail term.
    density = np.array(results["densities"])
    cutoff = np.cbrt(results["n"] / density) / 2
    tail = np.linalg.norm(16 / 3 * np.pi * density**2 / cutoff**3)
    for name, run in results["runs"].items():
        distance = np.linalg.norm(run["pressure"] - johnson)
        assert math.isclose(run["relative_error"], distance / np.linalg.norm(johnson))
        assert run["running_error"][-1] == run["relative_error"]
        assert np.all(np.diff(run["cpu_seconds"]) >= 0)
        assert distance < tail, name
    pooled = np.mean([run["pressure"] for run in results["runs"].values()], axis=0)
    assert np.linalg.norm(pooled - johnson) < tail / 2


@pytest.mark.validation
def test_dyson_semicircle(tmp_path):
    results = run_example("dyson_semicircle", tmp_path)
    end = f"{results['shown_times'][-1]:g}"
    errors = {name: run["at"][end]["error"] for name, run in results["runs"].items()}
    assert standard_errors_above(errors["RBMC-fixed"], errors["RB-SHMC"]) > 4
    assert standard_errors_above(errors["RBMC-varying"], errors["RB-SHMC"]) > 4
    variance = {name: found["variance"] for name, found in results["spacings"].items()}
    assert abs(standard_errors_above(variance["ExactRBSHMC"], variance["random matrices"])) < 4
    assert standard_errors_above(variance["RB-SHMC"], variance["random matrices"]) > 4


@pytest.mark.validation
def test_smooth_interaction(tmp_path):
    results = run_example("smooth_interaction", tmp_path)
    long, short, varying = (results["runs"][name] for name in ("L = 100", "L = 10", "varying L"))
    for time in ("30", "60", "100"):
        assert standard_errors_above(short["at"][time]["error"], long["at"][time]["error"]) > 4
        assert varying["at"][time]["density"] == long["at"][time]["density"]
    assert varying["at"]["400"]["sweeps"] == 100 / 2 + 300 / 0.2
    for run in (long, short, varying):
        assert run["error"][-1] < run["at"]["30"]["error"]["mean"] / 2
