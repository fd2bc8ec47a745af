"""A sampler that is saved and loaded goes on bit for bit, and bad files are refused."""

import json
import os
import pickle
import random
import shutil
import zipfile

import ase.io
import numpy as np
import pytest
from ase.constraints import FixAtoms
from helpers import ROOT
from helpers.marks import slow
from helpers.systems import fluid

import shmcmd
from shmcmd import Sampler
from shmcmd._run import checkpoint as _checkpoint
from shmcmd._run.checkpoint import archive as _file
from shmcmd.cli import main
from shmcmd.moves import HMC, RBMC, RBSHMC, SHMC, ExactRBSHMC, Metropolis, Piecewise, Swap
from shmcmd.observables import (
    RDF,
    ChemicalPotential,
    ConfigurationalTemperature,
    Function,
    HeatCapacity,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning"
)

SAMPLES = ROOT / "tests" / "checkpoints"
R = np.linspace(0.8, 2.2, 100)


def small(calc=None, n=80, composition=None):
    return fluid(n, 0.5, calc or shmcmd.LennardJones(rc=2.2, truncation="tail"), composition)


def mixture():
    calc = shmcmd.LennardJones({"Ni": 1, "P": 0.5, ("Ni", "P"): 1.5}, {"Ni": 1, "P": 0.9}, rc=2.2)
    return small(calc, composition={"Ni": 3, "P": 1})


def triclinic():
    atoms = small()
    atoms.set_cell([[1, 0, 0], [0.2, 1, 0], [-0.1, 0.15, -1]] @ atoms.cell.array, scale_atoms=True)
    atoms.rotate(30, (1, 2, 3), rotate_cell=True)
    return atoms


def pinned_slab():
    atoms = small(shmcmd.LennardJones(rc=2.2))
    atoms.pbc[2] = False
    atoms.set_constraint([FixAtoms([0, -1]), FixAtoms(range(10, 20))])
    return atoms


def cluster():
    atoms = small(shmcmd.LennardJones(confinement=shmcmd.HarmonicTrap(5, (2, 2, 2), 2)), n=38)
    atoms.pbc = False
    return atoms


def line(calc, ring=None):
    atoms = shmcmd.dyson_gas(40, ring)
    atoms.calc = calc
    return atoms


MOVES = {
    "exact": ExactRBSHMC(),
    "far test": ExactRBSHMC(near_radius=1.4),
    "metropolis": Metropolis(),
    "rbshmc": RBSHMC(batch_size=2),
    "full test": RBSHMC(full_test=True),
    "piecewise": RBSHMC(steps=Piecewise([5, 2], [3000]), dt=Piecewise([0.004, 0.002], [4000])),
    "all particles": RBSHMC(all_particles=True),
    "shmc": SHMC(),
    "rbmc": RBMC(),
    "hmc": HMC(steps=8),
}
SYSTEMS = {
    "half box": lambda: small(shmcmd.LennardJones(rc="half-box", truncation="tail")),
    "force shift": lambda: small(shmcmd.LennardJones(rc=2.2, truncation="force-shift")),
    "switched": lambda: small(shmcmd.LennardJones(rc=2.2, smooth=True)),
    "wca": lambda: small(shmcmd.WCA()),
    "mie": lambda: small(shmcmd.Mie(n=10, rc=2.2, truncation="cut")),
    "morse": lambda: small(shmcmd.Morse(rc=2.2)),
    "yukawa": lambda: small(shmcmd.Yukawa(5, 3, truncation="tail")),
    "function": lambda: small(shmcmd.PairPotential(lambda r: r**-9, "half-box", "tail")),
    "table": lambda: small(shmcmd.PairPotential((R, R**-12 - R**-6))),
    "mixture": mixture,
    "triclinic": triclinic,
}
WITHOUT_VOLUME = {
    "pinned slab": pinned_slab,
    "cluster": cluster,
    "dyson": lambda: line(shmcmd.Dyson()),
    "ring": lambda: line(shmcmd.Dyson(), ring=9),
    "smooth": lambda: line(shmcmd.SmoothInteraction()),
}


def everything(sampler):
    result = sampler.result.to_dict(series=True)
    del result["seconds"]
    atoms = sampler.atoms
    return result, sampler.nsteps, atoms.positions.tobytes(), atoms.cell.array.tobytes()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.npz"


