"""The external potential that holds a cluster together."""

from dataclasses import dataclass

import numpy as np

from .._common.checks import finite, positive
from ._state import storable


@storable
@dataclass(frozen=True)
class HarmonicTrap:
    """A trap that holds a cluster together. Give it to a potential as `confinement`.

    An atom at the distance d from the centre has the energy stiffness/2 · max(0, d − radius)². The
    trap adds nothing to the stress, and is refused in a periodic cell.

    Parameters
    ----------
    stiffness : float
        The spring constant, an energy per length squared.
    center : three floats
        The position of the centre.
    radius : float
        A length. If it is positive, the trap is a sphere with harmonic walls that is free inside.
    """

    stiffness: float
    center: tuple[float, float, float] = (0.0, 0.0, 0.0)
    radius: float = 0.0

    def __post_init__(self) -> None:
        if np.shape(self.center) != (3,):
            raise ValueError(f"center must be three numbers, not {self.center!r}")
        if finite("radius", self.radius) < 0:
            raise ValueError(f"radius must not be negative, not {self.radius}")
        object.__setattr__(self, "stiffness", positive("stiffness", self.stiffness))
        object.__setattr__(self, "center", tuple(finite("center", x) for x in self.center))
        object.__setattr__(self, "radius", float(self.radius))
