"""The host's tables against direct sums."""

import itertools

import numpy as np
import pytest
from ase import Atoms, units
from helpers import hosts
from helpers.marks import slow
from helpers.sampling import LIMIT, check, deviation
from scipy.spatial.transform import Rotation

from shmcmd.adsorption._adsorbent import Adsorbent

pytestmark = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")


def henry_ratios(adsorbent, host, n, truncation, table=hosts.LJ, cutoff=hosts.CUTOFF):
    """The tables' Henry coefficient over the direct one, from the same insertions; and the same
    were the host's charges 2 % larger and its Lennard-Jones energy 1 %.
    """
    adsorbent.prepare()
    random, (body,), field = np.random.default_rng(1), adsorbent.bodies, adsorbent.tables.field()
    centers = random.random((100 * n, 3)) @ host.cell.array
    turns = Rotation.random(100 * n, random_state=1)
    sites = np.array([centers + turns.apply(arm.copy()) for arm in body.positions])
    ours = sum(field(x, np.full(len(x), type)) for x, type in zip(sites, body.types, strict=True))
    # Direct sums are dear, so they are made where the weight is; the root lets them see beyond.
    chances = np.exp(-ours / adsorbent.kT / 2)
    chosen = random.choice(len(ours), n, p=chances / chances.sum())
    pairs, coulomb = np.zeros((2, n))
    for site, points in zip(adsorbent.molecules[0].sites, sites[:, chosen], strict=True):
        guest = site.epsilon / units.kB, site.sigma
        pairs += hosts.lennard_jones(host, points, guest, truncation, table, cutoff)
        if site.charge:
            coulomb += site.charge * hosts.potential(host, points, cutoff)
    tabulated, direct, planted = (
        np.sum(np.exp(-energies / adsorbent.kT) / chances[chosen])
        for energies in (ours[chosen], pairs + coulomb, 1.01 * pairs + 1.02 * coulomb)
    )
    return tabulated / direct, tabulated / planted


@pytest.mark.parametrize(
    ("gas", "truncation", "temperature"),
    [("CO2", "shift", 300), slow("water", "shift", 300), slow("methane", "shift", 77)],
)
def test_tables_of_a_triclinic_host_keep_the_henry_coefficient(
    gas, truncation, temperature, force_field
):
    host = hosts.triclinic()
    adsorbent = Adsorbent(host, gas, temperature, force_field, truncation=truncation)
    right, planted = henry_ratios(adsorbent, host, 1500, truncation)
    assert abs(right - 1) < 1e-3 < abs(planted - 1)


@pytest.mark.validation
@pytest.mark.parametrize(
    ("name", "gas", "temperature"),
    [
        ("MFI_SI", "methane", 300),
        ("MFI_SI", "CO2", 298),
        ("Cu-BTC", "CO2", 298),
        ("MFI_SI", "N2", 77),
    ],
)
def test_tables_of_real_hosts_keep_the_henry_coefficient(name, gas, temperature, reference):
    adsorbent = Adsorbent(reference / f"adsorption/structures/{name}.cif", gas, temperature)
    table = {
        x: (y.epsilon / units.kB, y.sigma) for x, y in adsorbent.parameters.interactions.items()
    }
    right, planted = henry_ratios(adsorbent, adsorbent.host.atoms, 2000, "tail", table, 12.0)
    assert abs(right - 1) < 1e-3 < abs(planted - 1)


def test_a_supercell_in_another_order_gives_the_same_tables(force_field):
    host = hosts.triclinic()
    larger = host.repeat((2, 1, 3))[np.random.default_rng(1).permutation(18)]
    points = hosts.nodes(larger, 9)
    weights = []
    for atoms in host, larger:
        adsorbent = Adsorbent(atoms, "water", 300, force_field)
        adsorbent.prepare()
        assert abs(np.linalg.det(adsorbent.tables.cell)) == pytest.approx(host.cell.volume)
        weights.append(np.exp(-adsorbent.tables.field()(points, np.zeros(len(points))) / 0.2))
    assert weights[1] == pytest.approx(weights[0], rel=5e-3, abs=1e-3 * weights[0].max())


def test_one_changed_atom_keeps_the_whole_cell(force_field):
    host = hosts.triclinic().repeat((2, 1, 1))
    host.positions[4, 0] += 0.05
    adsorbent = Adsorbent(host, "methane", 300, force_field)
    adsorbent.prepare()
    assert abs(np.linalg.det(adsorbent.tables.cell)) == pytest.approx(host.cell.volume)


def caged():
    """A closed cage of oxygen around the origin, with open space between its images."""
    corners = np.array([x for x in itertools.product((-1, 0, 1), repeat=3) if any(x)])
    shell = 3.8 * corners / np.linalg.norm(corners, axis=1)[:, None]
    return Atoms("O26", shell, cell=[12.2] * 3, pbc=True)


def test_a_pocket_is_named_and_can_be_blocked(force_field, tmp_path):
    host, kT = caged(), units.kB * 600
    points = hosts.nodes(host, 24)
    inside = np.linalg.norm((points + 6.1) % 12.2 - 6.1, axis=1) < 3
    points = points[~inside]
    outside = np.exp(-hosts.lennard_jones(host, points, hosts.LJ["CH4"]) / kT).sum() / 24**3
    settings = {"temperature_K": 600, "fugacity_bar": 100, "force_field": force_field}
    with pytest.warns(UserWarning, match="% of the room for methane is in pockets"):
        unblocked = hosts.isotherm(host, "methane", **settings)
    expected = outside * host.cell.volume / kT * units.Pascal * 1000 / unblocked.host_mass
    assert deviation(unblocked.henry["methane"], expected) > LIMIT
    for block in True, {"methane": hosts.write(tmp_path / "cage.block", "1\n0 0 0 3.0\n")}:
        found = hosts.isotherm(host, "methane", block_pockets=block, **settings)
        check(found.henry["methane"], expected)
        assert found.void_fraction < unblocked.void_fraction
        guests = found[0].atoms[0].positions
        assert np.linalg.norm((guests + 6.1) % 12.2 - 6.1, axis=1).min() > 3
        assert "blocked (" in found.model["gas methane"]


def test_a_host_without_room_is_refused(force_field):
    dense = Atoms("O", cell=[2.5] * 3, pbc=True)
    with pytest.raises(ValueError, match="methane fits nowhere"):
        hosts.isotherm(dense, "methane", pressure_bar=1, force_field=force_field)
