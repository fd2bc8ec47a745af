"""What a user of an ASE calculator can count on, apart from the averages."""

import pickle

import ase.io
import numpy as np
import pytest
from ase.build import bulk, fcc111
from ase.calculators.emt import EMT
from ase.calculators.singlepoint import SinglePointCalculator
from ase.cluster import Icosahedron
from ase.constraints import FixAtoms
from helpers.calculators import Hidden, lammps_calculator
from helpers.example_runs import run_example

import shmcmd
from shmcmd import LennardJones, Sampler, molecules, moves, observables
from shmcmd._run.foreign import fit, proposer, screen, surrogate

pytestmark = [
    pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning"),
    pytest.mark.filterwarnings("ignore::shmcmd.DriftWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
TRUE = LennardJones(rc=1.7, truncation="force-shift")


@pytest.fixture(autouse=True)
def short_proposals(monkeypatch):
    monkeypatch.setattr(surrogate, "_MOST_SWEEPS", 12)


def fluid(**settings):
    atoms = shmcmd.lj_fluid(32, 0.7)
    atoms.calc = Hidden(TRUE, **settings)
    return atoms


@pytest.mark.parametrize(("properties", "sweeps"), [(("energy", "forces"), 30), (("energy",), 120)])
def test_the_fit_finds_a_pair_potential(properties, sweeps):
    sampler = Sampler(fluid(properties=properties), kT=1.5, seed=1)
    sampler.equilibrate(sweeps)
    result = sampler.run(30)
    assert result.spread < 0.4 and result.acceptance["Surrogate"] > 0.6
    assert "pressure" not in result and "gives no stress" in str(result)
    again = shmcmd.PairPotential(**sampler.surrogate.todict())
    assert Sampler(sampler.atoms, kT=1.5, surrogate=again, seed=1).run(30).spread < 0.4


def test_a_thin_start_is_doubted_until_the_fit_has_seen_the_core():
    """At first no pair is in range, so every energy and force is zero."""
    atoms = shmcmd.lj_fluid(32, 0.1)
    atoms.calc = Hidden(TRUE)
    sampler = Sampler(atoms, kT=1.5, seed=1)
    sampler.equilibrate(3)
    assert "as close as the surrogate lets them" in str(sampler.run(30))
    sampler.equilibrate(60)
    assert "as close as" not in str(sampler.run(30))


def test_no_configuration_is_evaluated_twice_and_all_see_the_true_energy(tmp_path):
    atoms = fluid()
    calculator = atoms.calc
    own = observables.Function("own", lambda atoms: atoms.get_potential_energy())
    sampler = Sampler(atoms, kT=1.5, surrogate=LennardJones(0.7, rc=1.5), observables=own, seed=1)
    sampler.equilibrate(10)
    before = len(calculator.asked)
    with ase.io.Trajectory(tmp_path / "a.traj", "w", atoms) as trajectory:
        sampler.attach(trajectory)
        sampler.attach(lambda: ase.io.write(tmp_path / "a.xyz", atoms, append=True))
        sampler.attach(sampler.save, 10, tmp_path / "a.npz")
        result = sampler.run(20)
    assert 0 < result.acceptance["Surrogate"] < 1 and atoms.calc is calculator
    assert len(set(calculator.asked)) == len(calculator.asked) == before + result.calls
    assert result.to_dict()["calls"] == result.calls == 20
    assert np.array_equal(result["own"].series, result["energy"].series)
    for name in ("a.traj", "a.xyz"):
        for frame in ase.io.read(tmp_path / name, ":"):
            true = TRUE.get_potential_energy(frame)
            assert frame.get_potential_energy() == pytest.approx(true, abs=1e-4)
    pressure = 1.5 * 0.7 - TRUE.get_stress(atoms)[:3].mean()
    assert result["pressure"].series[-1] == pytest.approx(pressure)


@pytest.mark.parametrize(
    ("settings", "screened"),
    [({}, False), ({"pressure": 2.0}, True), ({"moves": moves.HMC()}, False)],
)
def test_a_checkpoint_goes_on_exactly(tmp_path, settings, screened, monkeypatch):
    if screened:
        monkeypatch.setattr(fit, "_FEWEST_TO_VALIDATE", 2)
        monkeypatch.setattr(screen, "_MOST_RUNS", 3)
        for name, value in {"NEGLIGIBLE_ERROR": 0, "TAKE_SCREEN": 1e9, "DROP_SCREEN": 1e9}.items():
            monkeypatch.setattr(proposer, f"_{name}", value)
    sampler = Sampler(fluid(), kT=1.5, seed=1, **settings)
    sampler.equilibrate(5)
    sampler.save(path := tmp_path / "a.npz")
    twins = [Sampler.load(path, calculator=Hidden(TRUE)), pickle.loads(pickle.dumps(sampler))]
    results = [(x.equilibrate(3), x.run(5))[1] for x in (sampler, *twins)]
    assert ("many-body" in str(results[0])) == screened
    for result in results[1:]:
        assert np.array_equal(result["energy"].series, results[0]["energy"].series)
        assert result._calculator == results[0]._calculator
    with pytest.raises(ValueError, match="Hidden, which a checkpoint cannot hold"):
        Sampler.load(path)
    with pytest.raises(ValueError, match="gives an energy of"):
        Sampler.load(path, calculator=Hidden(LennardJones(1.01, rc=1.7, truncation="force-shift")))


@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_an_energy_that_is_not_finite_is_a_counted_rejection(bad):
    atoms = fluid(fault=lambda calculator, _: bad if len(calculator.asked) % 4 == 0 else 0)
    with pytest.warns(RuntimeWarning, match="not finite"):
        result = Sampler(atoms, kT=1.5, surrogate=TRUE, seed=1).run(19)
    assert result.acceptance["Surrogate"] == 14 / 19 and "not finite: 5" in str(result)


def test_a_run_goes_on_after_an_exception():
    atoms = fluid(fault=lambda calculator, _: 0 / (len(calculator.asked) - 6))
    sampler = Sampler(atoms, kT=1.5, surrogate=TRUE, seed=1)
    with pytest.raises(ZeroDivisionError):
        sampler.run(10)
    series = sampler.result["energy"].series
    assert len(series) == 4 and series[-1] == pytest.approx(TRUE.get_potential_energy(atoms))
    assert not atoms.calc.results
    sampler.run(3)
    assert len(sampler.result["energy"].series) == 7


def test_tempering_says_that_the_start_has_no_energy():
    atoms = fluid(fault=lambda *_: np.nan)
    with pytest.raises(RuntimeError, match=r"at kT = 1\.5: .*no finite energy for the start"):
        shmcmd.replicas.tempering(atoms, kT=[1.5, 2.0], sweeps=20, equilibrate=0)


def test_edits_are_picked_up():
    class Scaled(LennardJones):
        def calculate(self, *arguments, **keywords):
            super().calculate(*arguments, **keywords)
            self.results = {name: 3 * x for name, x in self.results.items()}

    atoms = fluid()
    sampler = Sampler(atoms, kT=1.5, seed=1)
    edits = [
        lambda: setattr(sampler, "kT", 2.0),
        lambda: atoms.set_cell(atoms.cell * 1.02, scale_atoms=True),
        lambda: setattr(atoms, "calc", LennardJones(rc=1.5)),
        lambda: setattr(atoms, "calc", Scaled(rc=1.5)),
        lambda: atoms.calc.set(epsilon=0.5),
        lambda: atoms.rattle(0.01),
        lambda: atoms.pop(),
    ]
    for edit in edits:
        sampler.equilibrate(1)
        edit()
        assert sampler.run(2)["energy"].series[-1] == pytest.approx(atoms.get_potential_energy())


def test_a_cluster_with_fixed_atoms_and_swaps():
    atoms = Icosahedron("Ar", 2, latticeconstant=1.55)
    atoms.symbols[::2] = "Kr"
    atoms.set_constraint(FixAtoms([0, 1]))
    atoms.calc, start = Hidden(TRUE), atoms.positions.copy()
    sampler = Sampler(atoms, kT=0.1, moves=[moves.ExactRBSHMC(), moves.Swap()], seed=1)
    sampler.equilibrate(15)
    result = sampler.run(10)
    assert result.acceptance["Swap"] > 0 and result.acceptance["Surrogate"] > 0
    assert ((atoms.positions != start).any(axis=1) == (np.arange(13) > 1)).all()


def test_replicas_and_tempering_report_the_true_energy():
    common = {"sweeps": 4, "equilibrate": 2, "seed": 1, "workers": 1}
    measured = [observables.DensityProfile(bins=3), observables.RDF(every=1)]
    point = shmcmd.replicas.chains(fluid(), 2, kT=1.5, observables=measured, **common)
    assert point.result.calls == sum(chain.calls for chain in point.chains) > 0
    profiles = [chain.profile["Ar"].density for chain in point.chains]
    assert np.allclose(point.result.profile["Ar"].density, np.mean(profiles, axis=0))
    start = fluid()
    ladder = shmcmd.replicas.tempering(start, kT=[1.5, 1.51], swap_every=1, **common)
    uses = [point.result._calculator for point in ladder]
    counted = sum(use.calls + use.equilibration_calls for use in uses)
    assert len(set(start.calc.asked)) == len(start.calc.asked) == counted
    assert max(use.calls for use in uses) <= 4
    for atoms in (*point.atoms, *(point.atoms[0] for point in ladder)):
        assert atoms.get_potential_energy() == pytest.approx(TRUE.get_potential_energy(atoms))


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"activity": 0.1}, "activity"),
        ({"fugacity": {"Ar": 0.1}}, "fugacity"),
        ({"observables": observables.ChemicalPotential()}, "ChemicalPotential"),
        ({"observables": observables.ConfigurationalTemperature()}, "ConfigurationalTemperature"),
        ({"moves": moves.RBSHMC()}, "RBSHMC"),
        ({"moves": moves.ExactRBSHMC(steps=3)}, "no settings"),
        ({"moves": moves.HMC(), "surrogate": TRUE}, "own forces"),
        ({"surrogate": shmcmd.HardSphere(0.5)}, "hard core"),
        ({"surrogate": molecules.ForceField(molecules.N2, rc=1.5)}, "ForceField"),
        ({"surrogate": Hidden(TRUE)}, "one of shmcmd's potentials"),
    ],
)
def test_what_cannot_work_is_refused_by_name(settings, named):
    with pytest.raises((TypeError, ValueError), match=named):
        Sampler(fluid(), kT=1.5, **settings)


