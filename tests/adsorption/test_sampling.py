"""Loadings, heats and selectivities against quadrature, and against plain grand canonical moves."""

import numpy as np
import pytest
from ase import units
from helpers import hosts
from helpers.marks import slow
from helpers.sampling import LIMIT, check, deviation

import shmcmd
from shmcmd._run.simulation import Simulation
from shmcmd.adsorption import _gas
from shmcmd.adsorption._adsorbent import Adsorbent
from shmcmd.molecules import CO2, METHANE, N2
from shmcmd.moves import _exchange, _rigid_leapfrog

pytestmark = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")
KT, KJ_PER_MOL = units.kB * 300, units.kJ / units.mol


def dilute(host, guest, truncation, kT=KT):
    """The mean Boltzmann factor and the heat, by quadrature."""
    energies = hosts.lennard_jones(host, hosts.nodes(host, 22), hosts.LJ[guest], truncation)
    weights = np.exp(-energies / kT)
    return weights.mean(), (kT - weights @ energies / weights.sum()) / KJ_PER_MOL


def test_an_ideal_mixture_matches_quadrature(tmp_path):
    """Guests that feel only the host. The planted faults: no tail, and pressure for fugacity."""
    names = [["CH4", "CH4"], ["CH4", "He"], ["He", "He"]]
    ideal = [{"names": pair, "type": "none"} for pair in names]
    path = hosts.json_force_field(tmp_path / "ideal.json", BinaryInteractions=ideal)
    host, shares = hosts.triclinic(), {"methane": 0.8, "helium": 0.2}
    found = hosts.isotherm(
        host, shares, pressure_bar=60, force_field=path, truncation="tail", sweeps=2500
    )
    ((state, result),) = [(point.state, point.result) for point in found]
    assert found.cells == (2, 2, 2)
    per_molecule, volume = 1000 / (8 * host.get_masses().sum()), 8 * host.cell.volume
    void = dilute(host, "He", "tail", units.kB * 298)[0]
    assert found.void_fraction == pytest.approx(void, rel=2e-3)
    bulk = _gas.at_pressure([METHANE, shmcmd.molecules.HELIUM], np.array([0.8, 0.2]), 300, 60)
    counts = {}
    for (gas, share), site, density in zip(
        shares.items(), ["CH4", "He"], bulk.densities, strict=True
    ):
        (weight, heat), (cut, _) = dilute(host, site, "tail"), dilute(host, site, "cut")
        gas_count = state[f"fugacity_bar_{gas}"] * units.bar / KT * volume
        counts[gas] = n = weight * gas_count
        wrong = [cut * gas_count, weight * share * 60 * units.bar / KT * volume]
        check(result[f"n_{gas}"], n, *wrong * (gas == "methane"))
        check(result[f"loading_{gas}"], n * per_molecule)
        check(
            result[f"excess_{gas}"], (n - density * void * volume) * per_molecule, n * per_molecule
        )
        check(result[f"heat_{gas}"], heat, heat - KT / KJ_PER_MOL)
        check(found.heat_at_zero_loading[gas], heat)
        check(found.henry[gas], weight * volume / KT * units.Pascal * per_molecule)
    check(result["selectivity_methane_helium"], counts["methane"] / counts["helium"] / 4, 1)
    check(result["n"], sum(counts.values()))


def chain(adsorbent, fugacities, sweeps, plain=False):
    """A plain one inserts uniformly, tests once, and displaces at random."""
    simulation = adsorbent.simulation(fugacities, seed=1)
    if plain:
        atoms, fugacity = simulation.atoms.copy(), simulation.ensemble.fugacity
        atoms.calc = type(simulation.atoms.calc)(adsorbent.guests, adsorbent.parameters)
        atoms.calc.host = adsorbent.tables.field()
        moves = shmcmd.moves.Metropolis()
        simulation = Simulation(atoms, kT=adsorbent.kT, fugacity=fugacity, moves=moves, seed=2)
    assert (simulation.chain.drivers["Exchange"].kernel.placement is None) == plain
    simulation.equilibrate(100)
    return simulation, simulation.run(sweeps)


