"""Over-relaxation, changes of shape, and the sampled far pairs of a scaling."""

import itertools

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from helpers.marks import slow
from helpers.sampling import LIMIT, check, deviation, sample
from helpers.systems import fluid
from scipy import stats
from scipy.linalg import expm

import shmcmd
from shmcmd import LennardJones, PairPotential, Sampler, estimate, molecules
from shmcmd._system import straining
from shmcmd._system.system import System
from shmcmd.moves import ExactRBSHMC, Metropolis, Volume, _cell_driver
from shmcmd.observables import Function

pytestmark = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")
FREE = Volume(axes=["x", "y", "z"], shear=True)


def tuned(sampler):
    return sampler._simulation.chain.drivers["Volume"].tuned


def ideal_volumes(axes, n=6, miscount=0):
    """In units of kT / P, with a proposal that knows the law badly."""
    atoms = fluid(n, 0.01, LennardJones(epsilon=0, rc=0.01))
    chosen = [Metropolis(step=1.0), Volume(axes=axes)]
    sampler = Sampler(atoms, kT=1.0, pressure=0.01, moves=chosen, seed=1)
    values = {"stiffness": 1.4, "unseen_force": 20.0, "failures": 0.0, "step": 0.6, "wander": 0.3}
    tuned(sampler).update({name: np.array([x]) for name, x in values.items()})
    sampler._simulation.chain.kernels[-1].bodies += miscount
    sampler._simulation.chain.refresh()
    return 0.01 * n / sampler.run(2500)["density"].series


@pytest.mark.parametrize("axes", ["xyz", "z", slow("xy")])
def test_over_relaxation_keeps_the_gamma_law_of_an_ideal_gas(axes):
    volumes = ideal_volumes(axes)
    check(estimate(volumes), 7, 6, 8)
    for share in (0.1, 0.5, 0.9):
        check(estimate(volumes < stats.gamma(7).ppf(share)), share)


def test_that_test_sees_a_wrong_jacobian():
    assert deviation(estimate(ideal_volumes("xyz", miscount=-1)), 7) > LIMIT


def liquid(uniform_only, sweeps, monkeypatch, **potential):
    if uniform_only:
        monkeypatch.setattr(straining.Straining, "knows_virial", lambda *_: False)
    return sample(fluid(108, 0.8, **{"rc": 2.2} | potential), sweeps, kT=1.5, pressure=3.5)


def test_over_relaxation_learns_the_force_from_the_jump_at_the_cutoff(monkeypatch):
    result = liquid(False, 500, monkeypatch, truncation="cut")
    density = result["density"].series
    assert result.acceptance["Volume"] > 0.7
    assert np.corrcoef(density[1:], density[:-1])[0, 1] < 0.65  # 0.9 with uniform steps


@pytest.mark.validation
def test_a_liquid_has_the_same_law_as_with_uniform_steps(monkeypatch):
    found, right = (liquid(x, 12_000, monkeypatch, truncation="tail") for x in (False, True))
    check(found["energy"], right["energy"])
    check(found["density"], right["density"], 1.01 * right["density"].mean)
    spreads = [estimate((x["density"].series - x["density"].mean) ** 2) for x in (found, right)]
    check(*spreads, 0.75 * spreads[1].mean)


# Springs of unit length and stiffness between the nearest neighbours of an fcc crystal.
EDGE, CRYSTAL_KT = 3 * 2**0.5, 4e-4


def crystal():
    atoms = bulk("Ar", "fcc", a=2**0.5, cubic=True).repeat(3)
    atoms.calc = PairPotential(lambda r: 0.5 * (r - 1) ** 2, rc=1.1, truncation="shift")
    return atoms


def cells_of_crystal(volume, sweeps, pressure=0.0):
    cells, atoms = [], crystal()
    chosen = [ExactRBSHMC(), volume]
    sampler = Sampler(atoms, kT=CRYSTAL_KT, pressure=pressure, moves=chosen, seed=1)
    sampler.equilibrate(150)
    sampler.attach(lambda: cells.append(atoms.cell.array.copy()))
    sampler.run(sweeps, sample_every=None)
    return np.array(cells)


