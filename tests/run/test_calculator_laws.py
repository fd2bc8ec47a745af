"""Sampling under an ASE calculator gives that calculator's averages, whatever the surrogate."""

import functools

import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.constraints import FixAtoms
from helpers.calculators import Hidden, Springs, errors_apart, from_benchmarks, lammps_calculator

import shmcmd
from shmcmd import LennardJones
from shmcmd._run.foreign import direct, proposer, screen, surrogate
from shmcmd.moves import HMC, ExactRBSHMC, Metropolis, Swap
from shmcmd.observables import Function

pytestmark = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")
KT, BOX, RC = 0.5, 3.2, 1.6


def pair_in_box(sweeps=800, adjust=None, **settings):
    atoms = Atoms("Ar2", [[0, 0, 0], [1.1, 0, 0]], cell=[BOX] * 3, pbc=True)
    atoms.calc = Hidden(LennardJones(rc=RC, truncation="shift"), ["energy", "forces"])
    sampler = shmcmd.Sampler(atoms, kT=KT, seed=1, **settings)
    sampler.equilibrate(40)
    if adjust:
        adjust(sampler._simulation.chain)
    return sampler.run(sweeps)


def by_quadrature():
    r = np.linspace(0.5, RC, 20001)
    u = 4 * (r**-12 - r**-6) - 4 * (RC**-12 - RC**-6)
    weight = 4 * np.pi * r**2 * np.exp(-u / KT) * (r[1] - r[0])
    return float(weight @ u / (weight.sum() + BOX**3 - 4 / 3 * np.pi * RC**3))


WRONG = LennardJones(epsilon=0.3, sigma=0.85, rc=1.5)


def test_a_wrong_surrogate_gives_the_right_energy():
    assert errors_apart(pair_in_box(surrogate=WRONG)["energy"], by_quadrature()) < 4


def test_without_the_correction_it_does_not(monkeypatch):
    attempt = proposer.SurrogateDriver.attempt
    monkeypatch.setattr(
        proposer.SurrogateDriver, "attempt", lambda *a: attempt(*a)._replace(cost=0.0)
    )
    assert errors_apart(pair_in_box(surrogate=WRONG)["energy"], by_quadrature()) > 4


def wrong_screen(chain, weight=0.15):
    """Whatever was fitted gives way to a repulsion that grows as the square of the density."""
    driver = chain.proposer
    weights = np.zeros(len(driver.fit.force_products) - 1)
    weights[driver.fit.n_splines] = weight
    driver.screen = screen.Screen(driver.surrogate, driver.fit.features, weights)
    driver.surrogate.tuned["runs"] = 3.0


@pytest.mark.validation
def test_a_wrong_screen_gives_the_right_energy_only_if_it_is_corrected_for(monkeypatch):
    def energy():
        return pair_in_box(1500, lambda chain: wrong_screen(chain, 0.6))["energy"]

    assert errors_apart(energy(), by_quadrature()) < 4
    propose = screen.Screen.propose

    def forgetful(self, start, *arguments):
        end = propose(self, start, *arguments)
        return end._replace(change=end.change - self.energy(end) + self.energy(start))

    monkeypatch.setattr(screen.Screen, "propose", forgetful)
    assert errors_apart(energy(), by_quadrature()) > 4


def springs(move, sweeps):
    """How far the mean energy is from 3 kT / 2, with a step at which half the trials fail."""
    atoms = Atoms("Ar", [[0.1, 0, 0]])
    atoms.calc = Springs()
    sampler = shmcmd.Sampler(atoms, kT=1.0, moves=move, seed=1)
    sampler._simulation.chain._hmc.tuned["step"] = 0.15
    return errors_apart(sampler.run(sweeps)["energy"], 1.5)


@pytest.mark.validation
@pytest.mark.parametrize("move", [HMC(), HMC(steps=2)])
def test_hamiltonian_moves_give_the_right_energy(move, monkeypatch):
    assert springs(move, 5000) < 4
    attempt = direct.HamiltonianDriver.attempt

    def untested(self, *arguments):
        trial = attempt(self, *arguments)
        return trial._replace(cost=0.0) if trial.end else trial

    monkeypatch.setattr(direct.HamiltonianDriver, "attempt", untested)
    assert springs(move, 5000) > 4


def shuttle():
    """One atom among fixed ones, which the surrogate hardly feels."""
    atoms = Atoms("Ar2", [[0, 0, 0], [1.1, 0, 0]], cell=[2.2] * 3, pbc=True)
    atoms.set_constraint(FixAtoms([0]))
    potential = shmcmd.PairPotential(lambda r: 3 * (1 - (r / 1.1) ** 2) ** 2, rc=1.1)
    atoms.calc = Hidden(potential, ["energy"])
    nothing = shmcmd.PairPotential(lambda r: 1e-3 * (1 - r * r) ** 2, rc=1.0)
    sampler = shmcmd.Sampler(atoms, kT=KT, moves=Metropolis(step=0.01), surrogate=nothing, seed=1)
    return sampler


