"""Charges under every move: running energies, quadrature, and the primitive model of a salt."""

import csv
import math

import numpy as np
import pytest
from ase import Atoms
from helpers.marks import slow
from helpers.sampling import LIMIT, check, deviation, sample
from helpers.systems import fluid

import shmcmd
from shmcmd import WCA, Coulomb, HardSphere, LennardJones, Sampler
from shmcmd.moves import HMC, RBMC, RBSHMC, SHMC, ExactRBSHMC, Metropolis, Swap
from shmcmd.observables import ChemicalPotential, ConfigurationalTemperature, Function

pytestmark = pytest.mark.filterwarnings(
    "ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning"
)
CHARGES = {"Na": 1, "Cl": -1}


def salt(n, density, cores, bjerrum=1.5, accuracy=1e-5, charges=None):
    atoms = fluid(
        n, density, cores + Coulomb(bjerrum, accuracy, charges=charges), {"Na": 1, "Cl": 1}
    )
    atoms.set_initial_charges(np.where(atoms.symbols == "Na", 1, -1))
    return atoms


CASES = {
    "default": {},
    "Metropolis": {"moves": Metropolis()},
    "swap": {"moves": [ExactRBSHMC(), Swap()]},
    "HMC": {"moves": HMC(steps=3)},
    "full test": {"moves": RBSHMC(full_test=True)},
    "RBSHMC": {"moves": RBSHMC(batch_size=2)},
    "RBMC": {"moves": RBMC(steps=2)},
    "pressure": {"pressure": 0.5},
    "activity": {"activity": {"NaCl": 0.02}},
}


@pytest.mark.parametrize("name", CASES)
def test_running_energies_are_those_of_a_fresh_sum(name):
    atoms = salt(64, 0.2, LennardJones(rc=2.5), accuracy=1e-9, charges=CHARGES)
    true = [
        Function("true", lambda x: x.get_potential_energy()),
        Function("virial", lambda x: len(x) * 2 / x.get_volume() - x.get_stress()[:3].mean()),
    ]
    sweeps = 30 if name == "pressure" else 8  # few volume moves are rejected
    result = sample(atoms, sweeps, 20, kT=2.0, observables=true, **CASES[name])
    np.testing.assert_allclose(result["energy"].series, result["true"].series, atol=1e-6)
    np.testing.assert_allclose(result["pressure"].series, result["virial"].series, atol=1e-7)
    assert all(
        0 < rate < 1
        for move, rate in result.acceptance.items()
        if move in ("Volume", "Exchange", "Swap")
    )
    assert result.exact == (name not in ("RBSHMC", "RBMC"))


def test_a_cluster_has_the_direct_sum():
    atoms = salt(20, 0.3, WCA(confinement=shmcmd.HarmonicTrap(1.0)))
    atoms.pbc = False
    result = sample(atoms, 30, 20, kT=1.0, moves=[ExactRBSHMC(), Swap(), HMC(steps=2)])
    assert result["energy"].series[-1] == pytest.approx(atoms.get_potential_energy(), rel=1e-10)


def ewald_pair_energy(d, edge):
    """Of opposite unit charges d apart, by a plain sum that shares no code with the product."""
    from scipy.special import erfc

    alpha, images = 4.5 / edge, np.indices((3, 3, 3)).reshape(3, -1).T - 1
    r = np.linalg.norm(d[:, None] + edge * images, axis=2)
    k = 2 * np.pi / edge * (np.indices((11, 11, 11)).reshape(3, -1).T[:665] - 5)
    weights = 4 * np.pi / edge**3 * np.exp(-(k * k).sum(1) / (4 * alpha**2)) / (k * k).sum(1)
    waves = (2 - 2 * np.cos(d @ k.T)) @ weights
    return waves - (erfc(alpha * r) / r).sum(axis=1) - 2 * alpha / np.sqrt(np.pi)


@pytest.fixture(scope="module")
def ion_pair():
    """The WCA and the whole energy, over an eighth of a cell of 3, for a Bjerrum length of 4."""
    d = (np.indices((24,) * 3).reshape(3, -1).T + 0.5) / 16
    r = np.linalg.norm(d, axis=1)
    core = np.where(r < 2 ** (1 / 6), 4 * (r**-12 - r**-6) + 1, 0)
    return core, core + 4 * ewald_pair_energy(d, 3.0)