@pytest.fixture
def check(path):
    """Saves at the start, in mid-tuning, as tuning ends and in mid-production."""

    def compare(build, tuning=23, sweeps=17, again=None, **settings):
        def reloaded(sampler):
            sampler.save(path)
            return Sampler.load(path, **(again or {}))

        whole = Sampler(build(), kT=2, seed=0, **settings)
        whole.equilibrate(2 * tuning)
        whole.run(2 * sweeps, sample_every=2)
        broken = reloaded(Sampler(build(), kT=2, seed=0, **settings))
        for _ in range(2):
            broken.equilibrate(tuning)
            broken = reloaded(broken)
        for _ in range(2):
            broken.run(sweeps, sample_every=2)
            broken = reloaded(broken)
        assert everything(broken) == everything(whole)
        assert not np.array_equal(whole.atoms.positions, build().positions)
        return whole.result

    return compare


@pytest.mark.parametrize("pressure", [None, 1.0])
@pytest.mark.parametrize("move", MOVES)
def test_every_move(check, move, pressure):
    check(small, moves=MOVES[move], pressure=pressure)


@pytest.mark.parametrize(
    ("system", "pressure"),
    [(name, None) for name in SYSTEMS]
    + [(name, 1.0) if name in ("half box", "triclinic") else slow(name, 1.0) for name in SYSTEMS],
)
def test_every_potential_and_cell(check, system, pressure):
    check(SYSTEMS[system], moves=[ExactRBSHMC(), RBSHMC(), HMC(steps=4)], pressure=pressure)


@pytest.mark.parametrize("move", ["exact", "metropolis", "rbshmc", "all particles", "hmc"])
@pytest.mark.parametrize("system", WITHOUT_VOLUME)
def test_systems_without_a_volume(check, system, move):
    check(WITHOUT_VOLUME[system], moves=MOVES[move])


@pytest.mark.parametrize(
    ("build", "move"),
    [(small, RBSHMC), (small, RBMC), (WITHOUT_VOLUME["dyson"], RBSHMC)],
)
def test_the_papers_schedules(check, build, move):
    assert check(build, moves=move.paper()).evolution_time > 0


@pytest.mark.parametrize("pressure", [None, 1.0])
def test_swaps_and_observables_past_a_refit_of_the_cells(check, pressure):
    observables = [RDF(every=3), HeatCapacity(), ChemicalPotential(), ConfigurationalTemperature()]
    moves = [ExactRBSHMC(), Swap()]
    result = check(mixture, 97, 71, moves=moves, observables=observables, pressure=pressure)
    assert len(result.rdf) == 4 and "chemical_potential_P" in result


def test_domains_and_the_sampled_far_energy(check):
    def build():
        return small(shmcmd.LennardJones(rc="half-box"), n=8000)

    assert "random batch" in check(build, tuning=9, sweeps=3).notes[0]


def test_domains_on_another_number_of_threads(check):
    sampler = Sampler(small(n=16000), kT=2)
    assert np.prod(sampler._simulation.system.cells.layout.domains) > 1
    check(lambda: small(n=16000), tuning=2, sweeps=3, again={"threads": 2})


def test_functions_are_passed_again(check, path):
    own = {
        "moves": RBSHMC(steps=lambda n: 2 + n % 3, dt=lambda n: 0.01 * n**-0.1),
        "observables": Function("x", lambda atoms: atoms.positions[0, 0]),
    }
    assert "x" in check(small, again=own, **own)
    with pytest.raises(ValueError, match="pass them again as observables="):
        Sampler.load(path, moves=own["moves"])
    with pytest.raises(ValueError, match="must be those that were saved: RBSHMC"):
        Sampler.load(path, moves=Metropolis())


def test_the_comparison_sees_a_forgotten_tuning_history(check, monkeypatch):
    state = shmcmd.moves._base.Driver.state
    monkeypatch.setattr(shmcmd.moves._base.Driver, "state", lambda d: state(d) | {"history": {}})
    with pytest.raises(AssertionError):
        check(small, tuning=100, moves=Metropolis())


