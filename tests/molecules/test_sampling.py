"""Rigid molecules under the sampler, against quadrature, identities and NIST's water."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from ase import Atoms, units
from ase.constraints import FixAtoms
from helpers.marks import slow
from helpers.sampling import LIMIT, check, deviation, sample
from scipy.stats import qmc

import shmcmd
from shmcmd import Sampler, molecules
from shmcmd._system.molecules import distances
from shmcmd.molecules import CO2, METHANE, N2, SPCE, ForceField, Molecule, Site
from shmcmd.moves import HMC, RBSHMC, ExactRBSHMC, Metropolis, Swap
from shmcmd.observables import RDF, ChemicalPotential, Function

pytestmark = pytest.mark.filterwarnings(
    "ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning"
)


def mixture():
    atoms = molecules.fluid({SPCE: 1, N2: 1, METHANE: 1}, 30, 0.006)
    atoms.calc = ForceField(SPCE, N2, METHANE, rc=6.0, accuracy=1e-9)
    return atoms


CASES = {
    "default": {},
    "Metropolis": {"moves": Metropolis(step=0.3)},
    "pressure": {"pressure": 400 * units.bar},
    "activity": {"activity": {"water": 0.002, "methane": 0.005}},
}


@pytest.mark.parametrize("name", CASES)
def test_running_energies_are_fresh_and_molecules_keep_their_shape(name):
    atoms, true = mixture(), Function("true", lambda x: x.get_potential_energy())
    result = sample(atoms, 10, 30, temperature_K=500, observables=true, **CASES[name])
    np.testing.assert_allclose(result["energy"].series, result["true"].series, atol=1e-7)
    water = atoms.positions[atoms.arrays["molecule"] == "water"].reshape(-1, 3, 3)
    expected = distances(np.array([site.position for site in SPCE.sites]))
    assert np.abs(distances(water) - expected).max() < 1e-12
    assert np.count_nonzero(atoms.arrays["molecule"] == "N2") == 30
    assert "energy per molecule" in str(result)


@pytest.mark.parametrize("name", ["pressure", "activity"])
def test_molecules_with_a_cutoff_of_half_the_box(name):
    atoms, true = mixture(), Function("true", lambda x: x.get_potential_energy())
    atoms.calc = ForceField(SPCE, N2, METHANE, rc="half-box", accuracy=1e-9)
    result = sample(atoms, 6, 6, temperature_K=500, observables=true, **CASES[name])
    np.testing.assert_allclose(result["energy"].series, result["true"].series, atol=1e-7)
    assert result["density"].series.std() > 0


@pytest.mark.parametrize("name", CASES)
def test_a_checkpoint_goes_on_bit_for_bit(tmp_path, name):
    sampler = Sampler(mixture(), temperature_K=500, seed=1, observables=RDF(every=2), **CASES[name])
    sampler.equilibrate(25)
    sampler.save(tmp_path / "state.npz")
    ends = []
    for each in sampler, Sampler.load(tmp_path / "state.npz"):
        each.equilibrate(15)
        ends.append(each.run(6)["pressure"].series)
    assert np.array_equal(*ends)


@pytest.mark.parametrize("pairs", [None, {("O_spce", "N_n2"): (0.005, 3.3)}])
def test_a_checkpoint_in_a_field_goes_on_when_given_the_field(tmp_path, pairs):
    atoms = mixture()
    slope = shmcmd.ExternalField(lambda x: 0.01 * x[:, 0])
    atoms.calc = ForceField(SPCE, N2, METHANE, rc=6.0, pairs=pairs) + slope
    sampler = Sampler(atoms, temperature_K=500, seed=1)
    sampler.save(tmp_path / "state.npz")
    loaded = Sampler.load(tmp_path / "state.npz", calculator=atoms.calc)
    assert np.array_equal(loaded.run(5)["energy"].series, sampler.run(5)["energy"].series)


def test_replicas_take_molecules():
    lengths = {"sweeps": 6, "equilibrate": 4, "seed": 1}
    with ThreadPoolExecutor(1) as pool:
        scan = shmcmd.replicas.scan(
            mixture(), temperature_K=500, density=0.003, executor=pool, **lengths
        )
    assert scan[0].result["density"].mean == pytest.approx(0.003)
    for name in "pressure", "activity":
        ladder = shmcmd.replicas.tempering(
            mixture(), temperature_K=[500, 501], swap_every=1, workers=1, **lengths, **CASES[name]
        )
        assert ladder.swap_acceptance[0] > 0
        for point in ladder:
            fresh = shmcmd.Sampler(point.atoms[0], kT=1.0)._simulation.system.energy()
            assert point.atoms[0].get_potential_energy() == pytest.approx(fresh, abs=1e-7)
        held = {round(point.atoms[0].get_potential_energy(), 6) for point in ladder}
        assert held == {round(point.result["energy"].series[-1], 6) for point in ladder}


def test_the_pressure_is_the_derivative_of_the_energy_as_centres_scale():
    atoms = mixture()
    atoms.calc.set(truncation="force-shift")
    sampler = Sampler(atoms, temperature_K=500, seed=1)
    found = sampler.run(20)["pressure"].series[-1]
    centers, energies = sampler._simulation.system.centers(), []
    for strain in 1e-5, -1e-5:
        scaled = atoms.copy()
        scaled.positions += strain * centers
        scaled.cell *= 1 + strain
        energies.append(atoms.calc.get_potential_energy(scaled))
    virial = -(energies[0] - energies[1]) / 2e-5
    assert found * atoms.get_volume() == pytest.approx(30 * sampler.kT + virial / 3, abs=1e-5)


DIPOLE = Molecule(
    "dipole",
    [
        Site("core", "Ar", (0, 0, 0), 0.01, 3.0),
        Site("plus", "X", (0.4, 0, 0), charge=0.6),
        Site("minus", "X", (-0.4, 0, 0), charge=-0.6),
    ],
)


@pytest.mark.parametrize("sweeps", [15_000, slow(200_000)])
def test_two_dipoles_match_quadrature(sweeps):
    """In the open, with one held at the middle of a trap."""
    points = qmc.Sobol(5, seed=0).random(2**18)
    r, (c1, c2), phi = 2.2 + 9 * points[:, 0], (2 * points[:, 1:3] - 1).T, 2 * np.pi * points[:, 3]
    center = r[:, None] * np.column_stack([c1, np.sqrt(1 - c1**2), 0 * r])
    axis = np.column_stack([c2, *(np.sqrt(1 - c2**2) * [np.cos(phi), np.sin(phi)])])
    u = np.where(r < 9, 0.04 * ((3 / r) ** 12 - (3 / r) ** 6), 0) + 0.5 * 0.002 * (3 * r**2 + 0.64)
    for own, other in np.ndindex(2, 2):
        d = center + 0.4 * (-1) ** other * axis - [0.4 * (-1) ** own, 0, 0]
        u += 14.399645 * 0.36 * (-1) ** (own + other) / np.linalg.norm(d, axis=1)
    right, hotter = (np.average(u, weights=r**2 * np.exp(-u / kT)) for kT in (0.03, 0.04))

    atoms = Atoms("Ar2", [(0, 0, 0), (0, 3.5, 0)])
    molecules.assign(atoms, DIPOLE)
    atoms.positions[1:3] = [(0.4, 0, 0), (-0.4, 0, 0)]
    atoms.set_constraint(FixAtoms([0, 1, 2]))
    atoms.calc = ForceField(DIPOLE, rc=9, truncation="cut", confinement=shmcmd.HarmonicTrap(0.002))
    check(sample(atoms, sweeps, 1000, kT=0.03)["energy"], right, hotter)


@pytest.mark.validation
@pytest.mark.parametrize("planted", [False, True])
def test_the_paths_of_a_liquid_sample_what_straight_moves_do(planted):
    def energy(move, sweeps):
        atoms = molecules.fluid(SPCE, 16, 0.03)
        atoms.calc = ForceField(SPCE, rc=4.0, accuracy=1e-2)
        sampler = Sampler(atoms, temperature_K=700, moves=move, seed=1)
        sampler.equilibrate(600)
        if move is None:
            driver = sampler._simulation.chain.drivers["ExactRBSHMC"]
            assert driver.turns.uses_paths
            momenta = driver.system.rows(driver.leapfrog.momenta)
            if planted:
                sampler.attach(lambda: np.multiply(momenta[0], 1.5, out=momenta[0]))
        return sampler.run(sweeps, 4)["energy"]

    assert (deviation(energy(None, 3000), energy(Metropolis(), 8000)) > LIMIT) == planted


@pytest.mark.validation
def test_free_rotors_are_an_ideal_gas_in_every_ensemble():
    rotor = Molecule("rotor", [Site("a", "C", (0, 0, 0)), Site("b", "O", (1, 0, 0))])
    calc = ForceField(rotor, rc=0.5)
    cosine = Function("z2", lambda x: np.square(np.diff(x.positions[:, 2])[::2]).sum())
    atoms = Atoms(cell=[10] * 3, pbc=True, calculator=calc)
    result = sample(atoms, 1500, 20, kT=1.0, activity=0.004, observables=cosine)
    check(result["n"], 4, 5)
    check(result["z2"], 4 / 3, 2)
    atoms = molecules.fluid(rotor, 4, 0.001)
    atoms.calc = calc
    result = sample(atoms, 1500, 300, kT=1.0, pressure=0.001)
    check(result["density"], 0.001, 0.0005)  # as if the sites were counted


def test_the_activity_is_what_widoms_insertion_measures():
    atoms = Atoms(cell=[14] * 3, pbc=True, calculator=ForceField(CO2, rc=7.0, accuracy=1e-4))
    kT = 330 * units.kB
    result = sample(atoms, 1500, 50, kT=kT, activity=0.0012, observables=ChemicalPotential())
    n, mu = result["density"], result["chemical_potential"]
    ln_z = math.log(n.mean) + n.series / n.mean - 1 + mu.series / kT
    check(shmcmd.estimate(ln_z), math.log(0.0012), math.log(n.mean))


def test_a_site_without_a_core_is_never_put_on_an_opposite_charge():
    bare = Molecule("bare", [Site("p", "H", charge=1), Site("m", "H", (1.5, 0, 0), charge=-1)])
    atoms = molecules.fluid(bare, 2, 0.002)
    atoms.calc = ForceField(bare, rc=5.0)
    assert sample(atoms, 200, 100, kT=0.5)["energy"].series.min() > -2 * 14.4 / 0.5


@pytest.mark.validation
def test_liquid_water():
    """FEASST quotes -46.82(2) kJ/mol for this box."""
    atoms = molecules.fluid(SPCE, 512, 512 / 24.8586887**3)
    atoms.calc = ForceField(SPCE, rc=10.0)
    result = sample(atoms, 12_000, 6000, sample_every=10, temperature_K=298, observables=RDF())
    scale = 512 * units.kJ / units.mol
    assert deviation(result["energy"], shmcmd.Estimate(-46.82 * scale, 0.02 * scale, 0, None)) < 4
    g = result.rdf["O_spce", "O_spce"]
    assert g.r[g.g.argmax()] == pytest.approx(2.75, abs=0.13) and abs(g.g[-5:].mean() - 1) < 0.01


@pytest.mark.parametrize(
    ("edit", "settings", "message"),
    [
        (None, {"moves": HMC()}, "tear molecules"),
        (None, {"moves": RBSHMC()}, "tear molecules"),
        (None, {"moves": Swap()}, "molecules"),
        (None, {"moves": ExactRBSHMC(steps=3)}, "molecules"),
        (None, {"activity": {"CO2": 0.1}}, "no molecule named 'CO2'"),
        (None, {"activity": 0.1}, "as a dict"),
        (lambda x: x.rattle(0.05), {}, "Flexible molecules"),
        (lambda x: x.set_constraint(FixAtoms([0])), {}, "holds part of a water"),
        (lambda x: setattr(x, "calc", shmcmd.LennardJones()), {}, "tear apart"),
    ],
)
def test_refusals(edit, settings, message):
    atoms = mixture()
    if edit:
        edit(atoms)
    with pytest.raises(ValueError, match=message):
        Sampler(atoms, temperature_K=300, **settings)
