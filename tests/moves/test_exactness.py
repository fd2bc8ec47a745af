"""The exact moves against quadrature and each other. Tolerances are four standard errors."""

import csv

import numpy as np
import pytest
from ase import Atoms
from ase.constraints import FixAtoms
from helpers.exact import truncated_lj, two_particle_means
from helpers.marks import slow
from helpers.sampling import deviation, sample
from helpers.systems import TRUNCATIONS, fluid, lj_dimer

import shmcmd
from shmcmd._core.moves import exact
from shmcmd._system import far_bounds, layout
from shmcmd.moves import HMC, RBMC, RBSHMC, SHMC, ExactRBSHMC, Metropolis

pytestmark = pytest.mark.filterwarnings(
    "ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning"
)
LENGTH, RC, KT = 3.6, 1.8, 0.6
MIXTURE = {"epsilon": {"Ar": 1.0, "Kr": 1.4}, "sigma": {"Ar": 1.0, "Kr": 0.85}}
WITH_FAR_TEST = [ExactRBSHMC(near_radius=1.15), ExactRBSHMC(steps=8, near_radius=1.15)]


def dimer_deviations(move, truncation="cut", sweeps=60_000):
    result = sample(lj_dimer(LENGTH, rc=RC, truncation=truncation), sweeps, 8000, kT=KT, moves=move)
    assert result.exact
    u, w = two_particle_means(LENGTH, RC, KT, truncation)
    volume = LENGTH**3
    pressure = (2 * KT + w / 3) / volume
    if truncation == "tail":
        u += 8 / 3 * np.pi * 4 / volume * (RC**-9 / 3 - RC**-3)
        pressure += 16 / 3 * np.pi * 4 / volume**2 * (2 / 3 * RC**-9 - RC**-3)
    return deviation(result["energy"], u), deviation(result["pressure"], pressure)


@pytest.mark.parametrize(
    "truncation", [x if x in ("cut", "tail") else slow(x) for x in TRUNCATIONS]
)
@pytest.mark.parametrize("move", WITH_FAR_TEST, ids=["default", "leapfrog"])
def test_two_particles_match_quadrature(move, truncation):
    assert max(dimer_deviations(move, truncation)) < 4


@pytest.mark.parametrize(
    "move",
    [
        ExactRBSHMC(),
        ExactRBSHMC(steps=3, dt=0.12),
        Metropolis(),
        RBSHMC(full_test=True),
        slow(RBSHMC(full_test=True, all_particles=True, dt=0.08)),
        RBMC(full_test=True, steps=3),
        SHMC(full_test=True),
    ],
    ids=repr,
)
def test_every_exact_move_matches_quadrature(move):
    assert max(dimer_deviations(move, sweeps=30_000)) < 4


@pytest.mark.validation
def test_all_particle_hmc_matches_quadrature():
    result = sample(lj_dimer(LENGTH, rc=RC), 6000, 0, kT=KT, moves=HMC(steps=20, dt=0.04))
    assert deviation(result["energy"], two_particle_means(LENGTH, RC, KT, "shift")[0]) < 4


def test_unlike_pair_matches_quadrature():
    atoms = lj_dimer(LENGTH, "ArKr", rc=RC, truncation="cut", **MIXTURE)
    result = sample(atoms, 60_000, 8000, kT=KT, moves=WITH_FAR_TEST[0])
    u, _ = two_particle_means(LENGTH, RC, KT, "cut", epsilon=1.4**0.5, sigma=0.925)
    assert deviation(result["energy"], u) < 4


@pytest.mark.parametrize("factor", [slow(0.0), 0.5], ids=["removed", "halved"])
def test_quadrature_catches_a_weak_far_test(weaken_far_test, factor):
    weaken_far_test(factor)
    assert dimer_deviations(WITH_FAR_TEST[0])[0] > 6


def test_a_broken_bound_is_an_error(monkeypatch):
    monkeypatch.setattr(far_bounds, "_MARGIN", 0.5)
    with pytest.raises(RuntimeError, match="bounds"):
        dimer_deviations(WITH_FAR_TEST[0])


@pytest.mark.validation
def test_one_particle_among_fixed_ones_matches_quadrature():
    sites = np.array([[0.3, 0.3, 0.3], [1.5, 0.4, 0.3], [0.9, 1.4, 0.5], [2.6, 2.7, 2.4]])
    atoms = Atoms("Ar5", [*sites, [2, 2, 1]], cell=[LENGTH] * 3, pbc=True)
    atoms.set_constraint(FixAtoms([0, 1, 2, -2]))
    atoms.calc = shmcmd.LennardJones(rc=RC, truncation="force-shift")

    def energy(points):
        d = points[:, None] - sites
        r = np.linalg.norm(d - LENGTH * np.round(d / LENGTH), axis=2)
        return truncated_lj(np.where(r > 0, r, RC), RC, "force-shift")[0].sum(axis=1)

    u = energy((np.indices((70,) * 3).reshape(3, -1).T + 0.5) * LENGTH / 70)
    expected = np.average(u, weights=np.exp(-u / KT)) + energy(sites).sum() / 2
    result = sample(atoms, 100_000, 8000, kT=KT, moves=WITH_FAR_TEST[1])
    assert deviation(result["energy"], expected) < 4
    assert np.array_equal(atoms.positions[:4], sites)


