"""Starting configurations."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers

from .._common.checks import count, finite, positive
from .._common.limits import LARGEST_LENGTH, MAX_ATOMS

# The sites of a unit cell: simple, body-centred and face-centred.
_BASES = (
    ((0.0, 0.0, 0.0),),
    ((0.0, 0.0, 0.0), (0.5, 0.5, 0.5)),
    ((0.0, 0.0, 0.0), (0.0, 0.5, 0.5), (0.5, 0.0, 0.5), (0.5, 0.5, 0.0)),
)
_GOLDEN = (math.sqrt(5) - 1) / 2


def lj_fluid(n: int, density: float, composition: Mapping[str, float] | None = None) -> Atoms:
    """Put atoms on a lattice in a periodic cube, as a start for any fluid.

    The lattice is the cubic one that keeps the atoms farthest apart, with spare sites spread
    evenly. The result is always the same. It is a crystal, so equilibrate it before measuring.

    Parameters
    ----------
    n : int
        The number of atoms.
    density : float
        The number of atoms per unit volume, such as Å⁻³ or σ⁻³.
    composition : dict, optional
        Proportions by chemical symbol, such as ``{"Ni": 80, "P": 20}``. By default all are argon.

    Returns
    -------
    ase.Atoms
        The atoms, without a calculator.
    """
    n = count("n", n, maximum=MAX_ATOMS)
    edge = math.cbrt(n / positive("density", density))
    if not edge < LARGEST_LENGTH:
        raise ValueError(f"density={density} is too low for double precision: change units")
    numbers = _mixed_numbers(n, {"Ar": 1} if composition is None else composition)
    basis, repeats = _roomiest_lattice(n)
    n_sites = len(basis) * math.prod(repeats)
    sites = np.arange(n_sites)
    if n_sites > n:
        # Multiples of the golden ratio spread the vacancies without lining them up.
        sites = np.sort(np.argsort(sites * _GOLDEN % 1, kind="stable")[:n])
    atoms = Atoms(numbers=numbers, cell=[edge] * 3, pbc=True)
    cells, corners = np.divmod(sites, len(basis))
    for axis in (2, 1, 0):
        cells, index = np.divmod(cells, repeats[axis])
        atoms.positions[:, axis] = (index + basis[corners, axis] + 0.25) * (edge / repeats[axis])
    return atoms


def _roomiest_lattice(n: int) -> tuple[np.ndarray, tuple[int, ...]]:
    """Of the lattices that fill a cube with n sites or more, that with the farthest neighbours."""

    def merit(lattice: tuple[np.ndarray, tuple[int, ...]]) -> tuple[float, int]:
        basis, repeats = lattice
        steps = np.vstack([np.eye(3), basis[1:]]) / repeats
        return round(np.linalg.norm(steps, axis=1).min(), 12), -len(basis) * math.prod(repeats)

    lattices = []
    for basis in _BASES:
        side = round(math.cbrt(n / len(basis)))
        for repeats in itertools.combinations_with_replacement(
            range(max(side - 2, 1), side + 3), 3
        ):
            if len(basis) * math.prod(repeats) >= n:
                lattices.append((np.array(basis), tuple(repeats)))
    return max(lattices, key=merit)


def _mixed_numbers(n: int, composition: Mapping[str, float]) -> np.ndarray:
    if not isinstance(composition, Mapping):
        raise TypeError(f"composition must be a dict like {{'Ar': 4, 'Kr': 1}}: {composition!r}")
    for symbol in composition:
        if symbol not in atomic_numbers:
            raise ValueError(f"composition names {symbol!r}, which is not a chemical symbol")
    shares = np.array([finite(f"the share of {s}", x) for s, x in composition.items()])
    if (shares < 0).any() or not shares.any():
        raise ValueError("the shares in composition must not be negative, nor all zero")
    ideal = n * shares / shares.sum()
    counts = np.floor(ideal).astype(int)
    counts[np.argsort(counts - ideal, kind="stable")[: n - counts.sum()]] += 1
    numbers = np.repeat([atomic_numbers[symbol] for symbol in composition], counts)
    if len(composition) > 1:
        np.random.default_rng(0).shuffle(numbers)
    return numbers


def dyson_gas(n: int, ring: float | None = None) -> Atoms:
    """Put particles along x, as a start for `Dyson` or `SmoothInteraction`.

    Parameters
    ----------
    n : int
        The number of particles, at least two.
    ring : float, optional
        The length of a ring, on which they are evenly spaced; x is then periodic. Without it they
        are at the quantiles of the semicircle law on [−√2, √2].

    Returns
    -------
    ase.Atoms
        The particles, as hydrogen atoms without a calculator.
    """
    n = count("n", n, minimum=2, maximum=MAX_ATOMS)
    atoms = Atoms(numbers=np.ones(n, dtype=int))
    quantiles = (np.arange(n) + 0.5) / n
    if ring is None:
        angles = np.linspace(-math.pi / 2, math.pi / 2, 4097)
        below = 0.5 + (angles + 0.5 * np.sin(2 * angles)) / math.pi
        atoms.positions[:, 0] = math.sqrt(2) * np.sin(np.interp(quantiles, below, angles))
    else:
        atoms.set_cell([positive("ring", ring), 0, 0])
        atoms.set_pbc([True, False, False])
        atoms.positions[:, 0] = ring * quantiles
    return atoms
