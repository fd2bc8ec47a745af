"""The Coulomb energy, forces and virial that ASE asks of a calculator."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from ase import Atoms

from .._system.ewald import Electrostatics
from .._system.neighbors import neighbor_list

# As MOVE_BALANCE. A neighbour costs more here, so fewer are taken.
_BALANCE = 0.24
_PAIRS_AT_ONCE = 1 << 20
_VOIGT = ([0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1])


class Term(NamedTuple):
    energy: float
    forces: np.ndarray | float = 0.0
    virial: np.ndarray | float = 0.0
    """The sum of force times separation, in Voigt order."""


def pair_term(
    n: int, i: np.ndarray, j: np.ndarray, d: np.ndarray, u: np.ndarray, f: np.ndarray
) -> Term:
    """Of pairs with the vectors d from i to j, the energies u, and f = −u′/r."""
    pushes = f[:, None] * d
    forces = [np.bincount(j, push, n) - np.bincount(i, push, n) for push in pushes.T]
    return Term(float(u.sum()), np.transpose(forces), (pushes.T @ d)[_VOIGT])


def coulomb_terms(
    law: Electrostatics, atoms: Atoms, charges: np.ndarray, excluded: np.ndarray
) -> dict[str, Term]:
    """`excluded` has two rows of indices: the pairs within molecules, which must be whole."""
    from scipy.special import erfc

    n, positions = len(atoms), np.ascontiguousarray(atoms.positions)

    def screened(i: np.ndarray, j: np.ndarray, d: np.ndarray, alpha: float, share: float) -> Term:
        products, r2 = share * law.constant * charges[i] * charges[j], np.einsum("ij,ij->i", d, d)
        if (close := np.flatnonzero((r2 < 1e-200) & (products != 0))).size:
            raise ValueError(f"the charges {i[close[0]]} and {j[close[0]]} coincide: part them")
        r2 = np.maximum(r2, 1e-200)
        u = products * erfc(alpha * np.sqrt(r2)) / np.sqrt(r2)
        f = (u + products * 2 * alpha / math.sqrt(math.pi) * np.exp(-alpha * alpha * r2)) / r2
        return pair_term(n, i, j, d, u, f)

    def between(pairs: np.ndarray, alpha: float, share: float) -> Term:
        i, j = pairs
        return screened(i, j, positions[j] - positions[i], alpha, share)

    if not atoms.pbc.any():
        direct = added([between(pairs, 0.0, 1.0) for pairs in _all_pairs(n)])
        return {"real": added([direct, between(excluded, 0.0, -1.0)])}
    volume = atoms.cell.volume
    rc, alpha = law.split(law.balanced_rc(volume, n, _BALANCE))
    i, j, d = neighbor_list("ijD", atoms, rc)
    pieces = [np.s_[k : k + _PAIRS_AT_ONCE] for k in range(0, len(i), _PAIRS_AT_ONCE)]
    within = np.linalg.norm(positions[excluded[0]] - positions[excluded[1]], axis=1) < rc
    real = [screened(i[piece], j[piece], d[piece], alpha, 0.5) for piece in pieces]
    waves = law.reciprocal(atoms.cell.array, alpha)
    waves.set_charges(positions, charges)
    energies, k = waves.energies().ravel(), waves.vectors.reshape(-1, 3)
    stretch = 2 * energies * (1 / (k * k).sum(axis=1) + 1 / (4 * alpha**2))
    virial = (energies.sum() * np.eye(3) - (k.T * stretch) @ k)[_VOIGT]
    background = law.background(volume, alpha) * charges.sum() ** 2
    return {
        "real": added([*real, between(excluded[:, within], alpha, -1.0)]),
        "reciprocal": Term(float(energies.sum()), waves.forces(positions, charges), virial),
        "self": Term(-law.constant * alpha / math.sqrt(math.pi) * float(charges @ charges)),
        # The reciprocal sum holds the long-ranged part of every pair, excluded or not.
        "excluded": added([between(excluded, alpha, 1.0), between(excluded, 0.0, -1.0)]),
        "background": Term(background, virial=background * np.eye(3)[_VOIGT]),
    }


def added(terms: list[Term]) -> Term:
    return Term(*map(sum, zip(Term(0.0), *terms, strict=True)))


def _all_pairs(n: int) -> Iterator[np.ndarray]:
    rows = max(1, _PAIRS_AT_ONCE // n)
    for first in range(0, n, rows):
        i, j = np.nonzero(np.arange(first, min(first + rows, n))[:, None] > np.arange(n))
        yield np.array([i + first, j])
