import math

import numpy as np
import pytest
from ase import Atoms
from ase.neighborlist import neighbor_list
from helpers.exact import dimer_law, lj, lj_tail, pair_energy
from helpers.marks import slow
from helpers.sampling import LIMIT, check, sample
from helpers.systems import dimer, fluid

import shmcmd
from shmcmd import LennardJones, Sampler, estimate, moves
from shmcmd.observables import (
    RDF,
    ChemicalPotential,
    ConfigurationalTemperature,
    Function,
    HeatCapacity,
)

pytestmark = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")


def slow_rdf(atoms, a, b, edges):
    i, j, d = neighbor_list("ijd", atoms, edges[-1])
    is_a, is_b = atoms.symbols == a, atoms.symbols == b
    pairs = is_a.sum() * (is_b.sum() - (a == b))
    shells = 4 / 3 * math.pi * np.diff(edges**3)
    return np.histogram(d[is_a[i] & is_b[j]], edges)[0] * atoms.get_volume() / pairs / shells


@pytest.mark.parametrize("pressure", [None, 0.5])
@pytest.mark.parametrize("shear", [0.0, 0.35])
def test_rdf_by_species_pair_is_that_of_the_frames(shear, pressure):
    calc = LennardJones(sigma={"Ar": 1.0, "Kr": 1.1, "Ne": 0.8}, rc=1.8)
    atoms = fluid(90, 0.25, calc, {"Ne": 1, "Ar": 3, "Kr": 2})
    atoms.set_cell(atoms.cell @ [[1, 0, 0.2 * shear], [shear, 1, 0], [-shear, shear, 1]], True)
    measured = RDF(r_max=2.4, bins=24, every=4)
    sampler = Sampler(atoms, kT=2.0, pressure=pressure, observables=measured, seed=1)
    sampler.equilibrate(50)
    frames = [atoms.copy() for _ in sampler.irun(12, interval=4)]
    rdf, edges = sampler.result.rdf, np.linspace(0, 2.4, 25)
    assert len(rdf) == 9
    for (a, b), curve in rdf.items():
        expected = np.mean([slow_rdf(frame, a, b, edges) for frame in frames], axis=0)
        np.testing.assert_allclose(curve.g, expected, atol=1e-10)
        np.testing.assert_allclose(curve.r, (edges[1:] + edges[:-1]) / 2)


def test_rdf_of_a_small_ideal_gas_is_one():
    atoms = fluid(7, 0.1, LennardJones(epsilon=0, rc=1.0), {"Ar": 4, "Kr": 3})
    result = sample(atoms, 6000, kT=1.0, observables=RDF(bins=4, every=1))
    for (a, b), curve in result.rdf.items():
        assert (abs(curve.g - 1) < LIMIT * curve.error).all()
        if a == b:  # a count of N² pairs would give 1 - 1/N
            assert abs(curve.g[-1] - 3 / 4) > LIMIT * curve.error[-1]


def test_energy_heat_capacity_and_a_function_of_a_dimer_match_quadrature():
    edge, rc, kT = 3.2, 1.55, 0.4
    atoms = dimer(edge, LennardJones(rc=rc, truncation="cut"))

    def is_bound(atoms):
        d = atoms.positions[0] - atoms.positions[1]
        return np.linalg.norm(d - edge * np.round(d / edge)) < rc

    measured = [HeatCapacity(), Function("bound", is_bound, every=2)]
    result = sample(atoms, 40_000, 2000, kT=kT, observables=measured)
    right, warmer = (dimer_law(lj, rc, edge, t) for t in (kT, 1.25 * kT))
    check(result["energy"], right.mean(right.energy), warmer.mean(warmer.energy))
    above, below = (dimer_law(lj, rc, edge, kT + h) for h in (1e-4, -1e-4))
    slope = (above.mean(above.energy) - below.mean(below.energy)) / 2e-4
    check(result["heat_capacity"], slope, warmer.heat_capacity)
    check(result["bound"], right.mean(right.energy != 0), warmer.mean(warmer.energy != 0))
    assert len(result["bound"].series) == 20_000