@pytest.mark.filterwarnings("ignore:.*rc")
@pytest.mark.validation
def test_the_strains_of_a_harmonic_crystal_follow_its_elastic_constants():
    cells = cells_of_crystal(FREE, 3000)
    assert not np.triu(cells, 1).any()
    strains = (cells - cells.mean(axis=0)) / EDGE / np.sqrt(CRYSTAL_KT / EDGE**3)
    c12 = c44 = 2**-0.5  # and c11 is twice that
    compliance = np.linalg.inv(c12 * (1 + np.eye(3)))
    for a, b in itertools.combinations(range(3), 2):
        check(estimate(strains[:, b, a] ** 2), 1 / c44, 0.0)
        check(estimate(strains[:, a, a] * strains[:, b, b]), compliance[a, b], 1 / (12 * c12))
    stretches = np.square(strains.diagonal(axis1=1, axis2=2)).mean(axis=1)
    check(estimate(stretches), compliance[0, 0], 1 / (2 * c12))  # the last, if each were alone


def harmonic_free_energy(height):
    """Of the crystal with its third vector stretched, in kT; from the frequencies of its modes."""
    atoms = crystal()
    atoms.set_cell([EDGE, EDGE, height], scale_atoms=True)
    d = atoms.get_all_distances(mic=True, vector=True)
    r = np.linalg.norm(d, axis=2) + 9 * np.eye(108)
    along = d[..., None] * d[..., None, :] / r[..., None, None] ** 2
    blocks = (along + (1 - 1 / r)[..., None, None] * (np.eye(3) - along)) * (r < 1.25)[
        ..., None, None
    ]
    blocks[range(108), range(108)] = -blocks.sum(axis=1)
    modes = np.linalg.eigvalsh(-blocks.swapaxes(1, 2).reshape(324, 324))[3:]
    return np.sum((r[r < 1.25] - 1) ** 2) / 4 / CRYSTAL_KT + np.log(modes).sum() / 2


@pytest.mark.filterwarnings("ignore:.*rc")
def test_one_axis_of_a_harmonic_crystal_has_the_length_that_its_modes_give():
    pressure, heights = 0.004, EDGE * np.linspace(0.984, 1.008, 13)
    free = [harmonic_free_energy(x) + pressure * EDGE**2 * x / CRYSTAL_KT for x in heights]

    def mean_height(power):
        weights = heights**power * np.exp(min(free) - np.array(free))
        return weights @ heights / weights.sum()

    cells = cells_of_crystal(Volume(axes="z"), 4000, pressure)
    assert (cells[:, :2] == np.diag([EDGE] * 3)[:2]).all()
    # The crystal as a whole may be anywhere, hence one power of V. Without the Jacobian, 108 less.
    check(estimate(cells[:, 2, 2]), mean_height(1), mean_height(1 - 108))


def skewed_mixture(n, **potential):
    epsilon, sigma = {"Ar": 1.0, "Kr": 1.5}, {"Ar": 1.0, "Kr": 0.9}
    atoms = fluid(n, 0.7, LennardJones(epsilon, sigma, **potential), {"Ar": 1, "Kr": 1})
    atoms.set_cell([[1, 0, 0], [0.2, 1.1, 0.1], [-0.1, 0.2, 1]] @ atoms.cell, scale_atoms=True)
    atoms.rattle(0.05, seed=1)
    return atoms


def energy_after(atoms, generator, step):
    strained = atoms.copy()
    strained.set_cell(expm(step * generator) @ atoms.cell.array, scale_atoms=True)
    return atoms.calc.get_potential_energy(strained)