def against_metropolis(system, move, kT=1.5, sweeps=3000):
    ours = sample(system(), sweeps, kT=kT, moves=move)
    baseline = sample(system(), 2 * sweeps, 1000, kT=kT, moves=Metropolis(), seed=2)
    return max(deviation(ours[name], baseline[name]) for name in ours if name != "density")


@pytest.mark.validation
@pytest.mark.parametrize("truncation", TRUNCATIONS)
def test_fluid_with_a_small_near_radius_matches_metropolis(truncation):
    move = ExactRBSHMC(near_radius=1.5)
    assert against_metropolis(lambda: fluid(truncation=truncation), move) < 4


def mixture():
    cutoffs = {("Ar", "Ar"): 2.5, ("Ar", "Kr"): 2.0, ("Kr", "Kr"): 1.3}
    return fluid(composition={"Ar": 2, "Kr": 1}, rc=cutoffs, truncation="cut", **MIXTURE)


def sheared():
    atoms = fluid(rc=2.2, truncation="tail")
    shear = np.array([[1, 0, 0], [0.4, 1, 0], [-0.3, 0.25, -1]])
    atoms.set_cell(atoms.cell.array @ shear, scale_atoms=True)
    atoms.rotate(40, (1, 2, 3), rotate_cell=True)
    return atoms


def trapped():
    atoms = fluid(80, 0.5, confinement=shmcmd.HarmonicTrap(0.6, center=(3, 2, 1)))
    atoms.pbc = False
    return atoms


def gas():
    return fluid(108, 0.15, rc="half-box", truncation="tail")


@pytest.mark.parametrize("system", [slow(mixture), slow(sheared), slow(trapped), gas])
def test_other_systems_match_metropolis(system):
    assert against_metropolis(system, ExactRBSHMC(near_radius=1.5)) < 4


@pytest.mark.parametrize("factor", [slow(0.0), 0.5], ids=["removed", "halved"])
def test_comparison_with_metropolis_catches_a_weak_far_test(weaken_far_test, factor):
    weaken_far_test(factor)
    assert against_metropolis(gas, ExactRBSHMC(near_radius=1.5)) > 6


@pytest.mark.validation
def test_domains_keep_the_law(monkeypatch):
    def rod():
        atoms = fluid(32, 0.5, rc=1.9).repeat((10, 1, 1))
        atoms.calc = shmcmd.LennardJones(rc=1.9)
        return atoms

    whole = sample(rod(), 3000, kT=1.5)
    monkeypatch.setattr(layout, "_PARTICLES_IN_DOMAIN", 40)
    assert shmcmd.Sampler(rod(), kT=1.5)._simulation.system.cells.layout.domains[0] >= 4
    divided = sample(rod(), 3000, kT=1.5, seed=2)
    assert max(deviation(divided[name], whole[name]) for name in ("energy", "pressure")) < 4


@pytest.mark.parametrize("system", [fluid, mixture, sheared])
def test_leapfrog_is_reversible(system):
    atoms = system()
    sampler = shmcmd.Sampler(atoms, kT=1.5, seed=3)
    sampler.equilibrate(100)
    kernel = sampler._simulation.chain.kernels[0]
    assert isinstance(kernel, exact.ExactMove)
    system, turned = sampler._simulation.system, []
    positions = system.positions.copy()
    for i, momentum in enumerate(np.random.default_rng(0).normal(0, 2, size=(len(atoms), 3))):
        there, arrival = kernel.trajectory(i, momentum)
        positions[i] += there
        system.replace(positions)
        back, departure = kernel.trajectory(i, -arrival)
        positions[i] -= there
        system.replace(positions)
        np.testing.assert_allclose(back, -there, atol=2e-5)
        np.testing.assert_allclose(departure, -momentum, atol=1e-3)
        turned.append(np.linalg.norm(arrival - momentum))
    assert np.mean(turned) > 0.3  # the force did act


@pytest.mark.validation
@pytest.mark.parametrize("row", range(10))
def test_nist_nvt(reference, row):
    with open(reference / "nist" / "nvt.csv") as file:
        point = {k: float(x or "nan") for k, x in list(csv.DictReader(file))[row].items()}
    atoms = fluid(500, point["rho"], rc=3.0, truncation="tail")
    sample(atoms, 0, 500, kT=3.0)  # melts the lattice
    result = sample(atoms, 60_000, 3000, kT=point["T"], seed=2)
    energy, pressure = result["energy"], result["pressure"]
    tolerance = 4 * np.hypot(energy.error / 500, point["U_error"])
    assert energy.mean / 500 == pytest.approx(point["U_per_particle"], abs=tolerance)
    if np.isfinite(point["P_error"]):
        tolerance = 4 * np.hypot(pressure.error, point["P_error"])
        assert pressure.mean == pytest.approx(point["P"], abs=tolerance)


@pytest.mark.validation
@pytest.mark.parametrize(("density", "kT"), [(0.8, 2.0), (0.3, 1.6)])
def test_default_far_test_matches_whole_sum(density, kT):
    def run(move, seed):
        atoms = fluid(500, density, rc="half-box", truncation="tail")
        return sample(atoms, 150_000, 2000, kT=kT, moves=move, seed=seed)

    ours, whole = run(ExactRBSHMC(), 1), run(ExactRBSHMC(near_radius=100), 2)
    assert max(deviation(ours[name], whole[name]) for name in ("energy", "pressure")) < 4
