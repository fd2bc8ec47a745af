import numpy as np
import pytest
from helpers.geometries import systems
from hypothesis import given
from scipy.spatial import cKDTree

from shmcmd._system.builders import dyson_gas, lj_fluid
from shmcmd._system.geometry import completed_cell, half_box


@pytest.mark.parametrize("n", [*range(1, 40), 55, 109, 257, 500, 501, 865, 4001, 32_001])
def test_fluid_has_no_overlaps_and_no_voids(n):
    atoms = lj_fluid(n, 1.2)
    assert len(atoms) / atoms.get_volume() == pytest.approx(1.2)
    edge = atoms.cell[0, 0]
    tree = cKDTree(atoms.positions, boxsize=edge)
    assert tree.query(atoms.positions, 2)[0][:, 1].min() > (0.8 if n < 100 else 0.9)
    assert tree.query(np.random.default_rng(0).uniform(0, edge, (5000, 3)))[0].max() < 1.25


def test_composition_is_exact_mixed_and_repeatable():
    atoms = lj_fluid(1001, 1.2, {"Ni": 0.8, "P": 0.2})
    assert atoms.symbols.formula.count() == {"Ni": 801, "P": 200}
    assert 70 < (atoms.symbols[:500] == "P").sum() < 130
    assert atoms == lj_fluid(1001, 1.2, {"Ni": 80, "P": 20})


def test_dyson_gas_starts_on_the_semicircle_or_the_ring():
    x = dyson_gas(1000).positions[:, 0]
    assert (np.diff(x) > 0).all()
    assert [np.mean(x**2), np.mean(x**4)] == pytest.approx([0.5, 0.5], abs=1e-3)
    ring = dyson_gas(8, ring=4.0)
    assert ring.pbc.tolist() == [True, False, False]
    assert np.diff(ring.positions[:, 0]) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "build",
    [
        lambda: lj_fluid(0, 1.0),
        lambda: lj_fluid(10**12, 1.0),
        lambda: lj_fluid(5, -1.0),
        lambda: lj_fluid(5, 1e-320),
        lambda: lj_fluid(5, 1.0, {"A": 1}),
        lambda: lj_fluid(5, 1.0, {"Ar": 0}),
        lambda: dyson_gas(1),
        lambda: dyson_gas(5, ring=0),
    ],
)
def test_bad_input(build):
    with pytest.raises(ValueError):
        build()


@given(systems())
def test_completed_cell_and_half_box(atoms):
    cell, pbc = completed_cell(atoms), atoms.pbc
    assert (cell[pbc] == atoms.cell[pbc]).all()
    np.testing.assert_allclose((cell @ cell.T)[~pbc], np.eye(3)[~pbc], atol=1e-12)
    areas = np.linalg.norm(np.cross(np.roll(cell, 1, 0), np.roll(cell, 2, 0)), axis=1)
    widths = abs(np.linalg.det(cell)) / areas[pbc]
    assert half_box(atoms) == pytest.approx(widths.min(initial=np.inf) / 2)
