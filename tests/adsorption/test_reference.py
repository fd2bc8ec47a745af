"""Against RASPA's published results."""

import csv

import numpy as np
import pytest
from ase import units
from helpers import hosts

from shmcmd import adsorption
from shmcmd.observables._base import ratio

pytestmark = [pytest.mark.validation, pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")]


def apart(found, mean, error):
    return abs(found.mean - float(mean)) / np.hypot(found.error, float(error))


def as_raspa_samples(n):
    """RASPA samples once in a cycle of max(N, 20) moves, so it sees a large N too seldom. Its mean
    is too low by about var(N) / N, which its own Widom test shows: for the second row, its manual
    has a measured fugacity of 0.975 ± 0.002 times the imposed one.
    """
    weights = 1 / np.maximum(n.series, 20)
    return ratio(weights * n.series, weights)


@pytest.mark.parametrize(("index", "sweeps"), [(0, 20_000), (1, 20_000), (2, 3000), (3, 800)])
def test_each_published_row(index, sweeps, reference):
    folder = reference / "adsorption"
    with open(folder / "results.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 4
    row = rows[index]
    force_field = folder / row["force_field"]
    found = hosts.isotherm(
        folder / "structures" / f"{row['host']}.cif",
        folder / "molecules" / f"{row['guest']}.def",
        temperature_K=float(row["T_K"]),
        fugacity_bar=float(row["fugacity_Pa"]) / 1e5,
        force_field=force_field
        if force_field.exists()
        else folder / "forcefields" / force_field.name,
        equilibrate=300,
        sweeps=sweeps,
    )
    result, published = found[0].result, (row["molecules"], row["standard_error"])
    assert "x".join(map(str, found.cells)) == row["cells"]
    assert apart(as_raspa_samples(result["n"]), *published) < 4
    if row["heat_kJ_mol"]:
        assert apart(result["heat"], row["heat_kJ_mol"], row["heat_standard_error"]) < 4
    if index == 1:  # the sharpest row, which shows that the weights matter
        assert apart(result["n"], *published) > 4
        per_cell = 1000 / found.host_mass * 8
        assert apart(found.henry["methane"], 3.526e-5 * per_cell, 3e-8 * per_cell) < 4
        # Widom's identity needs no weights: N is z V times the mean Boltzmann factor, which the
        # manual gives as an excess chemical potential of −941.4 K at its lower N.
        gas = units.bar / (units.kB * 300) * found[0].atoms[0].cell.volume
        assert result["n"].mean == pytest.approx(gas * np.exp(941.4 / 300), rel=0.01)


def test_the_helium_void_fraction(reference):
    folder = reference / "adsorption"
    force_field = folder / "forcefields/ExampleMOFsForceField"
    host = folder / "structures/IRMOF-1.cif"
    found = hosts.isotherm(host, "helium", pressure_bar=1, force_field=force_field)
    assert found.void_fraction == pytest.approx(0.80363, abs=4 * 4e-5)


def test_a_p1_supercell_is_the_same_crystal(reference):
    folder, found = reference / "adsorption", []
    for name in "MFI_SI", "MFI-2x2x2-P1":
        path = folder / "structures" / f"{name}.cif"
        settings = {"pressure_bar": 1, "force_field": folder / "raspa3/10_force_field.json"}
        found.append(hosts.isotherm(path, folder / "molecules/CO2.def", sweeps=300, **settings))
    small, large = found
    assert (small.cells, large.cells) == ((2, 2, 2), (1, 1, 1))
    assert large.host_mass == pytest.approx(small.host_mass)
    assert large.void_fraction == pytest.approx(small.void_fraction, rel=1e-4)
    assert apart(large.henry["CO2"], small.henry["CO2"].mean, small.henry["CO2"].error) < 4


@pytest.mark.parametrize(
    ("name", "formula"), [("IRMOF-1", "C192H96O104Zn32"), ("Cu-BTC", "C288H96Cu48O192")]
)
def test_symmetry_gives_the_known_formula(name, formula, reference):
    host = adsorption.read_host(reference / f"adsorption/structures/{name}.cif")
    assert host.get_chemical_formula() == formula
