from numpy import ndarray
from numpy.typing import ArrayLike

from ..system.configuration import SiteArray
from ..system.far import FarField
from .sweep import LocalMove

SURROGATE_DEGREE: int
LONGEST_STEP: float

class ExactMove(LocalMove):
    steps: int
    step_sizes: ndarray
    momenta: SiteArray
    by_group: ndarray | None
    caged: SiteArray
    history: SiteArray
    def set_far_field(self, far: FarField | None) -> None: ...
    def set_surrogate(
        self,
        coefficients: ndarray,
        t_max: float,
        softness: float,
        strength: ndarray,
        ranges: ndarray,
    ) -> None: ...
    def trajectory(self, i: int, momentum: ArrayLike) -> tuple[ndarray, ndarray]: ...
