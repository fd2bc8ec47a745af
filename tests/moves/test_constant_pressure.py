import itertools

import numpy as np
import pytest
from ase import Atoms
from helpers.exact import Law, isobaric_law, lj, pair_energy
from helpers.marks import slow
from helpers.sampling import check, sample
from helpers.systems import dimer, fluid
from scipy import stats

import shmcmd
from shmcmd import LennardJones, Sampler, estimate, moves, observables

pytestmark = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")


@pytest.mark.validation
def test_the_volume_of_an_ideal_gas_has_the_gamma_law():
    n, kT, pressure = 3, 1.5, 0.01
    atoms = fluid(n, 0.01, LennardJones(epsilon=0, rc=0.01))
    settings = {"moves": moves.Metropolis(), "observables": observables.HeatCapacity()}
    result = sample(atoms, 8000, 1500, kT=kT, pressure=pressure, **settings)
    volumes = n / result["density"].series
    right, *wrong = (stats.gamma(n + k, scale=kT / pressure) for k in (1, 0, 2))
    check(estimate(volumes), right.mean(), *(law.mean() for law in wrong))
    for share in (0.1, 0.3, 0.5, 0.7, 0.9):
        check(estimate(volumes < right.ppf(share)), share)
    check(result["pressure"], pressure)
    check(result["heat_capacity"], n + 1, 0.0)


@pytest.mark.validation
def test_the_tail_and_the_cutoff_follow_the_volume():
    # With two atoms, the step in volume is tuned only once in 200 sweeps.
    kT, pressure, epsilon = 1.0, 0.3, 0.1
    atoms = dimer(3.0, LennardJones(epsilon=epsilon, rc="half-box", truncation="tail"))
    result = sample(atoms, 5000, 2400, kT=kT, pressure=pressure, moves=moves.Metropolis(step=1.0))
    right, no_tail = (isobaric_law(2, kT, pressure, epsilon, tail) for tail in (1, 0))
    check(result["density"], right.mean(2 / right.volume), no_tail.mean(2 / no_tail.volume))
    check(result["energy"], right.mean(right.energy))


@pytest.mark.parametrize(
    "settings",
    [{"rc": 1.6, "truncation": "force-shift"}, slow({"rc": "half-box", "truncation": "tail"})],
    ids=["fixed", "half-box"],
)
def test_the_pressure_of_a_fixed_volume_gives_back_its_density(settings):
    n, density, kT = 108, 0.6, 2.5
    atoms = fluid(n, density, LennardJones(**settings))
    pressure = sample(atoms, 2500, kT=kT)["pressure"]
    found = sample(atoms, 3000, 400, kT=kT, pressure=pressure.mean)["density"]
    # The fluctuation of the density is its response to the pressure, and so to that one's error.
    response = found.series.var() * n / (kT * density**2)
    expected = shmcmd.Estimate(density, response * pressure.error, pressure.ess, pressure.series)
    without_ideal_part = density - response * density * kT
    check(found, expected, without_ideal_part, 1.1 * density)


def test_a_box_that_shrinks_under_twice_the_cutoff_stops():
    atoms = fluid(64, 0.3, LennardJones(rc=2.9))
    sampler = Sampler(atoms, kT=1.0, pressure=5.0, seed=1)
    with pytest.raises(ValueError, match=r"under twice the cutoff.*half-box"):
        sampler.equilibrate(5000)
    assert atoms.cell.lengths().min() >= 5.8
    assert np.isfinite(atoms.get_potential_energy())


def test_a_gas_under_tension_stops():
    sampler = Sampler(fluid(8, 0.01, LennardJones()), kT=2.0, pressure=-1.0, seed=1)
    with pytest.raises(ValueError, match="runs away"):
        sampler.equilibrate(20_000)


def test_swaps_alone_give_the_boltzmann_law_of_the_arrangements():
    symbols, edge, rc, kT = ["Ar", "Ar", "Ar", "Kr", "Kr", "Xe"], 4.0, 1.95, 0.7
    epsilon, sigma = {"Ar": 0.3, "Kr": 1.0, "Xe": 2.0}, {"Ar": 0.8, "Kr": 1.0, "Xe": 1.1}
    sites = np.array(
        [[0, 0, 0], [1.1, 0, 0], [0, 1.2, 0], [1.2, 1.3, 0.2], [0.5, 0.6, 1.0], [2.7, 0, 0.3]]
    )

    def u(r, i, j):
        a, b = symbols[i], symbols[j]
        return lj(r, np.sqrt(epsilon[a] * epsilon[b]), (sigma[a] + sigma[b]) / 2)

    orders = np.array(list(itertools.permutations(range(6))))
    energies = pair_energy(sites[orders], edge, u, rc)
    right, warmer = (Law(1.0, t, energies, edge**3) for t in (kT, 1.2 * kT))
    atoms = Atoms(symbols, sites, cell=[edge] * 3, pbc=True)
    atoms.calc = LennardJones(epsilon=epsilon, sigma=sigma, rc=rc, truncation="cut")
    on_top = observables.Function("xenon on top", lambda a: abs(a.positions[5, 2] - 1) < 1e-6)
    result = sample(atoms, 15_000, kT=kT, moves=moves.Swap(rate=3), observables=on_top)
    check(result["energy"], right.mean(energies), warmer.mean(energies))
    check(result["xenon on top"], right.mean(orders[:, 5] == 4), 1 / 6)
    assert atoms.get_chemical_symbols() == symbols


@pytest.mark.parametrize("rc", [2.0, "half-box"])
def test_swaps_leave_the_law_of_a_fluid_mixture_alone(rc):
    def run(chosen, kT=2.0):
        calc = LennardJones(epsilon={"Ar": 1.0, "Kr": 0.2, ("Ar", "Kr"): 1.0}, rc=rc)
        return sample(fluid(80, 0.2, calc, {"Ar": 1, "Kr": 1}), 2000, kT=kT, moves=chosen)

    swapped = run([moves.ExactRBSHMC(), moves.Swap(rate=1)])
    assert swapped.acceptance["Swap"] > 0.1
    plain, warmer = run(moves.Metropolis()), run(moves.Metropolis(), kT=2.8)
    check(swapped["energy"], plain["energy"], warmer["energy"])
    check(swapped["pressure"], plain["pressure"], warmer["pressure"])
