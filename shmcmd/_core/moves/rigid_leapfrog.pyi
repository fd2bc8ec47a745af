from numpy import ndarray

from ..system.configuration import SiteArray
from ..terms.host import HostField
from .sweep import Move

class RigidLeapfrog(Move):
    steps: int
    host: HostField | None
    force_range: float
    coulomb_constant: float
    redraw_chance: float
    settings: ndarray
    momenta: SiteArray
    by_component: ndarray | None
