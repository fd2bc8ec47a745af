"""The settings of the moves of the cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .._system.ensemble import Ensemble
from .._system.straining import follows_half_box, strains_of
from .._system.system import System
from ._base import Driver, Move
from ._cell_driver import CellDriver


@dataclass(frozen=True, kw_only=True)
class Volume(Move):
    """How the cell changes under `pressure=`. Exact. Without it, the cell keeps its shape.

    Give it beside a move of the atoms. A sweep tries each group of axes, and each shear, once.

    Parameters
    ----------
    axes : str or list of str
        Groups of cell vectors, which are named x, y and z in their order. Those of one group are
        scaled by the same factor, and one in no group keeps its length. So ``["x", "y", "z"]``
        frees all three, ``["xy", "z"]`` suits a hexagonal crystal, and ``"z"`` keeps an area fixed.
    shear : bool
        Let the angles change too, by tilting the second vector along the first, and the third
        along both. Only a solid resists that.
    """

    axes: str | Sequence[str] = "xyz"
    shear: bool = False

    def __post_init__(self) -> None:
        groups = [self.axes] if isinstance(self.axes, str) else self.axes
        if not isinstance(groups, list | tuple) or not all(isinstance(x, str) for x in groups):
            raise TypeError(f"axes must be like 'z' or ['xy', 'z'], not {self.axes!r}")
        letters = "".join(groups)
        if not (groups and all(groups)) or len(set(letters) & set("xyz")) < len(letters):
            raise ValueError(f"axes must name some of x, y and z, none twice, not {self.axes!r}")
        if self.shear not in (True, False):
            raise TypeError(f"shear must be True or False, not {self.shear!r}")
        object.__setattr__(self, "axes", tuple(groups))
        object.__setattr__(self, "shear", bool(self.shear))

    def _bind(self, system: System, ensemble: Ensemble, stream: int) -> Driver:
        if ensemble.pressure is None:
            raise ValueError("Volume needs a pressure: give pressure=, which may be zero")
        if math.isinf(system.volume):
            raise ValueError("constant pressure needs a cell that is periodic along all three axes")
        if system.n_mobile < system.n:
            raise ValueError("volume moves would shift fixed atoms: remove FixAtoms, or pressure=")
        strains = strains_of(self.axes, self.shear)
        if follows_half_box(system) and not all(strain.isotropic for strain in strains):
            raise ValueError(
                'with rc="half-box" the cutoff would follow the shortest side, and so pull the '
                "cell out of shape: give rc as a length, or leave out Volume's axes and shear"
            )
        return CellDriver(system, stream, ensemble.pressure, strains)
