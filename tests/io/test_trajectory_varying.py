"""Trajectories of open systems, whose atoms come and go in place."""

import json
from contextlib import closing

import ase.io
import numpy as np
import pytest
from ase import Atoms
from io_systems import TRICLINIC, every_format, load, mixture

from shmcmd.io import TrajectoryWriter
from shmcmd.io._trajectory import TrajectoryFile

FORMULAS = ["", "Kr2", "", "NeAr3", "ArKrNe", "Ar", ""]
varying_formats = pytest.mark.parametrize("extension", ["xyz", "lammpstrj"])


def fill(atoms, index):
    new = Atoms(FORMULAS[index])
    new.positions = np.random.default_rng(index).uniform(0, 5, (len(new), 3))
    del atoms[:]
    atoms.extend(new)
    return atoms


def box(pbc=True):
    return Atoms(cell=TRICLINIC, pbc=pbc)


def dump_rows(path):
    """Each frame's rows of id, type, x, y, z and element, held against its stated count."""
    frames = []
    for text in path.read_text().split("ITEM: TIMESTEP\n")[1:]:
        lines = text.splitlines()
        frames.append([line.split() for line in lines[8:]])
        assert int(lines[2]) == len(frames[-1])
    return frames


def types_in(path):
    return {(row[5], int(row[1])) for frame in dump_rows(path) for row in frame}


@varying_formats
@pytest.mark.parametrize("pbc", [True, [True, True, False], False])
def test_each_frame_has_its_own_atoms(tmp_path, extension, pbc):
    atoms, path, expected = box(pbc), tmp_path / f"t.{extension}", []
    with TrajectoryWriter(path, atoms, wrap=False) as writer:
        for index in range(len(FORMULAS)):
            expected.append(fill(atoms, index).copy())
            writer()
    if extension == "xyz":
        found = [(list(frame.symbols), frame.positions) for frame in ase.io.read(path, ":")]
    else:
        assert types_in(path) == {("Kr", 1), ("Ne", 2), ("Ar", 3)}
        found = [([x[5] for x in rows], [x[2:5] for x in rows]) for rows in dump_rows(path)]
    for (symbols, positions), frame in zip(found, expected, strict=True):
        assert symbols == list(frame.symbols)
        np.testing.assert_allclose(np.array(positions, float).reshape(-1, 3), frame.positions)
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


@pytest.mark.parametrize(
    ("frames_before", "order"), [(0, ["Ar", "Ne", "Kr"]), (1, ["Kr", "Ar", "Ne"])]
)
def test_expected_species_fix_the_types(tmp_path, frames_before, order):
    atoms = fill(box(), 1)
    with TrajectoryWriter(tmp_path / "t.lammpstrj", atoms) as writer:
        for _ in range(frames_before):
            writer()
        writer._expect_varying_atoms(["Ar", "Ne"])
        for index in range(len(FORMULAS)):
            fill(atoms, index)
            writer()
    assert types_in(tmp_path / "t.lammpstrj") == set(zip(order, [1, 2, 3], strict=True))


@varying_formats
@pytest.mark.parametrize("species", [None, ["Ne", "Ar", "Kr"]])
def test_resuming_from_every_frame(tmp_path, extension, species):
    atoms, path, marks = fill(box(), 1), tmp_path / f"t.{extension}", {}
    file = TrajectoryFile.prepare(path, atoms, overwrite=False, wrap=True, varying_species=species)
    with closing(file):
        file.create()
        for index in range(1, len(FORMULAS)):
            fill(atoms, index)
            marks[index] = json.dumps(file.mark())  # the atoms have changed since the last frame
            file.write()
    unbroken = path.read_bytes()
    for start, mark in marks.items():
        atoms = fill(box(), start)
        with closing(TrajectoryFile.resume(path, atoms, json.loads(mark))) as file:
            for index in range(start, len(FORMULAS)):
                fill(atoms, index)
                file.write()
        assert path.read_bytes() == unbroken
    with pytest.raises(ValueError, match="other atoms"):
        TrajectoryFile.resume(path, fill(box(), 4), json.loads(marks[3]))


@every_format
def test_only_two_formats_let_the_atoms_vary(tmp_path, extension):
    atoms, path = mixture(), tmp_path / f"t.{extension}"

    def rehearse():
        TrajectoryFile.prepare(
            path, atoms, overwrite=False, wrap=True, varying_species=["Ar"]
        ).close()

    if extension in ("xyz", "lammpstrj"):
        rehearse()
        assert not list(tmp_path.iterdir())
        return
    refused = {"expected_exception": ValueError, "match": f"{path.name}.* xyz and lammpstrj"}
    with pytest.raises(**refused):
        rehearse()
    with pytest.raises(**refused):
        TrajectoryWriter(path, box())
    assert not list(tmp_path.iterdir())
    with TrajectoryWriter(path, atoms) as writer:
        writer()
        with pytest.raises(**refused):
            writer._expect_varying_atoms(["Ar"])
        del atoms[0]
        with pytest.raises(**refused):
            writer()
    assert load(path).n_frames == 1
