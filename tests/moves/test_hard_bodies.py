"""Hard cores and fields under the sampler, against quadrature and NIST's hard spheres."""

import csv
import math

import numpy as np
import pytest
from ase import Atoms
from ase.constraints import FixAtoms
from helpers.marks import slow
from helpers.sampling import LIMIT, check, deviation, sample
from helpers.systems import dimer, fluid

import shmcmd
from shmcmd import ExternalField, HardSphere, PairPotential, Sampler, SquareWell
from shmcmd.moves import HMC, RBSHMC, ExactRBSHMC, Metropolis, Swap
from shmcmd.observables import ChemicalPotential, ConfigurationalTemperature, DensityProfile

pytestmark = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")


def nist(reference, density):
    """The pressure and ln z. NIST's two pressures differ by up to 0.13%, which is their error."""
    with open(reference / "hard_bodies" / "hard_spheres.csv") as file:
        row = next(row for row in csv.DictReader(file) if float(row["dens"]) == density)
    pressures = float(row["P_MC"]), float(row["P_MD"])
    return shmcmd.Estimate(np.mean(pressures), np.ptp(pressures), 0, None), float(row["mu"])


@pytest.mark.parametrize(
    ("calc", "u"),
    [
        (HardSphere(1.0), lambda r: 0 * r),
        (SquareWell(1.0, 1.0, 1.4), lambda r: -1.0 * (r < 1.4)),
        (PairPotential(lambda r: 2 / r, 1.3, "cut", core=1.0), lambda r: 2 / r * (r < 1.3)),
        (
            SquareWell(1.0, 1.0, 1.2) + PairPotential(lambda r: 3 * (1.4 - r) ** 2, 1.4),
            lambda r: -1.0 * (r < 1.2) + 3 * (1.4 - r) ** 2 * (r < 1.4),
        ),
    ],
    ids=["hard", "well", "shoulder", "sum"],
)
@pytest.mark.parametrize("fixed", [False, slow(True)])
def test_the_pressure_of_two_particles(calc, u, fixed):
    """Z = V (V + ∫ f dr³), with Mayer's f; without the first V if one atom is fixed."""
    volume, r = 2.9**3, 1 + (np.arange(45_000) + 0.5) * 1e-5
    mayer = 4 * math.pi * ((r**2 * np.expm1(-u(r) / 1.2)).sum() * 1e-5 - 1 / 3)
    atoms = dimer(2.9, calc)
    atoms.set_constraint(FixAtoms([0] * fixed))
    ideal = 1.2 * (2 - fixed) / volume
    right = ideal + 1.2 * (1 / (volume + mayer) - 1 / volume)
    check(sample(atoms, 25_000, 500, kT=1.2)["pressure"], right, right * 1.2)


def test_the_pressure_of_a_well_without_a_core():
    volume = 3.2**3
    mayer = 4 / 3 * math.pi * 1.5**3 * math.expm1(1.0)
    atoms = dimer(3.2, SquareWell(1.0, {"Ar": 0.0, "Kr": 1.0}, 1.5))
    right = 1 / volume + 1 / (volume + mayer)
    check(sample(atoms, 5000, 500, kT=1.0)["pressure"], right, 2 / volume)


def test_a_bound_pair_of_hard_ions_has_the_pressure_of_one_particle():
    """Contacts cancel its attraction. Its dipole p has the energy −2π p² / 3V with its images."""
    volume, constant = 1000.0, 30.0
    atoms = dimer(10.0, HardSphere(1.0) + shmcmd.Coulomb(constant))
    atoms.positions[:] = (0, 0, 0), (1.05, 0, 0)
    atoms.set_initial_charges([1, -1])
    right = (1 - 2 * math.pi * constant * 1.04**2 / (3 * volume)) / volume
    check(sample(atoms, 10_000, 500, kT=1.0)["pressure"], right, 2 / volume, 0.0)


@pytest.mark.parametrize(
    ("density", "n", "sweeps"),
    [(0.7, 500, 500), *(slow(x, 4000, 2500) for x in (0.1, 0.3, 0.5, 0.8))],
)
def test_nists_hard_spheres(reference, density, n, sweeps):
    result = sample(fluid(n, density, HardSphere(1.0)), sweeps, 1000, kT=1.0)
    check(result["pressure"], nist(reference, density)[0], density)


@pytest.mark.validation
def test_hard_spheres_at_constant_pressure(reference):
    pressure = nist(reference, 0.3)[0].mean
    result = sample(fluid(64, 0.3, HardSphere(1.0)), 5000, 500, kT=1.0, pressure=pressure)
    check(result["density"], 0.3, 0.35)
    check(result["pressure"], pressure, 0.3)


