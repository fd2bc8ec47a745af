"""CIFs, force fields and molecules are read as meant, or else the fault is named."""

import json
import warnings

import ase.io
import numpy as np
import pytest
from ase.units import kB
from helpers import hosts

from shmcmd import adsorption
from shmcmd.adsorption._adsorbent import Adsorbent
from shmcmd.molecules import Molecule, Site

OXYGEN = "O1 O 0.15 0.13 0.1 1.0 -0.2\n"
OPERATIONS = "loop_\n_symmetry_equiv_pos_as_xyz\nx,y,z\n-x,y,-z\n-x,-y,-z\nx,-y,z\n"
MIXING = """# general rule for shifted vs truncated
truncated
# general rule tailcorrections
yes
# number of defined interactions
5
O_     lennard-jones  250.0  3.1  // a comment
Si_    Lennard-Jones  150.0  3.0
N_n2   lennard-jones   38.0  3.3
N_com  none
C      lennard-jones    0.8  6.38
# general mixing rule for Lennard-Jones
Lorentz-Berthelot
"""
PSEUDO_ATOMS = """#number of pseudo atoms
2
N_n2  yes N N 0 14.007 -0.4 0.0 1.0 0.7 0 0 relative 0
N_com no  N - 0  0.0    0.8 0.0 1.0 0.7 0 0 relative 0
"""
NITROGEN = """# critical constants
126.192
3395800.0
0.0372
# atoms, and groups
3
1
rigid
3
0 N_n2  0.0 0.0  0.55
1 N_com 0.0 0.0  0.0
2 N_n2  0.0 0.0 -0.55
0 2 0 0 0 0 0 0 0 0 0 0 0 0 0
0 1 RIGID_BOND
1 2 RIGID_BOND
0
"""


@pytest.fixture(autouse=True)
def quiet_folder(tmp_path, monkeypatch):
    """Any warning that a test does not expect fails it."""
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


def cif(old="", new=""):
    assert old in hosts.CIF
    return hosts.write("host.cif", hosts.CIF.replace(old, new))


def def_files(mixing=MIXING, molecule=NITROGEN):
    hosts.write("force_field_mixing_rules.def", mixing)
    hosts.write("pseudo_atoms.def", PSEUDO_ATOMS)
    hosts.write("N2.def", molecule)
    return "."


@pytest.mark.parametrize("removed", ["", OPERATIONS])
def test_symmetry_labels_and_charges_are_read(removed):
    host, expected = adsorption.read_host(cif(removed)), ase.io.read(cif())
    assert host.arrays["site_type"].tolist() == ["Si1", "O1", "O1", "O1", "O1"]
    assert host.get_initial_charges().tolist() == [0.8, -0.2, -0.2, -0.2, -0.2]
    assert host.cell.array == pytest.approx(expected.cell.array)
    gaps = np.linalg.norm(host.positions[:, None] - expected.positions, axis=2)
    assert gaps.min(axis=0).max() < 1e-9


def test_a_p1_cif_is_the_same_crystal():
    ase.io.write("p1.cif", ase.io.read(cif()).repeat((2, 1, 1)))
    found = [Adsorbent(name, "methane", 300, cutoff=6) for name in ("host.cif", "p1.cif")]
    for adsorbent in found:
        adsorbent.prepare()
    assert found[0].mass == pytest.approx(found[1].mass)
    assert found[0].void_fraction == pytest.approx(found[1].void_fraction, rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.1 1.0", "0.1 0.5", "O1 is partly occupied"),
        (OXYGEN, OXYGEN + "O2 O 0.18 0.17 0.1 1.0 0\n", "O1 and O2 overlap"),
        ("0.13", "0.03", "O1 and O1 overlap"),
        ("0.13", "abc", "_atom_site_fract_y is 'abc' in row 2"),
        ("_cell_length_a 7.0\n", "", "_cell_length_a is missing"),
        ("Si1 Si", "Q1 Q", "element of the site Q1"),
        ("0.8\n", "1.0\n", r"not neutral: .* \+0.2 e"),
        (OXYGEN, "O1 O 0.15\n", "cannot read host.cif"),
    ],
)
def test_a_faulty_cif_is_refused(old, new, message):
    with pytest.raises(ValueError, match=message):
        Adsorbent(cif(old, new), "CO2", 300)


def test_a_duplicate_atom_counts_once():
    with pytest.warns(UserWarning, match="4 duplicate atoms, such as O2 on top of O1"):
        host = adsorption.read_host(cif(OXYGEN, OXYGEN + "O2 O -0.15 0.13 -0.1 1.0 -0.2\n"))
    assert host.get_chemical_formula() == "O4Si"


def test_missing_operations_are_named():
    with pytest.warns(UserWarning, match="lists only 1 of its 4 operations"):
        adsorption.read_host(cif("-x,y,-z\n-x,-y,-z\nx,-y,z\n"))


