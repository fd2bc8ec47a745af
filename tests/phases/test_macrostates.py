"""ln Π(N) against exact laws and NIST, and its errors against the scatter of seeds."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.emt import EMT
from ase.constraints import FixAtoms
from helpers.marks import slow
from helpers.sampling import LIMIT, check, deviation, sample

import shmcmd
from shmcmd import ExternalField, LennardJones
from shmcmd.phases import Distribution, NoCoexistenceError, macrostates

NIST_LN_Z = {0.7: -5.943375, 1.2: -2.902928, 1.5: -1.568213}
COLUMNS = {
    "vapor_density": "rho_vap",
    "liquid_density": "rho_liq",
    "pressure": "psat",
    "ln_activity": "lnzsat",
}


def empty(edge, calc):
    return Atoms(cell=[edge] * 3, pbc=True, calculator=calc)


def nist_box(truncation="tail"):
    return empty(8, LennardJones(rc=3, truncation=truncation))


def find(atoms, seed=1, **settings):
    return macrostates(atoms, seed=seed, workers=1, **settings)


def nist_steps(reference, kT):
    """At unit activity: their mean, and each of the five runs."""
    folder, label = reference / "grand_canonical", f"{round(100 * kT):03}"
    table = np.genfromtxt(folder / f"stat{label}.csv", delimiter=",", names=True)
    runs = [np.loadtxt(x)[:, 1] for x in sorted(folder.glob(f"five_runs/*t{label}*"))]
    return np.diff(table["lnPI"]) - NIST_LN_Z[kT], np.diff(runs)


def saturation(reference, kT):
    table = np.genfromtxt(reference / "grand_canonical/saturation.csv", delimiter=",", names=True)
    (row,) = table[np.isclose(table["T"], kT)]
    return {
        name: shmcmd.Estimate(row[column], row[f"{column}_pm"], math.inf, np.zeros(0))
        for name, column in COLUMNS.items()
    }


def misfit(found, steps, errors=0.0):
    """The root mean square of the steps' deviations, in their combined errors."""
    deviations = (np.diff(found.reweight(1).ln_pi) - steps) / np.hypot(found.step_error, errors)
    return math.sqrt(np.mean(deviations**2))


def test_an_ideal_gas_has_poissons_law():
    found = find(empty(6, LennardJones(epsilon=0)), kT=2, n_max=30, activity=5 / 216)
    n = np.arange(31)
    exact = n * math.log(5) - 5 - np.array([math.lgamma(k + 1) for k in n])
    assert (np.abs(found.ln_pi - exact) < LIMIT * found.error).all()
    assert math.sqrt(np.mean(found.step_error**2)) <= 0.01
    assert 0.5 < misfit(found, np.log(216 / n[1:])) < 1.6
    assert misfit(found, np.log(216 / (n[1:] + 1))) > LIMIT  # as if N stood for N + 1
    averages = found.reweight(8 / 216).averages()
    check(averages["n"], 8, 7, 9)
    check(averages["pressure"], 2 * 8 / 216)
    assert found.activity == 5 / 216
    with pytest.raises(ValueError, match="n_max = 30 cuts off"):
        found.reweight(25 / 216).averages()
    with pytest.raises(NoCoexistenceError, match="above the critical"):
        found.coexistence()


def test_one_link_that_is_far_steeper_than_the_rest():
    """A pit that holds only one sphere."""
    pit = ExternalField(lambda x: np.where((x < 0.55).all(axis=1), -9.0, 0.0))
    found = find(empty(3, shmcmd.HardSphere() + pit), kT=1, n_max=4, tolerance=0.05, activity=1)
    first = math.log(27 + 0.55**3 * math.expm1(9))
    assert abs(found.ln_pi[1] - found.ln_pi[0] - first) < LIMIT * found.step_error[0]
    assert found.ln_pi[2] - found.ln_pi[1] < math.log(27)


