"""In a small box with a long cutoff, a sample reads all pairs, and is exact."""

import numpy as np
import pytest
from helpers.systems import fluid

import shmcmd
from shmcmd.moves import ExactRBSHMC

pytestmark = pytest.mark.filterwarnings(
    "ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning", "ignore:with rc=.half-box"
)


def recast(matrix, **potential):
    atoms = fluid(203, 0.7, **potential)
    atoms.set_cell(atoms.cell @ np.array(matrix), scale_atoms=True)
    atoms.positions += np.random.default_rng(0).integers(-3, 4, (len(atoms), 3)) @ atoms.cell
    return atoms


SYSTEMS = {
    "half-box": lambda: recast(np.eye(3), rc="half-box", truncation="tail"),
    "shifted, in a mirrored box": lambda: recast(np.diag([1.2, -1, 0.95]), rc=3.0),
    "triclinic": lambda: recast([[1, 0, 0], [0.3, 1, 0], [-0.2, 0.1, 1]], rc=3.0),
    "mixture": lambda: fluid(
        203, 0.7, composition={"Ar": 0.6, "Ne": 0.4}, sigma={"Ar": 1.0, "Ne": 0.8}, rc=3.2
    ),
    "table": lambda: fluid(203, 0.7, shmcmd.PairPotential(lambda r: r**-9 - r**-5, rc=3.2)),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_samples_agree_with_the_calculator(name):
    atoms = SYSTEMS[name]()
    sampler = shmcmd.Sampler(atoms, kT=2.0, moves=ExactRBSHMC(near_radius=2.0), seed=1)
    result = sampler.run(20)
    assert sampler._simulation.measurement._all_pairs
    pressure = 2.0 * len(atoms) / atoms.get_volume() - atoms.get_stress()[:3].mean()
    assert result["energy"].series[-1] == pytest.approx(atoms.get_potential_energy(), rel=1e-11)
    assert result["pressure"].series[-1] == pytest.approx(pressure, rel=1e-10)
