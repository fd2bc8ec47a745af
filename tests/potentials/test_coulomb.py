"""Ewald's sum against Madelung's constants, finite differences and the direct sum."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress

from shmcmd import WCA, Coulomb, Dyson


def crystal(name, structure, charges):
    atoms = bulk(name, structure, a=1.0)
    atoms.set_initial_charges(charges)
    return atoms


def scattered(n=12, pbc=True, net=0.0):
    random, cell = np.random.default_rng(n), np.array([[5, 0, 1], [2, 4, 0], [-1, 1, -6.0]])
    charges = random.normal(size=n)
    return Atoms(
        f"Na{n}",
        random.random((n, 3)) @ cell,
        cell=cell,
        pbc=pbc,
        charges=charges - charges.mean() + net / n,
    )


@pytest.mark.parametrize("accuracy", [1e-3, 1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize(
    ("atoms", "madelung", "distance"),
    [
        (crystal("NaCl", "rocksalt", [1, -1]), 1.747564594633182, 0.5),
        (crystal("CsCl", "cesiumchloride", [1, -1]), 1.762674773070988, 3**0.5 / 2),
        (crystal("ZnS", "zincblende", [1, -1]), 1.638055053388789, 3**0.5 / 4),
    ],
    ids=["NaCl", "CsCl", "ZnS"],
)
def test_madelung_constants_to_the_stated_accuracy(atoms, madelung, distance, copies, accuracy):
    atoms = atoms.repeat(copies)
    atoms.calc = Coulomb(1.0, accuracy)
    each = atoms.get_potential_energy() / len(atoms) * distance
    assert each == pytest.approx(-madelung / 2, abs=accuracy)


def test_a_net_charge_gets_its_background_and_a_warning():
    """The simple cubic Wigner crystal."""
    atoms = Atoms("H", cell=[2] * 3, pbc=True, charges=[1], calculator=Coulomb(1.0, 1e-10))
    with pytest.warns(UserWarning, match="net charge of 1"):
        assert atoms.get_potential_energy() == pytest.approx(-2.837297479 / 4, abs=1e-9)


@pytest.mark.filterwarnings("ignore:the cell has a net charge")
@pytest.mark.parametrize(("pbc", "net"), [(True, 0), (True, 2), (False, 1)])
def test_forces_and_stress_are_derivatives(pbc, net):
    atoms = scattered(pbc=pbc, net=net)
    atoms.calc = Coulomb(accuracy=1e-11) + WCA(0.1, 0.5)
    np.testing.assert_allclose(
        atoms.get_forces(), calculate_numerical_forces(atoms, 1e-5), atol=1e-5
    )
    np.testing.assert_allclose(
        atoms.get_stress(), calculate_numerical_stress(atoms, 1e-6), atol=1e-6
    )


def test_an_open_system_has_the_direct_sum_and_follows_its_charges():
    atoms = Atoms("NaCl", [(0, 0, 0), (2, 0, 0)], charges=[1, -1], calculator=Coulomb())
    assert atoms.get_potential_energy() == pytest.approx(-14.399645 / 2)
    atoms.set_initial_charges([2, 1])
    assert atoms.get_potential_energy() == pytest.approx(14.399645)
    atoms.calc = Coulomb(1.0, charges={"Na": 3, "Cl": -3})
    assert atoms.get_potential_energy() == pytest.approx(-4.5)
    assert Coulomb(**atoms.calc.todict()).get_potential_energy(atoms) == pytest.approx(-4.5)


def test_refusals():
    with pytest.raises(ValueError, match="slab"):
        Coulomb().get_potential_energy(scattered(pbc=[True, True, False]))
    with pytest.raises(ValueError, match="coincide"):
        Coulomb().get_potential_energy(Atoms("H2", charges=[1, -1]))
    with pytest.raises(ValueError, match="no value for 'Na'"):
        Coulomb(charges={"Cl": -1}).get_potential_energy(scattered())
    with pytest.raises(ValueError, match="accuracy"):
        Coulomb(accuracy=0.5)
    for other in Coulomb(), Dyson():
        with pytest.raises(ValueError, match="cannot be added"):
            Coulomb() + other
