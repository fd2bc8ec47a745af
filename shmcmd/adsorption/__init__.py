"""The uptake of rigid molecules by a rigid porous crystal."""

from ._cif import read_host
from ._isotherm import isotherm
from ._results import Isotherm

__all__ = ["Isotherm", "isotherm", "read_host"]
