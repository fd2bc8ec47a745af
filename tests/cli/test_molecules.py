"""Charges and rigid molecules on the command line."""

from pathlib import Path

import ase.io
import pytest
from ase import Atoms, units
from ase.build import bulk
from helpers.commands import answer, call, refusal, untimed

import shmcmd
from shmcmd import Coulomb, HardSphere, molecules
from shmcmd.molecules import CO2, METHANE, N2, SPCE, ForceField

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHORT = "--equilibrate 6 --seed 1 --quiet"
SALT = HardSphere() + Coulomb(1.7, charges={"Na": 1, "Cl": -1})
SALT_FLAGS = "--kT 1 --potential hard-sphere --charges Na=1,Cl=-1 --coulomb-constant 1.7"


def empty(edge):
    return Atoms(cell=[edge] * 3, pbc=True)


@pytest.mark.parametrize(
    ("flags", "atoms", "calc", "imposed"),
    [
        (
            "--molecule spc/e --n 20 --density 0.005 --rc 5 --kT 0.06 --pressure-bar 100",
            molecules.fluid(SPCE, 20, 0.005),
            ForceField(SPCE, rc=5),
            {"kT": 0.06, "pressure": 100 * units.bar},
        ),
        (
            "--molecule CO2,CH4 --box 14 --rc 7 --accuracy 1e-3 --temperature-K 400 "
            "--fugacity-bar co2=40,ch4=20",
            empty(14),
            ForceField(CO2, METHANE, rc=7, accuracy=1e-3),
            {"temperature_K": 400, "fugacity": {"CO2": 40 * units.bar, "methane": 20 * units.bar}},
        ),
        (
            f"{SALT_FLAGS} --n 20 --density 0.1 --composition Na=1,Cl=1",
            shmcmd.lj_fluid(20, 0.1, {"Na": 1, "Cl": 1}),
            SALT,
            {"kT": 1},
        ),
        (
            f"{SALT_FLAGS} --box 6 --activity NaCl=0.002",
            empty(6),
            SALT,
            {"kT": 1, "activity": {"NaCl": 0.002}},
        ),
    ],
    ids=["water at a pressure", "open mixture", "ions", "open salt"],
)
def test_a_resumed_run_gives_the_librarys_chain(flags, atoms, calc, imposed):
    atoms.calc = calc
    sampler = shmcmd.Sampler(atoms, seed=1, **imposed)
    sampler.equilibrate(6)
    answer(f"run {flags} {SHORT} --sweeps 4 --checkpoint job.npz --trajectory job.xyz --every 4")
    assert untimed(answer("resume job.npz --sweeps 8 --quiet")) == untimed(sampler.run(8).to_dict())


@pytest.mark.parametrize("file", ["gas.xyz", "gas.pdb", "gas.lammpstrj"])
def test_a_trajectory_of_molecules_can_be_read_again(file):
    flags = "--rc 6 --truncation force-shift"
    line = f"run --molecule N2=1,water=1,methane=1 --n 12 --density 0.005 {flags} --kT 0.05"
    run = answer(f"{line} {SHORT} --sweeps 1 --every 1 --trajectory {file}")
    found = answer(f"energy {file} --molecule methane,water,N2 {flags}")
    assert found["n_molecules"] == 12 and found["density"] == pytest.approx(0.005, rel=1e-3)
    assert found["energy"] == pytest.approx(run["energy"]["mean"], abs=2e-3)
    assert found["virial_pressure"] + 0.005 * 0.05 == pytest.approx(
        run["pressure"]["mean"], abs=3e-6
    )


def test_the_names_of_a_gro_file_need_their_elements():
    for file in "water.gro", "water.pdb":
        with shmcmd.TrajectoryWriter(file, molecules.fluid(SPCE, 8, 0.002)) as writer:
            writer()
    line = "energy water.gro --molecule water --rc 6"
    assert "H1 is Ar, H2 is Kr; --species" in refusal(line)
    assert answer(f"{line} --species H1=H,H2=H")["n_molecules"] == 8
    assert call("energy water.pdb --molecule water --rc 6").err == ""


