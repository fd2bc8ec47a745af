import errno
import itertools
import os
import struct
import tracemalloc

import ase.io
import mdtraj
import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.filters import FrechetCellFilter
from ase.md.verlet import VelocityVerlet
from ase.optimize import BFGS, FIRE
from io_systems import ROUNDING, TRICLINIC, every_format, load, mixture
from scipy.spatial.transform import Rotation

from shmcmd.io import TrajectoryWriter

ROTATED = TRICLINIC @ Rotation.from_rotvec([0.4, -1.1, 2.0]).as_matrix()
GEOMETRIES = {
    "cubic": (np.eye(3) * 7, True),
    "dense": (np.eye(3) * 2, True),
    "rotated": (ROTATED, True),
    "left-handed": (ROTATED[[1, 0, 2]], True),
    "slab": (ROTATED, [True, False, True]),
    "wire": (ROTATED * [[0], [1], [0]], [False, True, False]),
    "open": (None, False),
    "open with a cell": (np.eye(3), False),
}


def distances(positions, cell, pbc):
    shifts = np.array(list(itertools.product(*[range(-9, 10) if p else [0] for p in pbc])))
    separations = positions[:, None, None] - positions[None, :, None] + shifts @ cell
    return np.linalg.norm(separations, axis=-1).min(axis=-1)


def write(path, atoms, frames=1, **options):
    with TrajectoryWriter(path, atoms, **options) as writer:
        for _ in range(frames):
            writer()


@every_format
@pytest.mark.filterwarnings("ignore:Unlikely unit cell")
@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_distances_survive(tmp_path, extension, geometry):
    atoms = mixture(12, *GEOMETRIES[geometry])
    before = atoms.copy()
    path = tmp_path / f"t.{extension}"
    write(path, atoms, frames=2)
    assert atoms == before
    trajectory = load(path)
    assert trajectory.n_frames == 2
    assert [atom.name for atom in trajectory.topology.atoms] == list(atoms.symbols)
    box = trajectory.unitcell_vectors
    if extension == "xyz":  # mdtraj ignores its box
        last = ase.io.read(path)
        found = distances(last.positions, last.cell.array, last.pbc)
    elif box is None or not box.any():
        assert not atoms.pbc.any()
        found = distances(trajectory.xyz[1] * 10.0, np.eye(3), [False] * 3)
    else:
        found = distances(trajectory.xyz[1] * 10.0, box[1] * 10.0, [True] * 3)
    expected = distances(atoms.positions, atoms.cell.array, atoms.pbc)
    np.testing.assert_allclose(found, expected, atol=4 * ROUNDING[extension])


@every_format
@pytest.mark.parametrize("wrap", [True, False])
def test_changing_box_and_wrapping(tmp_path, extension, wrap):
    atoms, path, states = mixture(), tmp_path / f"t.{extension}", []
    with TrajectoryWriter(path, atoms, wrap=wrap) as writer:
        for scale in 1.0, 1.1, 0.9:
            atoms.set_cell(TRICLINIC * scale, scale_atoms=True)
            writer.write()
            states.append(atoms.copy())
    trajectory = load(path)
    positions = [state.get_positions(wrap=wrap) for state in states]
    np.testing.assert_allclose(trajectory.xyz * 10, positions, atol=1.1 * ROUNDING[extension])
    if extension in ("xyz", "pdb"):  # mdtraj reads no box, or one for all frames
        boxes = [frame.cell for frame in ase.io.read(path, ":")]
    else:
        boxes = trajectory.unitcell_vectors * 10
    np.testing.assert_allclose(boxes, [state.cell for state in states], atol=2e-3)


@every_format
def test_accents_in_paths(tmp_path, extension, monkeypatch):
    folder = tmp_path / "données à moi"
    folder.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    write(folder / f"t.{extension}", mixture())
    assert load(folder.rename(tmp_path / "plain") / f"t.{extension}").n_frames == 1


def test_a_left_handed_cell_is_not_mirrored(tmp_path):
    atoms = mixture(4, ROTATED[[1, 0, 2]])
    write(tmp_path / "t.dcd", atoms, wrap=False)
    written = load(tmp_path / "t.dcd").xyz[0] * 10
    volume = np.linalg.det(atoms.positions[1:] - atoms.positions[0])
    assert np.linalg.det(written[1:] - written[0]) == pytest.approx(volume, rel=1e-4)


@pytest.mark.validation
@every_format
def test_more_than_100000_atoms(tmp_path, extension):
    atoms, path = mixture(100_020), tmp_path / f"t.{extension}"
    write(path, atoms, frames=2, wrap=False)
    trajectory = load(path)
    np.testing.assert_allclose(
        trajectory.xyz[1] * 10, atoms.positions, atol=1.1 * ROUNDING[extension]
    )
    assert [atom.name for atom in trajectory.topology.atoms] == list(atoms.symbols)


@every_format
def test_one_atom(tmp_path, extension):
    write(tmp_path / f"t.{extension}", Atoms("Og", [[1, 2, 3]]), frames=3)
    np.testing.assert_allclose(load(tmp_path / f"t.{extension}").xyz, [[[0.1, 0.2, 0.3]]] * 3)


