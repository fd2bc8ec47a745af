"""Random systems in awkward cells, for property tests."""

import numpy as np
from ase import Atoms
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

SHAPES = ("orthorhombic", "triclinic", "rotated", "left-handed", "thin", "skewed")


def random_system(seed, shape="rotated", pbc=(True,) * 3, n=20, edge=4.0, spread=0, symbols="Ar"):
    """`spread` is how many cells away from home an atom may be."""
    rng = np.random.default_rng(seed)
    cell = np.diag(edge * rng.uniform(0.7, 1.4, 3))
    if shape == "thin":
        cell[rng.integers(3)] *= 0.25
    if shape != "orthorhombic":
        cell += np.tril(rng.uniform(-0.4, 0.4, (3, 3)), -1) * cell.diagonal()
    if shape == "skewed":
        cell[2] += 3 * cell[0] - 2 * cell[1]
    if shape not in ("orthorhombic", "triclinic"):
        cell = cell @ Rotation.from_rotvec(rng.normal(size=3)).as_matrix()
    if shape == "left-handed":
        cell = cell[[1, 0, 2]]
    fractions = rng.uniform(-0.1, 1.1, (n, 3)) + rng.integers(-spread, spread + 1, (n, 3)) * pbc
    return Atoms(list(rng.choice(symbols.split(), n)), fractions @ cell, cell=cell, pbc=pbc)


def systems(symbols="Ar"):
    return st.builds(
        random_system,
        seed=st.integers(0, 2**32),
        shape=st.sampled_from(SHAPES),
        pbc=st.tuples(st.booleans(), st.booleans(), st.booleans()),
        n=st.integers(1, 30),
        edge=st.sampled_from([2.0, 4.0, 7.0, 12.0]),
        spread=st.sampled_from([0, 1, 50]),
        symbols=st.just(symbols),
    )
