import csv
import signal
from decimal import Decimal

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.calculator import PropertyNotImplementedError
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from ase.calculators.lj import LennardJones as AseLennardJones
from ase.filters import FrechetCellFilter
from ase.md.verlet import VelocityVerlet
from ase.optimize import BFGS
from helpers.geometries import random_system, systems
from helpers.systems import rattled
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.spatial.distance import pdist

from shmcmd._core.neighbors.forces import PairForces
from shmcmd._system.builders import dyson_gas, lj_fluid
from shmcmd._system.neighbors import neighbor_list
from shmcmd.potentials import WCA, Dyson, HarmonicTrap, LennardJones, SmoothInteraction

KOB_ANDERSEN = {
    "epsilon": {"Ni": 1.0, "P": 0.5, ("Ni", "P"): 1.5},
    "sigma": {"Ni": 1.0, "P": 0.88, ("P", "Ni"): 0.8},
    "rc": {"Ni": 2.5, "P": 2.2, ("Ni", "P"): 2.0},
}


def assert_close(ours, theirs, tolerance=1e-9):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * max(np.abs(theirs).max(), 1))


def assert_same_results(atoms, ours, theirs):
    for name in ours.implemented_properties:
        assert_close(ours.get_property(name, atoms), theirs.get_property(name, atoms))


def read_nist(path):
    first, second, *rows = [line.split() for line in path.read_text().splitlines() if line.strip()]
    if path.suffix == ".xyz":
        lx, ly, lz, xy, xz, yz = map(float, second[1:])
        cell = [[lx, 0, 0], [xy, ly, 0], [xz, yz, lz]]
    else:
        cell = np.array(first, dtype=float)
    return Atoms(positions=np.array(rows, dtype=float)[:, 1:], cell=cell, pbc=True)


def test_nist_values_to_their_printed_digits(reference):
    rows = list(csv.DictReader((reference / "nist" / "energies.csv").read_text().splitlines()))
    assert len(rows) == 13
    for row in rows:
        atoms = read_nist(reference / "nist" / row["file"])
        whole = LennardJones(rc=float(row["rc"]), truncation=row["truncation"])
        pairs = LennardJones(
            rc=float(row["rc"]), truncation=row["truncation"].replace("tail", "cut")
        )
        ours = {
            "U_pair": pairs.get_potential_energy(atoms),
            "W_pair": -pairs.get_stress(atoms)[:3].sum() * atoms.get_volume(),
            "U_lrc": whole.get_potential_energy(atoms) - pairs.get_potential_energy(atoms),
        }
        for name, value in ours.items():
            if row[name]:
                last_digit = 10.0 ** Decimal(row[name]).as_tuple().exponent
                # One row is printed to 17 digits, more than a sum of doubles holds.
                assert value == pytest.approx(float(row[name]), abs=0.5 * last_digit, rel=1e-13)


@settings(max_examples=60)
@given(systems(), st.sampled_from([None, 1.3, 2.5]), st.booleans())
def test_matches_ase(atoms, rc, smooth):
    arguments = {"epsilon": 0.7, "sigma": 0.9, "rc": rc, "smooth": smooth}
    assert_same_results(atoms, LennardJones(**arguments), AseLennardJones(**arguments))


@pytest.mark.parametrize("symbols", ["Ni P", "H He Li Be"])
@pytest.mark.parametrize("truncation", ["cut", "shift", "force-shift"])
def test_mixtures_against_a_direct_sum(symbols, truncation):
    names = symbols.split()
    atoms = rattled(60, dict.fromkeys(names, 1))
    epsilons, sigmas = np.linspace(0.5, 2, len(names)), np.linspace(0.8, 1.1, len(names))
    special = (names[1], names[0])
    epsilon_by_name = dict(zip(names, epsilons, strict=True)) | {special: 3.0}
    atoms.calc = LennardJones(
        epsilon_by_name, dict(zip(names, sigmas, strict=True)), None, truncation
    )
    i, j, r = neighbor_list("ijd", atoms, 4.0)
    types = np.array([names.index(symbol) for symbol in atoms.symbols])
    a, b = types[i], types[j]
    epsilon = np.where(a + b == 1, 3.0, np.sqrt(epsilons[a] * epsilons[b]))
    x = r / (0.5 * (sigmas[a] + sigmas[b]))
    u = x**-12 - x**-6
    if truncation != "cut":
        u -= 3.0**-12 - 3.0**-6
    if truncation == "force-shift":
        u += (x - 3) * (12 * 3.0**-13 - 6 * 3.0**-7)
    assert_close(atoms.get_potential_energies(), np.bincount(i, 2 * epsilon * u * (x < 3)))


