"""Every vector kernel that this CPU has passes the tests that exercise the vector loops."""

import os
import subprocess
import sys

import pytest
from helpers import ROOT

from shmcmd._core.isa import AVAILABLE, KERNEL

VECTOR_TESTS = [
    "potentials/test_calculator.py",
    "system/test_neighbor_list.py",
    "run/test_sampler_geometry.py",
    "moves/test_flights.py",
    "moves/test_exactness.py::test_leapfrog_is_reversible",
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
def test_other_kernels(kernel):
    assert kernel in launch(kernel, "--version").stdout
    tests = [f"tests/{name}" for name in VECTOR_TESTS]
    finished = run(kernel, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests)
    assert finished.returncode == 0, finished.stdout[-4000:]


def test_an_unknown_kernel_is_refused_in_one_line():
    finished = launch("mmx", "--version")
    assert finished.returncode == 1
    assert finished.stderr.count("\n") == 1
    assert "portable" in finished.stderr
