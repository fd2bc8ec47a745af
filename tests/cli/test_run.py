"""The command line against the same work done through the library."""

import csv
import gzip
import json
import os
from pathlib import Path

import ase.io
import matplotlib.image
import mdtraj
import numpy as np
import pytest
from ase.calculators.lj import LennardJones as AseLennardJones
from helpers.commands import answer, call, finish, refusal, started, untimed
from helpers.systems import fluid

import shmcmd
from shmcmd import moves, observables
from shmcmd._core.isa import KERNEL

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHORT = "--equilibrate 15 --sweeps 20 --seed 0"
FLUID = f"run --n 64 --density 0.4 --kT 2 {SHORT}"
SMALL = f"{FLUID} --rc 2.5"


def as_flagged(calc=None, composition=None):
    """The system that the flags in FLUID ask for."""
    return fluid(64, 0.4, calc, composition)


def by_library(atoms, sample_every=1, **settings):
    sampler = shmcmd.Sampler(atoms, seed=0, **{"kT": 2, **settings})
    sampler.equilibrate(15)
    return untimed(sampler.run(20, sample_every).to_dict())


def test_version_names_the_kernel():
    assert call("--version") == (0, f"shmcmd {shmcmd.__version__} (kernel: {KERNEL})\n", "")


@pytest.mark.parametrize("command", ["", "run", "resume", "scan", "coexist", "adsorb", "energy"])
def test_help(command):
    status, out, err = call(f"{command} --help")
    assert (status, err) == (0, "") and out.startswith(f"usage: shmcmd {command}")


@pytest.mark.parametrize(
    ("flags", "move"),
    [
        ("", None),
        ("--move ExactRBSHMC --near-radius 1.5", moves.ExactRBSHMC(near_radius=1.5)),
        ("--move exact --steps 4 --dt 0.02", moves.ExactRBSHMC(steps=4, dt=0.02)),
        ("--move Metropolis --step 0.2", moves.Metropolis(step=0.2)),
        ("--move RB-SHMC --batch-size 3 --full-test", moves.RBSHMC(batch_size=3, full_test=True)),
        ("--move rbshmc --steps 9:1e3,2", moves.RBSHMC(steps=moves.Piecewise([9, 2], [1000]))),
        ("--move rbshmc-paper", moves.RBSHMC.paper()),
        ("--move RBMC.paper", moves.RBMC.paper()),
        ("--move rbmc --friction 3 --dt 1e-3", moves.RBMC(friction=3, dt=1e-3)),
        ("--move shmc --mass 2", moves.SHMC(mass=2)),
        ("--move all_particle", moves.RBSHMC(all_particles=True)),
        ("--move hmc,metropolis --steps 5", [moves.HMC(steps=5), moves.Metropolis()]),
        ("--move hmc --move metropolis", [moves.HMC(), moves.Metropolis()]),
    ],
)
def test_moves(flags, move):
    assert untimed(answer(f"{SMALL} {flags}")) == by_library(as_flagged(), moves=move)


@pytest.mark.parametrize(
    ("flags", "calc"),
    [
        ("--rc half-box --truncation tail", shmcmd.LennardJones(rc="half-box", truncation="tail")),
        ("--epsilon 2 --sigma 0.8", shmcmd.LennardJones(2, 0.8)),
        ("--rc 2 --smooth --ro 1.5", shmcmd.LennardJones(rc=2, smooth=True, ro=1.5)),
        ("--potential WCA --sigma 1.1", shmcmd.WCA(sigma=1.1)),
        ("--potential mie --mie-n 10 --mie-m 5 --rc 2", shmcmd.Mie(n=10, m=5, rc=2)),
        ("--potential morse --r0 1.1 --rho0 5 --rc 2", shmcmd.Morse(r0=1.1, rho0=5, rc=2)),
        ("--potential yukawa --amplitude 9 --kappa 3", shmcmd.Yukawa(9, 3)),
    ],
)
def test_potentials(flags, calc):
    assert untimed(answer(f"{FLUID} {flags}")) == by_library(as_flagged(calc))


