"""A zero or a padding at a table's end is no value of the potential."""

import warnings

import numpy as np
import pytest
from ase import Atoms

from shmcmd import PairPotential

pytestmark = pytest.mark.filterwarnings("error")
DIMER = Atoms("Ar2", [[0, 0, 0], [1.5, 0, 0]], cell=[6, 6, 6], pbc=True)


def lj(r):
    return 4 * (r**-12.0 - r**-6.0)


def curve(r, u, x, **settings):
    return PairPotential((r, u), truncation="cut", **settings)._model(DIMER).pair(x)[0]


@pytest.mark.parametrize(("spacing", "end"), [(0.025, 2.5), (0.001, 2.5), (0.025, 3.0)])
@pytest.mark.parametrize(
    ("truncation", "right", "error"),
    # The tail is that of a power law through the table's last two points.
    [("shift", -0.304020, 1e-6), ("force-shift", -0.265020, 1e-5), ("tail", -0.330252, 1e-4)],
)
def test_zeros_from_the_cutoff_on(spacing, end, truncation, right, error):
    r = np.arange(0.8, end + 1e-9, spacing).round(9)
    calc = PairPotential((r, np.where(r < 2.5, lj(r), 0).round(11)), truncation=truncation)
    assert calc.get_potential_energy(DIMER) == pytest.approx(right, abs=error)


def test_a_coarse_table_ends_in_a_zero():
    r = np.linspace(1.0, 2.5, 11)
    assert curve(r, np.append(lj(r[:-1]), 0), 2.4999) == pytest.approx(lj(2.5), rel=0.01)


def test_a_tabulated_square_well_keeps_its_edge():
    r = np.linspace(0, 2, 201)
    u = np.select([r < 0.999, r < 1.499], [np.inf, -1.0])
    model = PairPotential((r, u), truncation="cut", core=1.0)._model(DIMER)
    np.testing.assert_allclose(model.steps, [(0, 0, 1.5, 1.0)])
    with pytest.raises(ValueError, match=r"padding of zeros at r = 1\.5"):
        PairPotential((r, u), rc=2.0)


@pytest.mark.parametrize("padding", [0.0, 1.0, 999.0, 1e10])
@pytest.mark.parametrize("first", [0.68, 0.0])
def test_a_padded_core_is_a_wall(first, padding):
    if first and 0 < padding < 1e6:
        first -= 0.02  # one row of a modest height could be meant
    r = np.arange(first, 2.501, 0.02)
    u = np.where(r < 0.69, padding, lj(np.maximum(r, 0.5)))
    assert (curve(r, u, np.linspace(0.01, 0.69, 50)) > lj(0.7)).all()
    x = np.linspace(0.85, 2.49, 300)
    np.testing.assert_allclose(curve(r, u, x), lj(x), atol=3e-3)


@pytest.mark.parametrize("n", [120, 187, 1000])
@pytest.mark.parametrize(
    "u",
    [
        lambda r: np.where(r < 2 ** (1 / 6), lj(np.maximum(r, 0.01)) + 1, 0),
        lambda r: np.maximum(1.5 - r, 0) ** 2,
        lambda r: np.maximum(r - 1.5, 0) ** 3,
        lambda r: np.exp(-2 * r * r).round(5),
        lambda r: np.exp(-30 * (r - 2) ** 2).round(8),
        lambda r: -r * np.exp(-r),
        lambda r: np.exp(-r) - np.exp(-3.0),
    ],
)
def test_zeros_that_u_comes_down_to_are_kept(u, n):
    warnings.filterwarnings("ignore", "u is splined to")  # a table of few digits is rough
    r = np.linspace(0, 3, n)
    x = r[r > 0.9][:-1] if u(r)[0] > 1e3 else r[1:-1]
    np.testing.assert_allclose(curve(r, u(r), x, rc=3.0, tolerance=1e-5), u(x), 1e-4, 1e-5)


def test_a_shoulder_is_not_taken_for_padding():
    r = np.linspace(0.5, 3, 100)
    with pytest.raises(ValueError, match=r"constant up to .* then jumps"):
        PairPotential((r, np.where(r < 1.2, 2.0, -1 / r**2)))
