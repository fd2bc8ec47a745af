"""Systems shared by the file tests."""

from importlib.util import find_spec

import numpy as np
import pytest
from ase import Atoms

# The rounding of one coordinate in each format, for boxes of about 10 Å.
ROUNDING = {
    "dcd": 1e-5,
    "xtc": 5e-3,
    "trr": 1e-5,
    "nc": 1e-5,
    "h5": 1e-5,
    "pdb": 2e-3,
    "gro": 5e-3,
    "lammpstrj": 1e-5,
    "xyz": 1e-5,
}
OPTIONAL = {"nc": "netCDF4", "h5": "tables"}
every_format = pytest.mark.parametrize(
    "extension",
    [
        pytest.param(
            name,
            marks=pytest.mark.skipif(
                name in OPTIONAL and not find_spec(OPTIONAL[name]), reason="optional package"
            ),
        )
        for name in ROUNDING
    ],
)
TRICLINIC = np.array([[7.0, 0, 0], [-2, 8, 0], [1.5, 2.5, 9]])


def mixture(n=12, cell=TRICLINIC, pbc=True, seed=0):
    positions = np.random.default_rng(seed).uniform(-6, 12, (n, 3))
    return Atoms(np.resize([18, 0, 6, 36], n), positions, cell=cell, pbc=pbc)


def load(path):
    import mdtraj

    if path.suffix == ".pdb":
        return mdtraj.load(path, no_boxchk=True)
    if path.suffix in (".gro", ".h5"):
        return mdtraj.load(path)
    return mdtraj.load(path, top=path.with_suffix(".top.pdb"))
