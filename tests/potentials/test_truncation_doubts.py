import numpy as np
import pytest
from ase.calculators.mixing import SumCalculator
from helpers.systems import rattled

from shmcmd import WCA, HardSphere, LennardJones, Mie, Morse, PairPotential, SquareWell, Yukawa
from shmcmd._system.truncation_doubts import truncation_doubts

pytestmark = pytest.mark.filterwarnings("error")


def well(r):
    return np.full_like(r, -1.0)


def lj(r):
    return 4 * (r**-12 - r**-6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: PairPotential(lambda r: np.where(r < 1, 1e3, 0), 1.0), "1e+03 kT"),
        (lambda: PairPotential(lambda r: np.where(r < 1, 1e3, 0), 1.0, "cut"), "impulse"),
        (lambda: PairPotential(well, 1.5, core=1.0), "removes"),
        (lambda: PairPotential(lambda r: r**-50 - 1, 1.5), "removes"),
        (lambda: HardSphere() + PairPotential(well, 1.5, "cut"), "impulse"),
        (lambda: LennardJones(rc=1.5, truncation="force-shift"), "-0.32 kT"),
        (lambda: LennardJones(rc=1.5, truncation="tail"), "uniform"),
        (lambda: LennardJones(rc=2 ** (1 / 6), truncation="cut"), "impulse"),
        (lambda: Yukawa(rc=1.0), "removes"),
    ],
)
def test_a_jump_is_doubted_if_it_is_comparable_to_kT(make, words):
    model = make()._model(rattled(30))
    (doubt,) = truncation_doubts(model, 1.0)
    assert words in doubt
    assert truncation_doubts(model, 1e5) == []


@pytest.mark.parametrize(
    "make",
    [
        *(lambda t=t: LennardJones(rc=2.5, truncation=t) for t in ("shift", "cut", "tail")),
        lambda: LennardJones(rc=1.5, smooth=True),
        lambda: LennardJones(rc=1.122),
        lambda: PairPotential(lj, 2 ** (1 / 6)),
        lambda: PairPotential(lj, 2.5, "cut"),
        lambda: PairPotential(well, 1.5, "cut", core=1.0),
        lambda: Yukawa(1000.0),
        lambda: Morse(rho0=2.0),
        lambda: Mie(n=8, m=4),
        LennardJones,
        WCA,
        HardSphere,
        SquareWell,
    ],
)
def test_ordinary_uses_are_not_doubted_even_in_the_cold(make):
    assert truncation_doubts(make()._model(rattled(30)), 1e-3) == []


def test_half_box_warns_of_the_stress_and_of_nothing_else():
    atoms = rattled(100)
    alone = LennardJones(rc="half-box")
    for atoms.calc in (alone, alone + WCA(), SumCalculator([LennardJones(rc="half-box")])):
        atoms.get_potential_energy()
        atoms.get_forces()
        with pytest.warns(UserWarning, match="not the strain derivative"):
            atoms.get_stress()
    for ask in (alone.get_stress, alone.get_stresses, alone.get_stresses):
        with pytest.warns(UserWarning, match="not the strain derivative") as caught:
            ask(atoms)
        assert len(caught) == 1