def test_tables():
    r = np.linspace(0.8, 2.5, 200)
    table = r, 4 * (r**-12 - r**-6)
    np.savetxt("u.txt", np.transpose(table))
    expected = by_library(as_flagged(shmcmd.PairPotential(table)))
    assert untimed(answer(f"{FLUID} --potential u.txt")) == expected
    assert untimed(answer(f"{FLUID} --potential Ar-Ar=u.txt")) == expected


@pytest.mark.parametrize(
    ("flags", "ring", "calc"),
    [
        ("dyson --core 0.1", None, shmcmd.Dyson(core=0.1)),
        ("dyson --ring 7", 7, shmcmd.Dyson()),
        ("smooth --alpha 2", None, shmcmd.SmoothInteraction(2)),
    ],
)
def test_particles_on_a_line(flags, ring, calc):
    atoms = shmcmd.dyson_gas(30, ring)
    atoms.calc = calc
    found = answer(f"run --n 30 {SHORT} --move shmc --potential {flags}")
    assert untimed(found) == by_library(atoms, kT=1, moves=moves.SHMC())


def test_mixture_at_constant_pressure_with_every_observable():
    found = answer(
        f"{FLUID} --composition ni=3,P=1 --epsilon Ni=1,P=0.5,P-Ni=1.5 --rc 2 --move swap "
        "--swap-rate 0.5 --pressure 0.8 --threads 2 --sample-every 2 --rdf --rdf-bins 7 "
        "--rdf-max 2 --heat-capacity --chemical-potential --insertions 9 "
        "--configurational-temperature"
    )
    calc = shmcmd.LennardJones({"Ni": 1, "P": 0.5, ("Ni", "P"): 1.5}, rc=2)
    assert untimed(found) == by_library(
        as_flagged(calc, {"Ni": 3, "P": 1}),
        sample_every=2,
        moves=[moves.ExactRBSHMC(), moves.Swap(rate=0.5)],
        pressure=0.8,
        observables=[
            observables.RDF(r_max=2, bins=7),
            observables.HeatCapacity(),
            observables.ChemicalPotential(insertions=9),
            observables.ConfigurationalTemperature(),
        ],
    )


def test_trapped_cluster_from_a_file_in_kelvin():
    ase.io.write("start.traj", shmcmd.lj_fluid(13, 0.02))
    line = f"run start.traj --epsilon 0.01 --sigma 3.4 --temperature-K 40 {SHORT} --trap 0.1"
    assert "--open" in refusal(line)
    line += " --open --trap-radius 6 --trap-center -1,4,4"
    atoms = ase.Atoms("Ar13", ase.io.read("start.traj").positions)
    trap = shmcmd.HarmonicTrap(0.1, (-1, 4, 4), 6)
    atoms.calc = shmcmd.LennardJones(0.01, 3.4, confinement=trap)
    assert untimed(answer(line)) == by_library(atoms, kT=None, temperature_K=40)
    assert "no periodic volume" in call(line).out


@pytest.mark.parametrize("wrap", [True, False])
def test_trajectory_is_that_of_an_attached_writer(wrap):
    answer(f"{SMALL} --trajectory ours.dcd --every 6 {'' if wrap else '--unwrapped'}")
    sampler = shmcmd.Sampler(as_flagged(), kT=2, seed=0)
    sampler.equilibrate(15)
    with shmcmd.TrajectoryWriter("theirs.dcd", sampler.atoms, wrap=wrap) as writer:
        sampler.attach(writer, interval=6)
        sampler.run(20)
    assert Path("ours.dcd").read_bytes() == Path("theirs.dcd").read_bytes()
    assert mdtraj.load("ours.dcd", top="ours.top.pdb").n_frames == 4


def test_table_progress_warnings_csv_and_plot():
    status, out, err = call(f"{SMALL} --move rbshmc --rdf --csv r.csv --plot r.PNG")
    assert status == 0 and "APPROXIMATE" in out and "reduced density 0.4" in out
    bars = [line for line in err.splitlines() if not line.startswith("shmcmd: warning: ")]
    assert "0/35" in bars[0] and "35/35" in bars[-1] and len(bars) < 6
    assert err.count("too short") == 1
    rows = {row["name"]: row for row in csv.DictReader(Path("r.csv").read_text().splitlines())}
    expected = by_library(as_flagged(), moves=moves.RBSHMC())["pressure"]["mean"]
    assert float(rows["pressure"]["mean"]) == pytest.approx(expected, rel=1e-12)
    assert matplotlib.image.imread("r.PNG", "png").std() > 0.05
    assert "/35" not in call(f"{SMALL} --quiet").err