def test_atoms_keep_their_plain_data(path):
    atoms = pinned_slab()
    atoms.set_tags(range(80))
    atoms.info = {"title": "é", "grid": np.eye(2), "odd": {"$array": "array0"}, "lost": object()}
    with pytest.warns(UserWarning, match="lost"):
        Sampler(atoms, kT=1).save(path)
    loaded = Sampler.load(path).atoms
    assert loaded == atoms and list(loaded.get_tags()) == list(range(80))
    assert loaded.info["title"] == "é" and np.array_equal(loaded.info["grid"], np.eye(2))
    assert loaded.info.keys() == {"title", "grid"}


@pytest.fixture
def saved(path):
    sampler = Sampler(small(shmcmd.LennardJones(rc=1.5), n=20), kT=2, seed=1)
    sampler.run(4)
    sampler.save(path)
    return everything(sampler)


def test_a_flipped_bit_is_refused_or_changes_nothing(path, saved):
    whole, chance, refused = path.read_bytes(), random.Random(0), 0
    for _ in range(400):
        damaged = bytearray(whole)
        damaged[chance.randrange(len(whole))] ^= 1 << chance.randrange(8)
        path.write_bytes(damaged)
        try:
            assert everything(Sampler.load(path)) == saved  # zip has fields that nothing reads
        except ValueError as error:
            assert "state.npz is damaged" in str(error) and "\n" not in str(error)
            refused += 1
    assert refused > 200


def test_a_file_cut_short_is_refused(path, saved):
    size = path.stat().st_size
    for length in [size - 1, *range(size - 2, 0, -53), 0]:
        os.truncate(path, length)
        with pytest.raises(ValueError, match=r"state\.npz is damaged"):
            Sampler.load(path)


def test_a_newer_format_is_refused(path, saved, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_file, "VERSION", _file.VERSION + 1)
        _checkpoint.write(path, {})
    with pytest.raises(ValueError, match=r"newer than this shmcmd's.*upgrade"):
        Sampler.load(path)


def test_a_missing_part_is_refused(path, saved):
    state = _checkpoint.read(path)
    for name in state:
        _checkpoint.write(path, {key: value for key, value in state.items() if key != name})
        with pytest.raises(ValueError, match=rf"state\.npz cannot be loaded.*{name}"):
            Sampler.load(path)


