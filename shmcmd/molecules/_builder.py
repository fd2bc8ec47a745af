"""A starting configuration of molecules."""

from collections.abc import Mapping

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers, chemical_symbols

from .._system.builders import lj_fluid
from .._system.molecules import mark
from .._system.neighbors import neighbor_list
from ._molecule import Molecule, template_of

# In Å: sites of different molecules that are closer than this are turned apart, where they can be.
_CLEARANCE = 1.8
_ATTEMPTS = 40


def fluid(molecule: Molecule | Mapping[Molecule, float], n: int, density: float) -> Atoms:
    """Puts molecules on a lattice in a periodic cube, in random orientations.

    The result is always the same. Equilibrate it before measuring.

    Parameters
    ----------
    molecule : Molecule or dict
        One kind, or proportions such as ``{CO2: 15, N2: 85}``.
    n : int
        The number of molecules.
    density : float
        Molecules per Å³. Liquid water has 0.0333.

    Returns
    -------
    ase.Atoms
        All their sites, marked as `assign` would, without a calculator.
    """
    from scipy.spatial.transform import Rotation

    shares = molecule if isinstance(molecule, Mapping) else {molecule: 1.0}
    if not all(isinstance(kind, Molecule) for kind in shares):
        raise TypeError(f"fluid takes a Molecule, or a dict of shares by Molecule: {molecule!r}")
    # Element k + 1 stands for the kth kind.
    lattice = lj_fluid(n, density, dict(zip(chemical_symbols[1:], shares.values(), strict=False)))
    kinds = [(x, lattice.positions[lattice.numbers == k + 1]) for k, x in enumerate(shares)]
    numbers = [[atomic_numbers[site.symbol] for site in x.sites] * len(at) for x, at in kinds]
    atoms = Atoms(np.concatenate(numbers).astype(int), cell=lattice.cell, pbc=True)
    sizes = np.concatenate([np.full(len(at), len(x.sites)) for x, at in kinds])
    owners, first = np.repeat(np.arange(n), sizes), 0
    for kind, at in kinds:
        sites = first + np.arange(len(at) * len(kind.sites)).reshape(-1, len(kind.sites))
        mark(atoms, sites, template_of(kind))
        first += sites.size
    middles = np.concatenate([at for _, at in kinds])[owners]
    arms = np.concatenate([np.tile(template_of(x).positions, (len(at), 1)) for x, at in kinds])
    random = np.random.default_rng(0)
    turns, clashing = np.empty((n, 4)), np.arange(n)
    for _ in range(_ATTEMPTS):
        turns[clashing] = random.normal(size=(len(clashing), 4))
        atoms.positions = middles + Rotation.from_quat(turns[owners]).apply(arms)
        i, j = neighbor_list("ij", atoms, _CLEARANCE)
        if not len(clashing := np.unique(owners[i][owners[i] > owners[j]])):
            break
    return atoms
