"""The Sampler's interface: runs, observers, edits, seeds, tuning and bad input."""

import re
import signal

import ase.calculators.lj
import numpy as np
import pytest
from ase import Atoms, units
from ase.constraints import FixAtoms, FixBondLength
from helpers.sampling import deviation, sample
from helpers.systems import dyson, fluid

import shmcmd
from shmcmd.moves import HMC, RBSHMC, SHMC, ExactRBSHMC, Metropolis, Piecewise, Swap

pytestmark = pytest.mark.filterwarnings(
    "ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning"
)


def test_seeds_name_chains():
    def series(seed):
        return sample(fluid(), 10, 10, kT=2, seed=seed)["energy"].series

    assert np.array_equal(series(0), series(0))
    assert not np.array_equal(series(0), series(1))
    drawn = sample(fluid(), 10, 10, kT=2, seed=None)
    assert np.array_equal(drawn["energy"].series, series(drawn.seed))
    assert f"seed {drawn.seed}" in str(drawn)


def test_how_a_run_is_cut_does_not_matter():
    whole = sample(fluid(), 60, 50, 3, kT=2)
    sampler = shmcmd.Sampler(fluid(), kT=2, seed=1)
    sampler.attach(lambda: None, interval=7)
    for sweeps in (1, 30, 19):
        sampler.equilibrate(sweeps)
    first = sampler.run(20, 3)
    assert list(sampler.irun(40, 3, interval=15)) == [15, 30, 40]
    assert np.array_equal(sampler.result["energy"].series, whole["energy"].series)
    assert np.array_equal(first["energy"].series, whole["energy"].series[:6])
    assert sampler.result.acceptance == whole.acceptance
    assert len(sampler.run(9, 3)["energy"].series) == 3


def test_observers_fire_as_in_ase_and_see_the_configuration():
    atoms = fluid()
    sampler = shmcmd.Sampler(atoms, kT=2, seed=1)
    seen = {}
    sampler.attach(
        lambda into: into.update({sampler.nsteps: atoms.get_potential_energy()}), 4, seen
    )
    sampler.equilibrate(5)
    series = sampler.run(10)["energy"].series
    sampler.run(2)
    assert list(seen) == [0, 4, 8, 12]
    assert [seen[4], seen[8]] == pytest.approx(series[[3, 7]])


def test_a_run_may_measure_nothing():
    result = sample(fluid(), 5, 0, None, kT=2)
    assert len(result) == 0
    assert 0 < result.acceptance["ExactRBSHMC"] < 1
    with pytest.raises(KeyError, match="not measured"):
        result["energy"]


@pytest.mark.parametrize(
    "edit",
    [
        lambda atoms: atoms.rattle(0.02),
        lambda atoms: atoms.set_cell(atoms.cell * 1.1, scale_atoms=True),
        lambda atoms: atoms.calc.set(epsilon=0.5, sigma=0.9),
        lambda atoms: setattr(atoms, "calc", shmcmd.Morse(rc=2.5)),
        lambda atoms: setattr(atoms, "pbc", False),
        lambda atoms: atoms.pop(),
        lambda atoms: atoms.set_constraint(FixAtoms(range(50))),
    ],
)
def test_edits_between_runs_are_picked_up(edit):
    atoms = fluid()
    sampler = shmcmd.Sampler(atoms, kT=2, seed=1)
    sampler.run(40)
    edit(atoms)
    edited = atoms.copy()
    assert sampler.run(1)["energy"].mean == pytest.approx(atoms.get_potential_energy())
    assert atoms.cell == pytest.approx(edited.cell.array)
    moved = np.linalg.norm(atoms.positions - edited.positions, axis=1) > 0
    assert moved[50:].any()
    assert moved[:50].any() != bool(atoms.constraints)


def test_a_refused_edit_can_be_mended():
    atoms = fluid()
    sampler = shmcmd.Sampler(atoms, kT=2, seed=1)
    good, atoms.positions[3] = atoms.positions[3].copy(), np.nan
    with pytest.raises(ValueError, match="atom 3"):
        sampler.run(1)
    atoms.positions[3] = good
    assert sampler.run(3)["energy"].mean == sample(fluid(), 3, 0, kT=2)["energy"].mean


