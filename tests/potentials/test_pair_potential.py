import copy
import json
import math
import pickle

import ase.io
import numpy as np
import pytest
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from helpers.systems import rattled
from scipy.integrate import quad
from scipy.special import erf

from shmcmd import potentials
from shmcmd._system.builders import dyson_gas, lj_fluid
from shmcmd.potentials import (
    WCA,
    Dyson,
    HarmonicTrap,
    LennardJones,
    Mie,
    Morse,
    PairPotential,
    SmoothInteraction,
    Yukawa,
)

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*not the strain derivative")
GRID = np.linspace(0.7, 12.0, 5000)


def lj(r):
    return 4 * (r**-12 - r**-6)


def wca(r):
    return np.where(r < 2 ** (1 / 6), lj(r) + 1, 0)


def buckingham(r):
    return 4e5 * np.exp(-12.5 * r) - 3 / r**6


def assert_agree(atoms, ours, theirs):
    for name, tolerance in [("energies", 3e-7), ("forces", 1e-5), ("stress", 1e-5)]:
        expected = theirs.get_property(name, atoms)
        scale = np.abs(expected).max()
        np.testing.assert_allclose(ours.get_property(name, atoms), expected, 0, tolerance * scale)


@pytest.mark.parametrize("truncation", ["shift", "cut", "tail", "force-shift"])
@pytest.mark.parametrize("rc", [2.0, 3.0, "half-box"])
@pytest.mark.parametrize("u", [lj, (GRID, lj(GRID))], ids=["function", "table"])
def test_agrees_with_built_in_lennard_jones(u, rc, truncation):
    atoms = rattled(100)
    ours, theirs = PairPotential(u, rc, truncation), LennardJones(rc=rc, truncation=truncation)
    for _ in range(2):
        assert_agree(atoms, ours, theirs)
        atoms.set_cell(atoms.cell * 1.03, scale_atoms=True)


@pytest.mark.parametrize("unit", [1e-10, 3.4, 1e3])
@pytest.mark.parametrize("half_box", [False, True])
def test_finds_the_scales_of_lennard_jones_in_any_units(unit, half_box):
    energy = unit**2
    atoms = lj_fluid(100, 0.8 / unit**3)
    rc = "half-box" if half_box else 2.5 * unit
    ours = PairPotential(lambda r: energy * lj(r / unit), rc, "tail")._model(atoms)
    theirs = LennardJones(energy, unit, rc, "tail")._model(atoms)
    for name in ("sigma", "epsilon", "core_radius", "core_slope"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=2e-5)
    np.testing.assert_allclose(ours.tail([64], 1.0), theirs.tail([64], 1.0), rtol=1e-7)


@pytest.mark.parametrize(
    ("u", "rc", "start"),
    [
        (lj, 3.0, 0.12),
        (wca, 2.0, 0.12),
        (wca, 2 ** (1 / 6), 0.12),
        (buckingham, 3.0, 0.4),
        (lambda r: r**-200 - r**-100, 1.5, 0.9),
        (lambda r: r**-12, "half-box", 0.12),
        (lambda r: np.exp(-r * r), "half-box", 0.0),
        (lambda r: erf(r) / r, 2.0, 1e-3),
        (lambda r: (1 - np.exp(-r * r)) / (2 * r * r), 2.0, 1e-3),  # all rounding near zero
        (lambda r: (1 - r) ** 2.5, 1.0, 1e-3),
        (lambda r: -np.log(r), 2.0, 1e-3),
        (lambda r: -1 / r, 2.0, 1e-3),
        (lambda r: r**-15 + np.cos(8 * r) / r**3, "half-box", 0.3),
        (lambda r: np.where(r < 2.5, lj(r), 0), 2.5, 0.12),
        (np.zeros_like, 2.0, 0.0),
    ],
)
def test_stated_accuracy_holds(u, rc, start):
    potential = PairPotential(u, rc, "cut")
    model = potential._model(rattled(100))
    r = np.random.default_rng(0).uniform(start, model.cutoff, 100_000)
    error = np.abs(model.pair(r)[0] - u(r)) / (np.abs(u(r)) + model.epsilon[0, 0])
    assert error.max() <= 1e-7
    assert potential.accuracy <= 1e-7
    assert np.isfinite(model.pair(np.geomspace(1e-30, model.cutoff, 1000))).all()
    assert 0 < model.sigma[0, 0] <= model.cutoff