@pytest.mark.validation
def test_the_noise_of_the_sampled_far_energy_stays_out_of_the_heat_capacity():
    """So short a step leaves the energy as it is, and all of its variance is noise."""
    calc = LennardJones(rc="half-box", truncation="tail")
    atoms = fluid(2048, 0.8, calc)
    atoms.rattle(0.05, seed=1)
    frozen = moves.ExactRBSHMC(steps=1, dt=1e-9)
    result = sample(atoms, 700, 0, kT=2.0, moves=frozen, observables=HeatCapacity())
    assert "random batch" in str(result)
    check(result["energy"], atoms.get_potential_energy())
    check(result["heat_capacity"], 0.0, result["energy"].series.var() / 2.0**2)


def test_heat_capacity_with_sampled_far_pairs_is_that_of_the_exact_energies():
    atoms = fluid(2048, 0.5, LennardJones(rc="half-box", truncation="tail"))
    exact = Function("summed", lambda atoms: atoms.get_potential_energy())
    result = sample(atoms, 60, 20, kT=2.0, observables=[HeatCapacity(), exact])
    assert "random batch" in str(result)
    energies = result["summed"].series
    check(estimate(result["energy"].series - energies), 0.0, 0.01 * energies.mean())
    terms = result["heat_capacity"].series - ((energies - energies.mean()) / 2.0) ** 2
    shortfall = (result["energy"].error / 2.0) ** 2
    check(estimate(terms), shortfall)


def test_widom_insertion_beside_one_atom_gives_the_second_virial_coefficient():
    edge, rc, kT = 3.2, 1.55, 0.8
    atoms = fluid(1, edge**-3, LennardJones(rc=rc, truncation="tail"))
    result = sample(atoms, 500, 0, kT=kT, observables=ChemicalPotential(insertions=2000))
    cut = -kT * math.log(dimer_law(lj, rc, edge, kT).partition / edge**3)
    tail = lj_tail(rc) / edge**3
    check(result["chemical_potential"], cut + 3 * tail, cut + 2 * tail, cut)


def test_widom_insertion_in_a_mixture_gives_the_ratio_of_partition_functions():
    edge, rc, kT, symbols = 3.4, 1.65, 1.2, ["Ar", "Ar", "Kr"]
    epsilon, sigma = {"Ar": 1.0, "Kr": 2.0}, {"Ar": 0.8, "Kr": 1.1}
    calc = LennardJones(epsilon=epsilon, sigma=sigma, rc=rc, truncation="tail")
    atoms = fluid(3, 3 / edge**3, calc, {"Ar": 2, "Kr": 1})
    result = sample(atoms, 6000, kT=kT, observables=ChemicalPotential(insertions=50))
    points = np.random.default_rng(1).uniform(0, edge, (200_000, 4, 3))

    def boltzmann(names):
        def mixed(a, b):
            return math.sqrt(epsilon[a] * epsilon[b]), (sigma[a] + sigma[b]) / 2

        def u(r, i, j):
            return lj(r, *mixed(names[i], names[j]))

        tail = sum(lj_tail(rc, *mixed(a, b)) for a in names for b in names) / edge**3
        return np.exp(-(pair_energy(points[:, : len(names)], edge, u, rc) + tail) / kT)

    before, expected = boltzmann(symbols), {}
    for symbol in epsilon:
        after = boltzmann([*symbols, symbol])
        spread = np.std(after / after.mean() - before / before.mean())
        mean = -kT * math.log(after.mean() / before.mean())
        expected[symbol] = shmcmd.Estimate(mean, kT * spread / len(points) ** 0.5, 1e5, before)
    check(result["chemical_potential_Ar"], expected["Ar"], expected["Kr"], 0.0)
    check(result["chemical_potential_Kr"], expected["Kr"], expected["Ar"], 0.0)


