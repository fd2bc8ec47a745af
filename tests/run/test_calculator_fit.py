"""The functions that are fitted to a calculator, against direct sums and finite differences."""

import itertools

import numpy as np
import pytest
from ase import Atoms
from ase.neighborlist import neighbor_list

import shmcmd
from shmcmd._run.foreign.basis import Basis
from shmcmd._run.foreign.fit import _validation_error
from shmcmd._system.system import System

BASIS = Basis(("Ar", "Kr"), spacing=1.0, cutoff=2.0, inner_cutoff=1.8)


@pytest.fixture(params=[True, [True, False, True]], ids=["periodic", "slab"])
def atoms(request):
    """In a skewed cell under twice the cutoff, so that an atom meets several images of another."""
    cell = [[2.4, 0, 0], [0.5, 2.5, 0], [-0.3, 0.4, 2.6]]
    places = np.random.default_rng(1).random((9, 3))
    return Atoms("Ar5Kr4", scaled_positions=places, cell=cell, pbc=request.param)


def rows_of(atoms):
    return BASIS.derivatives(atoms, (atoms.symbols == "Kr").astype(np.int32), np.arange(len(atoms)))


def test_the_splines_add_up_to_their_potential(atoms):
    weights = np.cos(np.arange(BASIS.n_splines) / 5)
    expected = BASIS.potential(weights).get_potential_energy(atoms)
    assert rows_of(atoms)[0, : BASIS.n_splines] @ weights == pytest.approx(expected, abs=0.02)


def test_the_first_triplet_terms_are_sums_over_angles(atoms):
    i, j, r, vectors = neighbor_list("ijdD", atoms, 1.8)
    f, expected = ((1.8 - np.maximum(r, 0.75)) / 0.8) ** 2, np.zeros(4)
    for a, b in itertools.product(np.flatnonzero((i < 5) & (j < 5)), repeat=2):
        if i[a] == i[b]:
            expected += f[a] * f[b] * (vectors[a] @ vectors[b] / r[a] / r[b]) ** np.arange(4)
    assert rows_of(atoms)[0, BASIS.n_splines :][:4] == pytest.approx(expected)


def test_forces_and_virials_are_the_derivatives(atoms):
    rows, step = rows_of(atoms), 1e-6
    direction = np.random.default_rng(2).standard_normal((len(atoms), 3))
    shifted, scaled = [], []
    for sign in (1, -1):
        other = atoms.copy()
        other.positions += sign * step * direction
        shifted.append(rows_of(other)[0] / (2 * step))
        other = atoms.copy()
        other.set_cell(atoms.cell * np.exp(sign * step / 3), scale_atoms=True)
        scaled.append(rows_of(other)[0] / (2 * step))
    assert direction.ravel() @ rows[2:] == pytest.approx(
        shifted[1] - shifted[0], rel=1e-4, abs=1e-4
    )
    assert rows[1] == pytest.approx(scaled[0] - scaled[1], rel=1e-4, abs=1e-4)


def test_the_grid_gives_the_same_values(atoms):
    system = System(atoms, shmcmd.LennardJones(sigma=0.5, rc=1.0), 1.0)
    system.widen_searches(2.0)
    assert BASIS.values(system, 2.0) == pytest.approx(rows_of(atoms)[0])


def test_validation_sees_through_a_fit_to_noise():
    """The features say nothing of the energies, so no fit can beat a prediction of zero.

    Leaving out one difference at a time makes it seem to, since its neighbours share its ends.
    """
    random, errors = np.random.default_rng(1), []
    for _ in range(100):
        x, y = np.diff(random.normal(size=(61, 40)), axis=0), np.diff(random.normal(size=61))
        influence = np.linalg.solve(x.T @ x + 60 * np.eye(40), x.T)
        residuals = y - x @ influence @ y
        one_at_a_time = np.abs(residuals / (1 - np.diag(x @ influence))).mean()
        errors.append(
            [_validation_error(residuals, x, influence), one_at_a_time] - np.abs(y).mean()
        )
    stretches, singles = map(shmcmd.estimate, np.transpose(errors))
    assert stretches.mean > 4 * stretches.error and singles.mean < -4 * singles.error
