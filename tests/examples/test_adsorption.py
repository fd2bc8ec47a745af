"""The example of adsorption, in its quick form."""

import pytest
from helpers.example_runs import run_example


@pytest.mark.validation
def test_the_selectivity_starts_at_the_ratio_of_the_henry_coefficients(tmp_path):
    found = run_example("flue_gas", tmp_path)
    ideal = found["henry"]["CO2"]["mean"] / found["henry"]["N2"]["mean"]
    selectivity = found["points"][0]["result"]["selectivity_CO2_N2"]
    assert abs(selectivity["mean"] - ideal) < 4.5 * selectivity["error"] < ideal - 1
