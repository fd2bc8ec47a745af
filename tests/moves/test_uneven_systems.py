"""Every mobile atom is sampled in a system that is not uniform, or the run says which are not."""

import numpy as np
import pytest
from ase import Atoms
from ase.cluster import Icosahedron
from ase.constraints import FixAtoms
from helpers.marks import slow
from helpers.sampling import LIMIT, deviation, sample
from helpers.systems import fluid

import shmcmd
from shmcmd.moves import HMC, ExactRBSHMC, Metropolis
from shmcmd.observables import HeatCapacity

pytestmark = pytest.mark.filterwarnings("ignore:the run is too short")
TUNED = pytest.mark.parametrize(
    "move", [ExactRBSHMC(), Metropolis()], ids=["default", "Metropolis"]
)


def cluster_in_gas(symbol, lattice_constant, n, density):
    gas = shmcmd.lj_fluid(n, density)
    cluster = Icosahedron(symbol, 2, latticeconstant=lattice_constant).positions
    center = gas.positions[0] + [0.5 * density ** (-1 / 3), 0, 0]
    return (
        Atoms(f"{symbol}13", cluster - cluster.mean(axis=0) + center, cell=gas.cell, pbc=True) + gas
    )


def gold_in_argon():
    atoms = cluster_in_gas("Au", 4.05, 500, 2.5e-4)
    epsilon = {"Au": 0.44, "Ar": 0.0104, ("Ar", "Au"): 0.0104}
    atoms.calc = shmcmd.LennardJones(epsilon, {"Au": 2.63, "Ar": 3.4})
    return atoms


@TUNED
@pytest.mark.parametrize("sweeps", [1500, slow(20_000)])
def test_a_gold_cluster_in_argon(move, sweeps):
    """The reference is from two Metropolis moves with steps of 0.06 and 20 Å."""
    settings = {"temperature_K": 300, "moves": move, "observables": HeatCapacity()}
    result = sample(gold_in_argon(), sweeps, **settings)
    assert deviation(result["energy"], shmcmd.Estimate(-19.169, 0.004, 0, None)) < LIMIT
    assert deviation(result["heat_capacity"], shmcmd.Estimate(23, 1, 0, None)) < LIMIT
    assert deviation(result["energy"], -19.61) > LIMIT  # as if the gold stood still


@TUNED
def test_a_cold_cluster_in_its_own_vapour(move):
    def build():
        atoms = cluster_in_gas("Ar", 1.56, 200, 1e-9)
        atoms.calc = shmcmd.LennardJones()
        return atoms

    atoms = build()
    found = sample(atoms, 3000, kT=0.05, moves=move)["energy"]
    alone = build()[:13]
    alone.calc = shmcmd.LennardJones()
    assert (
        deviation(found, sample(alone, 8000, kT=0.05, moves=Metropolis(step=0.02))["energy"])
        < LIMIT
    )
    assert np.linalg.norm(atoms.positions - build().positions, axis=1)[13:].min() > 1000


@TUNED
def test_the_vapour_beside_a_slab_makes_long_jumps(move):
    atoms = fluid(256, 0.8)
    atoms.cell[2, 2] *= 12
    atoms.positions[:12, 2] = np.linspace(15, 70, 12)
    sampler = shmcmd.Sampler(atoms, kT=0.8, moves=move, seed=1)
    sampler.equilibrate(300)
    before = atoms.positions.copy()
    sampler.run(24, None)
    distances = np.linalg.norm(atoms.positions - before, axis=1)
    assert np.count_nonzero(distances > 4) >= 4
    assert np.mean(distances > 0) > 0.9


@TUNED
def test_spheres_ten_times_the_size_of_their_solvent(move):
    solvent = shmcmd.lj_fluid(700, 0.05)
    centers = solvent.cell.array.sum(axis=0) * [[0.25], [0.75]]
    clear = np.linalg.norm(solvent.positions[:, None] - centers, axis=2).min(axis=1) > 6.2
    atoms = Atoms("Kr2", centers, cell=solvent.cell, pbc=True) + solvent[clear]
    atoms.calc = shmcmd.WCA(sigma={"Ar": 1, "Kr": 10})
    sampler = shmcmd.Sampler(atoms, kT=1, moves=move, seed=1)
    sampler.equilibrate(100)
    track = np.array([atoms.positions[:2].copy() for _ in sampler.irun(100, None)])
    assert np.square(np.diff(track, axis=0)).sum(axis=(0, 2)).min() > 1


@pytest.mark.parametrize(("density", "kT"), [(0.05, 1.5), (0.3, 2.0), (0.8, 1.0)])
def test_a_uniform_fluid_is_tuned_as_one(density, kT):
    sampler = shmcmd.Sampler(fluid(400, density), kT=kT, seed=1)
    sampler.equilibrate(250)
    assert not sampler._simulation.chain.drivers["ExactRBSHMC"].uneven.any()


@pytest.mark.parametrize("sample_every", [1, None])
def test_atoms_that_hardly_move_are_named(sample_every):
    with pytest.warns(shmcmd.ShortRunWarning, match=r"13 of 513 .* hardly moved .*: Au 0-12\."):
        result = sample(
            gold_in_argon(), 100, 0, sample_every, temperature_K=300, moves=Metropolis(step=20)
        )
    assert "Au 0-12" in str(result)


@pytest.mark.parametrize("move", [Metropolis(step=1e-5), HMC(steps=2, dt=1e-6)], ids=repr)
@pytest.mark.filterwarnings("ignore::shmcmd.DriftWarning")
def test_accepted_moves_that_go_nowhere_do_not_count(move):
    atoms = fluid()
    atoms.set_constraint(FixAtoms(range(8)))
    with pytest.warns(shmcmd.ShortRunWarning, match=r"100 of 100 .*: Ar 8-107\."):
        sample(atoms, 60, 0, kT=1.0, moves=move)


def test_an_energy_that_should_vary_and_does_not():
    with pytest.warns(shmcmd.ShortRunWarning, match="energy should fluctuate"):
        sample(fluid(2, 1e-9), 100, 0, kT=1.0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("calc", [shmcmd.LennardJones(epsilon=0), shmcmd.HardSphere(1.0)])
def test_an_energy_that_is_rightly_constant(calc):
    assert sample(fluid(108, 0.1, calc), 1500, 50, kT=1.0)["energy"].error == 0
