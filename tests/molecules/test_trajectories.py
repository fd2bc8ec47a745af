"""Trajectories of molecules have residues and bonds, and keep molecules whole."""

import ase.io
import mdtraj
import numpy as np
import pytest

import shmcmd
from shmcmd import molecules
from shmcmd.molecules import CO2, METHANE, N2, SPCE


def written(path):
    atoms = molecules.fluid({SPCE: 1, CO2: 1, N2: 1, METHANE: 1}, 32, 0.01)
    atoms.positions += 13.9
    atoms.wrap()
    with shmcmd.TrajectoryWriter(path, atoms) as writer:
        writer.write()
        writer.write()
    return atoms


@pytest.mark.parametrize("name", ["x.dcd", "x.pdb"])
def test_residues_and_bonds(tmp_path, name):
    atoms = written(tmp_path / name)
    top = {"top": tmp_path / "x.top.pdb"} if name == "x.dcd" else {}
    frames = mdtraj.load(tmp_path / name, **top)
    assert (frames.n_frames, frames.n_atoms, frames.n_residues) == (2, len(atoms), 32)
    assert {residue.name for residue in frames.topology.residues} == {"HOH", "CO2", "N2", "CH4"}
    bonds = sorted({(a.index, b.index) for a, b in frames.topology.bonds})
    lengths = 10 * mdtraj.compute_distances(frames, bonds, periodic=False)[1]
    np.testing.assert_allclose(np.sort(lengths), [1] * 16 + [1.1] * 8 + [1.16] * 16, atol=3e-3)
    with pytest.warns(UserWarning, match="bonds are ignored"):
        assert len(shmcmd.read(tmp_path / name)) == len(atoms)


@pytest.mark.parametrize("name", ["x.xyz", "x.lammpstrj"])
def test_text_formats_number_the_molecules(tmp_path, name):
    atoms = written(tmp_path / name)
    last = (tmp_path / name).read_text().splitlines()[-len(atoms) :]
    assert [int(line.split()[-1]) for line in last[:4]] == [1, 1, 1, 2]
    again = shmcmd.read(tmp_path / name)
    assert again.get_chemical_formula() == atoms.get_chemical_formula()
    assert again.get_distance(0, 1) == pytest.approx(1)
    if name == "x.xyz":
        assert ase.io.read(tmp_path / name).arrays["mol-id"].max() == 32
