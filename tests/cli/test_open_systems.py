"""Activities, hard cores, fields and profiles on the command line, and `shmcmd coexist`."""

import csv
import sys
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from helpers.commands import answer, call, finish, refusal, started, untimed, wait_for

import shmcmd

SHORT = "--equilibrate 20 --sweeps 60 --seed 1 --quiet"


@pytest.fixture(autouse=True)
def own_module(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("own_code.py").write_text(
        "import numpy as np\n"
        "from ase.calculators.emt import EMT\n"
        "def slit(xyz): return np.where(xyz[:, 2] < 3, 0.0, np.inf)\n"
        "def nothing(): return None\n"
    )
    yield
    sys.modules.pop("own_code", None)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("flags", "calc", "imposed"),
    [
        ("--activity 0.1", shmcmd.LennardJones(), {"activity": 0.1}),
        (
            "--fugacity Ar=0.1,kr=0.2 --potential hard-sphere --sigma Ar=1,Kr=0.5",
            shmcmd.HardSphere({"Ar": 1, "Kr": 0.5}),
            {"fugacity": {"Ar": 0.1, "Kr": 0.2}},
        ),
        (
            "--activity 0.1 --potential SquareWell --rc 1.2",
            shmcmd.SquareWell(rc=1.2),
            {"activity": 0.1},
        ),
    ],
)
def test_an_empty_box_gives_the_librarys_chain(flags, calc, imposed):
    sampler = shmcmd.Sampler(
        Atoms(cell=[6] * 3, pbc=True, calculator=calc), kT=2, seed=1, **imposed
    )
    sampler.equilibrate(20)
    assert untimed(answer(f"run --box 6 --kT 2 {flags} {SHORT}")) == untimed(
        sampler.run(60).to_dict()
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("flags", "lengths"), [("--cell-axes xy,z", 2), ("--shear", 3)])
def test_the_shape_of_the_cell_may_change(flags, lengths):
    crystal = "--n 108 --density 1.05 --rc 1.9 --kT 0.3 --pressure 1"
    answer(f"run {crystal} {flags} {SHORT} --checkpoint state.npz")
    cell = shmcmd.Sampler.load("state.npz").atoms.cell
    assert len(set(cell.lengths().round(9))) == lengths
    assert cell.orthorhombic == (flags != "--shear")
    assert "without a pressure" in refusal(f"run --density 1 --kT 1 {flags}")


def test_a_field_and_its_profile_survive_resume():
    line = f"run --box 6 --kT 2 --activity 0.1 --field own_code:slit {SHORT}"
    line += " --profile z --profile-bins 4"
    whole = answer(f"{line} --plot whole.png")
    density = whole["profile"]["Ar"]["density"]
    assert min(density[:2]) > 0 and density[2:] == [0, 0] and Path("whole.png").exists()
    answer(f"{line} --sweeps 30 --checkpoint job.npz")
    assert untimed(answer("resume job.npz --sweeps 60 --quiet")) == untimed(whole)


def test_any_calculator_is_built_again_on_resume():
    atoms = bulk("Cu", cubic=True).repeat((2, 1, 1))
    atoms.write("copper.xyz")
    atoms.calc = EMT()
    found = answer("energy copper.xyz --calculator own_code:EMT")
    assert found["energy"] == pytest.approx(atoms.get_potential_energy(), abs=1e-6)
    flags = "copper.xyz --calculator own_code:EMT --temperature-K 600 --equilibrate 4 --seed 1"
    whole = answer(f"run {flags} --sweeps 6")
    answer(f"run {flags} --sweeps 3 --checkpoint job.npz")
    assert "--field has no effect" in refusal("resume job.npz --field own_code:slit")
    assert answer("resume job.npz --sweeps 6")["energy"] == pytest.approx(whole["energy"])
    (point,) = answer(f"scan {flags} --sweeps 4 --workers 1")["points"]
    assert point["result"]["energy"]["mean"] > found["energy"]


def test_a_scan_takes_lists_by_species():
    found = answer(
        f"scan --box 6 --kT 2 --activity Ar=0.01,0.1,Kr=0.05 --profile x --workers 1 "
        f"--plot s.png {SHORT}"
    )
    low, high = found["points"]
    assert low["state"] == {"kT": 2, "activity_Ar": 0.01, "activity_Kr": 0.05}
    assert high["result"]["n_Ar"]["mean"] > 4 * low["result"]["n_Ar"]["mean"]


