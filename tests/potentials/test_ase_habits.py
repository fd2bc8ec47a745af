"""What users of ASE do with a calculator, apart from asking it for results."""

import copy
import pickle

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.io import jsonio
from helpers.systems import rattled

from shmcmd import (
    Dyson,
    HardSphere,
    HarmonicTrap,
    LennardJones,
    Morse,
    PairPotential,
    SquareWell,
    potentials,
)

pytestmark = pytest.mark.filterwarnings("error")
FINE, COARSE = np.linspace(0.7, 3, 5000), np.linspace(0.7, 3, 60)


def lj(r):
    return 4 * (r**-12 - r**-6)


class Scaled(LennardJones):
    def __init__(self, factor):
        super().__init__(rc=2.0)
        self.factor = factor

    def calculate(self, *arguments, **keywords):
        super().calculate(*arguments, **keywords)
        self.results["energy"] *= self.factor


class Argon(LennardJones):
    def __init__(self):
        super().__init__(0.0104, 3.4)


def test_a_subclass_that_changes_the_energy_is_never_its_parent():
    atoms, calc = rattled(30), Scaled(3.0)
    expected = 3 * LennardJones(rc=2.0).get_potential_energy(atoms)
    for twin in (calc, copy.copy(calc), copy.deepcopy(calc), pickle.loads(pickle.dumps(calc))):
        assert twin.get_potential_energy(atoms) == expected
        assert potentials._as_potential(twin) is None
    for use in (lambda: calc._model(atoms), calc._state):
        with pytest.raises(TypeError, match=r"Scaled\.calculate overrides"):
            use()
    with pytest.raises(TypeError, match="SumCalculator"):
        calc + Morse()


def test_a_subclass_that_only_sets_parameters_is_native_until_it_is_patched():
    calc = copy.deepcopy(Argon())
    total = calc + Morse()
    assert type(calc) is Argon
    assert potentials._as_potential(calc) is calc
    assert potentials._restore(calc._state()).parameters.sigma == 3.4
    calc.get_potential_energy = lambda atoms: 0.0
    assert potentials._as_potential(calc) is None
    assert potentials._as_potential(total) is None


@pytest.mark.parametrize(
    "edit",
    [
        "calc.parameters |= {'rc': 2.0}",
        "calc.parameters = {'rc': 2.0}",
        "calc.parameters.pop('rc')",
        "calc.parameters.popitem()",
        "calc.parameters.clear()",
        "calc.parameters.setdefault('x', 1)",
        "del calc.parameters.rc",
        "calc.parameters.u.pop('Ar')",
        "calc.parameters.u['Ar'][1][:] = 0",
    ],
)
def test_parameters_are_read_only(edit):
    calc = PairPotential({"Ar": (COARSE, np.exp(-COARSE))})
    with pytest.raises((TypeError, ValueError), match="read-only"):
        exec(edit, {"calc": calc})


@pytest.mark.parametrize(
    "make",
    [
        lambda: LennardJones({"Ar": 1, "Kr": 2, ("Ar", "Kr"): 3}, rc={"Ar": 2, "Kr": 2.5}),
        lambda: Morse(confinement=HarmonicTrap(2.0, (1, 2, 3), 0.5)),
        lambda: PairPotential(lj, 2.5, "force-shift"),
        lambda: PairPotential(lj, "half-box", "tail"),
        lambda: PairPotential((FINE, lj(FINE))),
        lambda: PairPotential({"Ar": (COARSE, lj(COARSE)), "Kr": lj, ("Ar", "Kr"): np.cos}, 2.5),
        lambda: PairPotential(lj, 2.5, core=0.5) + SquareWell(1, 0.4, 1.3) + HardSphere(0.2),
    ],
)
def test_todict_gives_the_potential_back(make, tmp_path):
    atoms, calc = rattled(100, {"Ar": 1, "Kr": 1}), make()
    atoms.pbc = not calc.parameters.get("confinement")
    atoms.calc = calc
    energy = atoms.get_potential_energy()
    ase.io.write(tmp_path / "a.traj", atoms)
    assert (tmp_path / "a.traj").stat().st_size < 20_000
    for arguments in (
        calc.todict(),
        jsonio.decode(jsonio.encode(calc.todict())),
        ase.io.read(tmp_path / "a.traj").calc.parameters,
    ):
        assert type(calc)(**arguments).get_potential_energy(atoms) == pytest.approx(energy, 1e-8)


@pytest.mark.parametrize("make", [LennardJones, Morse, Dyson])
def test_no_atoms_have_no_energy(make):
    atoms = Atoms(cell=[3, 3, 3], pbc=True, calculator=make())
    assert atoms.get_potential_energy() == 0
    assert atoms.get_forces().shape == (0, 3)
    assert not atoms.get_stress().any()
