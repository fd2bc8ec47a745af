import copy
import pickle

import cloudpickle
import numpy as np
import pytest
from ase import Atoms
from ase.calculators.calculator import PropertyNotImplementedError
from helpers.systems import rattled

from shmcmd import Dyson, ExternalField, LennardJones, PairPotential, dyson_gas, potentials

pytestmark = pytest.mark.filterwarnings("error")


def height(xyz):
    return xyz[:, 2]


def test_a_field_by_species_adds_its_energy_and_forces():
    atoms, pairs = rattled(40, {"Ar": 1, "Kr": 1}), LennardJones()
    atoms.pbc = False
    x, argon = atoms.positions, atoms.symbols == "Ar"
    field = ExternalField({"Ar": lambda xyz: np.sin(xyz).sum(axis=1), "Kr": height})
    atoms.calc = field + pairs + ExternalField(height)
    energies = np.where(argon, np.sin(x).sum(axis=1), x[:, 2]) + x[:, 2]
    forces = np.where(argon[:, None], -np.cos(x), [0, 0, -1]) - [0, 0, 1]
    expected = pairs.get_potential_energy(atoms) + energies.sum()
    assert atoms.get_potential_energy() == pytest.approx(expected, rel=1e-12)
    np.testing.assert_allclose(atoms.get_forces() - pairs.get_forces(atoms), forces, atol=1e-8)
    with pytest.raises(PropertyNotImplementedError):
        atoms.get_stress()


def test_positions_are_wrapped_along_periodic_axes_alone():
    cell = [[4, 0, 0], [1, 4, 0], [0, 0, 4]]
    atoms = Atoms("Ar2", [[-1, 9, 7], [0, 0, -3]], cell=cell, pbc=[True, True, False])
    atoms.calc = ExternalField(lambda xyz: xyz @ [1.0, 10.0, 100.0])
    np.testing.assert_allclose(atoms.get_potential_energies(), [711, -300])
    atoms.set_cell([4, 4, 4])  # the second atom is on two faces, where the field jumps
    np.testing.assert_allclose(atoms.get_forces(), [[-1, -10, -100]] * 2, rtol=1e-6)


def test_a_hard_wall_is_exact():
    calc = ExternalField(lambda xyz: np.where(xyz[:, 2] < 1, np.inf, 2 * xyz[:, 2]))
    touching, inside = (Atoms("Ar", [[0, 0, z]]) for z in (1.0, 1 - 1e-15))
    assert calc.get_potential_energy(touching) == 2
    np.testing.assert_allclose(calc.get_forces(touching), [[0, 0, -2]])
    assert calc.get_potential_energy(inside) == np.inf
    with pytest.raises(ValueError, match=r"atom 0 .* infinite"):
        calc.get_forces(inside)


def test_a_log_gas_keeps_its_trap_in_a_field():
    atoms = dyson_gas(9)
    tilted = Dyson() + ExternalField(lambda xyz: 3 * xyz[:, 0])
    difference = tilted.get_forces(atoms) - Dyson().get_forces(atoms)
    np.testing.assert_allclose(difference, [[-3, 0, 0]] * 9, atol=1e-7)


def test_a_function_cannot_move_the_atoms():
    def centred(xyz):
        xyz -= 1
        return xyz[:, 0]

    positions = np.zeros((4, 3))
    ExternalField(centred)._model(Atoms("Ar")).field(positions, np.zeros(4, dtype=np.int32))
    assert not positions.any()


def test_copies_carry_the_function_and_a_checkpoint_asks_for_it():
    def make(rc=2.5, sign=1):
        pairs = PairPotential(lambda r: sign * np.exp(-r), rc, core=0.1)
        return pairs + ExternalField({"Ar": lambda xyz: xyz[:, 2]})

    atoms, calc = rattled(20), make()
    for twin in (copy.deepcopy(calc), pickle.loads(cloudpickle.dumps(calc))):
        assert twin.get_potential_energy(atoms) == calc.get_potential_energy(atoms)
    again = make()
    assert potentials._restore(calc._state(), again) is again
    for wrong in (None, make(rc=2.6), make(sign=2), ExternalField(height), object()):
        with pytest.raises(ValueError, match="calculator="):
            potentials._restore(calc._state(), wrong)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (1.0, "must be a function"),
        ({"Kr": height}, "species 'Ar'"),
        ({("Ar", "Kr"): height}, "single atoms"),
        (lambda xyz: 0.0, "each row"),
        (lambda xyz: xyz[2], "each row"),
        (lambda xyz: xyz[:, 2] > 0, "real energy"),
        (lambda xyz: np.where(xyz[:, 0] == 1, np.nan, -1), r"nan at \[1.0"),
        (lambda xyz: np.where(xyz[:, 0] == 1, -np.inf, np.inf), r"-inf at \[1.0"),
    ],
)
def test_bad_input(function, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ExternalField(function).get_potential_energy(Atoms("Ar3", np.eye(3)[::-1]))
