"""Moves that are proposed together make the chain of one move at a time."""

import numpy as np
import pytest
from helpers.systems import dyson, fluid

import shmcmd
from shmcmd.moves import RBSHMC, ExactRBSHMC, Metropolis, Piecewise


def mixture():
    return fluid(400, 0.7, composition={"Ar": 2, "Kr": 1}, sigma={"Ar": 1.0, "Kr": 0.85})


def sheared():
    atoms = fluid(400, 0.7, rc="half-box")
    atoms.set_cell(atoms.cell.array @ [[1, 0, 0], [0.3, 1, 0], [0.2, -0.3, 1]], scale_atoms=True)
    return atoms


def trapped():
    atoms = fluid(300, 0.5, confinement=shmcmd.HarmonicTrap(0.3, center=(4, 4, 4)))
    atoms.pbc = False
    return atoms


def both_ends(system, move, sweeps):
    start = system()
    shmcmd.Sampler(start, kT=2.0, seed=1).equilibrate(30)
    for one_at_a_time in (False, True):
        atoms = system()
        atoms.positions = start.positions
        sampler = shmcmd.Sampler(atoms, kT=2.0, moves=move, seed=2)
        for kernel in sampler._simulation.chain.kernels:
            kernel.one_at_a_time = one_at_a_time
        sampler.run(sweeps, None)
        assert np.mean(atoms.positions[:, 0] != start.positions[:, 0]) > 0.5
        yield atoms.positions


@pytest.mark.parametrize("system", [lambda: fluid(500, 0.8), mixture, sheared, trapped])
@pytest.mark.parametrize("move", [ExactRBSHMC(steps=6), ExactRBSHMC(steps=15), Metropolis()])
def test_exact_moves_to_the_bit(system, move):
    assert np.array_equal(*both_ends(system, move, 20))


@pytest.mark.parametrize(
    ("system", "dt"),
    [(mixture, 0.003), (sheared, 0.003), (trapped, 0.003), (lambda: dyson(200), 1e-4)],
)
@pytest.mark.parametrize("full_test", [False, True])
def test_published_moves_up_to_rounding(system, dt, full_test):
    steps = Piecewise([2, 150, 7], until=[203, 230])
    move = RBSHMC(steps=steps, dt=lambda n: dt * n**-0.06, full_test=full_test)
    np.testing.assert_allclose(*both_ends(system, move, 3), rtol=0, atol=1e-7)
