import csv
import json
import warnings

import numpy as np
import pytest
from helpers.sampling import LIMIT, sample
from helpers.systems import fluid
from scipy import stats

from shmcmd import DriftWarning, LennardJones, Sampler, ShortRunWarning, estimate, moves
from shmcmd.observables import (
    RDF,
    ChemicalPotential,
    ConfigurationalTemperature,
    Function,
    HeatCapacity,
)


def small_fluid():
    return fluid(20, 0.5, LennardJones(rc=1.7))


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")
def test_stated_errors_match_the_scatter_of_independent_runs():
    measured = [
        HeatCapacity(),
        ChemicalPotential(every=8),
        ConfigurationalTemperature(every=8),
        RDF(bins=3, every=8),
    ]
    # Short steps make the samples strongly correlated.
    settings = {"kT": 2.0, "moves": moves.Metropolis(step=0.08), "observables": measured}
    runs = [sample(small_fluid(), 2400, seed=seed, **settings) for seed in range(60)]
    low, high = stats.chi2(len(runs) - 1).ppf([1e-6, 1 - 1e-6]) / (len(runs) - 1)

    def excess(means, errors):
        return np.var(means, ddof=1) / np.mean(np.square(errors))

    for name in runs[0].keys() - {"density"}:
        found = [run[name] for run in runs]
        assert low < excess([x.mean for x in found], [x.error for x in found]) < high, name
    curves = [run.rdf["Ar", "Ar"] for run in runs]
    assert low < excess([x.g[2] for x in curves], [x.error[2] for x in curves]) < high
    energies = [run["energy"].series for run in runs]
    assert excess(np.mean(energies, axis=1), stats.sem(energies, axis=1)) > high


@pytest.mark.validation
def test_energy_distributions_at_two_temperatures_have_the_exact_log_ratio_slope():
    """A logistic regression of which run an energy came from has that slope."""
    cold, hot = (
        sample(small_fluid(), 20_000, kT=kT, seed=seed)["energy"].series
        for seed, kT in enumerate((1.5, 2.2))
    )
    design = np.stack([np.ones(2 * len(cold)), np.r_[cold, hot] - cold.mean()], axis=1)
    is_hot, fit = np.repeat([0.0, 1.0], len(cold)), np.zeros(2)
    for _ in range(12):
        chance = 1 / (1 + np.exp(-design @ fit))
        inverse = np.linalg.inv(design.T * chance * (1 - chance) @ design)
        influence = design * (is_hot - chance)[:, None] @ inverse
        fit += influence.sum(axis=0)
    error = len(cold) * np.hypot(*(estimate(x).error for x in np.split(influence[:, 1], 2)))
    assert abs(fit[1] - (1 / 1.5 - 1 / 2.2)) < LIMIT * error
    assert abs(fit[1] - (1 / 1.5 - 1 / 2.8)) > LIMIT * error


@pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")
def test_a_run_that_is_still_drifting_warns():
    atoms = fluid(256, 0.8, LennardJones(rc=2.0))
    with pytest.warns(DriftWarning, match="still drifting") as caught:
        sample(atoms, 3000, 0, kT=2.0, moves=moves.Metropolis(step=0.04))
    assert caught[0].filename.endswith("sampling.py")


def test_a_short_run_warns_and_a_long_one_does_not():
    sampler = Sampler(small_fluid(), kT=2.0, seed=1)
    sampler.equilibrate(500)
    with pytest.warns(ShortRunWarning, match="energy"):
        assert not sampler.run(20)["energy"].reliable
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sampler.run(4000)["energy"].reliable


@pytest.fixture(scope="module")
def result():
    atoms = fluid(20, 0.3, LennardJones(rc=1.7), {"Ar": 1, "Kr": 1})
    measured = [RDF(bins=5), Function("=1+1", lambda a: a.positions[0, 0] % 1), HeatCapacity()]
    return sample(atoms, 2000, kT=2.0, observables=measured)


def test_the_table_shows_every_estimate(result):
    lines = str(result).splitlines()
    for name, found in result.items():
        assert any(x.startswith(name.replace("_", " ")) and str(found) in x for x in lines)
    assert "exact sampling" in lines[1]


def test_csv_holds_exact_numbers_and_no_formula(result, tmp_path):
    result.to_csv(tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    by_name = {row["name"]: row for row in rows}
    assert "=1+1" not in by_name
    assert float(by_name["'=1+1"]["mean"]) == result["=1+1"].mean
    assert float(by_name["energy"]["error"]) == result["energy"].error
    unlike = [float(row["mean"]) for row in rows if row["name"] == "rdf Ar-Kr"]
    assert unlike == result.rdf["Kr", "Ar"].g.tolist()


def test_json_mirrors_the_result(result, tmp_path):
    result.to_json(tmp_path / "a.json", series=True)
    stored = json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)
    for name, found in result.items():
        assert (stored[name]["mean"], stored[name]["error"]) == (found.mean, found.error)
        assert stored[name]["series"] == found.series.tolist()
    assert stored["rdf"]["Ar-Kr"]["g"] == result.rdf["Ar", "Kr"].g.tolist()


@pytest.mark.parametrize("method", ["to_csv", "to_json"])
def test_an_export_overwrites_only_when_asked(result, tmp_path, method):
    path = tmp_path / "old"
    path.write_text("mine")
    with pytest.raises(FileExistsError):
        getattr(result, method)(path)
    assert path.read_text() == "mine"
    getattr(result, method)(path, overwrite=True)
    assert "energy" in path.read_text()
