"""Open systems, against Poisson's law, quadrature, Widom's insertion and NIST."""

import csv
import dataclasses
import math
import pickle

import numpy as np
import pytest
from ase import Atoms
from ase.constraints import FixAtoms
from helpers.exact import lj, lj_tail, pair_energy
from helpers.marks import slow
from helpers.sampling import LIMIT, check, deviation, sample
from helpers.systems import fluid

import shmcmd
from shmcmd import ExternalField, LennardJones, Sampler
from shmcmd._system.system import System
from shmcmd.moves import HMC, RBSHMC, ExactRBSHMC, Metropolis, Swap, _exchange
from shmcmd.observables import RDF, ChemicalPotential, DensityProfile, Function, HeatCapacity

pytestmark = pytest.mark.filterwarnings(
    "ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning"
)


def empty(edge, calc):
    return Atoms(cell=[edge] * 3, pbc=True, calculator=calc)


def test_an_ideal_gas_has_poissons_law():
    result = sample(empty(6, LennardJones(epsilon=0)), 6000, 50, kT=2.0, fugacity=2 * 3 / 216)
    n = result["n"].series
    for k in range(7):
        check(shmcmd.estimate(n == k), math.exp(-3) * 3**k / math.factorial(k))
    check(result["n"], 3, 4, 2)  # as if N stood for N + 1
    check(result["pressure"], 2 * 3 / 216)


def test_an_ideal_mixture_in_a_field():
    field = ExternalField(
        {"Ar": lambda x: np.where(x[:, 2] < 1, np.inf, x[:, 2] - 1), "Kr": lambda x: 0 * x[:, 0]}
    )
    profile = DensityProfile(bins=4)
    activity = {"Ar": 0.5, "Kr": 0.1}
    result = sample(empty(4, field), 2500, 50, kT=1.0, activity=activity, observables=profile)
    mean = 0.5 * 16 * (1 - math.exp(-3))
    check(result["n_Ar"], mean, mean + 1)
    check(shmcmd.estimate((result["n_Ar"].series - mean) ** 2), mean)
    check(result["n_Kr"], 6.4, 7.4)
    found = result.profile["Ar"]
    expected = np.append(0, -0.5 * np.diff(np.exp(-np.arange(4))))
    assert (np.abs(found.density - expected) <= LIMIT * found.error).all()
    assert found.position.tolist() == [0.5, 1.5, 2.5, 3.5] and "pressure" not in result


EDGE, RC, KT = 3.0, 1.5, 1.5


def few_particle_weights(tail):
    """Z_N / N! for N up to 3, by Sobol's points."""
    from scipy.stats import qmc

    points = np.zeros((2**19, 3, 3))
    points[:, 1:] = qmc.Sobol(6, seed=0).random(2**19).reshape(-1, 2, 3) * EDGE
    weights = []
    for n in range(4):
        u = pair_energy(points[:, :n], EDGE, lambda r, i, j: lj(r), RC)
        u = u + tail * n**2 / EDGE**3 * lj_tail(RC)
        weights.append(np.mean(np.exp(-u / KT)) * EDGE ** (3 * n) / math.factorial(n))
    return np.array(weights)


def step_deviations(z=0.04):
    atoms = empty(EDGE, LennardJones(rc=RC, truncation="tail"))
    n = sample(atoms, 30_000, 200, kT=KT, activity=z)["n"].series
    weights = few_particle_weights(tail=1) * z ** np.arange(4)
    ratios = weights[1:] / weights[:-1]
    return [deviation(shmcmd.estimate((n == k + 1) - ratios[k] * (n == k)), 0) for k in range(3)]


def test_a_few_particles_match_quadrature():
    assert max(step_deviations()) < LIMIT


def test_quadrature_catches_a_tail_left_out_of_insertions(monkeypatch):
    def without_tail(system, model):
        right(system, dataclasses.replace(model, tail_energy=0 * model.tail_energy))

    right = System._set_model
    monkeypatch.setattr(System, "_set_model", without_tail)
    assert max(step_deviations()) > LIMIT


@pytest.mark.parametrize(
    ("calc", "activity", "near_radius"),
    [
        (LennardJones(rc=2.5, truncation="tail"), {"Ar": 0.12}, math.inf),
        (LennardJones(rc="half-box", truncation="cut"), {"Ar": 0.12}, 1.6),
        (LennardJones(sigma={"Ar": 1, "Kr": 0.8}, rc=2.5), {"Ar": 0.08, "Kr": 0.15}, math.inf),
        slow(shmcmd.Yukawa(3.0, 1.0, rc="half-box"), {"Ar": 1.0}, 1.3),
        slow(shmcmd.SquareWell(1.0, 1.0, 1.5), {"Ar": 0.1}, math.inf),
    ],
    ids=["tail", "far test", "mixture", "repulsive far test", "square well"],
)
def test_the_activity_is_what_widoms_insertion_measures(calc, activity, near_radius, monkeypatch):
    monkeypatch.setattr(_exchange, "choose_near_radius", lambda system, model: near_radius)
    result = sample(
        empty(5.5, calc), 2500, 100, kT=1.8, activity=activity, observables=ChemicalPotential()
    )
    for name, z in activity.items():
        mu = result["chemical_potential" + f"_{name}" * (len(activity) > 1)]
        n = result[f"n_{name}"]
        ln_z = math.log(n.mean / 5.5**3) + n.series / n.mean - 1 + mu.series / 1.8
        check(shmcmd.estimate(ln_z), math.log(z), math.log(z) + 0.1)


