"""Every vector kernel that this CPU has passes the tests that exercise the vector loops."""

import os
import subprocess
import sys

import pytest
from helpers import ROOT
from helpers.marks import slow

from shmcmd._core.isa import AVAILABLE, KERNEL

QUICK_TESTS = [
    "potentials/test_calculator.py::test_mixtures_against_a_direct_sum",
    "run/test_sampler_geometry.py::test_no_pair_just_inside_the_cutoff_is_screened_out[9.0]",
    "moves/test_exactness.py::test_leapfrog_is_reversible",
]
LONG_TESTS = [
    "potentials/test_hard_cores.py",
    "potentials/test_calculator.py",
    "system/test_neighbor_list.py",
    "run/test_sampler_geometry.py",
    "potentials/test_coulomb.py",
    "moves/test_batched_moves.py",
    "moves/test_ions.py::test_running_energies_are_those_of_a_fresh_sum",
    "molecules/test_sampling.py::test_running_energies_are_fresh_and_molecules_keep_their_shape",
    "moves/test_exactness.py::test_two_particles_match_quadrature[leapfrog-cut]",
    "moves/test_exactness.py::test_other_systems_match_metropolis[mixture]",
    "moves/test_published_moves.py::test_approximate_moves_become_exact_as_the_step_shrinks",
]


def run(kernel, *arguments):
    environment = {**os.environ, "SHMCMD_KERNEL": kernel}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)


def launch(kernel, *arguments):
    code = "import sys, _shmcmd_launcher; sys.exit(_shmcmd_launcher.main())"
    return run(kernel, "-c", code, *arguments)


@pytest.mark.parametrize("kernel", [name for name in AVAILABLE if name != KERNEL])
@pytest.mark.parametrize("names", [QUICK_TESTS, slow(LONG_TESTS)], ids=["quick", "long"])
def test_other_kernels(kernel, names):
    assert kernel in launch(kernel, "--version").stdout
    tests = [f"tests/{name}" for name in names]
    # The empty -m keeps a named test from being dropped for its validation marker.
    finished = run(kernel, "-m", "pytest", "-q", "-m", "", "-p", "no:cacheprovider", *tests)
    assert finished.returncode == 0, finished.stdout[-4000:]


def test_an_unknown_kernel_is_refused_in_one_line():
    finished = launch("mmx", "--version")
    assert finished.returncode == 1
    assert finished.stderr.count("\n") == 1
    assert "portable" in finished.stderr
