"""Both methods on rigid molecules and under Coulomb, against exact laws, each other and NIST."""

import math
import threading

import numpy as np
import pytest
from ase import Atoms, units
from ase.constraints import FixAtoms
from helpers.sampling import LIMIT, check, deviation, sample

import shmcmd
from shmcmd import Coulomb, HardSphere, molecules
from shmcmd._system.molecules import distances
from shmcmd.molecules import CO2, METHANE, N2, SPCE, ForceField, Molecule, Site
from shmcmd.phases import _gibbs, gibbs, macrostates
from shmcmd.phases._boxes import Boxes
from shmcmd.phases._particles import open_simulation
from shmcmd.phases._walker import Walker
from shmcmd.phases._windows import Window

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROTOR = Molecule("rotor", [Site("a", "C", (0, 0, 0)), Site("b", "O", (1, 0, 0))])
POINT = Molecule("point", [Site("c", "He")])


def fluid(kinds, n, density, calc):
    atoms = molecules.fluid(kinds, n, density)
    atoms.calc = calc
    return atoms


def empty(edge, calc):
    return Atoms(cell=[edge] * 3, pbc=True, calculator=calc)


@pytest.mark.parametrize("pressure", [None, 300 * units.bar])
def test_gibbs_keeps_energies_fresh_and_molecules_whole(pressure):
    calc = ForceField(SPCE, CO2, N2, METHANE, rc=6.0, accuracy=1e-9)  # CO2 is known, but absent
    atoms = fluid({SPCE: 1, N2: 1, METHANE: 1}, 18, 0.004, calc)
    boxes = Boxes(_gibbs._starts(atoms), ["N2", "methane", "water"], 0.045, pressure, seed=1)
    for _ in range(12):
        boxes.sweep(tuning=False)
        boxes.transfer.sweep()  # since a change of volume sums all afresh
        ends = [box.simulation.binding.publish() for box in boxes.boxes]
        for system, end in zip(boxes.systems, ends, strict=True):
            assert system.energy() == pytest.approx(end.get_potential_energy(), abs=1e-7)
    assert boxes.transfer.tally["accepted"] > 100 and boxes.volume_counts[:, 1].sum() > 4
    total = ends[0] + ends[1]
    for kind in SPCE, N2:
        sites = total.positions[total.arrays["molecule"] == kind.name].reshape(12, 3, 3)
        shape = distances(np.array([site.position for site in kind.sites]))
        assert np.abs(distances(sites) - shape).max() < 1e-12


def test_an_ideal_gas_of_molecules_in_two_boxes():
    """Volumes count molecules and not sites, and a box may be without one kind or both."""
    atoms = fluid({ROTOR: 1, POINT: 1}, 2, 1e-6, ForceField(ROTOR, POINT, rc=0.5))
    found = gibbs(atoms, kT=2, pressure=2e-6, equilibrate=100, sweeps=600, seed=1)
    phases = found.liquid, found.vapor
    check(shmcmd.estimate(sum(x["volume"].series for x in phases)), 6e6, 8e6)
    fewer = np.minimum(*(x["n"].series for x in phases))
    check(shmcmd.estimate(fewer == 0), 2 / 5, 2 / 16)
    assert (sum(x["n_rotor"].series for x in phases) == 2).all()
    assert "energy_per_molecule" in found.liquid
    assert gibbs(found.atoms, kT=2, equilibrate=0, sweeps=1).sweeps == 1


def test_an_ideal_gas_of_molecules_has_poissons_law():
    atoms = fluid(ROTOR, 2, 0.002, ForceField(POINT, ROTOR, rc=0.5))
    found = macrostates(atoms, kT=1, n_max=8, tolerance=0.02, activity=1, seed=1, workers=1)
    n = np.arange(1, 9)
    assert (np.abs(np.diff(found.ln_pi) - np.log(1000 / n)) < LIMIT * found.step_error).all()
    assert (np.abs(np.diff(found.ln_pi) - np.log(500 / n)) > LIMIT * found.step_error).all()


@pytest.mark.validation
def test_a_gas_beside_fixed_ions_agrees_with_the_sampler(tmp_path):
    ions = [Site(x, x, (0, 0, 0), 0.005, 3.0) for x in ("Na", "Cl")]
    atoms = empty(10, ForceField(CO2, rc=5.0, accuracy=1e-3, sites=ions))
    atoms += Atoms("NaCl", [(0, 0, 0), (5, 5, 5)], charges=[0.5, -0.5])
    atoms.set_constraint(FixAtoms([0, 1]))
    run = {"temperature_K": 500, "n_max": 9, "tolerance": 0.04, "checkpoint": tmp_path / "run.npz"}
    found = macrostates(atoms, activity=0.001, seed=1, workers=1, **run)
    assert macrostates(atoms, activity=0.001, **run).to_dict() == found.to_dict()
    atoms.set_initial_charges([0.4, -0.4])
    with pytest.raises(ValueError, match="another box"):
        macrostates(atoms, **run)
    atoms.set_initial_charges([0.5, -0.5])
    direct = sample(atoms, 1200, 50, temperature_K=500, activity=0.001)["n"]
    check(found.averages()["n"], direct, 1.0)