def test_adsorption_on_fixed_atoms_matches_quadrature():
    """The guests do not feel each other, so each is alone with the fixed atoms."""
    epsilon = {"Ar": 0.0, "C": 0.0, ("Ar", "C"): 1.5}
    atoms = Atoms("ArC2", [(3, 3, 3), (0.5, 0.5, 0.5), (2, 0.7, 0.5)], cell=[4] * 3, pbc=True)
    atoms.set_tags([7, 8, 9])
    atoms.set_constraint(FixAtoms([1, 2]))
    atoms.calc, sites = LennardJones(epsilon, rc=2.0, truncation="cut"), atoms.positions[1:].copy()
    d = (np.indices((60,) * 3).reshape(3, -1, 1).T + 0.4) / 15 - sites[:, None]
    r = np.linalg.norm(d - 4 * np.round(d / 4), axis=2)
    expected = 0.05 * 64 * np.exp(-np.where(r < 2, lj(r, 1.5), 0).sum(axis=0)).mean()
    check(sample(atoms, 4000, 50, kT=1.0, activity=0.05)["n"], expected, 0.05 * 64)
    assert np.array_equal(atoms.positions[:2], sites) and list(atoms.get_tags()[:2]) == [8, 9]
    assert list(atoms.constraints[0].index) == [0, 1]


@pytest.mark.parametrize("sweeps", [slow(40_000)])
def test_nists_supercritical_fluid(reference, sweeps):
    with open(reference / "grand_canonical" / "stat150.csv") as file:
        rows = np.array([(row["lnPI"], row["energy"]) for row in csv.DictReader(file)], float)
    p = np.exp(rows[:, 0] - rows[:, 0].max())
    atoms = empty(8, LennardJones(rc=3.0, truncation="tail"))
    result = sample(atoms, sweeps, 200, kT=1.5, activity=math.exp(-1.568213))
    # NIST's five runs scatter by 0.1 in ⟨N⟩.
    n = shmcmd.Estimate(np.average(np.arange(len(p)), weights=p), 0.05, 0, None)
    assert deviation(result["n"], n) < LIMIT
    assert deviation(result["energy"], np.average(rows[:, 1], weights=p)) < LIMIT


def test_observables_of_an_open_ideal_gas_in_a_field():
    """With N held, U is the sum of N uniform numbers, of variance N / 12."""
    atoms = empty(3, ExternalField(lambda x: x[:, 0] / 3))
    observables = [HeatCapacity(), RDF(r_max=1.5, bins=1, every=1)]
    result = sample(atoms, 4000, 50, kT=1000.0, activity=0.2, observables=observables)
    check(result["heat_capacity"], 5.4 / 12e6, 5.4 / 3e6)
    g = result.rdf["Ar", "Ar"]
    assert abs(g.g[0] - 1) < LIMIT * g.error[0] < 0.1
    assert result.to_dict()["energy_per_atom"]["mean"] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("moves", [None, Metropolis(), [ExactRBSHMC(), Swap()]], ids=repr)
def test_atoms_follow_the_system_and_only_named_species_come_and_go(moves):
    atoms = fluid(40, 0.2, composition={"Ar": 1, "Kr": 1}, truncation="tail")
    atoms.set_tags(atoms.symbols == "Kr")
    atoms.set_masses(atoms.get_masses())
    own = [Function("true", lambda x: x.get_potential_energy()), Function("count", len)]
    result = sample(atoms, 40, 20, kT=2.0, activity={"Ar": 0.1}, moves=moves, observables=own)
    np.testing.assert_allclose(result["energy"].series, result["true"].series, rtol=1e-9)
    assert np.array_equal(result["n"].series, result["count"].series) and result["n_Ar"].error > 0
    assert set(result["n_Kr"].series) == {20}
    assert np.array_equal(atoms.get_tags(), atoms.symbols == "Kr")
    assert np.array_equal(atoms.get_masses(), Atoms(atoms.numbers).get_masses())