@pytest.mark.parametrize(
    "options",
    [{"truncation": name} for name in ("shift", "cut", "force-shift")] + [{"smooth": True}],
)
def test_forces_and_stress_are_derivatives(options):
    atoms = rattled(16, {"Ni": 3, "P": 1})
    atoms.set_cell(atoms.cell @ [[1, 0.1, 0], [0, 1, -0.2], [0.1, 0, 1.1]], scale_atoms=True)
    atoms.calc = LennardJones(**KOB_ANDERSEN, **options)
    assert_close(atoms.get_forces(), calculate_numerical_forces(atoms, 1e-6), 1e-7)
    assert_close(atoms.get_stress(), calculate_numerical_stress(atoms, 1e-6), 1e-7)
    assert_close(atoms.get_stresses().sum(axis=0), atoms.get_stress())


def test_tail_of_a_mixture_against_quadrature():
    atoms = rattled(50, {"Ni": 4, "P": 1})
    tail, cut = (LennardJones(**KOB_ANDERSEN, truncation=name) for name in ("tail", "cut"))
    energy = pressure = 0.0
    for pairs, epsilon, sigma in [(40 * 40, 1.0, 1.0), (10 * 10, 0.5, 0.88), (800, 1.5, 0.8)]:
        weight = 8 * np.pi * pairs * epsilon * sigma**3 / atoms.get_volume()
        energy += weight * quad(lambda x: x**-10 - x**-4, 2.5, np.inf)[0]
        pressure += weight * quad(lambda x: 4 * x**-10 - 2 * x**-4, 2.5, np.inf)[0]
    assert_close(tail.get_potential_energy(atoms) - cut.get_potential_energy(atoms), energy)
    expected = -pressure / atoms.get_volume() * np.array([1, 1, 1, 0, 0, 0])
    assert_close(tail.get_stress(atoms) - cut.get_stress(atoms), expected)
    assert_close(tail.get_potential_energies(atoms).sum(), tail.get_potential_energy(atoms))
    assert_close(tail.get_stresses(atoms).sum(axis=0), tail.get_stress(atoms))


def test_wca_is_lennard_jones_up_to_its_minimum():
    assert_same_results(
        rattled(40), WCA(2.0, 1.1), AseLennardJones(epsilon=2.0, sigma=1.1, rc=1.1 * 2 ** (1 / 6))
    )


def test_ideal_gas():
    atoms, calculator = rattled(40), LennardJones(epsilon=0, truncation="tail")
    assert calculator.get_potential_energy(atoms) == 0
    assert not calculator.get_forces(atoms).any()
    assert calculator._model(atoms).epsilon == 1


@pytest.mark.parametrize("radius", [0.0, 1.5])
def test_trap(radius):
    atoms = rattled(14)
    atoms.pbc = False
    center = atoms.positions[3].copy()
    atoms.calc = LennardJones(confinement=HarmonicTrap(3.0, center, radius))
    outside = np.maximum(np.linalg.norm(atoms.positions - center, axis=1) - radius, 0)
    expected = LennardJones().get_potential_energies(atoms) + 1.5 * outside**2
    assert_close(atoms.get_potential_energies(), expected)
    assert_close(atoms.get_forces(), calculate_numerical_forces(atoms, 1e-6), 1e-7)


@pytest.mark.parametrize("case", ["line", "ring", "smooth"])
def test_log_gases_against_their_formulas(case):
    atoms = dyson_gas(23, ring=7.0 if case == "ring" else None)
    atoms.positions += np.random.default_rng(0).normal(0, [0.02, 1, 1], (23, 3))
    atoms.positions[::3, 0] += 14.0 * (case == "ring")
    atoms.calc = SmoothInteraction(alpha=1.7) if case == "smooth" else Dyson()
    x = atoms.positions[:, 0]
    gaps = pdist(x[:, None])
    expected = {
        "line": 11 * x @ x - np.log(gaps).sum(),
        "ring": -np.log(np.abs(7 / np.pi * np.sin(np.pi * gaps / 7))).sum(),
        "smooth": 0.85 * x @ x - np.log1p(gaps**2).sum() / 44,
    }
    assert_close(atoms.get_potential_energy(), expected[case], 1e-13)
    assert_close(atoms.get_forces(), calculate_numerical_forces(atoms, 1e-6), 1e-7)