def test_plot_of_one_sample_of_an_ideal_gas():
    assert answer(f"{SMALL} --epsilon 0 --sweeps 1 --plot p.svg")["pressure"]["mean"] > 0
    assert "<svg" in Path("p.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--sweep 5", "unrecognized"),
        ("--kT 0", "--kT: must be positive"),
        ("--kT nan", "finite"),
        ("--temperature-K 300", "not allowed with"),
        ("--n 1e12", "at most"),
        ("--sweeps 2.5", "whole number"),
        ("--seed -1", "seed"),
        ("--rc 9", "largest rc allowed"),
        ("--rc inf", "finite"),
        ("--move leap", "metropolis"),
        ("--move swap", "two species"),
        ("--move metropolis --dt 0.1", "--dt has no effect on --move metropolis"),
        ("--move rbshmc-paper --steps 3", "--steps has no effect"),
        ("--move rbshmc --steps 3:10", "VALUE:UNTIL"),
        ("--steps 3:10,2", "no schedule"),
        ("--full-test", "--full-test has no effect"),
        ("--kappa 2", "--kappa has no effect on --potential lj"),
        ("--potential wca", "--rc has no effect"),
        ("--potential dyson", "--density has no effect"),
        ("--potential lennard", "neither a file nor"),
        ("--epsilon Ar=1,Kr=2", "names Kr"),
        ("--sigma Ar=1,ar=2", "twice"),
        ("--ro 2", "without --smooth"),
        ("--trap-radius 2", "without --trap"),
        ("--ring 5", "without --potential dyson"),
        ("--box 5", "without a FILE"),
        ("--rdf-bins 5", "without --rdf"),
        ("--sample-every 21", "no samples"),
        ("start.xyz", "--n has no effect"),
        ("--trajectory t.mp4", "extension"),
        ("--plot p.doc", "extension"),
        ("--plot nowhere/p.png", "no folder"),
        ("--checkpoint nowhere/c.npz", "no folder"),
        ("--csv .", "folder"),
        ("--csv c.npz", "same file"),
    ],
)
def test_refusals(flags, words):
    outputs = "--trajectory t.dcd --checkpoint c.npz --plot p.png --csv r.csv"
    assert words in refusal(f"{SMALL} {outputs} {flags}")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "required"),
        ("run --kT 1", "--density"),
        ("run --density 0.5", "--kT"),
        (f"{SMALL} --every 5", "without --trajectory"),
        (f"{SMALL} --checkpoint-seconds 5", "without --checkpoint"),
        ("run absent.xyz --kT 1", "absent.xyz"),
        ("energy absent.xyz", "absent.xyz"),
        ("resume absent.npz", "absent.npz"),
    ],
)
def test_incomplete_commands(line, words):
    assert words in refusal(line)


@pytest.mark.parametrize("name", ["t.dcd", "t.top.pdb", "c.npz", "p.svg", "r.csv"])
def test_files_are_overwritten_only_on_request(name):
    line = f"{SMALL} --trajectory t.dcd --checkpoint c.npz --plot p.svg --csv r.csv"
    Path(name).write_text("precious")
    assert f"{name} exists" in refusal(line)
    answer(f"{line} --overwrite")
    assert Path(name).read_bytes() != b"precious"