def test_ions_are_refused_by_name():
    salt = shmcmd.lj_fluid(20, 0.01, {"Na": 1, "Cl": 1})
    own = salt.copy()
    own.set_initial_charges(np.where(own.symbols == "Na", 1, -1))
    salt.calc = HardSphere() + Coulomb(1.0, charges={"Na": 1, "Cl": -1})
    own.calc = HardSphere() + Coulomb(1.0)
    for atoms in salt, own:
        with pytest.raises(ValueError, match=r"macrostates does not take ions or salts.*Cl, Na"):
            macrostates(atoms, kT=1)
        with pytest.raises(ValueError, match="gibbs does not take ions or salts"):
            gibbs(atoms, kT=1, equilibrate=1, sweeps=1)


def test_the_cutoff_of_molecules_follows_each_box():
    atoms = fluid(N2, 16, 0.002, ForceField(N2, rc="half-box", accuracy=1e-9))
    both = gibbs(atoms, temperature_K=200, equilibrate=5, sweeps=20, seed=1)
    last = [phase["energy"].series[-1] for phase in (both.liquid, both.vapor)]
    assert both.atoms[0].get_volume() != pytest.approx(atoms.get_volume())
    fresh = [atoms.calc.get_potential_energy(x) for x in both.atoms]
    assert sorted(last) == pytest.approx(sorted(fresh), abs=1e-7)


def test_other_bad_input_is_named():
    with pytest.raises(ValueError, match="there are CO2, N2: use gibbs"):
        macrostates(empty(20, ForceField(N2, CO2)), kT=1)


@pytest.mark.validation
def test_gibbs_agrees_with_open_boxes_of_carbon_dioxide():
    """At the activity that it finds, an open box of each phase keeps that phase's density."""
    calc = ForceField(CO2, rc=7.0, accuracy=1e-3)
    pair = [fluid(CO2, 70, 0.0135, calc), fluid(CO2, 20, 0.0009, calc)]
    found = gibbs(pair, temperature_K=260, equilibrate=300, sweeps=1500, seed=1)
    ln_z = found.vapor["ln_activity_CO2"]
    assert deviation(found.liquid["ln_activity_CO2"], ln_z) < 4
    assert deviation(found.liquid["pressure"], found.vapor["pressure"]) < 4
    # A transfer that left out the tail would shift the liquid's activity by this.
    cut = ForceField(CO2, rc=7.0, accuracy=1e-3, truncation="cut").get_potential_energy(pair[0])
    shift = 2 * (pair[0].get_potential_energy() - cut) / 70 / found.kT
    assert deviation(found.liquid["ln_activity_CO2"], ln_z.mean - shift) > 4
    for phase, atoms in zip((found.liquid, found.vapor), found.atoms, strict=True):
        result = sample(atoms, 1000, 100, kT=found.kT, activity=math.exp(ln_z.mean))
        density, n = result["density"], result["n"].series
        error = math.hypot(density.error, ln_z.error * n.var() / atoms.get_volume())
        assert abs(density.mean - phase["density"].mean) < 4 * math.hypot(
            error, phase["density"].error
        )


def nist_water():
    return empty(20, ForceField(SPCE, rc=10.0, accuracy=1e-4))


@pytest.fixture
def nist_water_steps(reference):
    """At unit activity. Their errors are small beside those of these short runs."""
    table = np.genfromtxt(reference / "spce/stat_spce_525.csv", delimiter=",", names=True)
    return np.diff(table["lnPI"]) + 8.14


@pytest.mark.validation
def test_nists_water_vapor(nist_water_steps):
    run = {"temperature_K": 525, "tolerance": 0.03, "activity": 1, "seed": 1, "workers": 1}
    found = macrostates(nist_water(), n_max=24, **run)
    misfits = (np.diff(found.ln_pi) - nist_water_steps[:24]) / found.step_error
    assert math.sqrt(np.mean(misfits**2)) < 1.5
    assert abs(found.ln_pi[-1] - found.ln_pi[0] - nist_water_steps[:24].sum()) < 4 * found.error[0]


@pytest.mark.validation
@pytest.mark.parametrize(("low", "sweeps"), [(90, 80), (200, 100)])
def test_nists_dense_water(nist_water_steps, low, sweeps):
    """One window, since the whole range takes many minutes."""
    links, calc, chains = 8, nist_water().calc, []
    for seed in 1, 2:
        atoms = fluid(SPCE, low, low / 8000, calc)
        walker = Walker(open_simulation(atoms, ["water"], 525 * units.kB, seed), threading.Event())
        walker.enter(low, np.full(links, -8.14 - math.log(low / 8000)))
        walker.chain.refit()
        walker.chain.tune(300)
        chains.append(walker.collect(16, sweeps))
    window = Window(low, [walker.excess] * 2, [], chains, [0, 0])
    misfit = (window.steps(8000) - nist_water_steps[low : low + links]).mean()
    error = np.linalg.norm(window.deviations().mean(axis=1))
    assert abs(misfit) < 4 * error
    assert abs(misfit - math.log(2)) > 4 * error  # as if z had a factor for the symmetry
