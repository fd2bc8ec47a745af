"""The ways in which a cell may change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# Of the logarithm of one length. A trial box then stays wider than the cutoff.
_LONGEST_STRETCH = 0.6


@dataclass(frozen=True, eq=False)
class Strain:
    """A step x turns the cell, whose rows are its vectors, into exp(x G) @ cell.

    The generator G is diagonal for a stretch, where x is the change in ln V. For a shear it has
    one entry, below the diagonal.
    """

    generator: np.ndarray

    @cached_property
    def growth(self) -> float:
        """Of ln V, in a unit step."""
        return float(round(np.trace(self.generator)))

    @cached_property
    def isotropic(self) -> bool:
        return bool(self.generator.diagonal().all())

    @cached_property
    def longest_step(self) -> float:
        return min(_LONGEST_STRETCH / float(self.generator.max()), 1.0)

    def cell_after(self, cell: np.ndarray, step: float) -> np.ndarray:
        if not self.growth:
            return cell + step * self.generator @ cell
        return cell * [[math.exp(step * x)] for x in self.generator.diagonal().tolist()]


def strains_of(groups: Sequence[str], shear: bool) -> list[Strain]:
    """A stretch for each group of the letters x, y and z, and perhaps the three shears."""
    strains = [Strain(np.diag([axis in group for axis in "xyz"]) / len(group)) for group in groups]
    for tilted, along in ((1, 0), (2, 0), (2, 1)) if shear else ():
        strains.append(Strain(np.outer(np.eye(3)[tilted], np.eye(3)[along])))
    return strains