@pytest.mark.parametrize(
    "flags",
    [
        "start.xyz --trajectory ./start.xyz",
        "~/start.xyz --trajectory start.xyz",
        "start.xyz --trajectory hard-link.xyz",
        "start.xyz --potential Ar=~/u.txt --csv u.txt",
        "start.dcd --species Ar=Kr --trajectory start.xtc",
        "start.dcd.gz --csv start.top.pdb",
        "start.bin --format DCD --species Ar=Kr --trajectory start.xtc",
    ],
)
def test_no_input_is_ever_overwritten(flags, monkeypatch):
    monkeypatch.setenv("HOME", os.getcwd())
    for name in "start.xyz", "start.dcd":
        with shmcmd.TrajectoryWriter(name, as_flagged()) as writer:
            writer()
    os.link("start.xyz", "hard-link.xyz")
    Path("start.bin").write_bytes(Path("start.dcd").read_bytes())
    Path("start.dcd.gz").write_bytes(gzip.compress(Path("start.dcd").read_bytes()))
    Path("u.txt").write_text("".join(f"{r} {r**-6}\n" for r in np.linspace(0.8, 2.5, 50)))
    assert "same file" in refusal(f"run {flags} --kT 2 --rc 2 {SHORT} --overwrite")


def test_a_topology_may_be_shared_with_an_input_but_not_with_an_output():
    line = f"--kT 2 --rc 2 {SHORT}"
    answer(f"{SMALL} --trajectory t.dcd")
    topology = Path("t.top.pdb").read_bytes()
    answer(f"run t.dcd {line} --trajectory t.xtc")
    frames = Path("t.xtc").read_bytes()
    answer(f"run t.dcd {line} --kT 3 --trajectory t.xtc --overwrite")
    assert Path("t.xtc").read_bytes() != frames
    answer(f"run t.top.pdb {line} --trajectory t.xtc --overwrite")
    answer(f"run t.dcd {line} --trajectory t.pdb --overwrite")
    assert Path("t.top.pdb").read_bytes() == topology
    answer(f"run t.pdb {line} --trajectory t.xtc --overwrite")
    assert Path("t.top.pdb").read_bytes() != topology
    assert "same file" in refusal(f"{SMALL} --trajectory u.dcd --checkpoint u.top.pdb")


def test_energy_agrees_with_ase():
    atoms = shmcmd.lj_fluid(32, 0.7)
    atoms.rattle(0.05, seed=1)
    ase.io.write("frames.traj", [atoms, shmcmd.lj_fluid(32, 0.5)])
    atoms.calc = AseLennardJones(epsilon=2, rc=2.5)
    found = answer("energy frames.traj --frame 0 --epsilon 2 --rc 2.5")
    assert found["energy"] == pytest.approx(atoms.get_potential_energy(), rel=1e-10)
    assert found["energy_per_atom"] == found["energy"] / 32
    assert found["virial_pressure"] == pytest.approx(-atoms.get_stress()[:3].mean(), rel=1e-10)
    largest = np.linalg.norm(atoms.get_forces(), axis=1).max()
    assert found["largest_force"] == pytest.approx(largest, rel=1e-10)


def test_energy_of_an_open_system_with_named_types():
    Path("pair.dat").write_text("2\n\nbig 0 0 0\nsmall 2 0 0\n")
    line = "energy pair.dat --format xyz --species big=Xe --truncation cut"
    assert "no periodic volume\nspecies: big is Xe, small is Ar" in call(line).out
    found = answer(line)
    assert found["energy"] == pytest.approx(4 * (2**-12 - 2**-6))
    assert found["virial_pressure"] is None and found["species"] == {"big": "Xe", "small": "Ar"}
    for box in "3", "3,3,3", "3,3,3,90,90,90", "3,0,0,0,3,0,0,0,3":
        assert answer(f"{line} --box {box} --rc 1.2")["largest_force"] == pytest.approx(24)


def test_ascii_terminal():
    with started(SMALL, env={"PYTHONIOENCODING": "ascii"}) as process:
        status, out, _ = finish(process)
    assert status == 0 and "mean +/- error" in out


def test_closed_pipes_do_not_lose_files():
    reader, writer = os.pipe()
    os.close(reader)
    with started(f"{SMALL} --csv r.csv", stdout=writer, stderr=writer) as process:
        os.close(writer)
        assert finish(process).status == 0
    assert "pressure" in Path("r.csv").read_text()


def test_a_real_process_prints_only_json():
    with started(f"{SMALL} --json --trajectory t.dcd") as process:
        assert untimed(json.loads(finish(process).out)) == by_library(as_flagged())
