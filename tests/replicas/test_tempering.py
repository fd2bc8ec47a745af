from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from ase import Atoms
from ase.constraints import FixAtoms
from helpers.exact import Law, isobaric_law, lj
from helpers.marks import slow
from helpers.sampling import LIMIT, check, deviation
from helpers.systems import dimer, fluid
from scipy import stats

import shmcmd
from shmcmd import LennardJones, moves, replicas
from shmcmd.observables import RDF, Function, HeatCapacity
from shmcmd.replicas import _tempering

pytestmark = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")

LADDER = [0.25, 0.5, 1.0, 2.0]


def two_wells(r):
    """The barrier between them is 16 kT at the lowest temperature."""
    return 4 * ((r - 1.5) ** 2 / 0.25 - 1) ** 2 + 0.5 * (r - 2.0)


def tethered():
    atoms = Atoms("Ar2", [[0, 0, 0], [1.0, 0, 0]], constraint=FixAtoms([0]))
    sphere = shmcmd.HarmonicTrap(200.0, radius=2.2)
    atoms.calc = shmcmd.PairPotential(two_wells, rc=3.2, truncation="cut", confinement=sphere)
    return atoms


def tethered_law(kT):
    r = np.linspace(0.01, 3.1, 5000)
    return Law(r**2, kT, two_wells(r) + 100 * np.maximum(r - 2.2, 0) ** 2, 1.0), r


def temper(sweeps, seed=1):
    outer = Function("outer", lambda a: a.positions[1] @ a.positions[1] > 1.5**2)
    return replicas.tempering(
        tethered(),
        kT=LADDER,
        sweeps=sweeps,
        equilibrate=sweeps // 10,
        swap_every=20,
        sample_every=10,
        moves=moves.Metropolis(step=0.1),
        observables=[outer, HeatCapacity()],
        seed=seed,
    )


@pytest.mark.validation
def test_tempering_crosses_a_barrier_and_matches_quadrature():
    found = temper(60_000)
    for point in found:
        law, r = tethered_law(point.state["kT"])
        check(point.result["outer"], law.mean(r > 1.5), 0.0)
        check(point.result["energy"], law.mean(law.energy))
        check(point.result["heat_capacity"], law.heat_capacity)
    assert found.round_trips > 50
    for k, rate in enumerate(found.swap_acceptance):
        a, b = tethered_law(LADDER[k])[0], tethered_law(LADDER[k + 1])[0]
        cost = (1 / a.kT - 1 / b.kT) * (b.energy[None, ::10] - a.energy[::10, None])
        weights = np.outer(a.weights[::10], b.weights[::10])
        expected = np.average(np.exp(-np.maximum(cost, 0)), weights=weights)
        assert rate == pytest.approx(expected, abs=LIMIT * 0.5 / np.sqrt(60_000 / 40))


def test_exchanges_feel_a_field():
    """A harmonic field gives each atom 3 kT / 2. Exchanges blind to it would mix the two laws."""
    well = shmcmd.ExternalField(lambda x: (x * x).sum(axis=1))
    atoms = Atoms("Ar3", np.eye(3), calculator=well)
    found = replicas.tempering(
        atoms, kT=[1.0, 2.0], sweeps=4000, equilibrate=400, swap_every=4, seed=1
    )
    check(found[0].result["energy"], 4.5, 6.0)
    check(found[1].result["energy"], 9.0, 7.0)
    assert 0.2 < found.swap_acceptance[0] < 0.6


@pytest.mark.validation
def test_a_planted_error_in_the_swap_is_caught(monkeypatch):
    right = _tempering._swap_cost
    monkeypatch.setattr(_tempering, "_swap_cost", lambda a, b: 0.1 * right(a, b))
    law, _ = tethered_law(LADDER[0])
    assert deviation(temper(60_000)[0].result["energy"], law.mean(law.energy)) > LIMIT


@pytest.mark.validation
def test_errors_of_coupled_temperatures_match_the_scatter_of_independent_runs():
    runs = [temper(20_000, seed) for seed in range(100)]
    low, high = stats.chi2(len(runs)).ppf([1e-6, 1 - 1e-6]) / len(runs)
    for k, kT in enumerate(LADDER):
        law, r = tethered_law(kT)
        for name, exact in {"outer": law.mean(r > 1.5), "energy": law.mean(law.energy)}.items():
            found = [run[k].result[name] for run in runs]
            square = np.mean([(x.mean - exact) ** 2 for x in found])
            assert low < square / np.mean([x.error**2 for x in found]) < high
            if name == "outer":
                assert square / np.mean([stats.sem(x.series) ** 2 for x in found]) > high


