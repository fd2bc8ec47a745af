"""The Gibbs ensemble, against exact laws and against ln Π(N)."""

import math
import warnings

import numpy as np
import pytest
from ase import Atoms
from ase.constraints import FixAtoms
from helpers.sampling import check, deviation

import shmcmd
from shmcmd import HardSphere, LennardJones, ShortRunWarning
from shmcmd.phases import _gibbs, gibbs, macrostates
from shmcmd.phases._boxes import Boxes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fluid(n, density, calc, composition=None):
    atoms = shmcmd.lj_fluid(n, density, composition)
    atoms.calc = calc
    return atoms


def both(found, name):
    return found.liquid[name].series, found.vapor[name].series


def test_an_ideal_gas_takes_every_partition_equally():
    """With the volumes integrated out, N₁ is uniform on 0 to N, empty boxes included."""
    atoms = fluid(2, 1e-6, LennardJones(epsilon=0))
    found = gibbs(atoms, kT=1, equilibrate=100, sweeps=1000, seed=1)
    fewer = np.minimum(*both(found, "n"))
    check(shmcmd.estimate(fewer == 0), 2 / 5, 2 / 16)  # as with volumes that stay
    check(shmcmd.estimate(fewer == 2), 1 / 5, 6 / 16)
    assert np.allclose(sum(both(found, "volume")), 4e6) and (sum(both(found, "n")) == 4).all()
    assert any("not two distinct phases" in x or "empty" in x for x in found.notes)


def test_an_ideal_mixture_at_constant_pressure():
    atoms = fluid(2, 1e-6, LennardJones(epsilon=0), {"Ar": 1, "Kr": 1})
    found = gibbs(atoms, kT=2, pressure=2e-6, equilibrate=100, sweeps=1000, seed=1)
    # Each box has the mean volume (N + 1) kT / P.
    check(shmcmd.estimate(sum(both(found, "volume"))), 6e6, 4e6, 8e6)
    assert (sum(both(found, "n_Kr")) == 2).all()


def test_two_attracting_particles_against_quadrature():
    """The pair's energy and its tail both decide how often it shares a box."""
    calc = LennardJones(epsilon=3, rc=1.3, truncation="tail")
    atoms = Atoms("Ar", cell=[3.4] * 3, pbc=True, calculator=calc)
    found = gibbs(atoms, kT=1.5, equilibrate=100, sweeps=3000, seed=1)
    r = np.linspace(0.5, 1.3, 4000)
    mayer = np.expm1(-8 * (r**-12 - r**-6))
    bond = 4 * math.pi * ((r**2 * mayer).mean() * 0.8 - 0.5**3 / 3)
    total = 2 * 3.4**3
    v = np.linspace(2.6**3, total - 2.6**3, 2000)

    def together(tail):
        paired = v * (v + bond) * np.exp(-4 * tail / v)
        apart = v * (total - v) * np.exp(-tail / v - tail / (total - v))
        return paired.sum() / (paired + apart).sum()

    tail = 2 * 8 / 3 * math.pi * (1.3**-9 / 3 - 1.3**-3)
    shared = shmcmd.estimate(np.maximum(*both(found, "n")) == 2)
    check(shared, together(tail), together(0))
    assert any("twice the cutoff" in note for note in found.notes)


@pytest.mark.validation
def test_gibbs_agrees_with_macrostates():
    calc = LennardJones(rc=2.5, truncation="tail")
    found = gibbs(fluid(200, 0.3, calc), kT=1.05, equilibrate=2000, sweeps=12000, seed=1)
    box = Atoms(cell=[7] * 3, pbc=True, calculator=calc)
    expected = macrostates(box, kT=1.05, tolerance=0.02, seed=1, workers=1).coexistence()
    for name, phase in ("liquid", found.liquid), ("vapor", found.vapor):
        assert deviation(phase["density"], expected[f"{name}_density"]) < 4, (found, expected)
        assert deviation(phase["pressure"], expected["pressure"]) < 4
        assert deviation(phase["ln_activity_Ar"], expected["ln_activity"]) < 4
    assert found.notes == ()


def test_phases_of_equal_density_are_told_apart():
    """Widom and Rowlinson's mixture, in which only unlike spheres repel."""
    calc = HardSphere(sigma={"Ar": 0, "Kr": 0, ("Ar", "Kr"): 1.0})
    pair = [fluid(50, 1.2, calc, {symbol: 1}) for symbol in ("Ar", "Kr")]
    found = gibbs(pair, kT=1, equilibrate=100, sweeps=400, seed=1)
    shares = sorted(phase["x_Ar"].mean for phase in (found.liquid, found.vapor))
    assert shares[0] < 0.1 and shares[1] > 0.9
    for name in "pressure", "ln_activity_Ar", "ln_activity_Kr":
        check(found.liquid[name], found.vapor[name])


def test_boxes_that_trade_roles_are_sorted():
    densities = np.array([[0.7, 0.1]] * 3 + [[0.12, 0.68]] * 2)[..., None]
    assert _gibbs._liquid_box(densities)[0].tolist() == [0, 0, 0, 1, 1]


def test_the_running_energies_stay_exact_and_a_seed_repeats():
    calc = LennardJones(sigma={"Ar": 1, "Kr": 1.1}, rc="half-box", truncation="tail")
    atoms = fluid(40, 0.25, calc, {"Ar": 1, "Kr": 1})
    boxes = Boxes(_gibbs._starts(atoms), ["Ar", "Kr"], 1.1, None, seed=1)
    for _ in range(60):
        boxes.sweep(tuning=False)
    assert boxes.transfer.tally["accepted"] > 50
    for box in boxes.boxes:
        now = box.simulation.binding.publish()
        assert box.system.energy() == pytest.approx(now.get_potential_energy(), abs=1e-8)
    first, second = (gibbs(atoms, kT=1.1, equilibrate=20, sweeps=20, seed=3) for _ in "ab")
    assert str(first) == str(second) and sum(map(len, first.atoms)) == 80
    assert gibbs(first.atoms, kT=1.1, equilibrate=0, sweeps=1).sweeps == 1


def test_rare_transfers_are_warned_of():
    atoms = fluid(108, 1.0, LennardJones(rc=2))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gibbs(atoms, kT=0.5, equilibrate=0, sweeps=20, seed=1)
    assert any(x.category is ShortRunWarning and "too rare" in str(x.message) for x in caught)


def test_bad_input_is_named():
    pure = fluid(40, 0.1, LennardJones())
    held = fluid(40, 0.1, LennardJones())
    held.set_constraint(FixAtoms([0]))
    in_field = fluid(40, 0.1, LennardJones() + shmcmd.ExternalField(lambda x: x[:, 2]))
    for atoms, settings, cause in [
        (pure, {"pressure": 0.1}, "pure substance"),
        (held, {}, "fixed atoms"),
        (in_field, {}, "ExternalField"),
        ([pure] * 3, {}, "or a pair"),
        (fluid(40, 0.5, LennardJones()), {}, "half the box"),
        (Atoms(cell=[8] * 3, pbc=True, calculator=LennardJones()), {}, "no atoms"),
    ]:
        with pytest.raises(ValueError, match=cause):
            gibbs(atoms, kT=1, equilibrate=1, sweeps=1, **settings)
