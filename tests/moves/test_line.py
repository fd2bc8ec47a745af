"""The default move of particles on a line, against direct sums, exact laws and random matrices."""

import math

import numpy as np
import pytest
from ase.constraints import FixAtoms
from helpers.marks import slow
from helpers.sampling import LIMIT, check, deviation, sample
from scipy.linalg import eigvalsh_tridiagonal
from scipy.special import digamma

import shmcmd
from shmcmd import Dyson, ExternalField, Sampler, SmoothInteraction, replicas
from shmcmd._core.terms.line_tree import LineTree
from shmcmd._core.terms.pair import PairFunction
from shmcmd.moves import RBSHMC, ExactRBSHMC, Metropolis, Swap
from shmcmd.moves._leapfrog import LeapfrogDriver
from shmcmd.observables import Function

pytestmark = pytest.mark.filterwarnings(
    "ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning"
)
RING = 7.3
GASES = ["line", "ring", "smooth"]
STARTS = {
    "even": None,
    "two clusters": lambda rng, n: rng.choice([0.3, 1.0], n) + 1e-3 * rng.permutation(n) / n,
    "outliers": lambda rng, n: rng.standard_cauchy(n),
    "geometric": lambda rng, n: np.geomspace(1e-4, 7, n),
    "about zero": lambda rng, n: 0.01 * rng.normal(size=n),  # the seam of a ring
}


def gas(kind, n, start="even"):
    rng = np.random.default_rng(n)
    atoms = shmcmd.dyson_gas(n, RING if kind == "ring" else None)
    x = atoms.positions[:, 0] if start == "even" else STARTS[start](rng, n)
    atoms.positions[:, 0] = rng.permutation(x % RING if kind == "ring" else x)
    atoms.calc = SmoothInteraction() if kind == "smooth" else Dyson()
    return atoms


def pair_energies(kind, n, d):
    if kind == "smooth":
        return -np.log1p(d * d) / (2 * (n - 1))
    if kind == "ring":
        d = RING / np.pi * np.sin(np.pi * (d - RING * np.rint(d / RING)) / RING)
    return -np.log(abs(d))


def direct_sum(kind, x, first=None):
    """Of all pairs that one of the first sites is in."""
    x = x.astype(np.longdouble)
    return sum(pair_energies(kind, len(x), x[i] - x[i + 1 :]).sum() for i in range(len(x))[:first])


def mean_energy(kind, n, kT):
    """From the partition functions of Dyson and of Mehta."""
    half, j, pairs = 0.5 / kT, np.arange(1, n + 1), n * (n - 1) / 2
    if kind == "ring":
        return -n / 2 * (digamma(1 + half * n) - digamma(1 + half)) - pairs * np.log(
            RING / (2 * np.pi)
        )
    gammas = np.sum(j * digamma(1 + j * half) - digamma(1 + half)) / 2
    return n * kT / 2 + pairs / 2 * (1 + np.log((n - 1) / kT)) - gammas


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("kind", GASES)
def test_fresh_sums_are_the_direct_sum(kind, start):
    for n in (2, 49, 400):
        atoms = gas(kind, n, start)
        found = Sampler(atoms, kT=1)._simulation.system.pair_sums(math.inf)[0]
        expected = direct_sum(kind, atoms.positions[:, 0])
        assert found == pytest.approx(expected, rel=1e-12, abs=1e-11)


def errors_of_differences(kind, n, start, kT, sweeps, mobile=6):
    """Of the change in the pair energy in each sweep, where few enough move to sum it directly."""
    atoms = gas(kind, n, start)
    atoms.set_constraint(FixAtoms(range(mobile, n)))
    simulation = Sampler(atoms, kT=kT, seed=1)._simulation
    system, x = simulation.system, atoms.positions[:, 0]
    simulation.chain.kernels[0].jumps = mobile
    errors, moved = [], 0
    for sweep in range(sweeps):
        # A running sum that starts from zero keeps all digits of the change.
        system.set_counters(sweep, -100, math.inf, 0.0, 0.0)
        before = x.copy()
        simulation.run(1, None)
        change = direct_sum(kind, x, mobile) - direct_sum(kind, before, mobile)
        errors.append(abs(system.summed_energy - change))
        moved += np.count_nonzero(x != before)
        if kind == "ring":
            x %= RING
            simulation.pick_up_edits()
    assert moved >= sweeps
    return errors


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("kind", GASES)
def test_energy_differences_are_the_direct_sum(kind, start):
    for kT in (1, 1e4):  # the hot gas accepts the longest jumps
        assert max(errors_of_differences(kind, 1500, start, kT, 6)) < 1e-10