def test_energy_gives_what_a_potential_has():
    Atoms("Ar2", [[0, 0, 0], [1.2, 0, 0]], cell=[6] * 3, pbc=True).write("pair.xyz")
    found = answer("energy pair.xyz --potential square-well --epsilon 2")
    assert (found["energy"], found["largest_force"], found["virial_pressure"]) == (-2, None, None)
    assert call("energy pair.xyz --rc half-box").err == ""
    assert "overlap" in refusal("energy pair.xyz --potential hard-sphere --sigma 1.3")
    Atoms(cell=[6] * 3, pbc=True).write("empty.xyz")
    assert "has no atoms" in refusal("energy empty.xyz")
    r = np.linspace(1, 2, 21)
    Path("two.table").write_text(
        "".join(
            f"{name}\nN 21\n\n"
            + "".join(f"{k} {x} {a * (2 - x)} {a}\n" for k, x in enumerate(r, 1))
            + "\n"
            for name, a in (("A", 1), ("B", 3))
        )
    )
    found = answer("energy pair.xyz --potential two.table --section B --core 1")
    assert found["energy"] == pytest.approx(2.4)
    assert "overlap" in refusal("energy pair.xyz --potential two.table --section B --core 1.5")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run --box 6 --kT 2 --activity 0", "positive"),
        ("run --box 6 --kT 2 --activity 0.1 --pressure 1", "not allowed with"),
        ("run --kT 2 --activity 0.1", "--box for an empty box"),
        ("run --box 6 --n 5 --kT 2 --activity 0.1", "--n has no effect"),
        ("run --box 6 --kT 2 --activity 0.1 --trap 1", "--trap has no effect"),
        ("run --box 6,6,6,10,10,170 --kT 2 --activity 0.1", "--box: no cell has"),
        ("run --box 6 --kT 2 --activity Xx=0.1", "Xx"),
        ("run --box 6 --kT 2 --activity 0.1 --trajectory a.dcd", "dcd"),
        ("run --density 0.1 --kT 2 --section A", "--section has no effect"),
        ("run --density 0.1 --kT 2 --profile-bins 3", "without --profile"),
        ("run --density 0.1 --kT 2 --field slit", "MODULE:CALLABLE"),
        ("run --density 0.1 --kT 2 --field own_code:absent", "cannot be loaded"),
        ("run --density 0.1 --kT 2 --calculator own_code:nothing", "not an ASE calculator"),
        ("run --density 0.1 --kT 2 --calculator own_code:EMT --rc 3", "with --calculator"),
        ("coexist --truncation tail", "--kT"),
        ("coexist --kT 1 --box 5", "half the box"),
        ("coexist --kT 1 --potential dyson", "periodic box"),
        ("coexist --kT 1 --plot phases.txt", "cannot draw"),
    ],
)
def test_refusals(line, cause, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    assert cause in refusal(line)


SMALL = "coexist --box 4 --rc 2 --truncation tail --tolerance 0.2 --seed 1 --quiet"


@pytest.mark.validation
def test_coexist_draws_what_coexists_and_resumes_after_a_kill():
    line = f"{SMALL} --kT 1.05,2.5 --workers 1"
    with started(f"{line} --checkpoint work.npz") as process:
        wait_for(Path("work.npz").exists, process)
        process.kill()
        assert finish(process).status == -9
    cold, hot = answer(f"{line} --checkpoint work.npz --plot phases.png --csv phases.csv")["points"]
    assert cold == answer(f"{SMALL} --kT 1.05 --workers 1")["points"][0]
    assert (
        cold["result"]["vapor_density"]["mean"]
        < 0.2
        < 0.5
        < cold["result"]["liquid_density"]["mean"]
    )
    assert hot["result"] is None and "no coexistence" in hot["note"]
    rows = list(csv.DictReader(Path("phases.csv").read_text().splitlines()))
    assert float(rows[0]["pressure_error"]) == cold["result"]["pressure"]["error"]
    assert rows[1]["pressure"] == "" and Path("phases.png").read_bytes().startswith(b"\x89PNG")
    assert "shmcmd coexist" in refusal("resume work.npz")


def test_coexist_fails_if_n_max_cuts_off_the_liquid():
    status, out, err = call(f"{SMALL} --kT 0.9 --n-max 40 --workers 1")
    assert status == 1 and "cuts off the liquid" in err and "note:" in out
