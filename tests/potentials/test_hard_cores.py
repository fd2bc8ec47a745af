"""Hard cores, steps and sums, against their formulas summed over ASE's neighbour list."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.calculator import PropertyNotImplementedError
from ase.calculators.emt import EMT
from ase.calculators.mixing import LinearCombinationCalculator, SumCalculator
from ase.neighborlist import neighbor_list
from helpers.systems import rattled

from shmcmd import (
    WCA,
    Dyson,
    ExternalField,
    HardSphere,
    HarmonicTrap,
    LennardJones,
    Morse,
    PairPotential,
    SmoothInteraction,
    SquareWell,
    Yukawa,
    dyson_gas,
    potentials,
)
from shmcmd._core.terms.pair import OVERLAP_ENERGY

pytestmark = pytest.mark.filterwarnings("error")
MIXED = {"Ar": 1, "Kr": 1}
BOX = Atoms(cell=[9, 9, 9], pbc=True)


def dimer(r, symbols="Ar2"):
    return Atoms(symbols, [[0, 0, 0], [r, 0, 0]])


def sticky(r):
    assert r.min() >= 0.7, "u was evaluated inside its core"
    return -np.exp(-r) / np.sqrt(r - 0.5)


CORED = {
    "HardSphere": lambda: HardSphere(0.7),
    "SquareWell": lambda: SquareWell(2.0, 0.7),
    "PairPotential": lambda: PairPotential(sticky, 2.0, core=0.7),
    "sum": lambda: HardSphere(0.7) + LennardJones() + HardSphere(0.6),
}


@pytest.mark.parametrize("name", CORED)
def test_a_core_is_infinite_inside_and_has_no_forces(name):
    calc = CORED[name]()
    for r in (0.0, 1e-30, 0.3, 0.7 - 1e-9):
        assert calc.get_potential_energy(dimer(r)) == np.inf
    assert np.isfinite(calc.get_potential_energy(dimer(0.7)))
    three = dimer(0.3) + Atoms("Ar", [[0, 5, 0]])
    assert calc.get_potential_energies(three).tolist() == [np.inf, np.inf, 0]
    for missing in ("forces", "stress", "stresses"):
        assert missing not in calc.results
        with pytest.raises(PropertyNotImplementedError):
            calc.get_property(missing, rattled(8))
    model = calc._model(BOX, ["Ar"])
    assert model.hard_core.tolist() == [[0.7]]
    assert model.core_radius[0, 0] >= 0.7
    assert model.pair(0.5) == (OVERLAP_ENERGY, 0)


def test_close_packed_spheres_touch_without_overlap():
    crystal = bulk("Ar", "fcc", a=1.1 * 2**0.5).repeat(5)
    assert HardSphere(1.1).get_potential_energy(crystal) == 0
    assert SquareWell(1.0, 1.1, 1.3).get_potential_energy(crystal) == -6 * len(crystal)
    assert HardSphere(1.1 + 1e-9).get_potential_energy(crystal) == np.inf


def test_a_mixture_of_square_wells():
    atoms = rattled(60, MIXED)
    calc = SquareWell({"Ar": 1.0, "Kr": 4.0}, {"Ar": 0.2, "Kr": 0.4}, {"Ar": 1.2, "Kr": 1.8})
    i, j, d = neighbor_list("ijd", atoms, 1.8)
    heavy = (atoms.numbers[i] == 36).astype(int) + (atoms.numbers[j] == 36)
    assert calc.get_potential_energy(atoms) == -(2.0**heavy)[d < 1.2 + 0.3 * heavy].sum() / 2
    steps = calc._model(atoms).steps
    np.testing.assert_allclose(steps, [(0, 0, 1.2, 1), (0, 1, 1.5, 2), (1, 1, 1.8, 4)])


def test_a_pair_may_have_no_core():
    calc = HardSphere({"Ar": 0, "Kr": 0, ("Ar", "Kr"): 1.0})
    assert calc.get_potential_energy(dimer(0.0)) == 0
    assert calc.get_potential_energy(dimer(0.9, "ArKr")) == np.inf
    calc = PairPotential(lambda r: np.exp(-r * r), 3.0, "cut", core={"Ar": 0, "Kr": 1.0})
    assert calc.get_potential_energy(dimer(0.1)) == pytest.approx(np.exp(-0.01))
    assert calc.get_potential_energy(dimer(0.49, "ArKr")) == np.inf
    assert calc.get_potential_energy(dimer(0.5, "ArKr")) == pytest.approx(np.exp(-0.25))


@pytest.mark.parametrize("form", ["function", "table"])
def test_u_holds_from_the_core_outwards(form):
    r = np.linspace(0.7, 2.0, 1301)
    table = np.append([0.1, 0.5], r), np.append([np.nan, 1e9], sticky(r))
    model = PairPotential(sticky if form == "function" else table, 2.0, "cut", core=0.7)._model(
        dimer(1)
    )
    x = np.linspace(0.7, 1.999, 777)
    np.testing.assert_allclose(model.pair(x)[0], sticky(x), atol=3e-7)
    np.testing.assert_allclose(model.steps, [(0, 0, 2.0, -sticky(r)[-1])], rtol=1e-6)
    assert PairPotential(sticky, 2.0, "shift", core=0.7)._model(dimer(1)).steps == ()


def test_a_sum_gives_what_its_parts_give():
    atoms = rattled(60, MIXED)
    parts = [
        LennardJones({"Ar": 1.0, "Kr": 0.5}, rc={"Ar": 1.5, "Kr": 2.0}, truncation="tail"),
        Yukawa(2.0, 1.5, rc=3.0, truncation="force-shift"),
        Morse(rc=1.7, truncation="cut"),
        WCA(sigma=0.9),
    ]
    total = sum(parts)
    assert total.parts == tuple(parts)
    for name in ("energy", "energies", "forces", "stress", "stresses"):
        expected = sum(part.get_property(name, atoms) for part in parts)
        np.testing.assert_allclose(total.get_property(name, atoms), expected, 1e-10, 1e-10)
    assert total._model(atoms).inner_cutoff == 2.0


def test_a_sum_takes_its_scales_from_the_part_that_gives_atoms_their_size():
    argon = (Yukawa(0.1, 0.2) + LennardJones(0.01, 3.4))._model(BOX, ["Ar"])
    assert (argon.sigma[0, 0], argon.epsilon[0, 0]) == (3.4, 0.01)
    wells = (HardSphere(1.2) + SquareWell(0.2, 1.0, 1.1) + SquareWell(0.2, 1.0, 1.5)) + SquareWell(
        0.1, 1.0, 1.5
    )
    model = wells._model(BOX, ["Ar"])
    assert model.sigma[0, 0] == model.hard_core[0, 0] == 1.2
    assert model.epsilon[0, 0] < 1
    np.testing.assert_allclose(model.steps, [(0, 0, 1.5, 0.3)])


def test_a_sum_follows_its_parts():
    part = PairPotential(lambda r: 1 / (1 + r), 3.0, "cut")
    total, atoms = part + WCA(), dimer(2.0)
    assert total.get_potential_energy(atoms) == pytest.approx(1 / 3)
    revision = total._revision
    part.set(core=2.5)
    assert total.get_potential_energy(atoms) == np.inf
    assert total._revision > revision
    assert "forces" not in total.implemented_properties


def test_traps_add_up():
    parts = WCA(confinement=HarmonicTrap(1.0)), HardSphere(), WCA(confinement=HarmonicTrap(2.0))
    assert sum(parts).get_potential_energy(dimer(2.0)) == 6.0


def test_the_sum_calculator_of_ase_is_seen_as_a_sum():
    parts = [LennardJones(), SumCalculator([Yukawa(), WCA()])]
    theirs, atoms = SumCalculator(parts), rattled(30)
    ours = potentials._as_potential(theirs)
    assert ours.get_potential_energy(atoms) == pytest.approx(theirs.get_potential_energy(atoms))
    assert potentials._as_potential(theirs) is ours
    parts[0] = Morse()
    assert potentials._as_potential(theirs).parts[0] is parts[0]
    for foreign in (
        EMT(),
        SumCalculator([WCA(), EMT()]),
        SumCalculator([WCA(), Dyson()]),
        LinearCombinationCalculator([WCA()], [2.0]),
    ):
        assert potentials._as_potential(foreign) is None


def test_a_model_needs_no_atoms_of_the_species_to_come():
    for calc in (Yukawa(rc="half-box"), SquareWell(), WCA() + ExternalField(np.sum)):
        assert calc._model(BOX, ["Kr", "Ar"]).species == ("Ar", "Kr")
    for calc in (Dyson(), SmoothInteraction() + ExternalField(np.sum)):
        with pytest.raises(ValueError, match=r"(Dyson|SmoothInteraction) scales with"):
            calc._model(dyson_gas(5), ["H"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: HardSphere(0), "sigma must be positive"),
        (lambda: HardSphere({"Ar": -1}), "negative"),
        (lambda: HardSphere({"Kr": 1}), "species 'Ar'"),
        (lambda: SquareWell(sigma=3.4, rc=1.5), "beyond the hard core"),
        (lambda: PairPotential(sticky, 1.0, core=1.0), "beyond the hard core"),
        (lambda: PairPotential(([2, 2.1, 2.2, 2.3], [4, 3, 2, 1]), core=1), "no values between"),
        (lambda: PairPotential(lambda r: 1.0 * (r < 1.5), 3.0), "core=.*SquareWell"),
        (lambda: Dyson() + WCA(), "Dyson acts along x"),
        (lambda: EMT() + WCA(), "SumCalculator"),
        (lambda: WCA() + HarmonicTrap(1), "confinement="),
        (lambda: sum(WCA(confinement=HarmonicTrap(1, radius=r)) for r in (1, 2)), "different"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make().get_potential_energy(dimer(2.0))