def test_temperature_can_be_changed():
    sampler = shmcmd.Sampler(fluid(), kT=5, seed=1)
    sampler.run(50)
    sampler.kT = 2
    sampler.equilibrate(200)
    assert deviation(sampler.run(1000)["energy"], sample(fluid(), 1000, kT=2)["energy"]) < 4


@pytest.mark.parametrize(("epsilon", "sigma"), [(119.8 * units.kB, 3.405), (1.65e-21, 3.4e-10)])
@pytest.mark.parametrize("density", [0.01, 0.8])
def test_units_do_not_matter(epsilon, sigma, density):
    reduced = sample(fluid(256, density, rc="half-box"), 600, kT=2)
    atoms = fluid(256, density / sigma**3, rc="half-box", epsilon=epsilon, sigma=sigma)
    result = sample(atoms, 600, temperature_K=2 * epsilon / units.kB, seed=2)
    assert (result.reduced_density, result.reduced_temperature) == pytest.approx((density, 2))
    assert result.acceptance == pytest.approx(reduced.acceptance, abs=0.03)
    assert deviation(shmcmd.estimate(result["energy"].series / epsilon), reduced["energy"]) < 4


@pytest.mark.parametrize(
    ("density", "kT"), [(0.001, 0.85), (0.05, 1.5), (0.4, 2.0), (0.85, 0.8), (1.1, 30.0)]
)
def test_tuning_decorrelates_from_gas_to_liquid_and_then_stops(density, kT):
    sampler = shmcmd.Sampler(fluid(200, density), kT=kT, seed=1)
    sampler.equilibrate(800)
    driver = sampler._simulation.chain.drivers["ExactRBSHMC"]
    tuned = driver.tuned.state()
    assert sampler.run(2000)["energy"].ess > 2000 / 30
    assert driver.tuned.state() == tuned


@pytest.mark.parametrize(
    ("potential", "density", "kT"),
    [
        (lambda: shmcmd.Yukawa(100.0, 1.5, rc=2.9), 0.5, 1.0),
        (lambda: shmcmd.PairPotential(lambda r: np.exp(-r * r), rc=2.9), 0.5, 0.02),
        (lambda: shmcmd.Morse(rho0=14, rc=2.0), 0.9, 0.8),
    ],
    ids=["pressed together", "soft", "sticky"],
)
def test_the_surrogate_suits_other_potentials(potential, density, kT):
    atoms = shmcmd.lj_fluid(108, density)
    atoms.calc = potential()
    assert sample(atoms, 2000, 600, kT=kT)["energy"].ess > 2000 / 20


@pytest.mark.parametrize("pbc", [False, True])
def test_a_cold_cluster_moves_without_tuning(pbc):
    atoms = fluid(108, 1.05)
    atoms.set_cell([100] * 3)
    atoms.pbc = pbc
    assert sample(atoms, 16, 0, kT=0.1).acceptance["ExactRBSHMC"] > 0.02


def test_overlapping_atoms_come_apart():
    atoms = fluid()
    atoms.positions = np.random.default_rng(0).random((108, 3)) @ atoms.cell
    assert deviation(sample(atoms, 1000, kT=2)["energy"], sample(fluid(), 1000, kT=2)["energy"]) < 4


def test_a_single_atom_in_a_trap_has_equipartition():
    atoms = Atoms("Ar")
    atoms.calc = shmcmd.LennardJones(confinement=shmcmd.HarmonicTrap(3.0, center=(1, 0, 0)))
    assert deviation(sample(atoms, 30_000, 10_000, kT=0.7)["energy"], 1.5 * 0.7) < 4


def test_a_stuck_chain_warns():
    sampler = shmcmd.Sampler(fluid(), kT=2, moves=HMC(dt=10.0), seed=1)
    with pytest.warns(shmcmd.ShortRunWarning, match="no HMC move"):
        sampler.run(5)


def test_too_long_a_cutoff_names_the_largest():
    atoms = fluid(rc=3.0)
    with pytest.raises(ValueError, match="largest rc allowed") as refusal:
        shmcmd.Sampler(atoms, kT=2)
    largest = float(re.search(r"allowed is ([\d.]+\d)", str(refusal.value))[1])
    assert largest == pytest.approx(atoms.cell[0, 0] / 2, rel=1e-5)
    atoms.calc.set(rc=largest)
    assert sample(atoms, 1, 0, kT=2)["energy"].mean == pytest.approx(atoms.get_potential_energy())


