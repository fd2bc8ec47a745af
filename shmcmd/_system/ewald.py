"""The settings of Ewald's sum, and the choice of its parameters for an accuracy and a cost."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from .._core.system.charges import MOST_POLYNOMIAL_TERMS, Charges
from .._core.terms.reciprocal import BLOCK, Reciprocal
from .molecules import Template, distances

# The real-space cutoff, over α rc · V^(1/3) / N^(1/6), at which a move spends about as long on
# wave vectors as on neighbours. Both then cost √N.
MOVE_BALANCE = 0.40
# The neglected terms of all ions add up, most of all in a crystal, so each sum is cut where its
# terms have fallen to this share of the accuracy.
_MARGIN = 0.1
_MOST_WAVES = 50_000_000


@dataclasses.dataclass(frozen=True, eq=False)
class Electrostatics:
    """What is None follows from the accuracy."""

    constant: float
    accuracy: float
    rc: float | None = None
    alpha: float | None = None
    k_max: float | None = None
    n_max: int | None = None
    charges: Mapping[str, float] | None = None
    """By symbol, in place of the atoms' own."""
    core: float = 0.0
    """Charges of different bodies that are closer than this overlap."""

    @property
    def decay(self) -> float:
        """α rc, and k_max / 2α: the argument at which erfc has become negligible."""
        from scipy.special import erfcinv

        return float(erfcinv(_MARGIN * self.accuracy))

    def split(self, preferred_rc: float) -> tuple[float, float]:
        """The real-space cutoff and α."""
        rc = self.rc or (self.decay / self.alpha if self.alpha else preferred_rc)
        return rc, self.alpha or self.decay / rc

    def balanced_rc(self, volume: float, n: int, balance: float) -> float:
        return balance * self.decay * volume ** (1 / 3) / max(n, 1) ** (1 / 6)

    def background(self, volume: float, alpha: float) -> float:
        """A uniform charge that cancels a net charge Q adds this times Q²."""
        return -math.pi * self.constant / (2 * volume * alpha**2)

    def own_virial(self, template: Template, alpha: float) -> float:
        """That of the reciprocal sum's forces within one molecule."""
        r, (i, j) = distances(template.positions), np.triu_indices(len(template.charges), 1)
        slopes = [math.erf(alpha * x) / x for x in r] - 2 * alpha / math.sqrt(math.pi) * np.exp(
            -((alpha * r) ** 2)
        )
        return self.constant * float(template.charges[i] * template.charges[j] @ slopes)

    def reciprocal(self, cell: np.ndarray, alpha: float) -> Reciprocal:
        """With one of each pair of opposite wave vectors, in blocks along the third axis."""
        k_max = (self.k_max or 2 * alpha * self.decay) * (1 + 1e-12)
        basis = 2 * math.pi * np.linalg.inv(cell).T
        highest = (k_max * np.linalg.norm(cell, axis=1) / (2 * math.pi)).astype(int)
        nh, nk, nl = np.minimum(highest, self.n_max or highest).tolist()
        if (nh + 1) * (2 * nk + 1) * (2 * nl + 1) > _MOST_WAVES:
            raise ValueError("Ewald's sum needs too many wave vectors: lengthen rc, or lower alpha")
        # Along a row of fixed h and k, |k|² is a parabola in l.
        h, k = np.mgrid[: nh + 1, -nk : nk + 1].reshape(2, -1)[:, nk:]
        starts, step2 = np.outer(h, basis[0]) + np.outer(k, basis[1]), basis[2] @ basis[2]
        middle = -starts @ basis[2] / step2
        room = middle**2 + (k_max**2 - (starts**2).sum(axis=1)) / step2
        half = np.sqrt(np.maximum(room, 0))
        low = np.maximum(np.ceil(middle - half), -nl).astype(int)
        high = np.minimum(np.floor(middle + half), nl).astype(int)
        low[0] = 1
        blocks = np.where((room >= 0) & (high >= low), (high - low) // BLOCK + 1, 0)
        row = np.repeat(np.arange(len(h)), blocks)
        within = np.arange(len(row)) - np.repeat(np.cumsum(blocks) - blocks, blocks)
        first = np.column_stack([h[row], k[row], low[row] + BLOCK * within])
        along = first[:, 2:] + np.arange(BLOCK)
        squares = np.square(starts[row, None] + along[..., None] * basis[2]).sum(axis=2)
        scale = 4 * math.pi * self.constant / abs(np.linalg.det(cell))
        weights = (along <= high[row, None]) * scale * np.exp(-squares / (4 * alpha**2)) / squares
        return Reciprocal(basis, (nh, nk, nl), first, weights)

    def kernel(self, cell: np.ndarray | None, preferred_rc: float) -> Charges:
        """Without a cell, for the direct sum."""
        if cell is None:
            return Charges(self.constant, self.core)
        rc, alpha = self.split(preferred_rc)
        terms = _screening_polynomial(round(alpha * rc, 13), self.accuracy) / rc
        background = self.background(abs(np.linalg.det(cell)), alpha)
        reciprocal = self.reciprocal(cell, alpha)
        return Charges(self.constant, self.core, reciprocal, alpha, rc, terms, background)


@functools.lru_cache(maxsize=32)
def _screening_polynomial(decay: float, accuracy: float) -> np.ndarray:
    """erf(decay · r) / r for r up to 1, in powers of 2 r² − 1."""
    from scipy.special import erf

    def screening(t: Any) -> Any:
        r = np.sqrt((t + 1) / 2)
        return erf(decay * r) / r

    series = chebyshev.chebinterpolate(screening, 2 * MOST_POLYNOMIAL_TERMS)
    # Its error has one sign for whole shells of neighbours, so it has to be smaller still.
    needed = np.flatnonzero(np.abs(series) > max(_MARGIN**2 * accuracy, 2e-14))[-1] + 1
    if needed > MOST_POLYNOMIAL_TERMS:
        raise ValueError(f"alpha · rc = {decay:g} is more than any accuracy needs: shorten rc")
    return chebyshev.cheb2poly(series[: max(needed, 2)])


def warn_of_net_charge(charges: np.ndarray, pbc: np.ndarray) -> None:
    if pbc.any() and abs(charges.sum()) > 1e-6 * np.abs(charges).max(initial=0):
        warnings.warn(
            f"the cell has a net charge of {charges.sum():.6g}, so a uniform background of the "
            "opposite charge is added: check the charges, unless that is meant",
            stacklevel=2,
        )


def check_periodicity(pbc: np.ndarray) -> None:
    if pbc.any() and not pbc.all():
        raise ValueError(
            "the Coulomb sum of a slab or a wire is not supported: make the cell periodic along "
            "all three axes, which adds the energy of its images, or along none"
        )