@pytest.mark.validation
@pytest.mark.parametrize("kT", [1, 1e5])
@pytest.mark.parametrize("kind", GASES)
def test_energy_differences_in_a_large_gas(kind, kT):
    assert max(errors_of_differences(kind, 50_000, "even", kT, 8, mobile=3)) < 1e-10


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("kind", GASES)
def test_running_sums_while_a_start_relaxes(kind, start):
    atoms = gas(kind, 400, start)
    simulation = Sampler(atoms, kT=1, seed=1)._simulation
    system = simulation.system
    system.set_counters(0, -100, math.inf, system.pair_sums(math.inf)[0], 0.0)
    simulation.equilibrate(20)
    assert system.summed_radius == math.inf
    expected = direct_sum(kind, atoms.positions[:, 0])
    assert system.summed_energy == pytest.approx(expected, rel=1e-11, abs=1e-10)


def test_soft_particles_may_all_start_at_one_point():
    atoms = gas("smooth", 300)
    atoms.positions[:] = 0
    found = sample(atoms, 300, 50, kT=1)["energy"]
    check(found, sample(gas("smooth", 300), 300, 50, kT=1, seed=2)["energy"])


def test_the_tree_gives_no_energy_for_positions_that_have_blown_up():
    tree = Sampler(gas("line", 100), kT=1)._simulation.system.line_tree
    for x in ([0, math.nan], [0, math.inf], [0, 1e300], np.ones(100)):
        assert math.isnan(tree.energy(np.array(x, dtype=float)))
    assert tree.energy(np.array([0.0, 2.0])) == pytest.approx(-math.log(2))