@pytest.mark.validation
def test_widom_insertion_at_constant_pressure_is_weighted_by_the_volume():
    kT = 1.2
    atoms = fluid(1, 0.03, LennardJones(rc="half-box", truncation="tail"))
    measured = ChemicalPotential(insertions=1000)
    result = sample(atoms, 1200, 400, kT=kT, pressure=0.1, observables=measured)
    volumes, found = 1 / result["density"].series, result["chemical_potential"]
    # The exact mean weight in each of the run's own boxes, so that only the insertions are noisy.
    weights = np.array([dimer_law(lj, x / 2, x, kT).partition / x**3 for x in np.cbrt(volumes)])
    weights *= np.exp(-3 * lj_tail(np.cbrt(volumes) / 2) / volumes / kT)
    mean = np.average(weights, weights=volumes)
    exact = -kT * (math.log(mean) + (weights / mean - 1) * volumes / volumes.mean())
    check(estimate(found.series - exact), 0.0, kT * math.log(mean / weights.mean()))


def test_widom_insertion_that_never_succeeds_says_so():
    atoms = fluid(108, 2.5, LennardJones(rc=1.5))
    with pytest.warns(shmcmd.ShortRunWarning, match="chemical_potential"):
        result = sample(atoms, 60, 0, kT=0.1, observables=ChemicalPotential(insertions=1))
    assert result["chemical_potential"].error == math.inf
    assert result.to_dict()["chemical_potential"]["mean"] is None


@pytest.mark.parametrize(("kT", "truncation"), [(1e-3, "cut"), (1e-5, "tail")])
def test_widom_insertion_that_overflows_names_the_cause(kT, truncation):
    atoms = fluid(32, 0.05, LennardJones(truncation=truncation))
    with pytest.raises(ValueError, match="insertion overflows"):
        sample(atoms, 5, 0, kT=kT, observables=ChemicalPotential(insertions=1000))


@pytest.mark.parametrize("system", [slow("fluid"), "sum", "mixture", slow("cluster")])
def test_configurational_temperature_is_the_temperature(system):
    if system == "fluid":
        atoms = fluid(64, 0.7, LennardJones(rc=2.0))
    elif system == "sum":  # whose force jumps inside its cutoff
        short = LennardJones(rc=1.05, truncation="shift")
        atoms = fluid(64, 0.7, short + LennardJones(epsilon=0.01, rc=2.0, truncation="shift"))
    elif system == "mixture":
        calc = shmcmd.Morse(epsilon={"Ar": 1.0, "Kr": 0.5}, r0=1.1, rc=1.8)
        atoms = fluid(64, 0.7, calc, {"Ar": 1, "Kr": 1})
    else:
        atoms = Atoms("Ar8", 1.2 * np.indices((2, 2, 2)).reshape(3, -1).T)
        atoms.calc = LennardJones(confinement=shmcmd.HarmonicTrap(30.0, radius=0.8))
    sweeps = 160_000 // len(atoms)
    result = sample(atoms, sweeps, kT=1.5, observables=ConfigurationalTemperature(every=1))
    check(result["configurational_temperature"], 1.5, 1.5 * 1.2)


@pytest.mark.parametrize("value", [math.nan, [1.0, 2.0], "one", None, 1j])
def test_a_function_must_give_one_finite_number(value):
    atoms = fluid(8, 0.03, LennardJones())
    with pytest.raises(ValueError, match="'mine' must give one finite number"):
        sample(atoms, 5, 0, kT=1.0, observables=Function("mine", lambda _: value))


@pytest.mark.parametrize("name", ["energy", "seed", "heat_capacity", "rdf"])
def test_a_function_may_not_take_a_name_of_ours(name):
    with pytest.raises(ValueError, match="taken"):
        Sampler(fluid(8, 0.03, LennardJones()), kT=1.0, observables=Function(name, len))


@pytest.mark.parametrize("measured", [RDF(), ChemicalPotential()])
def test_what_needs_a_volume_refuses_a_cluster(measured):
    atoms = dimer(5.0, LennardJones(confinement=shmcmd.HarmonicTrap(1.0)))
    atoms.pbc = False
    with pytest.raises(ValueError, match="periodic"):
        Sampler(atoms, kT=1.0, observables=measured)