@pytest.mark.parametrize(
    "move",
    [ExactRBSHMC(), slow(Metropolis()), slow(SHMC(dt=0.03)), RBSHMC(steps=4, dt=0.03)],
    ids=repr,
)
def test_two_ions_match_quadrature(ion_pair, move):
    """The approximate moves have short steps, and RBSHMC feels the waves only through its batch."""
    atoms = Atoms("NaCl", [(0, 0, 0), (1.2, 0, 0)], cell=[3] * 3, pbc=True, charges=[1, -1])
    atoms.calc = WCA() + Coulomb(4.0)
    found = sample(atoms, 20_000, 400, kT=1.0, moves=move)["energy"]
    uncharged, right = (np.average(ion_pair[1], weights=np.exp(-u)) for u in ion_pair)
    check(found, right, uncharged)


def test_a_salt_comes_and_goes_as_quadrature_says(ion_pair):
    atoms = Atoms(cell=[3] * 3, pbc=True, calculator=WCA() + Coulomb(4.0, charges=CHARGES))
    result = sample(atoms, 12_000, 50, kT=1.0, activity={"NaCl": 2e-5})
    n, ratio = result["n_Na"].series, 2e-5 * 27**2 * np.exp(-ion_pair[1]).mean()
    assert np.array_equal(n, result["n_Cl"].series)
    assert deviation(shmcmd.estimate((n == 1) - ratio * (n == 0)), 0) < LIMIT
    assert deviation(shmcmd.estimate((n == 1) - ratio / 1.5 * (n == 0)), 0) > LIMIT


@pytest.mark.parametrize("row", [slow(0), slow(1), slow(2), 3, slow(4)])
def test_the_primitive_model(reference, row):
    """The table does not state its size or boundaries, which allows 2%."""
    with open(reference / "electrolyte" / "primitive_model.csv") as file:
        molar, energy, energy_error, *_, osmotic, osmotic_error = map(
            float, list(csv.reader(file))[1 + row]
        )
    density = 2 * molar * 6.02214e-4 * 4.25**3
    result = sample(salt(200, density, HardSphere(1.0), 1.68), 800, 100, kT=1.0)
    for found, scale, right, error in [
        (result["energy"], -200, energy, energy_error),
        (result["pressure"], density, osmotic, osmotic_error),
    ]:
        allowed = 0.02 * right + 4 * math.hypot(found.error / scale, error)
        assert found.mean / scale == pytest.approx(right, abs=allowed)


@pytest.mark.validation
def test_the_limit_of_debye_and_hueckel():
    """With N ions, the missing wave at k = 0 lowers U by kT/2."""
    density, bjerrum, n = 2e-4, 1.0, 1000
    kappa = math.sqrt(4 * math.pi * bjerrum * density)
    found = sample(salt(n, density, HardSphere(1.0), bjerrum), 600, 50, kT=1.0)["energy"]
    right = -n * bjerrum * kappa / (2 * (1 + kappa)) - 0.5
    assert found.mean == pytest.approx(right, abs=4 * found.error + kappa**2 * n * bjerrum / 4)


@pytest.mark.parametrize("name", ["default", "pressure", "activity"])
def test_a_checkpoint_goes_on_bit_for_bit(tmp_path, name):
    sampler = Sampler(salt(64, 0.2, WCA(), charges=CHARGES), kT=2.0, seed=1, **CASES[name])
    sampler.equilibrate(40)
    sampler.save(tmp_path / "state.npz")
    again = Sampler.load(tmp_path / "state.npz").run(10)["energy"].series
    assert np.array_equal(again, sampler.run(10)["energy"].series)


@pytest.mark.parametrize(
    ("cores", "charges", "settings", "message"),
    [
        (LennardJones(epsilon=0), None, {}, "would collapse"),
        (WCA(), CHARGES, {"activity": {"Na": 0.1}}, "not neutral"),
        (WCA(), CHARGES, {"activity": {"Na17Cl17": 0.1}}, "at most 32 ions"),
        (WCA(), None, {"activity": {"NaCl": 0.1}}, "must know the charges"),
        (WCA(), None, {"observables": ChemicalPotential()}, "inserted alone"),
        (WCA(), None, {"observables": ConfigurationalTemperature()}, "Coulomb"),
        (WCA(), None, {"moves": RBSHMC(all_particles=True)}, "one atom at a time"),
    ],
)
def test_refusals(cores, charges, settings, message):
    with pytest.raises(ValueError, match=message):
        Sampler(salt(64, 0.2, cores, charges=charges), kT=1.0, **settings)