def test_rigid_molecules_and_coexistence_are_refused_by_name():
    water = molecules.fluid(molecules.SPCE, n=8, density=0.03)
    water.calc = EMT()
    with pytest.raises(ValueError, match="marked as molecules"):
        Sampler(water, temperature_K=300)
    with pytest.raises(TypeError, match=r"gibbs.*Hidden"):
        shmcmd.phases.gibbs(fluid(), kT=1.0, equilibrate=1, sweeps=1)
    with pytest.raises(TypeError, match=r"macrostates.*Hidden"):
        shmcmd.phases.macrostates(fluid(), kT=1.0, n_max=40)


def test_the_heat_capacity_is_that_of_the_true_energy():
    settings = {"surrogate": LennardJones(0.7, rc=1.5), "observables": observables.HeatCapacity()}
    result = Sampler(fluid(), kT=1.5, seed=1, **settings).run(20)
    energy = result["energy"]
    expected = (energy.series.var() + energy.error**2) / 1.5**2
    assert result["heat_capacity"].mean == pytest.approx(expected)


@pytest.mark.validation
def test_a_slab_of_an_alloy_is_screened(monkeypatch):
    monkeypatch.undo()
    atoms = fcc111("Cu", (2, 2, 4), a=3.7, vacuum=6)
    atoms.symbols[::2] = "Ag"
    atoms.set_constraint(FixAtoms(range(4)))
    atoms.calc, base = EMT(), atoms.positions[:4].copy()
    sampler = Sampler(atoms, temperature_K=900, moves=[moves.ExactRBSHMC(), moves.Swap()], seed=1)
    sampler.equilibrate(80)
    result = sampler.run(40)
    assert "many-body" in str(result) and result.acceptance["Surrogate"] > 0.7
    assert np.array_equal(atoms.positions[:4], base)