def test_each_strain_has_the_energy_and_virial_of_the_calculator():
    atoms = skewed_mixture(108, rc=2.2, truncation="force-shift")
    system = System(atoms, atoms.calc, 1.0)
    pricing = straining.Straining(system)
    stretches = [np.eye(3) / 3, np.diag([0.5, 0, 0.5]), np.diag([0.0, 1, 0])]
    generators = stretches + [np.eye(9)[k].reshape(3, 3) for k in (3, 6, 7)]
    strains = straining.strains_of(["xyz", "xz", "y"], shear=True)
    for strain, generator in zip(strains, generators, strict=True):
        rise = energy_after(atoms, generator, 1e-6) - energy_after(atoms, generator, -1e-6)
        assert pricing.virial(strain) == pytest.approx(-rise / 2e-6, rel=1e-5)
        change = energy_after(atoms, generator, 0.03) - atoms.get_potential_energy()
        assert pricing.try_step(strain, 0.03, 0) == pytest.approx(change)
        pricing.revert()
        assert np.array_equal(system.positions, atoms.positions)
        assert system.energy() == pytest.approx(atoms.get_potential_energy())


def cluster():
    """Its grid is folded."""
    atoms = skewed_mixture(256, rc="half-box", truncation="tail")
    atoms.set_cell(3 * atoms.cell)
    return atoms


@pytest.mark.parametrize(
    ("atoms", "step"),
    [
        (skewed_mixture(256, rc="half-box", truncation="shift"), 0.03),
        (skewed_mixture(256, rc="half-box", truncation="tail"), -0.03),
        slow(cluster(), 0.004),
    ],
)
def test_sampled_far_pairs_give_the_boltzmann_factor_of_all(atoms, step, monkeypatch):
    monkeypatch.setattr(straining, "_FAR_VARIANCE", 0.7)
    system, strain = System(atoms, atoms.calc, 1.5), straining.strains_of(["xyz"], False)[0]
    pricing = straining.Straining(system)
    pricing.near_radius, errors = 2.0, np.empty(400)
    exact = energy_after(atoms, np.eye(3) / 3, step) - atoms.get_potential_energy()
    for k in range(len(errors)):
        errors[k] = (pricing.try_step(strain, step, k) - exact) / system.kT
        pricing.revert()
    assert not system.bounds_broken
    # An estimate of the change that is merely unbiased would give the second number.
    check(estimate(np.exp(-errors)), 1.0, np.exp(errors.var() / 2))


def test_a_far_pair_beyond_its_bound_stops_the_run(monkeypatch):
    monkeypatch.setattr(_cell_driver, "choose_scaling_radius", lambda _: 1.5)
    monkeypatch.setattr(straining, "_MARGIN", 0.3)
    with pytest.raises(RuntimeError, match="bounds"):
        sample(fluid(108, 0.6, rc="half-box"), 10, 0, kT=2.0, pressure=2.0)


@pytest.mark.validation
def test_a_fluid_has_the_same_law_with_far_pairs_sampled(monkeypatch):
    def run():
        atoms = fluid(64, 0.6, rc="half-box", truncation="tail")
        return sample(atoms, 5000, kT=2.0, pressure=1.8, moves=Metropolis())

    right = run()
    monkeypatch.setattr(_cell_driver, "choose_scaling_radius", lambda _: 1.5)
    found = run()
    check(found["density"], right["density"], 0.97 * right["density"].mean)
    check(found["energy"], right["energy"])


def water():
    atoms = molecules.fluid(molecules.SPCE, n=32, density=0.03)
    atoms.calc = molecules.ForceField(molecules.SPCE, rc=4.0, accuracy=1e-3)
    return atoms


CASES = {
    "liquid": (lambda: fluid(108, 0.8, rc=2.0), Volume(), 1.5, 4.0),
    "crystal": (lambda: skewed_mixture(108, rc=1.5), FREE, 1.0, 1.0),
    "half-box": (lambda: fluid(1500, 0.8, rc="half-box"), Volume(), 2.0, 5.0),
    "small half-box": (lambda: fluid(256, 0.8, rc="half-box"), Volume(), 2.0, 5.0),
    "water": (water, FREE, 0.026, 0.0),
}