@pytest.mark.parametrize("tuning", [0, 45])
@pytest.mark.parametrize(
    "calc",
    [LennardJones(rc="half-box"), LennardJones() + ExternalField(lambda x: np.cos(x[:, 0]))],
    ids=["half-box", "field"],
)
def test_a_checkpoint_goes_on_bit_for_bit(tmp_path, calc, tuning):
    def run(interrupt):
        sampler = Sampler(empty(9, calc), kT=1.5, activity=0.05, seed=1, observables=RDF(every=2))
        for stage, sweeps in [("equilibrate", tuning), ("equilibrate", tuning), ("run", 7)] * 2:
            sampler = interrupt(sampler)
            getattr(sampler, stage)(sweeps)
        return sampler.atoms.positions.tolist(), sampler.result["energy"].series.tolist()

    def through_file(sampler):
        sampler.save(tmp_path / "state.npz")
        return Sampler.load(tmp_path / "state.npz", calculator=calc)

    assert run(through_file) == run(lambda sampler: sampler)


def test_a_checkpoint_refuses_another_field(tmp_path):
    import cloudpickle

    sampler = Sampler(fluid(calc=ExternalField(lambda x: x[:, 0])), kT=1.0)
    sampler.save(tmp_path / "state.npz")
    assert pickle.loads(cloudpickle.dumps(sampler)).atoms == sampler.atoms
    with pytest.raises(ValueError, match="again as calculator="):
        Sampler.load(tmp_path / "state.npz")
    with pytest.raises(ValueError, match="ExternalField gives an energy of"):
        Sampler.load(tmp_path / "state.npz", calculator=ExternalField(lambda x: 2 * x[:, 0]))


def test_trajectories_let_n_vary_or_are_refused(tmp_path):
    atoms = empty(6, LennardJones())
    sampler = Sampler(atoms, kT=2.0, activity=0.05, seed=1)
    with shmcmd.TrajectoryWriter(tmp_path / "x.lammpstrj", atoms) as writer:
        sampler.attach(writer)
        n = sampler.run(10)["n"].series
    assert [len(shmcmd.read(tmp_path / "x.lammpstrj", index=k)) for k in range(11)] == [0, *n]
    writer = shmcmd.TrajectoryWriter(tmp_path / "x.dcd", atoms)
    with writer, pytest.raises(ValueError, match="xyz"):
        sampler.attach(writer)


def test_scans_and_tempering_take_activities():
    from concurrent.futures import ThreadPoolExecutor

    atoms, lengths = empty(6, LennardJones(epsilon=0)), {"sweeps": 600, "equilibrate": 20}
    activity = {"Ar": [0.02, 0.06], "Kr": 0.01}
    with ThreadPoolExecutor(1) as pool:
        scan = shmcmd.replicas.scan(
            atoms, kT=1, activity=activity, replicas=2, seed=1, executor=pool, **lengths
        )
    for point, z in zip(scan, activity["Ar"], strict=True):
        assert point.state == {"kT": 1, "activity_Ar": z, "activity_Kr": 0.01}
        check(point.result["n_Ar"], 216 * z)
    # Samples are taken after a sweep, which would hide a wrong swap; the rate of swaps shows it.
    ladder = shmcmd.replicas.tempering(
        atoms, kT=[1, 2], fugacity=0.04, swap_every=1, seed=1, workers=1, **lengths
    )
    cold, hot = (np.random.default_rng(0).poisson(216 * 0.04 / kT, 10**5) for kT in (1, 2))
    expected = np.minimum(2.0 ** (np.random.default_rng(1).permutation(hot) - cold), 1).mean()
    assert ladder.swap_acceptance[0] == pytest.approx(expected, abs=LIMIT * 0.5 / math.sqrt(300))
    check(ladder[1].result["n"], 216 * 0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"activity": 0}, "activity must be positive"),
        ({"activity": {"Ar": -1}}, "must be positive"),
        ({"activity": {"Qq": 1}}, "not a chemical symbol"),
        ({"activity": {"Kr": 0.1}}, "no value for the species 'Kr'"),
        ({"pressure": 1.0}, "cannot go with pressure"),
        ({"fugacity": 1.0}, "not both"),
        ({"moves": HMC()}, "HMC needs a fixed N"),
        ({"moves": RBSHMC()}, "RBSHMC needs a fixed N"),
        ({"observables": Function("n", len)}, "is taken"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Sampler(fluid(sigma={"Ar": 1}), **{"kT": 1.0, "activity": 0.1, **change})


def test_an_open_axis_is_refused():
    atoms = fluid()
    atoms.pbc[2] = False
    with pytest.raises(ValueError, match="periodic volume"):
        Sampler(atoms, kT=1.0, activity=0.1)


@pytest.mark.parametrize(
    ("calc", "activity"),
    [
        (shmcmd.PairPotential(lambda r: -np.exp(-r * r), rc=2.5), 0.5),
        (LennardJones(epsilon=0, rc=2.5), 1e9),
    ],
)
def test_a_number_that_runs_away_is_stopped(calc, activity):
    with pytest.raises(ValueError, match="N runs away"):
        Sampler(empty(5, calc), kT=1.0, activity=activity, seed=1).equilibrate(1000)
