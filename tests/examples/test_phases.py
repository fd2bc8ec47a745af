"""The examples of phase coexistence, in their quick form."""

import numpy as np
import pytest
from helpers.example_runs import run_example

pytestmark = pytest.mark.validation


def test_phase_diagram(tmp_path):
    found = run_example("phase_diagram", tmp_path)["1.1"]
    assert found["vapor_density"]["mean"] < 0.15 and 0.55 < found["liquid_density"]["mean"] < 0.75


def test_the_vapor_is_richer_in_the_volatile_species(tmp_path):
    (found,) = run_example("binary_mixture", tmp_path)["points"]
    assert found["vapor"]["x_Ar"][0] > found["liquid"]["x_Ar"][0] + 0.1
    assert found["liquid"]["density"][0] > 4 * found["vapor"]["density"][0]


def test_the_isotherm_of_the_slit_jumps(tmp_path):
    found = run_example("capillary_condensation", tmp_path)
    before, after = np.interp(
        found["transition"][0] + np.array([-0.1, 0.1]), found["ln_activity"], found["n"]
    )
    assert after > 2 * before
