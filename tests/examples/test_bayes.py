"""The quick modes of the examples on targets in R^d."""

import pytest
from helpers.example_runs import run_example


@pytest.mark.validation
def test_double_well(tmp_path):
    results = run_example("double_well", tmp_path)
    assert results["HMC"]["well_changes_per_chain"] == 0
    assert results["SHMC"]["well_changes_per_chain"] > 100
    assert results["SHMC"]["first_chain_l1_error"] < results["HMC"]["first_chain_l1_error"] / 4
    exact = results["SHMC, full test"]
    assert exact["exact"] and not results["SHMC"]["exact"]
    assert exact["energy"] == pytest.approx(results["exact_energy"], abs=4 * exact["energy_error"])


@pytest.mark.validation
def test_gaussian_mixture(tmp_path):
    results = run_example("gaussian_mixture", tmp_path)
    runs, weight = results["runs"], results["exact_upper_weight"]
    assert runs["HMC"]["upper_weight"] == 1
    assert runs["RB-SHMC"]["acceptance"] < runs["SHMC"]["acceptance"]
    assert runs["RB-SHMC"]["mode_changes_per_chain"] > 5
    for name in ("SHMC", "SHMC, full test, deposited sand"):
        run = runs[name]
        assert run["mode_changes_per_chain"] > 5
        assert run["upper_weight"] == pytest.approx(weight, abs=4 * run["upper_weight_error"])


@pytest.mark.validation
def test_batch_error(tmp_path):
    results = run_example("batch_error", tmp_path)
    strong, weak = results["strong"], results["weak"]
    # The square of the mean heating, of order Δt², adds a little to the strong slope.
    assert round(strong["slope"], 1) == 0.5
    assert weak["slope"] == pytest.approx(1, abs=4 * weak["slope_error"])
    assert weak["slope_error"] < 0.1