@pytest.mark.validation
def test_a_deep_well_beside_fixed_atoms_agrees_with_the_sampler():
    well = ExternalField(lambda x: np.where(x[:, 2] < 3, -20.0, np.inf))
    atoms = empty(5, LennardJones(rc=2.5) + well)
    atoms += Atoms("Ar2", [[1, 1, 1], [3, 3, 2]])
    atoms.set_constraint(FixAtoms([0]))
    z = 0.03 * math.exp(-10)
    found = find(atoms, kT=2, n_max=16, tolerance=0.02, activity=z).averages()["n"]
    assert len(atoms) == 2
    direct = sample(atoms, 3000, 50, kT=2, activity=z)["n"]
    check(found, direct, direct.mean + 0.5)


@pytest.mark.parametrize(
    ("kT", "n_max", "tolerance"),
    [(1.2, 32, 0.01), slow(0.7, 450, 0.08), slow(1.2, 390, 0.02), slow(1.5, 370, 0.02)],
)
def test_steps_agree_with_nist(reference, kT, n_max, tolerance):
    steps, runs = nist_steps(reference, kT)
    steps, errors = steps[:n_max], runs.std(axis=0, ddof=1)[:n_max] / math.sqrt(3)
    found = find(nist_box(), kT=kT, n_max=n_max, tolerance=tolerance).reweight(1)
    assert misfit(found, steps, errors) < 1.5
    # In sums over many steps a small bias would show.
    for part in np.array_split(np.arange(n_max), max(n_max // 100, 1)):
        weights = np.isin(np.arange(n_max), part)
        ours = np.concatenate([rows @ w for rows, w in by_window(found, weights)])
        error = math.hypot(np.linalg.norm(ours), runs[:, part].sum(axis=1).std(ddof=1) / 3**0.5)
        assert abs((np.diff(found.ln_pi) - steps)[part].sum()) < 4 * error
    if n_max > 100 and kT < 1.3:
        for name, theirs in saturation(reference, kT).items():
            assert deviation(found.coexistence()[name], theirs) < 4, name


def by_window(found, weights):
    edges = np.cumsum([rows.shape[1] for rows in found._deviations])
    return zip(found._deviations, np.split(weights, edges[:-1]), strict=True)


def test_a_missing_tail_would_show(reference):
    steps = nist_steps(reference, 1.2)[0][:32]
    found = find(nist_box("cut"), kT=1.2, n_max=32, activity=1e-9)
    assert abs(found.reweight(1).ln_pi[-1] - found.reweight(1).ln_pi[0] - steps.sum()) > (
        LIMIT * found.error[-1]
    )


def from_steps(steps, kT, deviations=None):
    deviations = np.zeros((1, len(steps))) if deviations is None else deviations
    return Distribution(1.0, kT, 512.0, 0, steps, (deviations,))


def test_nists_distribution_gives_nists_coexistence(reference):
    steps, runs = nist_steps(reference, 1.2)
    found = from_steps(steps, 1.2, (runs - runs.mean(axis=0)) / math.sqrt(4 * 3)).coexistence()
    each = [from_steps(run - NIST_LN_Z[1.2], 1.2).coexistence() for run in runs]
    for name, theirs in saturation(reference, 1.2).items():
        assert deviation(found[name], theirs) < 4, name
        scatter = np.std([x[name].mean for x in each], ddof=1)
        assert found[name].error == pytest.approx(scatter / math.sqrt(3), rel=0.05), name
    for n_max in 200, 300:
        with pytest.raises(ValueError, match=f"n_max = {n_max} cuts off the liquid"):
            from_steps(steps[:n_max], 1.2).coexistence()
    with pytest.raises(NoCoexistenceError):
        from_steps(nist_steps(reference, 1.5)[0], 1.5).coexistence()


@pytest.mark.validation
def test_the_square_well_point(reference):
    table = np.genfromtxt(reference / "hard_bodies/square_well.csv", delimiter=",", names=True)
    atoms = empty(float(table["L"]), shmcmd.SquareWell(rc=1.5))
    found = find(atoms, kT=float(table["T"]), tolerance=0.02).coexistence()
    # The point comes without errors, from a tutorial's short run: it is given ours.
    for name in "vapor_density", "liquid_density", "ln_activity":
        assert deviation(found[name], table[COLUMNS[name]]) < 4 * math.sqrt(2), (name, found)


@pytest.mark.validation
def test_errors_match_the_scatter_of_seeds():
    atoms = empty(5, LennardJones(rc=2.5, truncation="tail"))
    runs = [find(atoms, seed, kT=0.95, n_max=108, tolerance=0.06) for seed in range(20)]
    steps = np.diff([run.reweight(1).ln_pi for run in runs])
    variances = np.mean([run.step_error**2 for run in runs], axis=0)
    assert 0.8 < np.mean(steps.var(axis=0, ddof=1) / variances) < 1.25
    for name in COLUMNS:
        found = [run.coexistence()[name] for run in runs]
        claimed = math.sqrt(np.mean([x.error**2 for x in found]))
        # Three standard deviations of the scatter of twenty.
        assert 0.5 < np.std([x.mean for x in found], ddof=1) / claimed < 1.5, name


SMALL = {"kT": 1.5, "n_max": 20, "tolerance": 0.03}


def small():
    return empty(6, LennardJones(rc=2.5))


def test_every_executor_gives_the_same():
    distributed = pytest.importorskip("distributed")
    expected = find(small(), **SMALL).ln_pi
    with ThreadPoolExecutor(2) as pool:
        assert (macrostates(small(), seed=1, executor=pool, **SMALL).ln_pi == expected).all()
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert (macrostates(small(), seed=1, executor=client, **SMALL).ln_pi == expected).all()
    assert (find(small(), seed=2, **SMALL).ln_pi != expected).any()


@pytest.mark.parametrize("calls", [2, 7])
def test_an_interrupted_run_resumes_to_the_same_result(tmp_path, calls):
    path, seen = tmp_path / "run.npz", []

    def interrupt(done, total):
        seen.append((done, total))
        if len(seen) == calls:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        find(small(), **SMALL, checkpoint=path, progress=interrupt)
    resumed = find(small(), seed=None, **SMALL, checkpoint=path, progress=interrupt)
    assert seen[calls][0] == seen[calls - 1][0] > 0 and seen[-1][0] == seen[-1][1]
    assert resumed.to_dict() == find(small(), **SMALL).to_dict()


def test_a_checkpoint_serves_only_its_own_system(tmp_path):
    path = tmp_path / "run.npz"
    rough = find(small(), **SMALL, checkpoint=path)
    find(small(), **SMALL | {"kT": 2.0}, checkpoint=path)
    before = path.read_bytes()
    for atoms, changes, cause in [
        (empty(7, LennardJones(rc=2.5)), {}, "another box"),
        (empty(6, LennardJones(rc=2.4)), {}, "potential"),
        (small(), {"n_max": 21}, "n_max = 20"),
        (small(), {"seed": 2}, "seed 1"),
    ]:
        with pytest.raises(ValueError, match=cause):
            find(atoms, **SMALL | changes, checkpoint=path)
    assert path.read_bytes() == before
    assert find(small(), **SMALL, checkpoint=path).to_dict() == rough.to_dict()
    finer = find(small(), **SMALL | {"tolerance": 0.01}, checkpoint=path)
    assert np.mean(finer.step_error**2) <= 1e-4 < np.mean(rough.step_error**2)
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(ValueError, match="no shmcmd checkpoint"):
        find(small(), **SMALL, checkpoint=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.validation
def test_a_box_that_cannot_hold_n_max_is_named():
    with pytest.raises((ValueError, RuntimeError), match="lower n_max"):
        find(empty(2.05, shmcmd.HardSphere()), kT=1, n_max=16)


def test_bad_input_is_named():
    mixture = shmcmd.lj_fluid(40, 0.1, {"Ar": 1, "Kr": 1})
    mixture.calc = LennardJones()
    for atoms, changes, cause in [
        (mixture, {}, "use gibbs"),
        (Atoms(calculator=LennardJones()), {}, "periodic"),
        (empty(8, EMT()), {}, "calculator EMT"),
        (small(), {"n_max": 0}, "n_max"),
        (small(), {"tolerance": 0}, "tolerance"),
        (small(), {"activity": -1}, "activity"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            find(atoms, **SMALL | changes)