@pytest.mark.validation
@pytest.mark.parametrize("planted", [False, True])
def test_tempering_at_constant_pressure_matches_quadrature(planted, monkeypatch):
    def without_work(a, b):
        return (1 / a.simulation.kT - 1 / b.simulation.kT) * (b.extensive[0] - a.extensive[0])

    if planted:
        monkeypatch.setattr(_tempering, "_swap_cost", without_work)
    atoms = dimer(3.5, LennardJones(epsilon=0.1, rc="half-box", truncation="tail"))
    settings = {
        "sweeps": 1500,
        "equilibrate": 2000,
        "swap_every": 1,
        "moves": moves.Metropolis(step=1.0),
    }
    found = replicas.tempering(atoms, kT=[1.0, 4.0], pressure=0.1, seed=1, **settings)
    worst = 0.0
    for point in found:
        law = isobaric_law(2, point.state["kT"], 0.1, 0.1)
        assert len(point.result["density"].series) == 1500
        volume = shmcmd.estimate(2 / point.result["density"].series)
        worst = max(worst, deviation(volume, law.mean(law.volume)))
    assert (worst > LIMIT) == planted


@pytest.mark.parametrize("pressure", [None, slow(1.0)])
def test_tempering_depends_on_neither_the_executor_nor_its_workers(pressure):
    calc = shmcmd.PairPotential(lj, rc="half-box", truncation="tail")
    atoms = fluid(200, 0.4, calc, {"Ar": 1, "Kr": 1})
    before, calls = atoms.copy(), []

    def run(**where):
        found = replicas.tempering(
            atoms,
            kT=[2.04, 2.02, 2.0],
            pressure=pressure,
            moves=[moves.ExactRBSHMC(near_radius=2.0), moves.Swap()],
            observables=[RDF(bins=3, every=2), Function("u", lambda a: a.get_potential_energy())],
            sweeps=45,
            equilibrate=15,
            sample_every=3,
            seed=1,
            **where,
        )
        for point in found:
            np.testing.assert_allclose(point.result["u"].series, point.result["energy"].series)
        plain = found.to_dict(series=True)
        for point in plain["points"]:
            del point["result"]["seconds"]
        return plain

    expected = run(workers=1, progress=lambda *counts: calls.append(counts))
    assert calls == [(done, 60) for done in (0, 10, 15, 25, 35, 45, 55, 60)]
    assert run(workers=3) == expected
    with ThreadPoolExecutor(2) as executor:
        assert run(executor=executor) == expected
    assert atoms == before


def test_temperatures_too_far_apart_warn(tmp_path):
    atoms = fluid(108, 0.8, LennardJones(rc=2.0))
    with pytest.warns(shmcmd.ShortRunWarning, match="only 0 round trips"):
        found = replicas.tempering(atoms, kT=[0.1, 10.0], sweeps=40, equilibrate=40, seed=1)
    assert found.swap_acceptance == (0.0,)
    assert "0.0%" in str(found)
    found.to_csv(tmp_path / "a.csv")
    assert "swap_acceptance" in (tmp_path / "a.csv").read_text()


@pytest.mark.parametrize(
    "changes", [{"kT": 1.0}, {"kT": [1, 1]}, {"kT": [1, 3, 2]}, {"swap_every": 0}, {"sweeps": 15}]
)
def test_a_bad_ladder_is_refused(changes):
    with pytest.raises(ValueError, match=r"temperatures|swap_every"):
        replicas.tempering(tethered(), **{"kT": LADDER, "sweeps": 50, "equilibrate": 0, **changes})


def test_a_failure_names_its_temperature():
    broken = Function("f", lambda atoms: 1 / 0)
    with pytest.raises(RuntimeError, match=r"at kT = 0\.25: ZeroDivisionError"):
        replicas.tempering(tethered(), kT=LADDER, sweeps=50, equilibrate=0, observables=broken)