def test_a_molecule_that_is_to_be_inserted_need_not_be_in_the_file():
    atoms = molecules.fluid(N2, 4, 0.001)
    ase.io.write("marked.xyz", atoms)
    line = f"run marked.xyz --temperature-K 300 --rc 7 {SHORT} --sweeps 8"
    assert "--molecule" in refusal(line)
    assert "no CO2 was found" in refusal(f"{line} --molecule N2,CO2")
    found = answer(f"{line} --molecule N2,CO2 --activity CO2=0.001")
    assert found["n_N2"]["mean"] == 4 and found["n_CO2"]["mean"] > 1


def test_a_scan_keeps_molecules_whole():
    line = "scan --molecule CO2 --n 8 --density 0.001,0.002 --rc 7 --temperature-K 400"
    points = answer(f"{line} {SHORT} --sweeps 4 --workers 1 --plot scan.png")["points"]
    assert [x["result"]["density"]["mean"] for x in points] == pytest.approx([0.001, 0.002])


def test_the_madelung_constant_from_the_charges_of_a_file():
    crystal = bulk("NaCl", "rocksalt", a=2)
    crystal.write("bare.xyz")
    crystal.set_initial_charges([1, -1])
    crystal.write("salt.xyz")
    flags = "--potential coulomb --coulomb-constant 1"
    for start in "salt.xyz", "salt.xyz --charges file", "bare.xyz --charges na=1,cl=-1":
        assert answer(f"energy {start} {flags}")["energy"] == pytest.approx(-1.747565, abs=2e-5)
    assert call(f"energy salt.xyz {flags}").err == ""
    assert "no charges of their own" in refusal("energy bare.xyz --charges file")


def test_atoms_that_are_in_no_molecule_are_refused():
    Atoms("HeAr", [(0, 0, 0), (4, 0, 0)]).write("mixed.xyz")
    assert "(Ar) are in none of the molecules" in refusal("energy mixed.xyz --molecule He")


@pytest.mark.validation
def test_the_coexistence_of_methane():
    """TraPPE's methane is a Lennard-Jones fluid, so the two must agree in reduced units."""
    run = "coexist --truncation tail --tolerance 0.1 --workers 1 --quiet"
    flags = "--molecule methane --box 14.92 --rc 7.46 --temperature-K 162.8 --plot methane.png"
    (point,) = answer(f"{run} {flags} --seed 1")["points"]
    (reduced,) = answer(f"{run} --box 4 --rc 2 --kT 1.1 --seed 2")["points"]
    for name in "vapor_density", "liquid_density":
        ours, theirs = point["result"][name], reduced["result"][name]
        error = (ours["error"] ** 2 * 3.73**6 + theirs["error"] ** 2) ** 0.5
        assert abs(ours["mean"] * 3.73**3 - theirs["mean"]) < 4 * error
    assert Path("methane.png").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run --molecule ethanol --density 0.01 --kT 1", "not one of SPCE"),
        ("run --molecule CO2,N2 --density 0.001 --kT 1", "needs shares"),
        ("run --molecule CO2=1,N2=1 --box 30 --activity CO2=1e-4 --kT 1", "give names alone"),
        ("run --molecule CO2 --box 30 --activity N2=1e-4 --kT 1", "--molecule must name it"),
        ("run --molecule CO2 --density 0.001 --kT 1 --sigma 3", "--sigma has no effect"),
        ("run --molecule CO2 --density 0.001 --kT 1 --charges C=1", "--charges has no effect"),
        ("run --molecule CO2 --n 8 --density 0.0001 --kT 1 --move hmc", "tear molecules"),
        ("run --density 0.1 --kT 1 --accuracy 1e-3", "without --charges"),
        ("run --density 0.1 --kT 1 --charges Na=1", "names Na"),
        (f"run {SALT_FLAGS} --box 6 --activity Na=0.1,Cl=0.1", "not neutral"),
        ("run --box 6 --kT 1 --activity NaCl=0.1", "salt under Coulomb"),
        ("coexist --molecule CO2,N2 --temperature-K 200", "use gibbs"),
        (f"coexist {SALT_FLAGS}", "ions or salts"),
    ],
)
def test_refusals(line, cause):
    assert cause in refusal(line)