def coincide(atoms):
    atoms.positions[5] = atoms.positions[9] + atoms.cell[0]


@pytest.mark.parametrize(
    ("spoil", "arguments", "message"),
    [
        (lambda a: a.positions.__setitem__(0, np.nan), {}, "NaN"),
        (coincide, {}, "5 and 9 coincide"),
        (lambda a: a.set_cell([5, 5, 0]), {}, "singular"),
        (lambda a: setattr(a, "calc", None), {}, "atoms.calc"),
        (lambda a: setattr(a, "calc", ase.calculators.lj.LennardJones()), {"activity": 1}, "fixed"),
        (lambda a: a.set_constraint(FixBondLength(0, 1)), {}, "FixBondLength"),
        (lambda a: a.set_constraint(FixAtoms(range(108))), {}, "every atom"),
        (lambda a: a.set_constraint(FixAtoms([500])), {}, "FixAtoms"),
        (lambda a: a.set_constraint(FixAtoms([0])), {"pressure": 1}, "fixed atoms"),
        (lambda a: setattr(a, "pbc", False), {"pressure": 1}, "periodic"),
        (lambda a: a.calc.set(sigma={"Kr": 1.0}), {}, "Ar"),
        (None, {"kT": 0}, "kT must be positive"),
        (None, {"kT": np.nan}, "finite"),
        (None, {"kT": None}, "exactly one"),
        (None, {"temperature_K": 300}, "exactly one"),
        (None, {"temperature": 300}, "temperature"),
        (None, {"seed": -1}, "seed"),
        (None, {"threads": 0}, "threads"),
        (None, {"moves": []}, "empty"),
        (None, {"moves": Metropolis}, "shmcmd.moves"),
        (None, {"moves": RBSHMC(batch_size=108)}, "107 other"),
        (None, {"moves": Swap()}, "two species"),
    ],
)
def test_bad_input_is_refused_and_atoms_are_left_alone(spoil, arguments, message):
    atoms = fluid()
    if spoil:
        spoil(atoms)
    before = atoms.positions.copy()
    with pytest.raises((ValueError, TypeError), match=message):
        shmcmd.Sampler(atoms, **{"kT": 2, **arguments})
    assert np.array_equal(atoms.positions, before, equal_nan=True)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ExactRBSHMC(steps=0),
        lambda: ExactRBSHMC(steps=10**6),
        lambda: ExactRBSHMC(near_radius=-1),
        lambda: Metropolis(stepsize=1),
        lambda: RBSHMC(dt=np.inf),
        lambda: RBSHMC(steps=lambda n: 2.5),
        lambda: RBSHMC(full_test="no"),
        lambda: Piecewise([1, 2], until=[5, 6]),
        lambda: Piecewise([1, 2, 3], until=[6, 5]),
        lambda: shmcmd.Sampler(fluid(), kT=1).run(-1),
        lambda: shmcmd.Sampler(fluid(), kT=1).irun(5, sample_every=0),
        lambda: shmcmd.Sampler(fluid(), kT=1).attach(3),
    ],
)
def test_bad_settings_are_refused(make):
    with pytest.raises((ValueError, TypeError)):
        make()


@pytest.mark.parametrize(
    ("system", "move"),
    [
        (fluid, ExactRBSHMC()),
        (lambda: dyson(200_000), Metropolis()),
        (fluid, SHMC(steps=10**9, dt=1e-9)),
        (fluid, RBSHMC(steps=10**9, dt=1e-9)),
        (fluid, HMC(steps=10**9, dt=1e-9)),
    ],
)
def test_a_signal_stops_an_endless_run(system, move):
    atoms = system()
    sampler = shmcmd.Sampler(atoms, kT=2, moves=move, seed=1)
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        with pytest.raises(KeyboardInterrupt):
            sampler.run(10**12, None)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert np.array_equal(atoms.positions, sampler._simulation.system.positions)
    assert np.isfinite(atoms.positions).all()