@pytest.mark.validation
def test_a_proposal_that_keeps_the_law_but_is_not_reversible_is_caught(monkeypatch):
    """A steady drift of one atom keeps the law of a flat surrogate, and only the test sees it."""
    r = np.linspace(0, 1.1, 20001)
    u = 3 * (1 - (r / 1.1) ** 2) ** 2
    weight = 4 * np.pi * r**2 * np.exp(-u / KT) * r[1]
    exact = float(weight @ u / (weight.sum() + 2.2**3 - 4 / 3 * np.pi * 1.1**3))
    propose = surrogate.Surrogate.propose

    def energy(direction):
        def drifting(self, start, random, tuning):
            found = propose(self, start, random, tuning)
            found.positions[1] += direction(random) * np.array([0.3, 0.17, 0.11])
            return found

        monkeypatch.setattr(surrogate.Surrogate, "propose", drifting)
        return shuttle().run(1200)["energy"]

    assert errors_apart(energy(lambda random: random.choice([-1, 1])), exact) < 4
    assert errors_apart(energy(lambda random: 1), exact) > 4


def test_the_kernel_obeys_detailed_balance():
    """Then a step and its reverse are equally likely, so an antisymmetric function averages to 0.

    Moving the atoms in a fixed order keeps the law too, and fails this.
    """
    from shmcmd._core.moves.scan import RandomScan
    from shmcmd._system.system import System

    def asymmetry(in_order):
        atoms = Atoms("Ar2", [[0, 0, 0], [0.5, 0, 0]])
        trap = shmcmd.HarmonicTrap(stiffness=1.0)
        spring = shmcmd.PairPotential(lambda r: 2 * r * r, rc=9.0, confinement=trap)
        atoms.symbols[1] = "Kr"
        system, path = System(atoms, spring, 1.0), []
        for k in range(3000):
            turns = ([0.6, 0.0], [0.0, 0.6]) if in_order else ([0.6, 0.6],)
            for turn, steps in enumerate(turns):
                scan = RandomScan(
                    system, 2 * k + turn, np.array(steps), 0, np.eye(3), np.zeros(3), 1
                )
                scan.run(12, system.cutoff, np.eye(3))
            path.append(system.positions.copy())
        a, b = np.transpose(path, (1, 0, 2))
        flux = (a[1:] * b[:-1] - b[1:] * a[:-1]).sum(axis=1)
        return errors_apart(shmcmd.estimate(flux), 0.0)

    assert asymmetry(in_order=False) < 4 < asymmetry(in_order=True)


def test_all_images_count_in_a_small_cell():
    atoms = bulk("Ar", a=1.6, cubic=True)
    potential = LennardJones(rc=1.5)
    atoms.calc = Hidden(potential)
    sampler = shmcmd.Sampler(atoms, kT=0.5, surrogate=potential, seed=1)
    result = sampler.run(30)
    assert result.acceptance["Surrogate"] == 1 and result.spread < 1e-9


@pytest.mark.parametrize("cells", [2, 3])
def test_the_moves_and_the_test_see_the_same_surrogate(cells):
    """The sum of the changes of all moves, in a skewed cell that is under twice the cutoff."""
    atoms = bulk("Ar", a=1.7).repeat(cells)
    atoms.symbols[::2] = "Kr"
    given = LennardJones(epsilon={"Ar": 1.0, "Kr": 0.5}, rc=1.48 if cells == 3 else 2.5)
    atoms.calc = Hidden(given)
    sampler = shmcmd.Sampler(atoms, kT=1.0, surrogate=given, moves=[Metropolis(), Swap()])
    held = sampler._simulation.chain.proposer.surrogate
    before = held.pair_energy(atoms.positions, atoms.cell.array)
    scan = surrogate.RandomScan(held.system, 1, np.full(2, 0.1), 0.2, np.eye(3), np.zeros(3), 1)
    held._run(scan, 500)
    assert scan.swaps_accepted and held.system.summed_radius
    summed, positions = held.system.summed_energy, held.system.positions.copy()
    assert summed == pytest.approx(held.pair_energy(positions, atoms.cell.array)) != before