def test_relaxation_finds_the_known_minima():
    golden = (1 + 5**0.5) / 2
    shell = [np.roll([0, a, b * golden], k) for a in (1, -1) for b in (1, -1) for k in range(3)]
    cluster = Atoms(
        "Ar13", 0.6 * np.array([[0, 0, 0], *shell]), calculator=LennardJones(rc=9, truncation="cut")
    )
    BFGS(cluster, logfile=None).run(fmax=1e-5)
    assert cluster.get_potential_energy() == pytest.approx(-44.326801, abs=1e-6)

    crystal = bulk("Ar", "fcc", a=1.6)
    crystal.calc = LennardJones(rc=12.0)
    BFGS(FrechetCellFilter(crystal), logfile=None, maxstep=0.02).run(fmax=1e-4)
    assert np.linalg.norm(crystal.cell[0]) == pytest.approx(1.0902, abs=3e-4)


def test_dynamics_conserves_energy_and_reuses_its_list():
    atoms = rattled(256)
    atoms.set_masses(np.ones(256))
    atoms.set_momenta(np.random.default_rng(0).normal(0, 1.4, (256, 3)))
    atoms.calc = LennardJones(truncation="force-shift")
    start = atoms.get_total_energy()
    for _ in VelocityVerlet(atoms, 0.002).irun(200):
        fresh = LennardJones(truncation="force-shift").get_forces(atoms)
        assert_close(atoms.get_forces(), fresh, 1e-12)
    assert abs(atoms.get_total_energy() - start) / 256 < 2e-3
    assert 3 < atoms.calc._evaluator._pairs.builds < 30


def test_results_are_never_stale():
    atoms = rattled(40, {"Ar": 1, "Kr": 1})
    arguments = {"epsilon": {"Ar": 1.0, "Kr": 2.0}, "rc": 1.5}
    atoms.calc = LennardJones(**arguments)
    energies = [atoms.get_potential_energy()]

    def check():
        energies.append(atoms.get_potential_energy())
        assert energies[-1] != energies[-2]
        assert_close(energies[-1], LennardJones(**arguments).get_potential_energy(atoms))

    for change in [{"epsilon": {"Ar": 3.0, "Kr": 2.0}}, {"rc": 3.0}, {"rc": "half-box"}]:
        revision = atoms.calc._revision
        arguments |= change
        atoms.calc.set(**change)
        assert atoms.calc._revision > revision
        check()
    atoms.numbers[:] = atoms.numbers[::-1].copy()
    check()
    atoms.cell[:] *= 1.01
    check()
    atoms.pbc[1] = False
    check()
    atoms.positions[0, 0] += 1e-9
    check()
    del atoms[3]
    check()


def test_parameters_change_only_through_set():
    epsilon = {"Ar": 1.0}
    atoms, calculator = rattled(40), LennardJones(epsilon)
    energy = calculator.get_potential_energy(atoms)
    epsilon["Ar"] = 5.0
    with pytest.raises(TypeError, match="no parameter 'epsilom'"):
        calculator.set(epsilom=2.0)
    with pytest.raises(ValueError, match="rc must be positive"):
        calculator.set(sigma=2.0, rc=-1.0)
    with pytest.raises(TypeError, match="read-only"):
        calculator.parameters.sigma = 2.0
    with pytest.raises(TypeError, match="read-only"):
        calculator.parameters["epsilon"]["Ar"] = 2.0
    calculator.set(rc=3.0)
    assert calculator.get_potential_energy(atoms) == energy


@pytest.mark.parametrize("suffix", ["traj", "extxyz"])
def test_ase_writes_the_results(tmp_path, suffix):
    atoms = rattled(20, {"Ni": 4, "P": 1})
    atoms.pbc = False
    atoms.calc = LennardJones(**KOB_ANDERSEN, confinement=HarmonicTrap(1.0))
    forces = atoms.get_forces()
    ase.io.write(tmp_path / f"a.{suffix}", atoms)
    assert_close(ase.io.read(tmp_path / f"a.{suffix}").get_forces(), forces, 1e-7)


def test_no_stress_without_a_volume():
    with pytest.raises(PropertyNotImplementedError):
        LennardJones().get_stress(Atoms("Ar2", [[0, 0, 0], [1, 0, 0]]))


def test_list_too_long_to_keep():
    positions = rattled(4500).positions
    atoms = Atoms(positions=positions, calculator=LennardJones(rc=100.0, truncation="cut"))
    for _ in range(2):
        atoms.positions[0] += 0.01
        inverse6 = pdist(atoms.positions, "sqeuclidean") ** -3
        assert_close(atoms.get_potential_energy(), 4 * (inverse6 @ inverse6 - inverse6.sum()))


@pytest.mark.parametrize("edge", [1e4, 1e15])
def test_a_huge_box_costs_no_precision(edge):
    atoms = Atoms(positions=rattled(100).positions - 2.0)
    expected = LennardJones().get_forces(atoms)
    atoms.set_cell([edge] * 3)
    atoms.pbc = True
    assert_close(LennardJones().get_forces(atoms), expected, 1e-14)