@every_format
def test_refused_frames_leave_the_file_readable(tmp_path, extension):
    atoms, path = mixture(), tmp_path / f"t.{extension}"
    with TrajectoryWriter(path, atoms, wrap=False) as writer:
        writer()
        for value, message in (np.nan, "atom 3 is NaN"), (1e40, "beyond this format"):
            atoms.positions[3, 1] = value
            with pytest.raises(ValueError, match=message):
                writer()
        atoms.positions[3, 1] = 0
        writer()
        atoms.pbc = False
        with pytest.raises(ValueError, match="periodicity"):
            writer()
    with pytest.raises(ValueError, match="closed"):
        writer()
    assert load(path).n_frames == 2


@every_format
def test_overwrites_only_when_asked(tmp_path, extension):
    path = tmp_path / f"t.{extension}"
    path.write_text("precious")
    with pytest.raises(FileExistsError, match=path.name):
        TrajectoryWriter(path, mixture())
    assert path.read_text() == "precious"
    assert os.listdir(tmp_path) == [path.name]
    write(path, mixture(), overwrite=True)
    assert load(path).n_frames == 1


def test_topology_is_shared_but_never_replaced_unasked(tmp_path):
    write(tmp_path / "fluid.dcd", mixture())
    topology = (tmp_path / "fluid.top.pdb").read_bytes()
    write(tmp_path / "fluid.XTC", mixture(seed=1))
    with pytest.raises(FileExistsError, match=r"fluid\.top\.pdb"):
        TrajectoryWriter(tmp_path / "fluid.trr", mixture(13))
    assert (tmp_path / "fluid.top.pdb").read_bytes() == topology
    assert not (tmp_path / "fluid.trr").exists()
    write(tmp_path / "fluid.trr", mixture(13), overwrite=True)
    assert mdtraj.load_topology(tmp_path / "fluid.top.pdb").n_atoms == 13


def test_bad_arguments_are_reported_at_once(tmp_path):
    for name, atoms, kind, message in [
        ("absent/t.dcd", mixture(), FileNotFoundError, "folder does not exist"),
        ("t.mp4", mixture(), ValueError, "extension must be"),
        ("t.dcd", Atoms(), ValueError, "no atoms"),
        ("t.dcd", mixture(cell=None), ValueError, "singular"),
        ("t.gro", mixture(cell=[1e5] * 3), ValueError, "beyond"),
        ("t.dcd", "Ar", TypeError, "ase.Atoms"),
    ]:
        with pytest.raises(kind, match=message):
            TrajectoryWriter(tmp_path / name, atoms)
    assert not os.listdir(tmp_path)


def test_a_full_disk_raises(tmp_path, monkeypatch):
    def full(file, offset, data):
        file.write(data[: len(data) // 2])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with TrajectoryWriter(tmp_path / "t.xtc", mixture()) as writer:
        writer()
        with monkeypatch.context() as patch:
            patch.setattr("shmcmd.io._append.write_at", full)
            with pytest.raises(OSError, match=r"t\.xtc: No space") as caught:
                writer()
        assert caught.value.errno == errno.ENOSPC
        assert load(tmp_path / "t.xtc").n_frames == 1


def test_memory_is_constant(tmp_path):
    atoms = mixture(2000)
    with TrajectoryWriter(tmp_path / "t.dcd", atoms) as writer:
        writer()
        tracemalloc.start()
        for _ in range(100):
            writer()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 15 * atoms.positions.nbytes


@pytest.mark.parametrize(
    "dynamics",
    [
        lambda atoms, **settings: VelocityVerlet(atoms, 5 * units.fs, **settings),
        BFGS,
        lambda atoms, **settings: FIRE(FrechetCellFilter(atoms), **settings),
    ],
    ids=["dynamics", "optimiser", "filter"],
)
def test_as_the_trajectory_of_ases_dynamics(tmp_path, dynamics):
    def run(atoms, trajectory):
        atoms.rattle(0.2, seed=1)
        atoms.calc = EMT()
        with dynamics(atoms, trajectory=trajectory, logfile=None) as driver:
            driver.run(steps=3)

    run(bulk("Cu", cubic=True), str(tmp_path / "t.traj"))
    atoms = bulk("Cu", cubic=True)
    with TrajectoryWriter(tmp_path / "t.xyz", atoms, wrap=False) as writer:
        assert writer and len(writer) == 0
        run(atoms, writer)
    ours, theirs = ase.io.read(tmp_path / "t.xyz", ":"), ase.io.read(tmp_path / "t.traj", ":")
    assert len(writer) == len(theirs) == 4
    for found, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(found.positions, expected.positions, atol=1e-10)
        np.testing.assert_allclose(found.cell, expected.cell, atol=1e-10)


def test_atoms_that_are_handed_over_are_the_ones_written(tmp_path):
    with TrajectoryWriter(tmp_path / "t.dcd", mixture(), wrap=False) as writer:
        writer.write(mixture(seed=1))
        with pytest.raises(TypeError, match=r"ase\.Atoms"):
            writer.write(3)
    found = load(tmp_path / "t.dcd").xyz * 10
    np.testing.assert_allclose(found, [mixture(seed=1).positions], atol=1e-5)


def test_frames_of_a_dcd_are_a_picosecond_apart(tmp_path):
    write(tmp_path / "t.dcd", mixture(), frames=2)
    first, steps_a_frame, step = struct.unpack_from("=12x2i24xf", (tmp_path / "t.dcd").read_bytes())
    akma = 1 / (units.kcal / units.mol) ** 0.5 / units.second  # from Å, amu and kcal/mol
    assert first == 0 and steps_a_frame * step * akma == pytest.approx(1e-12, rel=1e-6, abs=0)
