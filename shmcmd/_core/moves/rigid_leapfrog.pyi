from numpy import ndarray

from ..system.configuration import SiteArray
from .sweep import Move

class RigidLeapfrog(Move):
    steps: int
    force_range: float
    coulomb_constant: float
    redraw_chance: float
    settings: ndarray
    momenta: SiteArray
    by_component: ndarray | None