@pytest.mark.validation
def test_a_surrogate_with_charges_agrees_with_the_native_sampler():
    def salt():
        atoms = bulk("NaCl", "rocksalt", a=3.2, cubic=True)
        atoms.set_initial_charges(np.where(atoms.symbols == "Na", 1.0, -1.0))
        atoms.calc = shmcmd.WCA() + shmcmd.Coulomb(constant=3.0, accuracy=1e-4)
        return atoms

    native, atoms = shmcmd.Sampler(salt(), kT=1.0, seed=1), salt()
    native.equilibrate(500)
    atoms.calc = Hidden(atoms.calc, ["energy"])
    given = shmcmd.WCA() + shmcmd.Coulomb(constant=2.0, accuracy=1e-3)
    sampler = shmcmd.Sampler(atoms, kT=1.0, surrogate=given, moves=[Metropolis(), Swap()], seed=1)
    sampler.equilibrate(20)
    assert errors_apart(sampler.run(400)["energy"], native.run(5000)["energy"]) < 4


def mixture():
    atoms = shmcmd.lj_fluid(32, 0.35)
    atoms.symbols[::2] = "Kr"
    atoms.calc = LennardJones(epsilon={"Ar": 1.0, "Kr": 0.5}, sigma={"Ar": 1.0, "Kr": 0.9}, rc=1.6)
    return atoms


@functools.cache
def native_mixture(pressure):
    moves = [ExactRBSHMC(), Swap()]
    native = shmcmd.Sampler(mixture(), moves=moves, kT=2.0, pressure=pressure, seed=1)
    native.equilibrate(500)
    return native.run(20000)


@pytest.mark.validation
@pytest.mark.parametrize("pressure", [None, 1.0])
@pytest.mark.parametrize("how", ["wrong", "fitted", "regions", "screened", "hmc"])
def test_a_mixture_agrees_with_the_native_sampler(pressure, how, monkeypatch):
    monkeypatch.setattr(surrogate, "_MOST_SWEEPS", 12)
    common = {"kT": 2.0, "pressure": pressure, "seed": 1}
    expected, atoms = native_mixture(pressure), mixture()
    atoms.calc = Hidden(atoms.calc)
    moves = [HMC() if how == "hmc" else ExactRBSHMC(), Swap()]
    given = LennardJones(0.6, 0.92, rc=1.5) if how in ("wrong", "regions") else None
    if how == "regions":
        monkeypatch.setattr(surrogate, "_FEWEST_IN_REGION", 4)
    sampler = shmcmd.Sampler(atoms, moves=moves, surrogate=given, **common)
    sampler.equilibrate(100)
    if how == "regions":
        sampler._simulation.chain.proposer.surrogate.tuned["size"] = 0.5
    if how == "screened":
        monkeypatch.setattr(screen, "_RUN_LENGTH", 1 / 3)
        wrong_screen(sampler._simulation.chain, 0.05)
    found = sampler.run(3600 if how in ("wrong", "regions") else 1200)
    for name in ("energy", "pressure", *["density"] * (pressure is not None)):
        assert errors_apart(found[name], expected[name]) < 4, name


@pytest.mark.validation
@pytest.mark.parametrize("model", ["emt", "eam", "sw", "tersoff"])
def test_real_calculators_agree_with_dynamics_of_a_short_step(model):
    """The dynamics use the same energy through a quicker calculator."""
    from ase.md.langevin import Langevin

    pytest.importorskip("lammps")
    if model == "emt":
        atoms, step = bulk("Cu", a=3.62, cubic=True).repeat((2, 2, 1)), 4
        atoms.symbols[0] = "Ag"
        atoms.calc, quick = EMT(), from_benchmarks("tabulated_emt")(atoms)
    else:
        symbol, style, file, cells, step = {
            "eam": ("Al", "eam/fs", "Al_mm.eam.fs", 2, 3),
            "sw": ("Si", "sw", "Si.sw", 1, 1.5),
            "tersoff": ("Si", "tersoff", "Si.tersoff", 1, 1.5),
        }[model]
        atoms = bulk(symbol, cubic=True).repeat(cells)
        atoms.calc = lammps_calculator(style, file, [symbol])
        quick = from_benchmarks("Lammps")(atoms, style, from_benchmarks("potential_file")(file))
    squares = Function("forces", lambda atoms: np.mean(atoms.get_forces() ** 2))
    sampler = shmcmd.Sampler(atoms, temperature_K=600, observables=squares, seed=1)
    sampler.equilibrate(60)
    found, series = sampler.run(200), []
    assert found.acceptance["Surrogate"] > 0.7
    atoms.calc = quick
    settings = {"temperature_K": 600, "friction": 0.03 / units.fs, "fixcm": False}
    dynamics = Langevin(atoms, step * units.fs, rng=np.random.default_rng(1), **settings)
    for _ in range(5000):
        dynamics.step()
        series.append((atoms.get_potential_energy(), squares.function(atoms)))
    for name, column in zip(("energy", "forces"), np.transpose(series[300:]), strict=True):
        assert errors_apart(found[name], shmcmd.estimate(column)) < 4
