"""The far test passes a move with exactly the product of its pair factors."""

import numpy as np
import pytest
from ase import Atoms
from helpers.exact import nearest_distances, truncated_lj
from helpers.sampling import deviation, sample
from helpers.systems import fluid

import shmcmd
from shmcmd._system.system import System

pytestmark = pytest.mark.filterwarnings(
    "ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning"
)
NEAR, KT, TRIALS = 1.6, 3.0, 4000


def scattered(n, cell, pbc, rc, spread=None):
    rng = np.random.default_rng(n)
    cell = np.diag(cell) if np.ndim(cell) == 1 else np.array(cell)
    positions = rng.random((n, 3)) @ cell if spread is None else rng.normal(0, spread, (n, 3))
    atoms = Atoms(f"Ar{n}", positions, cell=cell, pbc=pbc)
    atoms.calc = shmcmd.LennardJones(rc=rc, truncation="cut")
    return atoms


SYSTEMS = {
    "one cell": lambda: scattered(6, [4.0] * 3, True, 2.0),
    "even cells": lambda: scattered(420, [9.0] * 3, True, 4.5),
    "many cells": lambda: scattered(3000, [30.0, 12, 14], True, 6.0),
    "short cutoff": lambda: scattered(420, [9.0] * 3, True, 1.8),
    "triclinic": lambda: scattered(600, [[11, 0, 1], [6, -10, 0], [-4, 3, 11]], True, 3.5),
    "slab": lambda: scattered(400, [9.0, 9, 9], [True, False, True], 4.0),
    "cluster": lambda: scattered(500, [0.0] * 3, False, 8.0, spread=2.5),
    "huge box": lambda: scattered(500, [1e5] * 3, True, 9.0, spread=2.5),
}


def z_scores(atoms):
    system = System(atoms, atoms.calc, KT)
    far, rc = system.far_field(NEAR), system.model.cutoff
    rng, scores = np.random.default_rng(0), []
    for i, length in enumerate(np.geomspace(0.03, 6, 40)):
        i %= len(atoms)
        d = rng.normal(size=3)
        d *= length / np.linalg.norm(d)
        before, after = (
            truncated_lj(np.maximum(np.delete(nearest_distances(atoms, x), i), NEAR), rc)[0]
            for x in (atoms.positions[i], atoms.positions[i] + d)
        )
        chance = np.exp(-np.maximum(after - before, 0).sum() / KT)
        passed = far.survival(i, d, TRIALS, key=len(scores) + 1)
        scores.append((passed - TRIALS * chance) / np.sqrt(TRIALS * chance * (1 - chance) + 1))
    return np.array(scores), system.bounds_broken


@pytest.mark.parametrize("name", SYSTEMS)
def test_survival_is_the_product_of_pair_factors(name):
    scores, broken = z_scores(SYSTEMS[name]())
    assert broken == 0
    assert np.abs(scores).max() < 4.5
    assert abs(scores.sum()) < 4 * np.sqrt(len(scores))


def test_a_halved_bound_shows(weaken_far_test):
    weaken_far_test(0.5)
    scores, broken = z_scores(SYSTEMS["even cells"]())
    assert broken > 0
    assert scores.sum() > 6 * np.sqrt(len(scores))


@pytest.mark.parametrize("name", ["many cells", "triclinic", "huge box"])
def test_far_sums_are_unbiased(name):
    atoms = SYSTEMS[name]()
    system = System(atoms, atoms.calc, KT)
    far, rc = system.far_field(NEAR), system.model.cutoff
    r = shmcmd.neighbor_list("d", atoms, rc)
    estimates = np.concatenate([far.estimate(4, 0, 0, stream) for stream in range(150)])
    for found, terms in zip(estimates.T, truncated_lj(r[r >= NEAR], rc), strict=True):
        assert deviation(shmcmd.estimate(found), terms.sum() / 2) < 4


def test_sampled_far_energy_follows_the_true_one():
    atoms = fluid(1500, 0.8, rc="half-box", truncation="tail")
    true = shmcmd.observables.Function("true", lambda atoms: atoms.get_potential_energy())
    result = sample(atoms, 40, 30, kT=2.0, observables=true)
    noise = shmcmd.estimate(result["energy"].series - result["true"].series)
    assert "random batch" in str(result)
    assert deviation(noise, 0.0) < 4
    assert 0 < noise.series.std() < 0.5 * result["true"].series.std()