def spacing_moments(x):
    """The mean square of the central spacings, over their squared mean."""
    spacings = np.diff(np.sort(x))[len(x) // 4 : -len(x) // 4]
    return np.mean(spacings**2) / np.mean(spacings) ** 2


def matrix_spacings(n, beta, count):
    """From Dumitriu and Edelman's tridiagonal matrices, which have the Gaussian ensembles' law."""
    rng, freedoms = np.random.default_rng(0), beta * np.arange(1, n)
    spectra = (
        eigvalsh_tridiagonal(rng.normal(size=n), np.sqrt(rng.chisquare(freedoms) / 2))
        for _ in range(count)
    )
    return shmcmd.estimate([spacing_moments(x) for x in spectra])


def spacings_and_energy(n, beta, sweeps, jumps=True, strength=1.0):
    spacings = Function("spacings", lambda atoms: spacing_moments(atoms.positions[:, 0]))
    sampler = Sampler(gas("line", n), kT=1 / beta, observables=spacings, seed=1)
    system = sampler._simulation.system
    pair = PairFunction("log", [[math.inf]], a=0.5 * strength)
    system.line_tree = LineTree(pair, 0, system.line_tree.extent)
    sampler.equilibrate(200)
    sampler.run(0)
    sampler._simulation.chain.kernels[0].jumps *= jumps
    result = sampler.run(sweeps, 3)
    return result["spacings"], result["energy"]


@pytest.mark.parametrize("beta", [1, 2, 4])
@pytest.mark.parametrize(
    ("n", "sweeps", "jumps"), [(120, 1500, True), slow(200, 15_000, True), slow(200, 15_000, False)]
)
def test_spacings_and_energy_are_those_of_random_matrices(beta, n, sweeps, jumps):
    spacings, energy = spacings_and_energy(n, beta, sweeps, jumps)
    check(spacings, matrix_spacings(n, beta, sweeps // 4))
    check(energy, mean_energy("line", n, 1 / beta), mean_energy("line", n, 1.05 / beta))


def test_spacings_show_a_tree_whose_repulsion_is_too_strong():
    spacings, _ = spacings_and_energy(120, 1, 1500, strength=1.2)
    assert deviation(spacings, matrix_spacings(120, 1, 375)) > LIMIT


@pytest.mark.parametrize(
    ("kind", "n", "kT", "sweeps"),
    [
        ("ring", 100, 0.5, 1200),
        slow("ring", 200, 1.0, 6000),
        slow("ring", 200, 0.25, 6000),
        slow("ring", 5000, 0.5, 400),
        slow("line", 5000, 1.0, 400),
        slow("line", 200, 0.01, 3000),
        slow("line", 200, 100.0, 3000),
    ],
)
def test_mean_energy_is_exact(kind, n, kT, sweeps):
    found = sample(gas(kind, n), sweeps, sweeps // 4, kT=kT)["energy"]
    check(found, mean_energy(kind, n, kT), mean_energy(kind, n, 1.1 * kT))


@pytest.mark.parametrize("start", ["two clusters", slow("outliers"), slow("geometric")])
@pytest.mark.parametrize("kind", ["line", slow("ring")])
def test_an_uneven_start_is_forgotten(kind, start):
    found = sample(gas(kind, 120, start), 600, 600, kT=1)["energy"]
    check(found, mean_energy(kind, 120, 1), mean_energy(kind, 120, 1.1))


@pytest.mark.parametrize(
    ("alpha", "kT"), [(1.0, 1.0), slow(1.0, 0.05), slow(1e-4, 1.0), slow(1e3, 1.0)]
)
def test_smooth_interaction_obeys_the_virial_theorem(alpha, kT):
    def virial(atoms):
        x = atoms.positions[:, 0]
        squares = np.subtract.outer(x, x) ** 2
        return (alpha * x @ x - np.sum(squares / (1 + squares)) / (2 * (len(x) - 1))) / len(x)

    atoms = gas("smooth", 120)
    atoms.calc = SmoothInteraction(alpha)
    result = sample(atoms, 1600, 200, 2, kT=kT, observables=Function("virial", virial))
    check(result["virial"], kT, 1.07 * kT)


@pytest.mark.parametrize(
    ("kind", "sweeps"), [slow("line", 60_000), ("ring", 6000), slow("smooth", 6000)]
)
def test_one_particle_among_fixed_ones_in_a_field_matches_quadrature(kind, sweeps):
    """It must pass fixed particles, cross the cuts of the tree, and stay out of a wall."""

    def field(xyz):
        return np.where(abs(xyz[:, 0] - 0.5) < 1e-3, np.inf, 2 * np.cos(xyz[:, 0] + 1))

    n, kT = 60, 2.0
    atoms = gas(kind, n)
    fixed = atoms.positions[1:, 0].copy()
    atoms.set_constraint(FixAtoms(range(1, n)))
    atoms.calc += ExternalField(field)
    x = np.linspace(0, RING, 20_001)[1:] if kind == "ring" else np.linspace(-9, 9, 50_000)
    u = pair_energies(kind, n, np.subtract.outer(x + 1e-9, fixed)).sum(axis=1) + field(x[:, None])
    u += {"line": n - 1, "ring": 0, "smooth": 1}[kind] * x * x / 2
    wave = Function("wave", lambda atoms: np.sin(2 * np.pi * atoms.positions[0, 0] / RING))
    result = sample(atoms, sweeps, 300, 4, kT=kT, observables=wave)
    exact = np.average(np.sin(2 * np.pi * x / RING), weights=np.exp((u.min() - u) / kT))
    check(result["wave"], exact, exact + 0.25)
    assert np.array_equal(atoms.positions[1:, 0], fixed)


@pytest.mark.parametrize("kind", GASES)
def test_other_moves_and_a_field_share_the_running_energy(kind):
    atoms = gas(kind, 150)
    atoms.numbers[::2] = 2
    atoms.calc += ExternalField(lambda xyz: np.sin(xyz[:, 0]))
    moves = [ExactRBSHMC(), Metropolis(), Swap(), RBSHMC(full_test=True)]
    energies = sample(atoms, 30, 5, kT=1, moves=moves)["energy"].series
    assert energies[-1] == pytest.approx(atoms.get_potential_energy(), rel=1e-11)


@pytest.mark.parametrize("kind", GASES)
def test_a_checkpoint_goes_on_bit_for_bit(kind, tmp_path):
    def finish(reloaded, threads):
        sampler = Sampler(gas(kind, 300), kT=0.5, seed=1, threads=threads)
        for _ in range(2):
            sampler.equilibrate(9)
            sampler = reloaded(sampler)
        for _ in range(2):
            sampler.run(7)
            sampler = reloaded(sampler)
        return sampler.atoms.positions.tobytes(), sampler.result["energy"].series.tobytes()

    def from_file(sampler):
        sampler.save(tmp_path / "state.npz")
        return Sampler.load(tmp_path / "state.npz")

    assert finish(from_file, 2) == finish(lambda sampler: sampler, 1)


def test_a_checkpoint_of_the_leapfrog_move_goes_on(monkeypatch, tmp_path):
    """Earlier releases tuned that move for these gases."""
    with monkeypatch.context() as patch:
        patch.setattr(ExactRBSHMC, "_bind", lambda _, x, *a: LeapfrogDriver(x, 0, None, None, None))
        sampler = Sampler(gas("line", 60), kT=0.5, seed=1)
        sampler.equilibrate(200)
        sampler.run(10)
        sampler.save(tmp_path / "state.npz")
    result = Sampler.load(tmp_path / "state.npz").run(1000)
    check(result["energy"], mean_energy("line", 60, 0.5), mean_energy("line", 60, 0.55))


def test_the_calculator_may_change_between_runs():
    atoms = gas("line", 60)
    sampler = Sampler(atoms, kT=1, seed=1)
    for calc in (SmoothInteraction(), shmcmd.WCA(sigma=1e-3), Dyson()):
        sampler.equilibrate(3)
        atoms.calc = calc
    sampler.equilibrate(300)
    check(sampler.run(600)["energy"], mean_energy("line", 60, 1), mean_energy("line", 60, 1.15))


@pytest.mark.parametrize("study", [replicas.tempering, slow(replicas.scan)])
def test_replicas_give_the_exact_energies(study):
    for point in study(gas("line", 60), kT=[0.5, 0.6], sweeps=1000, equilibrate=200, seed=1):
        kT = point.state["kT"]
        check(point.result["energy"], *(mean_energy("line", 60, x) for x in (kT, 1.1 * kT)))