@pytest.mark.validation
def test_a_poor_surrogate_gives_way_to_the_true_forces(monkeypatch, tmp_path):
    pytest.importorskip("lammps")
    monkeypatch.undo()
    monkeypatch.setattr(proposer, "_TAKE_SCREEN", 0.0)
    atoms = bulk("Si", cubic=True).repeat(2)
    atoms.calc = lammps_calculator("sw", "Si.sw", ["Si"])
    sampler = Sampler(atoms, temperature_K=1000, seed=1)
    sampler.equilibrate(100)
    sampler.save(tmp_path / "a.npz")
    result = sampler.run(20)
    assert result.acceptance.keys() == {"HMC"} and "true forces" in str(result)
    again = Sampler.load(tmp_path / "a.npz", calculator=atoms.calc).run(20)
    assert again["energy"].series == pytest.approx(result["energy"].series, abs=1e-6)


def test_stored_results_are_no_calculator():
    atoms = fluid()
    atoms.calc = SinglePointCalculator(atoms, energy=0.0)
    with pytest.raises(TypeError, match="read from a file"):
        Sampler(atoms, kT=1.5)


@pytest.mark.validation
def test_the_example(tmp_path):
    results = run_example("any_calculator", tmp_path)
    assert 0 < results["copper"]["calls"] <= 20 and results["copper"]["spread"] < 2