@pytest.mark.parametrize(
    ("u", "rc"),
    [
        (lambda r: r**-12, 50.0),
        (lambda r: r**-12, 1e5),
        (lj, 1e9),
        (lambda r: np.exp(-10 * r) / r, 10.0),
        (lambda r: 1e-4 * np.exp(-r) / r, 1e6),
        (lambda r: r**-12 - 1e-7 * r**-6, 30.0),
    ],
)
def test_a_long_cutoff_or_a_faint_well_leaves_the_core_alone(u, rc):
    r = np.linspace(0.4, 2.0, 100)
    energy = PairPotential(u, rc, "cut")._model(rattled(100)).pair(r)[0]
    np.testing.assert_allclose(energy, u(r), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("metres", [1e-9, 1e-6])
def test_half_box_refuses_a_spline_in_the_wrong_unit_of_length(metres):
    atoms = lj_fluid(100, 0.8 / metres**3)
    potential = Yukawa(1e-21 * metres, 1 / metres, rc="half-box")
    with pytest.raises(ValueError, match="give rc as a length"):
        potential.get_potential_energy(atoms)
    potential.set(rc=2.4 * metres)
    reduced = Yukawa(rc=2.4).get_potential_energy(lj_fluid(100, 0.8))
    assert potential.get_potential_energy(atoms) / 1e-21 == pytest.approx(reduced, rel=1e-6)


def test_tolerance_sets_the_accuracy_of_energy_and_force():
    r = np.linspace(0.5, 2.999, 100_001)
    force = 48 * r**-13 - 24 * r**-7
    for tolerance, force_tolerance in [(1e-7, 1e-5), (1e-11, 1e-8)]:
        u, f = PairPotential(lj, 3, "cut", tolerance=tolerance)._model(rattled(100)).pair(r)
        assert (np.abs(u - lj(r)) <= tolerance * (np.abs(lj(r)) + 1)).all()
        assert (np.abs(f - force) <= force_tolerance * (np.abs(force) + 1)).all()


@pytest.mark.parametrize(
    ("u", "top"),
    [((GRID + 0.3, lj(GRID + 0.3)), 0.99), (buckingham, 0.25), (lambda r: lj(r) + r**-400, 0.8)],
)
def test_a_wall_keeps_atoms_apart(u, top):
    energy, force = PairPotential(u, 3.0)._model(rattled(100)).pair(np.linspace(1e-6, top, 1000))
    assert (force > 0).all()
    assert energy[0] > 1e5
    assert energy[900] > 1e3


def test_coarse_table_from_zero_keeps_its_well():
    r = np.linspace(0, 3, 101)
    with np.errstate(all="ignore"):
        table = np.column_stack([r, lj(r)])
    x = np.linspace(0.9, 2.99, 500)
    energy = PairPotential(table, truncation="cut")._model(rattled(100)).pair(x)[0]
    np.testing.assert_allclose(energy, lj(x), atol=2e-3)


def test_ripples_of_a_table_are_not_a_well():
    model = PairPotential((GRID, wca(GRID)), truncation="tail")._model(rattled(100))
    assert (model.sigma[0, 0], model.epsilon[0, 0]) == pytest.approx((1, 1), abs=1e-3)
    assert model.tail([64], 1.0) == pytest.approx((0, 0), abs=1e-12)


def test_soft_atoms_may_coincide():
    atoms = rattled(2)
    atoms.pbc = False
    atoms.positions[:] = 1.0
    atoms.calc = PairPotential(lambda r: np.exp(-r * r), 3.0, "cut")
    assert atoms.get_potential_energy() == pytest.approx(1.0, abs=1e-9)
    assert not atoms.get_forces().any()


@pytest.mark.parametrize("truncation", ["tail", "force-shift"])
def test_mixture(truncation):
    atoms = rattled(100, {"Ni": 4, "P": 1})
    rc = {"Ni": 2.5, "P": 2.2, ("Ni", "P"): 2.0}
    u = {
        "Ni": (GRID, lj(GRID)),
        "P": lambda r: lj(r / 0.88) / 2,
        ("P", "Ni"): lambda r: 1.5 * lj(r / 0.8),
    }
    epsilon = {"Ni": 1.0, "P": 0.5, ("Ni", "P"): 1.5}
    sigma = {"Ni": 1.0, "P": 0.88, ("Ni", "P"): 0.8}
    exact = LennardJones(epsilon, sigma, rc, truncation)
    assert_agree(atoms, PairPotential(u, rc, truncation), exact)
    assert_agree(atoms, Mie(epsilon, sigma, rc=rc, truncation=truncation), exact)


def test_splines_of_different_fineness_share_a_table():
    curves = {
        ("Ar", "Ar"): lambda r: np.exp(-r),
        ("Ar", "Kr"): lambda r: r**-60.0,
        ("Kr", "Kr"): lj,
    }
    model = PairPotential(curves, 2.0, "cut")._model(rattled(8, {"Ar": 1, "Kr": 1}))
    r = np.linspace(0.7, 1.99, 5000)
    for kinds, u in zip([(0, 0), (1, 0), (1, 1)], curves.values(), strict=True):
        np.testing.assert_allclose(model.pair(r, *kinds)[0], u(r), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(
    ("make", "u"),
    [
        (lambda **k: Morse(2, 1.1, 4, **k), lambda r: 2 * (1 - np.exp(4 - r / 0.275)) ** 2 - 2),
        (lambda **k: Yukawa(3, 1.5, **k), lambda r: 3 * np.exp(-1.5 * r) / r),
        (lambda **k: Mie(2, 0.9, 8, 4, **k), lambda r: 8 * ((0.9 / r) ** 8 - (0.9 / r) ** 4)),
    ],
)
def test_ready_made(make, u):
    atoms = rattled(12)
    model = make(rc=2.5, truncation="tail")._model(atoms)
    r = np.linspace(0.3, 2.49, 999)
    np.testing.assert_allclose(model.pair(r)[0], u(r), rtol=1e-7, atol=2e-7)
    energy = 2 * np.pi * quad(lambda r: r * r * u(r), 2.5, np.inf)[0]
    virial = quad(lambda r: r**3 * u(r + 1e-20j).imag * 1e20, 2.5, np.inf)[0]
    assert model.tail_energy[0, 0] == pytest.approx(energy, rel=1e-6)
    assert model.tail_pressure[0, 0] == pytest.approx(-2 / 3 * np.pi * virial, rel=1e-6)
    atoms.calc = make(truncation="force-shift")
    np.testing.assert_allclose(atoms.get_forces(), calculate_numerical_forces(atoms, 1e-6), 0, 1e-5)
    np.testing.assert_allclose(atoms.get_stress(), calculate_numerical_stress(atoms, 1e-6), 0, 1e-5)


@pytest.mark.parametrize("rc", [3.0, "half-box"])
@pytest.mark.parametrize("wavenumber", [5, 6, 7, 8])
def test_an_oscillating_tail_is_right_or_reported(wavenumber, rc):
    def falling_as(power):
        return PairPotential(lambda r: r**-15 + np.cos(wavenumber * r) / r**power, rc, "tail")

    with pytest.raises(ValueError, match="converge"):
        falling_as(3)
    with pytest.warns(UserWarning, match="oscillates"):
        falling_as(4)
    model = falling_as(6)._model(rattled(100))
    waves = quad(lambda r: r**-4, model.cutoff, np.inf, weight="cos", wvar=wavenumber)[0]
    expected = 2 * np.pi * (waves + model.cutoff**-12 / 12)
    assert model.tail_energy[0, 0] == pytest.approx(expected, abs=1e-5)


def through_json(state):
    text = json.dumps(state, default=lambda array: {"array": array.tolist()}, allow_nan=False)
    return json.loads(text, object_hook=lambda x: np.array(x["array"]) if "array" in x else x)


@pytest.mark.parametrize(
    "clone",
    [
        lambda potential: potentials._restore(through_json(potential._state())),
        lambda potential: pickle.loads(pickle.dumps(potential)),
        copy.deepcopy,
    ],
)
def test_copies_are_bit_identical(clone):
    mixture, cluster = rattled(30, {"Ar": 1, "Kr": 1}), rattled(30)
    cluster.pbc = False
    for potential, atoms in [
        (PairPotential(lambda r: lj(r), "half-box", "tail"), mixture),
        (PairPotential({"Ar": (GRID, lj(GRID))}, confinement=HarmonicTrap(2, (1, 2, 3))), cluster),
        (
            LennardJones({"Ar": np.float32(1.1), "Kr": 2}, rc={"Ar": 2, "Kr": 3}, smooth=True),
            mixture,
        ),
        (Morse(r0={"Ar": 1.0, "Kr": 1.2}), mixture),
        (WCA(), cluster),
        (Dyson(0.1), dyson_gas(9, ring=3)),
        (SmoothInteraction(2), dyson_gas(9)),
    ]:
        twin = clone(potential)
        assert type(twin) is type(potential)
        for _ in range(2):
            assert twin.get_potential_energy(atoms) == potential.get_potential_energy(atoms)
            assert (twin.get_forces(atoms) == potential.get_forces(atoms)).all()
            atoms.cell *= 1.1


def test_set_splines_again_and_a_copy_says_when_it_cannot():
    potential = PairPotential(lj, 2.0)
    twin = copy.deepcopy(potential)
    potential.get_forces(rattled(100))
    potential.set(rc=3.0, truncation="tail")
    assert_agree(rattled(100), potential, LennardJones(truncation="tail"))
    with pytest.raises(ValueError, match="give u again"):
        twin.set(rc=3.0)


def test_damaged_state():
    state = PairPotential(lj, 2.0)._state()
    spline = state["parameters"]["u"]["parameters"]
    spline["rows"] = spline["rows"][:5]
    for damaged in (state, {"kind": "Other", "parameters": {}}, {}):
        with pytest.raises(ValueError, match="damaged"):
            potentials._restore(damaged)


def test_ase_writes_a_trajectory(tmp_path):
    atoms = rattled(100)
    atoms.calc = PairPotential(lambda r: lj(r), 2.5)
    energy = atoms.get_potential_energy()
    ase.io.write(tmp_path / "a.traj", atoms)
    assert ase.io.read(tmp_path / "a.traj").get_potential_energy() == energy


def test_a_kink_warns_with_the_accuracy_reached():
    with pytest.warns(UserWarning, match="not smooth near r = 1.3"):
        assert 1e-7 < PairPotential(lambda r: np.maximum(1.3001 - r, 0), 2.0).accuracy < 1e-3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PairPotential(lj), "needs a cutoff"),
        (lambda: PairPotential(lambda r: np.sqrt(r - 0.5), 3), "NaN at r = 0.49"),
        (lambda: PairPotential(lambda r: np.sqrt(2 - r), 3), "NaN"),
        (lambda: PairPotential(lambda r: np.where(abs(r - 2) < 1e-3, np.nan, lj(r)), 3), "NaN"),
        (lambda: PairPotential(lambda r: np.where(r < 1, np.inf, 0), 3), "hard core"),
        (lambda: PairPotential(lambda r: np.where(r < 1.5, -1.0, 0), 3), "jumps near r = 1."),
        (lambda: PairPotential(lambda r: math.exp(-r), 3), "NumPy"),
        (lambda: PairPotential(lambda r: 1.0, 3), "each distance"),
        (lambda: PairPotential(lambda r: r**-3, 3, "tail"), "converge"),
        (lambda: PairPotential(lambda r: lj(r) + 1, "half-box", "tail"), "converge"),
        (lambda: PairPotential((GRID, 1 / GRID), 3, "tail"), "converge"),
        (lambda: PairPotential((GRID, lj(GRID)), 15), "outside"),
        (lambda: PairPotential((GRID[:400], lj(GRID[:400])), "half-box"), "beyond the end"),
        (lambda: PairPotential((GRID[::-1], GRID)), "increasing"),
        (lambda: PairPotential((GRID, GRID[1:])), "two equal arrays"),
        (lambda: PairPotential(([1, 2, 3], [3, 2, 1])), "four points"),
        (lambda: PairPotential({"Kr": lj}, 3), "species 'Ar'"),
        (lambda: Mie(n=6, m=12), "exceed"),
        (lambda: Mie(m=3, truncation="tail"), "converge"),
        (lambda: Yukawa(kappa=0), "positive"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make().get_potential_energy(rattled(100))
