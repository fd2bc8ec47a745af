import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.neighborlist import neighbor_list as ase_neighbor_list
from helpers.geometries import random_system, systems
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from shmcmd._system.builders import lj_fluid
from shmcmd._system.neighbors import neighbor_list


def assert_same_as_ase(atoms, cutoff, self_interaction=False):
    lists = []
    for find in (neighbor_list, ase_neighbor_list):
        i, j, shifts, d, vectors = find("ijSdD", atoms, cutoff, self_interaction)
        assert (np.diff(i) >= 0).all()
        order = np.lexsort((*shifts.T, j, i))
        lists.append([array[order] for array in (i, j, shifts, d, vectors)])
    for ours, theirs in zip(*lists, strict=True):
        assert ours.dtype == theirs.dtype
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


def assert_same_as_tree(positions, cutoff, **cell):
    i, j = neighbor_list("ij", Atoms(positions=positions, **cell), cutoff)
    expected = cKDTree(positions).query_pairs(cutoff)
    assert len(i) == 2 * len(expected) > 0
    assert set(zip(i[i < j].tolist(), j[i < j].tolist(), strict=True)) == expected


@settings(max_examples=60)
@given(systems(), st.floats(0.5, 3.5), st.booleans())
def test_matches_ase(atoms, cutoff, self_interaction):
    assert_same_as_ase(atoms, cutoff, self_interaction)


@pytest.mark.parametrize("self_interaction", [False, True])
def test_cutoffs_by_species_and_by_atom(self_interaction):
    atoms = random_system(1, n=40, symbols="H C O")
    assert_same_as_ase(atoms, {("H", "C"): 1.5, (8, 8): 2.5, ("O", 1): 1.0}, self_interaction)
    assert_same_as_ase(atoms, list(np.linspace(0, 1.4, 40)), self_interaction)


def test_many_cells():
    assert_same_as_ase(random_system(2, n=1500, edge=13.0, spread=2), 2.1)


def test_a_pair_exactly_at_the_cutoff_is_out():
    atoms = bulk("Po", "sc", a=1.0) * 4
    assert len(neighbor_list("i", atoms, 1.0)) == 0
    assert len(neighbor_list("i", atoms, np.nextafter(1.0, 2))) == 6 * 64


def test_nothing_to_list():
    assert [x.shape for x in neighbor_list("iD", Atoms(), 1.0)] == [(0,), (0, 3)]
    assert neighbor_list("S", Atoms("H"), 1.0).shape == (0, 3)
    assert len(neighbor_list("i", bulk("Cu"), {("H", "H"): 3.0})) == 0


@pytest.mark.parametrize("edge", [1e3, 1e9, 1e30])
def test_small_cluster_in_a_huge_box(edge):
    positions = np.random.default_rng(0).normal(0, 4, (3000, 3))
    assert_same_as_tree(positions, 1.0, cell=[edge] * 3, pbc=True)


def test_clusters_too_far_apart_for_a_grid():
    rng = np.random.default_rng(0)
    centers = rng.uniform(-1e9, 1e9, (500, 1, 3))
    assert_same_as_tree((centers + rng.normal(size=(500, 20, 3))).reshape(-1, 3), 1.0)


def test_long_diagonal_chain():
    assert_same_as_tree(np.outer(np.arange(50_000), [0.5, 0.5, 0.5]), 1.0)


def test_collapsed_cluster():
    atoms = Atoms(positions=np.zeros((700, 3)), cell=[9, 9, 9], pbc=True)
    assert len(neighbor_list("i", atoms, 1.0)) == 700 * 699


def test_extremely_skewed_cell_is_the_same_lattice():
    atoms = lj_fluid(60, 0.8)
    atoms.rattle(0.1, seed=1)
    expected = np.sort(neighbor_list("d", atoms, 3.0))
    atoms.cell = np.array([[1, 0, 0], [900, 1, 0], [-700, 800, 1]]) @ atoms.cell
    np.testing.assert_allclose(np.sort(neighbor_list("d", atoms, 3.0)), expected, atol=1e-8)


@pytest.mark.parametrize("unit", [1e-10, 1e10])
def test_any_units(unit):
    atoms = random_system(3, "skewed", (True, False, True), n=50)
    expected = np.sort(neighbor_list("d", atoms, 2.0))
    atoms.set_cell(atoms.cell * unit, scale_atoms=True)
    np.testing.assert_allclose(np.sort(neighbor_list("d", atoms, 2 * unit)) / unit, expected)


@pytest.mark.parametrize(
    ("quantities", "atoms", "cutoff", "message"),
    [
        ("ix", bulk("Cu"), 1.0, "letters"),
        ("i", bulk("Cu"), np.inf, "finite"),
        ("i", bulk("Cu"), 0.0, "positive"),
        ("i", bulk("Cu"), [1.0, 1.0], "radii"),
        ("i", bulk("Cu"), {"Cu": 1.0}, "pairs"),
        ("i", bulk("Cu"), {("Cu", "Cu"): -1.0}, "negative"),
        ("i", bulk("Cu"), 1e5, "memory"),
        ("i", bulk("Cu"), 1e300, "memory"),
        ("i", Atoms("H", cell=[5, 5, 1e-12], pbc=True), 1.0, "memory"),
        ("ijS", Atoms(positions=np.zeros((100_000, 3))), 1.0, "limit"),
        ("i", Atoms("H", pbc=True), 1.0, "singular"),
        ("i", Atoms("H", [[np.nan, 0, 0]]), 1.0, "finite"),
        ("i", Atoms("H", [[1e20, 0, 0]]), 1.0, "double precision"),
    ],
)
def test_bad_input(quantities, atoms, cutoff, message):
    with pytest.raises(ValueError, match=message):
        neighbor_list(quantities, atoms, cutoff)