@pytest.mark.validation
def test_square_wells_give_back_the_pressure_that_is_imposed():
    atoms = fluid(32, 0.3, SquareWell(1.0, {"Ar": 1, "Kr": 0.8}, 1.4), {"Ar": 1, "Kr": 1})
    result = sample(atoms, 40_000, 500, kT=2.0, pressure=0.7, moves=[ExactRBSHMC(), Swap()])
    check(result["pressure"], 0.7, 1.0)


@pytest.mark.parametrize("sweeps", [1200, slow(30_000)])
def test_the_wall_theorem_in_a_hard_slit(reference, sweeps):
    """The density at contact is the pressure of the bulk over kT."""
    pressure, ln_z = nist(reference, 0.3)
    walls = ExternalField(lambda x: np.where(x[:, 2] < 8, 0.0, np.inf))
    atoms = Atoms(cell=[6, 6, 9.5], pbc=True, calculator=HardSphere(1.0) + walls)
    profile = DensityProfile(limits=(-0.1, 0.3), bins=4)
    result = sample(atoms, sweeps, 100, kT=1.0, activity=math.exp(ln_z), observables=profile)
    found, weights = result.profile["Ar"], np.array([0, 11, -7, 2]) / 6  # exact for a parabola
    contact = shmcmd.Estimate(weights @ found.density, math.hypot(*weights * found.error), 0, None)
    check(contact, pressure, 0.3)
    assert found.density[0] == 0


@pytest.mark.parametrize(
    "move",
    [ExactRBSHMC(), Metropolis(), slow(HMC(steps=4)), RBSHMC(dt=0.2, full_test=True)],
    ids=repr,
)
def test_every_exact_move_feels_a_field(move):
    """In an open cell, where a harmonic field gives each atom 3 kT / 2."""
    atoms = Atoms("Ar3", np.eye(3), calculator=ExternalField(lambda x: (x * x).sum(axis=1)))
    result = sample(atoms, 4000, 600, kT=1.0, moves=move)
    check(result["energy"], 4.5, 6.0)
    assert not any("confines" in note for note in result.notes)


def test_swaps_and_widoms_insertion_feel_a_field():
    step = ExternalField({"Ar": lambda x: 1.0 * (x[:, 0] < 2), "Kr": lambda x: 0 * x[:, 0]})
    atoms = Atoms("ArKr", [(1, 0, 0), (3, 0, 0)], cell=[4] * 3, pbc=True, calculator=step)
    result = sample(atoms, 3000, 0, kT=1.0, moves=Swap(), observables=ChemicalPotential())
    check(result["energy"], 1 / (1 + math.e), 0.5)
    check(result["chemical_potential_Ar"], -math.log((1 + 1 / math.e) / 2), 0.0)


@pytest.mark.validation
def test_volume_moves_feel_a_field():
    """One atom, in a field that stays where it is while the box grows."""
    atoms = Atoms("Ar", cell=[2] * 3, pbc=True, calculator=ExternalField(lambda x: 2 * x[:, 0]))
    volumes = np.linspace(0.005, 400, 40_000)
    weights = volumes ** (2 / 3) * -np.expm1(-2 * volumes ** (1 / 3)) * np.exp(-0.1 * volumes)
    found = 1 / sample(atoms, 2500, 300, kT=1.0, pressure=0.1)["density"].series
    assert deviation(shmcmd.estimate(found), np.average(volumes, weights=weights)) < LIMIT


def test_an_error_in_the_field_loses_nothing():
    def field(x):
        if calls.pop():
            raise ZeroDivisionError
        return x[:, 0]

    calls = [False] * 10_000 + [True] + [False] * 30
    atoms = fluid(calc=shmcmd.LennardJones(rc=2.5) + ExternalField(field))
    sampler = Sampler(atoms, kT=2.0, seed=1)
    with pytest.raises(ZeroDivisionError):
        sampler.run(50)
    assert sampler.run(3)["energy"].series[-1] == pytest.approx(atoms.get_potential_energy())


@pytest.mark.parametrize(
    ("density", "calc", "settings", "message"),
    [
        (0.5, HardSphere(1.0), {"moves": HMC()}, "HMC needs forces"),
        (0.5, HardSphere(1.0), {"moves": ExactRBSHMC(steps=3)}, "needs forces"),
        (0.5, HardSphere(1.0), {"observables": ConfigurationalTemperature()}, "smooth forces"),
        (1.5, HardSphere(1.0), {}, "hard cores overlap"),
        (0.5, ExternalField(lambda x: x[:, 0]), {"moves": RBSHMC()}, "full_test"),
        (0.5, ExternalField(lambda x: np.where(x[:, 0] > 3, np.inf, 0)), {}, "infinite at atom"),
    ],
)
def test_refusals(density, calc, settings, message):
    with pytest.raises(ValueError, match=message):
        Sampler(fluid(108, density, calc), kT=1.0, **settings)