def test_pickle_is_neither_written_nor_read(path, saved, monkeypatch):
    with np.load(path, allow_pickle=False) as archive:
        members = dict(archive)
    assert json.loads(members["checkpoint"].tobytes())["version"] == _file.VERSION
    np.savez(path, **{**members, "array0": np.array([{}], dtype=object)})
    for name in "load", "loads":
        monkeypatch.setattr(pickle, name, lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(ValueError, match="damaged"):
        Sampler.load(path)


def test_a_failed_save_leaves_the_old_checkpoint(path, saved, monkeypatch):
    sampler = Sampler.load(path)
    sampler.run(1)

    def full(_descriptor):
        assert everything(Sampler.load(path)) == saved  # as a kill would leave it
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*state\.npz"):
        sampler.save(path)
    assert everything(Sampler.load(path)) == saved and os.listdir(path.parent) == [path.name]


def test_only_abandoned_drafts_are_removed(path, saved):
    names = [".state.npz.0123abcd.partial", ".other.npz.0123abcd.partial"]
    for name in names:
        path.with_name(name).touch()
        os.utime(path.with_name(name), (0, 0))
    path.with_name(fresh := ".state.npz.ffffffff.partial").touch()
    Sampler.load(path).save(path)
    assert set(os.listdir(path.parent)) == {path.name, names[1], fresh}


def test_a_long_name_outside_ascii(tmp_path):
    path = tmp_path / f"{'é' * 125}.npz"
    Sampler(small(), kT=1, seed=3).save(path)
    assert Sampler.load(path).seed == 3 and os.listdir(tmp_path) == [path.name]


def test_a_save_keeps_the_permissions(path, saved):
    path.chmod(0o640)
    Sampler.load(path).save(path)
    assert path.stat().st_mode & 0o777 == 0o640


def test_another_kind_of_file_is_not_replaced(path):
    np.savez(path, results=[1.0])
    with pytest.raises(FileExistsError, match="is no checkpoint"):
        Sampler(small(), kT=1).save(path)
    with zipfile.ZipFile(path) as archive:
        assert archive.namelist() == ["results.npy"]


@pytest.mark.parametrize("version", range(1, _file.VERSION + 1))
def test_the_stored_sample_of_each_version(version, path, capsys):
    shutil.copyfile(SAMPLES / f"version{version}.npz", path)
    stored = json.loads((SAMPLES / f"version{version}.json").read_text())
    sampler = Sampler.load(path)
    assert (sampler.seed, sampler.nsteps, sampler.kT) == (7, 20, 2)
    assert sampler.atoms.get_chemical_formula() == "Ar24Kr8"
    assert sampler.result["energy"].series.tolist() == stored["energy"]
    assert sampler.result.acceptance == stored["acceptance"]
    assert sampler.atoms.get_potential_energy() == pytest.approx(stored["energy"][-1], rel=1e-9)

    assert main(["resume", str(path), "--sweeps", "30", "--json"]) == 0
    series = np.append(stored["energy"], sampler.run(10)["energy"].series)
    assert json.loads(capsys.readouterr().out)["energy"]["mean"] == pytest.approx(series.mean())
    assert sampler.atoms.get_potential_energy() == pytest.approx(series[-1], rel=1e-9)


@pytest.mark.parametrize("name", ["pressure", "mixture", "job", "dyson"])
def test_more_stored_samples_of_format_1(name):
    stored = json.loads((SAMPLES / f"version1-{name}.json").read_text())
    sampler = Sampler.load(SAMPLES / f"version1-{name}.npz")
    assert sampler.result["energy"].series.tolist() == stored["energy"]
    assert sampler.result.acceptance == stored["acceptance"]
    result = sampler.run(60)
    assert result["energy"].series[-1] == pytest.approx(sampler.atoms.get_potential_energy())
    assert (name != "dyson" and result["density"].error > 0) == (name == "pressure")
    assert not any("hardly" in note for note in sampler.result.notes)
    sampler.equilibrate(20)


@pytest.mark.parametrize("name", ["molecules", "salt"])
def test_stored_open_systems_of_format_2(name):
    stored = json.loads((SAMPLES / f"version2-{name}.json").read_text())
    sampler = Sampler.load(SAMPLES / f"version2-{name}.npz")
    assert sampler.result["energy"].series.tolist() == stored["energy"]
    result = sampler.run(10)
    fresh = sampler.atoms.get_potential_energy()
    assert result["energy"].series[-1] == pytest.approx(fresh, abs=1e-2)
    assert result["n"].series.std() > 0


def test_a_stored_job_of_format_1_extends_its_trajectory(tmp_path):
    for stored in SAMPLES.glob("version1-job.*"):
        shutil.copy(stored, tmp_path)
    assert main(["resume", str(tmp_path / "version1-job.npz"), "--sweeps", "40", "--quiet"]) == 0
    frames = ase.io.read(tmp_path / "version1-job.xyz", ":")
    assert len(frames) == 5 and frames[:3] == ase.io.read(SAMPLES / "version1-job.xyz", ":")


def test_pickles_of_the_first_release():
    sampler, result = pickle.loads((SAMPLES / "version1.pickle").read_bytes())
    assert sampler.result["energy"].mean == result["energy"].mean
    assert result.to_dict()["sweeps"] == 20 and "48 atoms" in str(result)


@pytest.mark.parametrize(
    ("saved", "given"),
    [
        (RBSHMC(steps=Piecewise([2, 3], until=[50])), RBSHMC(steps=Piecewise([2, 4], until=[50]))),
        (RBSHMC(steps=Piecewise([2, 3], until=[50])), RBSHMC(steps=lambda n: 2)),
        (RBSHMC(steps=Piecewise([2, 3], until=[50])), RBSHMC(steps=2)),
        (RBSHMC.paper(), RBSHMC(steps=2)),
        (RBSHMC(), RBSHMC.paper()),
        (RBSHMC(dt=0.01), RBSHMC()),
    ],
)
def test_other_settings_than_those_saved_are_refused(path, saved, given):
    Sampler(small(), kT=2, moves=saved).save(path)
    assert Sampler.load(path, moves=saved).run(1).sweeps == 1
    with pytest.raises(ValueError, match="was saved: pass the same"):
        Sampler.load(path, moves=given)