@given(systems(), st.sampled_from([1e-30, 1e-9, 1e-3, 1e6, 1e30]), st.sampled_from([0, 1e8, 1e17]))
def test_hostile_geometry_gives_finite_results_or_an_error(atoms, scale, offset):
    atoms.positions = atoms.positions * scale + offset
    atoms.calc = LennardJones()
    try:
        results = [atoms.get_potential_energy(), atoms.get_forces(), atoms.get_stresses()]
    except ValueError as error:
        assert "coincide" in str(error) or "double precision" in str(error)
    else:
        assert all(np.isfinite(result).all() for result in results)


@given(systems(), st.tuples(*[st.integers(-3, 3)] * 3))
def test_coincident_images_are_named(atoms, shift):
    atoms.append("Ar")
    atoms.positions[-1] = atoms.positions[0] + (atoms.pbc * shift) @ atoms.cell
    with pytest.raises(ValueError, match=f"atoms 0 and {len(atoms) - 1} coincide"):
        LennardJones().get_potential_energy(atoms)


def test_only_a_potential_without_a_core_lets_atoms_coincide():
    atoms = Atoms("H2", [[1, 0, 0], [1, 5, 0]])
    assert SmoothInteraction().get_forces(atoms)[:, 0].tolist() == [-1, -1]
    with pytest.raises(ValueError, match="coincide"):
        Dyson().get_forces(atoms)


@pytest.mark.parametrize("rc", [3.0, np.inf])
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e200, "overlap"])
def test_force_field_survives_a_diverged_trajectory(rc, bad):
    atoms = rattled(40) if rc == 3.0 else dyson_gas(40)
    model = (LennardJones() if rc == 3.0 else Dyson())._model(atoms)
    field = PairForces(model.pair, model.types_of(atoms), np.eye(3) * 4, atoms.pbc, 0.3)
    energy = field.evaluate(atoms.positions)[0]
    broken = atoms.positions.copy()
    broken[7] = broken[8] if bad == "overlap" else bad
    assert not np.isfinite(field.evaluate(broken)[0])
    assert_close(field.evaluate(atoms.positions)[0], energy)


def test_a_signal_stops_a_long_sum():
    atoms = Atoms(positions=lj_fluid(200_000, 0.8).positions, calculator=LennardJones(rc=500.0))
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.6)
        with pytest.raises(KeyboardInterrupt):
            atoms.get_potential_energy()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert atoms.calc.results == {}


@pytest.mark.parametrize(
    ("make", "atoms", "message"),
    [
        (lambda: LennardJones(rc=np.inf), None, "finite"),
        (lambda: LennardJones(rc="half"), None, "half-box"),
        (lambda: LennardJones(sigma=0), None, "positive"),
        (lambda: LennardJones(epsilon=-1), None, "negative"),
        (lambda: LennardJones(epsilon={"argon": 1}), None, "chemical symbols"),
        (lambda: LennardJones({("H", "O"): 1, ("O", "H"): 2}), None, "twice"),
        (lambda: LennardJones(truncation="none"), None, "force-shift"),
        (lambda: LennardJones(truncation="tail", smooth=True), None, "only one"),
        (lambda: LennardJones(smooth=True, ro=3.0), rattled(40), "less than rc"),
        (lambda: LennardJones(sigma={"Kr": 1}), rattled(40), "species 'Ar'"),
        (lambda: LennardJones(confinement=HarmonicTrap(1)), rattled(40), "not periodic"),
        (lambda: LennardJones(rc=1e6), rattled(40), "memory"),
        (lambda: LennardJones(truncation="tail"), random_system(0, pbc=(1, 1, 0)), "all three"),
        (lambda: LennardJones(rc="half-box"), Atoms("Ar"), "periodic cell"),
        (lambda: HarmonicTrap(1, radius=-1), None, "negative"),
        (LennardJones, Atoms("Ar", [[0, np.nan, 0]]), "atom 0"),
        (LennardJones, Atoms("Ar", cell=[1, np.nan, 1]), "finite cell"),
        (LennardJones, Atoms("Ar", cell=[[1, 0, 0], [0, 1, 0], [1, 1, 0]], pbc=True), "singular"),
        (Dyson, rattled(40), "along x"),
        (Dyson, Atoms("H"), "two particles"),
        (SmoothInteraction, dyson_gas(3, ring=1), "not periodic"),
    ],
)
def test_bad_input(make, atoms, message):
    with pytest.raises(ValueError, match=message):
        make().get_potential_energy(atoms)