@pytest.mark.parametrize(
    ("gas", "kelvin", "bar", "sweeps"),
    [
        ("CO2", 350, [15], 1000),
        slow("CO2", 350, [15], 8000),
        slow("methane", 350, [300], 10_000),
        slow({"water": 0.5, "N2": 0.5}, 600, [20, 400], 4000),
    ],
)
def test_biased_insertions_and_leapfrog_agree_with_plain_moves(
    gas, kelvin, bar, sweeps, force_field, monkeypatch
):
    adsorbent = Adsorbent(hosts.triclinic(), gas, kelvin, force_field)
    adsorbent.prepare()
    _, expected = chain(adsorbent, bar, sweeps, plain=True)
    monkeypatch.setattr(_rigid_leapfrog, "_JUMPS_IN_A_LIQUID", 1.0)
    monkeypatch.setattr(_exchange, "_REPULSION", 0.0)  # so that first tests decide much
    simulation, found = chain(adsorbent, bar, sweeps)
    assert simulation.chain.drivers["ExactRBSHMC"].turns.uses_paths
    for name in "energy", *(f"n_{x}" for x in adsorbent.names):
        check(found[name], expected[name])
    running = simulation.system.energy()
    simulation.system.set_sites(simulation.system.positions.copy())  # forgets all sums
    assert simulation.system.energy() == pytest.approx(running, abs=1e-9)
    # The planted fault: the test takes insertions to be likelier than they are.
    adsorbent.chances = adsorbent.chances * 1.5
    assert deviation(chain(adsorbent, bar, sweeps // 3)[1]["n"], expected["n"]) > LIMIT


def test_paths_follow_the_force_of_the_host(force_field, monkeypatch):
    """With the right force and torque, a short step conserves the energy."""
    monkeypatch.setattr(_rigid_leapfrog, "_JUMPS_IN_A_LIQUID", 1.0)
    adsorbent = Adsorbent(hosts.triclinic(), "CO2", 200, force_field)
    adsorbent.prepare()
    filled, _ = chain(adsorbent, [0.03], 1)
    lone = filled.atoms[:3]
    lone.calc = filled.atoms.calc
    rejected = []
    for host in lone.calc.host, None:
        simulation = Simulation(lone, kT=adsorbent.kT, seed=1)
        driver = simulation.chain.drivers["ExactRBSHMC"]
        driver.tuned.update(in_liquid=1.0, path_step=np.array([0.02]))
        driver.leapfrog.host = host
        driver.configure()
        for _ in range(2000):
            driver.leapfrog.sweep()
            simulation.system.end_sweep()
        rejected.append(2000 - driver.leapfrog.tally["accepted"])
    assert rejected[0] < 0.1 * rejected[1]


def test_a_gas_that_never_enters_is_named(force_field):
    with pytest.warns(UserWarning, match="no methane was ever in the host.*Henry"):
        found = hosts.isotherm(
            hosts.triclinic(), "methane", pressure_bar=1e-9, force_field=force_field
        )
    assert "heat" not in found[0].result and "1e-09" in str(found)


@pytest.mark.parametrize(
    ("molecule", "temperature", "bar", "fugacity"),
    [(METHANE, 300, 0.1, 0.0999782), (CO2, 298, 50, 37.046227)],
)
def test_fugacities_are_those_that_raspa_prints(molecule, temperature, bar, fugacity):
    bulk = _gas.at_pressure([molecule], np.ones(1), temperature, bar)
    assert bulk.fugacities_bar[0] == pytest.approx(fugacity, rel=1e-4)
    assert not bulk.liquid


def test_the_fugacities_of_a_mixture_obey_gibbs_and_duhem():
    def at(share, bar):
        return _gas.at_pressure([CO2, N2], np.array([share, 1 - share]), 320, bar)

    bulk, shares = at(0.6, 80), np.array([0.6, 0.4])
    by_share = np.log(at(0.6001, 80).fugacities_bar / at(0.5999, 80).fugacities_bar)
    assert shares @ by_share == pytest.approx(0, abs=1e-9)
    by_pressure = np.log(at(0.6, 80.01).fugacities_bar / at(0.6, 79.99).fugacities_bar)
    assert bulk.densities @ by_pressure * units.kB * 320 == pytest.approx(0.02 * units.bar)
    back = _gas.at_fugacities([CO2, N2], bulk.fugacities_bar, 320)
    assert back.densities == pytest.approx(bulk.densities)


def test_a_gas_that_has_condensed_is_named(force_field):
    with pytest.warns(UserWarning, match="at 1 bar the gas has condensed"):
        hosts.isotherm(hosts.triclinic(), "water", pressure_bar=1, force_field=force_field)