@pytest.mark.filterwarnings("ignore:.*rc")
@pytest.mark.parametrize("case", CASES)
def test_neither_saving_nor_measuring_changes_the_chain(case, tmp_path):
    make, volume, kT, pressure = CASES[case]
    atoms = make()
    sampler = Sampler(atoms, kT=kT, pressure=pressure, moves=[ExactRBSHMC(), volume], seed=1)
    start, bond = atoms.cell.array.copy(), atoms.get_distance(0, 1)
    sampler.equilibrate(11)
    sampler.save(tmp_path / "state.npz")
    twin = Sampler.load(tmp_path / "state.npz")
    for x, every in (sampler, 1), (twin, None):
        tuned(x)["failures"][:] = 0.5
        x.equilibrate(2)
        x.run(8, every)
    assert np.array_equal(atoms.positions, twin.atoms.positions)
    assert np.array_equal(atoms.cell, twin.atoms.cell) and not np.allclose(atoms.cell, start)
    if case == "half-box":
        assert tuned(sampler)["near_radius"] < 5
    else:
        energy = sampler.result["energy"].series[-1]
        assert energy == pytest.approx(atoms.get_potential_energy(), rel=1e-9, abs=0.05 * (kT < 1))
    if case == "water":
        assert atoms.get_distance(0, 1) == pytest.approx(bond, abs=1e-10)


def test_one_surrogate_serves_all_volumes(monkeypatch):
    sampler = Sampler(fluid(256, 0.8, rc="half-box"), kT=2.0, pressure=5.0, seed=1)
    monkeypatch.delattr("shmcmd.moves._leapfrog.fit_surrogate")
    assert sampler.run(20).acceptance["Volume"] > 0


def test_replicas_of_a_free_cell_trade_their_cells():
    height = Function("height", lambda atoms: atoms.cell[2, 2])
    atoms = fluid(108, 0.5, rc=2.0)
    settings = {"moves": [ExactRBSHMC(), Volume(axes="z")], "observables": height, "seed": 1}
    found = shmcmd.replicas.tempering(
        atoms, kT=[2.0, 2.1], pressure=1.0, equilibrate=30, sweeps=40, workers=1, **settings
    )
    for result in (point.result for point in found):
        volumes = result["height"].series * atoms.cell[0, 0] ** 2
        assert 108 / volumes == pytest.approx(result["density"].series)


@pytest.mark.parametrize("axes", ["", [], ["xy", "y"], "a", ["x", ""], "xx"])
def test_wrong_axes_are_refused(axes):
    with pytest.raises(ValueError, match="none twice"):
        Volume(axes=axes)


def test_what_cannot_be_sampled_is_refused():
    atoms, chosen = fluid(), [ExactRBSHMC(), FREE]
    with pytest.raises(TypeError, match="axes"):
        Volume(axes=[0, 1])
    with pytest.raises(ValueError, match="needs a pressure"):
        Sampler(atoms, kT=1.0, moves=chosen)
    with pytest.raises(ValueError, match="only the cell"):
        Sampler(atoms, kT=1.0, pressure=1.0, moves=FREE)
    with pytest.raises(ValueError, match="half-box"):
        Sampler(fluid(rc="half-box"), kT=1.0, pressure=1.0, moves=chosen)
    copper = Atoms(bulk("Cu", cubic=True), calculator=EMT())
    with pytest.raises(ValueError, match="Volume needs"):
        Sampler(copper, kT=0.1, pressure=0.0, moves=chosen)


def test_a_fluid_with_a_free_shape_stops_with_advice():
    sampler = Sampler(fluid(32, 0.1), kT=3.0, pressure=0.3, moves=[Metropolis(), FREE], seed=1)
    with pytest.raises(ValueError, match="If this is a fluid"):
        sampler.equilibrate(5000)
    assert np.isfinite(sampler.atoms.get_potential_energy())
