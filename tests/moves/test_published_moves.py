"""The paper's moves and one-dimensional gases, against exact answers."""

import numpy as np
import pytest
from helpers.exact import two_particle_means
from helpers.marks import slow
from helpers.sampling import deviation, sample
from helpers.systems import dyson, fluid, lj_dimer

import shmcmd
from shmcmd.moves import HMC, RBMC, RBSHMC, SHMC, ExactRBSHMC, Metropolis, Piecewise
from shmcmd.observables import Function

pytestmark = pytest.mark.filterwarnings(
    "ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning"
)
SQUARES = Function("squares", lambda atoms: atoms.positions[:, 0] @ atoms.positions[:, 0])


def dyson_deviation(n, kT, move, sweeps=6000):
    result = sample(dyson(n), sweeps, 2000, 2, kT=kT, moves=move, observables=SQUARES)
    return deviation(result["squares"], n * kT / (n - 1) + n / 2)


@pytest.mark.parametrize(
    ("kT", "move"),
    [
        (1.0, None),
        (0.5, None),
        (0.25, ExactRBSHMC(steps=4)),
        (1.0, Metropolis()),
        (1.0, HMC(steps=8)),
        (0.5, SHMC(full_test=True)),
        (1.0, RBSHMC(full_test=True, batch_size=3)),
        (1.0, RBSHMC(full_test=True, batch_size=7, all_particles=True)),
        (1.0, RBMC(full_test=True, steps=2, batch_size=2)),
    ],
)
def test_dyson_identity(kT, move):
    assert dyson_deviation(8, kT, move) < 4


@pytest.mark.parametrize(
    "move",
    [
        SHMC(steps=20, dt=0.01),
        RBSHMC(steps=60, dt=0.003),
        RBSHMC(steps=30, dt=0.005, batch_size=4, all_particles=True),
        RBMC(steps=30, dt=0.0004),
    ],
    ids=repr,
)
def test_approximate_moves_become_exact_as_the_step_shrinks(move):
    assert dyson_deviation(8, 1.0, move) < 4


def test_dyson_identity_shows_the_bias_of_a_long_step():
    assert dyson_deviation(8, 1.0, RBSHMC(steps=5, dt=0.2)) > 6


@pytest.mark.parametrize(
    "move", [slow(SHMC(steps=15, dt=0.02)), RBMC(steps=20, dt=0.0005)], ids=repr
)
def test_split_lennard_jones_matches_quadrature(move):
    result = sample(lj_dimer(3.6, rc=1.8, truncation="shift"), 100_000, 0, kT=0.6, moves=move)
    assert deviation(result["energy"], two_particle_means(3.6, 1.8, 0.6, "shift")[0]) < 4


def squared_spacings(x):
    return np.mean(np.diff(np.sort(x))[..., 2:5] ** 2, axis=-1)


@pytest.mark.parametrize("beta", [1, 2])
def test_spacings_are_those_of_random_matrices(beta):
    n, rng = 8, np.random.default_rng(0)
    a = rng.normal(size=(20_000, n, n)) + (1j * rng.normal(size=(20_000, n, n)) if beta == 2 else 0)
    levels = np.linalg.eigvalsh(a + a.conj().transpose(0, 2, 1)) / (2 * np.sqrt(beta * (n - 1)))
    spacings = Function("spacings", lambda atoms: squared_spacings(atoms.positions[:, 0]))
    result = sample(dyson(n), 12_000, 2000, 2, kT=1 / beta, observables=spacings)
    assert deviation(result["spacings"], shmcmd.estimate(squared_spacings(levels))) < 4


@pytest.mark.parametrize("move", [None, RBSHMC(steps=20, dt=0.02), slow(HMC(steps=8))])
@pytest.mark.parametrize("beta", [1, 2])
def test_ring_gives_the_circular_ensembles(beta, move):
    n, length = 6, 5.0
    trace = Function(
        "trace", lambda a: abs(np.exp(2j * np.pi * a.positions[:, 0] / length).sum()) ** 2
    )
    atoms = dyson(n, ring=length)
    result = sample(atoms, 6000, 2000, 2, kT=1 / beta, moves=move, observables=trace)
    assert deviation(result["trace"], 2 * n / (2 + beta * (n - 1))) < 4


@pytest.mark.validation
def test_smooth_interaction_matches_quadrature():
    atoms = shmcmd.dyson_gas(2)
    atoms.calc = shmcmd.SmoothInteraction()
    x, y = np.meshgrid(*[np.linspace(-8, 8, 400)] * 2)
    u = (x * x + y * y) / 2 - np.log1p((x - y) ** 2) / 2
    for move in (None, RBSHMC.paper(), HMC(steps=5)):
        result = sample(atoms, 8000, 2000, kT=1.0, moves=move)
        assert deviation(result["energy"], np.average(u, weights=np.exp(-u))) < 4


def test_paper_schedule_reaches_the_papers_evolution_time():
    result = shmcmd.Sampler(dyson(500), kT=1, moves=RBSHMC.paper(), seed=0).run(2000, None)
    assert result.evolution_time == pytest.approx(7.6)
    assert not result.exact
    assert "APPROXIMATE" in str(result)


def test_lennard_jones_schedule_is_the_papers():
    result = shmcmd.Sampler(fluid(), kT=2, moves=RBSHMC.paper(), seed=0).run(400, None)
    n = np.arange(1, 400 * 108 + 1)
    k = (n + 1999) // 2000
    steps = np.maximum.reduce([np.ceil(20 / np.log2(1 + k)), 21 - k, np.full(len(n), 3)])
    assert result.evolution_time == pytest.approx((steps * 0.2 * n**-0.06).sum() / 108)


def test_schedules_by_pieces_and_by_function_agree():
    ends = []
    for steps in (Piecewise([7, 2], until=[150]), lambda n: 7 if n <= 150 else 2):
        atoms = dyson(20)
        result = sample(atoms, 30, 0, kT=1, moves=RBSHMC(steps=steps, dt=1e-3))
        assert result.evolution_time == pytest.approx((150 * 7 + 450 * 2) * 1e-3 / 20)
        ends.append(atoms.positions)
    assert np.array_equal(*ends)


def test_a_bad_schedule_names_the_iteration():
    move = RBSHMC(dt=lambda n: 0.01 * (100 - n))
    with pytest.raises(ValueError, match="iteration 100"):
        sample(dyson(20), 30, 0, kT=1, moves=move)
