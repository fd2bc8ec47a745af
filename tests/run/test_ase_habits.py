"""What a run leaves for ASE to find, and what the pressure counts."""

import ase.io
import numpy as np
import pytest
from ase.calculators.mixing import SumCalculator
from ase.constraints import FixAtoms
from helpers.sampling import sample
from helpers.systems import fluid

import shmcmd

pytestmark = pytest.mark.filterwarnings(
    "ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning"
)


@pytest.mark.parametrize("stage", ["equilibrate", "run"])
def test_no_stale_result_is_written(tmp_path, stage):
    atoms = fluid()
    atoms.get_forces()
    getattr(shmcmd.Sampler(atoms, kT=2, seed=1), stage)(5)
    assert atoms.calc.results == {}
    ase.io.write(tmp_path / "x.xyz", atoms)
    assert ase.io.read(tmp_path / "x.xyz").calc is None


@pytest.mark.parametrize("by_method", [False, True])
def test_an_attached_trajectory_gets_the_energy(tmp_path, by_method):
    atoms = fluid()
    sampler = shmcmd.Sampler(atoms, kT=2, seed=1)
    with ase.io.Trajectory(tmp_path / "x.traj", "w", atoms) as trajectory:
        sampler.attach(trajectory.write if by_method else trajectory, 2)
        series = sampler.run(6)["energy"].series
    stored = [frame.get_potential_energy() for frame in ase.io.read(tmp_path / "x.traj", "1:")]
    np.testing.assert_allclose(stored, series[1::2], rtol=1e-10)


def test_fixed_atoms_are_no_ideal_gas():
    atoms = fluid(200, 0.2, epsilon=0)
    atoms.set_constraint(FixAtoms(range(150)))
    assert sample(atoms, 5, 0, kT=1.0)["pressure"].mean == pytest.approx(0.05)


def test_a_truncation_that_removes_a_step_warns():
    atoms = fluid(calc=shmcmd.PairPotential(lambda r: 50 + 0 * r, rc=1.0))
    with pytest.warns(UserWarning, match="50 kT at its cutoff"):
        result = sample(atoms, 2, 0, kT=1.0)
    assert "50 kT at its cutoff" in str(result)


def test_ases_sum_of_our_potentials_is_sampled_whole():
    parts = [shmcmd.LennardJones(rc=2.5), shmcmd.Yukawa(rc=2.0)]
    atoms = fluid(calc=SumCalculator([*parts, shmcmd.ExternalField(lambda x: np.sin(x[:, 0]))]))
    last = sample(atoms, 20, 20, kT=2.0)["energy"].series[-1]
    assert last == pytest.approx(atoms.get_potential_energy(), rel=1e-10)