def test_a_host_without_charges_is_named_if_the_gas_has_some():
    host = hosts.triclinic()
    host.set_initial_charges(None)
    Adsorbent(host, "methane", 300)
    Adsorbent(host, "CO2", 300, charges="none")
    with pytest.warns(UserWarning, match="the host has no charges, though the gas has"):
        Adsorbent(host, "CO2", 300)


def test_charges_come_from_where_they_are_asked_for():
    atoms = [{"name": "Si", "charge": 2.0}, {"name": "O", "charge": -0.5}]
    path = hosts.json_force_field("charged.json", PseudoAtoms=atoms)
    with pytest.warns(UserWarning, match="different charges. The CIF's are used"):
        assert Adsorbent(cif(), "CO2", 300, path).host.charges[0] == pytest.approx(0.8)
    chosen = Adsorbent(cif(), "CO2", 300, path, charges="force-field")
    assert chosen.host.charges.tolist() == [2.0, -0.5, -0.5, -0.5, -0.5]


def test_the_files_of_both_versions_of_raspa_give_one_model():
    second = Adsorbent(cif(), "N2", 300, def_files())
    atoms = [("N_n2", 14.007, -0.4), ("N_com", 0, 0.8)]
    interactions = [{"name": x, "parameters": hosts.LJ[x]} for x in ("Si", "O")]
    interactions += [{"name": "N_n2", "parameters": [38, 3.3]}, {"name": "N_com", "type": "none"}]
    path = hosts.json_force_field(
        "third.json",
        PseudoAtoms=[{"name": x, "element": "N", "mass": m, "charge": q} for x, m, q in atoms],
        SelfInteractions=interactions,
        TruncationMethod="truncated",
        TailCorrections=True,
        CutOff=12,
    )
    sites = [["N_n2", [0, 0, 0.55]], ["N_com", [0, 0, 0]], ["N_n2", [0, 0, -0.55]]]
    molecule = {"CriticalTemperature": 126.192, "CriticalPressure": 3395800, "pseudoAtoms": sites}
    hosts.write("N2.json", json.dumps(molecule | {"AcentricFactor": 0.0372, "Type": "rigid"}))
    for adsorbent in second, Adsorbent(cif(), "N2", 300, path):
        (molecule,) = adsorbent.molecules
        assert molecule.critical_pressure_bar == pytest.approx(33.958)
        values = [(x.epsilon / kB, x.charge, x.position[2]) for x in molecule.sites]
        assert np.array(values) == pytest.approx(
            np.array([(38, -0.4, 0.55), (38, -0.4, -0.55), (0, 0.8, 0)])
        )
        assert [x.epsilon / kB for x in adsorbent.host.kinds] == pytest.approx([150] + [250] * 4)
        assert (adsorbent.parameters.shifted, adsorbent.parameters.tail) == (False, True)
        assert adsorbent.cells == (4, 4, 4)


@pytest.mark.parametrize("element", ["C", "Os"])
def test_a_host_atom_without_parameters_is_named(element):
    """Neither the alkane bead C nor the wildcard O_ is meant for these."""
    with pytest.raises(ValueError, match=f"atoms {element}1 have no parameters"):
        Adsorbent(cif("Si1 Si", f"{element}1 {element}"), "methane", 300, def_files())


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"molecule": NITROGEN.replace("rigid", "flexible")}, "N2 is a flexible molecule"),
        ({"molecule": NITROGEN.replace("N_com", "N_mid")}, "site N_mid .* has no parameters"),
        ({"molecule": NITROGEN.replace("2 N_n2 ", "2 N_com")}, "net charge"),
        ({"molecule": NITROGEN[:100]}, "cannot read N2.def"),
        ({"mixing": MIXING.replace("Lennard-Jones  150", "buckingham 150")}, "'buckingham'"),
        ({"mixing": MIXING.replace("\n5\n", "\n4\n")}, "line 11"),
        ({"mixing": MIXING.replace("250.0", "-250.0")}, "neither negative"),
    ],
)
def test_faulty_files_of_raspa_are_refused(files, message):
    with pytest.raises(ValueError, match=message):
        Adsorbent(cif(), "N2", 300, def_files(**files))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cells": (1, 4, 4)}, "thinner than twice the cutoff .* needs 4×4×4"),
        ({"fugacity_bar": 1}, "exactly one of pressure_bar and fugacity_bar"),
        ({"pressure_bar": [1, -1]}, "pressure_bar"),
        ({"gas": "xenon"}, "neither a file nor one of"),
        ({"gas": {"CH4": 0.5, "methane": 0.5}}, "its own name"),
        ({"gas": Molecule("Ar", [Site("Ar", "Ar", epsilon=0.01, sigma=3.4)])}, "no critical const"),
        ({"block_pockets": {"CO2": True}}, "pockets are blocked for 'CO2'"),
    ],
)
def test_faulty_arguments_are_refused(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        hosts.isotherm(cif(), **{"gas": "methane", "pressure_bar": 1} | settings)
