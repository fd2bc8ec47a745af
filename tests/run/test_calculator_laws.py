"""Sampling under an ASE calculator gives that calculator's averages, whatever the surrogate."""

import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.constraints import FixAtoms
from helpers.calculators import Hidden, errors_apart, lammps_calculator

import shmcmd
from shmcmd import LennardJones
from shmcmd._run.foreign import drivers, surrogate
from shmcmd.moves import HMC, ExactRBSHMC, Metropolis, Swap
from shmcmd.observables import Function

pytestmark = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")
KT, BOX, RC = 0.5, 3.2, 1.6


def pair_in_box(pressure=None, sweeps=800, **settings):
    atoms = Atoms("Ar2", [[0, 0, 0], [1.1, 0, 0]], cell=[BOX] * 3, pbc=True)
    atoms.calc = Hidden(LennardJones(rc=RC, truncation="shift"), ["energy", "forces"])
    sampler = shmcmd.Sampler(atoms, kT=KT, pressure=pressure, seed=1, **settings)
    sampler.equilibrate(40)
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
    attempt = drivers.SurrogateDriver.attempt
    monkeypatch.setattr(
        drivers.SurrogateDriver, "attempt", lambda *a: attempt(*a)._replace(cost=0.0)
    )
    assert errors_apart(pair_in_box(surrogate=WRONG)["energy"], by_quadrature()) > 4


@pytest.mark.validation
def test_hamiltonian_moves_give_the_right_energy():
    assert errors_apart(pair_in_box(moves=HMC(steps=2))["energy"], by_quadrature()) < 4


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


def mixture():
    atoms = shmcmd.lj_fluid(32, 0.35)
    atoms.symbols[::2] = "Kr"
    atoms.calc = LennardJones(epsilon={"Ar": 1.0, "Kr": 0.5}, sigma={"Ar": 1.0, "Kr": 0.9}, rc=1.6)
    return atoms


@pytest.mark.validation
@pytest.mark.parametrize("pressure", [None, 1.0])
@pytest.mark.parametrize("how", ["wrong", "fitted", "regions", "hmc"])
def test_a_mixture_agrees_with_the_native_sampler(pressure, how, monkeypatch):
    monkeypatch.setattr(surrogate, "_MOST_SWEEPS", 12)
    common = {"kT": 2.0, "pressure": pressure, "seed": 1}
    native = shmcmd.Sampler(mixture(), moves=[ExactRBSHMC(), Swap()], **common)
    native.equilibrate(500)
    expected = native.run(20000)
    atoms = mixture()
    atoms.calc = Hidden(atoms.calc)
    moves = [HMC(steps=4) if how == "hmc" else ExactRBSHMC(), Swap()]
    given = LennardJones(0.6, 0.92, rc=1.5) if how in ("wrong", "regions") else None
    if how == "regions":
        monkeypatch.setattr(surrogate, "_FEWEST_IN_REGION", 4)
        monkeypatch.setattr(drivers, "_PROPOSAL_ACCEPTANCE", 0.7)
    sampler = shmcmd.Sampler(atoms, moves=moves, surrogate=given, **common)
    sampler.equilibrate(100)
    found = sampler.run(1200)
    for name in ("energy", "pressure", *["density"] * (pressure is not None)):
        assert errors_apart(found[name], expected[name]) < 4, name


@pytest.mark.validation
@pytest.mark.parametrize("model", ["emt", "eam", "sw"])
def test_real_calculators_agree_with_dynamics_of_a_short_step(model):
    from ase.md.langevin import Langevin

    if model == "emt":
        atoms, step = bulk("Cu", a=3.62, cubic=True).repeat(2), 4
        atoms.calc = pytest.importorskip("asap3").EMT()
    elif model == "eam":
        pytest.importorskip("lammps")
        atoms, step = bulk("Al", cubic=True).repeat(2), 4
        atoms.calc = lammps_calculator("eam/fs", "Al_mm.eam.fs", ["Al"])
    else:
        pytest.importorskip("lammps")
        atoms, step = bulk("Si", cubic=True), 2
        atoms.calc = lammps_calculator("sw", "Si.sw", ["Si"])
    squares = Function("forces", lambda atoms: np.mean(atoms.get_forces() ** 2))
    sampler = shmcmd.Sampler(atoms, temperature_K=600, observables=squares, seed=1)
    sampler.equilibrate(60)
    found, series = sampler.run(200), []
    settings = {"temperature_K": 600, "friction": 0.03 / units.fs, "fixcm": False}
    dynamics = Langevin(atoms, step * units.fs, rng=np.random.default_rng(1), **settings)
    for _ in range(5000):
        dynamics.step()
        series.append((atoms.get_potential_energy(), squares.function(atoms)))
    for name, column in zip(("energy", "forces"), np.transpose(series[300:]), strict=True):
        assert errors_apart(found[name], shmcmd.estimate(column)) < 4
