import csv
from pathlib import Path

import pytest
from helpers import hosts
from helpers.commands import answer, call, refusal

LINE = "adsorb host.cif --temperature-K 300 --cutoff 6 --quiet"
SHORT = "--equilibrate 20 --sweeps 50 --seed 1 --workers 1"
pytestmark = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")


@pytest.fixture(autouse=True)
def host(in_empty_folder, monkeypatch):
    monkeypatch.setattr("shmcmd.adsorption._empty_host._BATCH", 200)
    hosts.write("host.cif", hosts.CIF)


def test_a_mixture_gives_what_python_does_on_another_executor():
    gas = "--gas CO2=0.15,N2=0.85 --pressure-bar 30,10"
    found = answer(f"{LINE} {gas} {SHORT} --csv out.csv --plot out.png")
    expected = hosts.isotherm(
        "host.cif", {"CO2": 0.15, "N2": 0.85}, pressure_bar=[30, 10], cutoff=6, sweeps=50
    )
    with open("out.csv") as file:
        rows = list(csv.DictReader(file))
    for point, row, own in zip(found["points"], rows, expected, strict=True):
        assert point["state"] == own.state
        for name in "n", "loading", "excess", "heat", "n_CO2", "heat_N2", "selectivity_CO2_N2":
            assert point["result"][name]["mean"] == own.result[name].mean
            assert float(row[f"{name}_error"]) == point["result"][name]["error"] > 0
    assert found["henry"]["N2"]["mean"] == expected.henry["N2"].mean
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    for words in "2×2×2 cells", "UFF", "cut at 6 Å, with tail", "from the CIF", "4 O (30.19 K":
        assert words in str(expected)


@pytest.mark.validation
def test_trial_runs_choose_the_length():
    status, out, err = call(
        f"{LINE} --gas methane --fugacity-bar 100 --cutoff 8 --cells 4,3,3 --seed 1"
    )
    assert (status, err) == (0, "")
    assert "4×3×3 cells" in out
    _, n, _, error, *_ = out.splitlines()[-1].split()
    assert 0 < float(error) < 0.01 * float(n)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--gas CO2,N2 --pressure-bar 1", "needs mole fractions"),
        ("--gas CO2", "--pressure-bar"),
        ("--gas CO2 --pressure-bar 1 --cells 2,2", "three numbers"),
        ("--gas CO2 --pressure-bar 1 --force-field none.json", "none.json"),
        ("--gas CO2 --pressure-bar 1 --csv host.cif --overwrite", "the same file"),
    ],
)
def test_bad_input_is_refused(flags, message):
    assert message in refusal(f"{LINE} {flags}")
