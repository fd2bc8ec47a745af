"""The settings of the exact single-particle moves."""

import math
from dataclasses import dataclass
from functools import partial

from .._common.checks import count, positive
from .._system.ensemble import Ensemble
from .._system.straining import follows_half_box, has_few_neighbours
from .._system.system import System
from ._base import Driver, Move
from ._leapfrog import LeapfrogDriver
from ._line import LineDriver
from ._rigid import RigidDriver
from ._rigid_leapfrog import MoleculeDriver
from ._scales import JumpDriver


@dataclass(frozen=True, kw_only=True)
class ExactRBSHMC(Move):
    """The default: leapfrog in a cheap force, then tests of the near and of the far pairs. Exact.

    With `steps` and `dt` left out, each species gets its own step, and in some sweeps makes long
    straight jumps instead, as far as those help. Hard cores have no forces, so they get short
    straight jumps in place of the leapfrog; and rigid molecules get translations and rotations.
    Particles on a line get straight steps and jumps, tested on all pairs by a multipole method.

    Parameters
    ----------
    steps : int, optional
        The number of leapfrog steps in a proposal. By default it follows the density.
    dt : float, optional
        The time step for a unit mass, which moves at the speed √(3 kT). Tuned by default.
    near_radius : float, optional
        Pairs within this distance are summed, and those beyond it are drawn at random. It affects
        speed alone. By default it is chosen so that a move draws about three.
    """

    steps: int | None = None
    dt: float | None = None
    near_radius: float | None = None

    def __post_init__(self) -> None:
        self._check("steps", partial(count, maximum=10_000), optional=True)
        self._check("dt", positive, optional=True)
        self._check("near_radius", positive, optional=True)

    def _bind(self, system: System, ensemble: Ensemble, stream: int) -> Driver:
        model, near_radius = system.model, self.near_radius
        cutoff_changes = ensemble.pressure is not None and follows_half_box(system)
        if cutoff_changes and has_few_neighbours(system):
            near_radius = near_radius or math.inf  # a far test needs new bounds at each volume
        if model.dimensions == 1 and self.steps is None and self.dt is None:
            return LineDriver(system, stream)
        if model.hard_core is None and not model.molecules:
            return LeapfrogDriver(system, stream, near_radius, self.steps, self.dt)
        if self.steps is not None or self.dt is not None:
            raise ValueError(
                "ExactRBSHMC with steps or dt needs forces on single atoms, which hard cores and "
                "molecules do not have: leave them out"
            )
        if model.molecules:
            return MoleculeDriver(system, stream)
        return JumpDriver(system, stream, near_radius, step=None)


@dataclass(frozen=True, kw_only=True)
class Metropolis(Move):
    """A Gaussian displacement of one atom, tested on every pair in range. Exact.

    Parameters
    ----------
    step : float, optional
        The standard deviation of the displacement along each axis. By default it is tuned for each
        species, and where a dense phase lies beside a thin one, some sweeps make long jumps.
    """

    step: float | None = None

    def __post_init__(self) -> None:
        self._check("step", positive, optional=True)

    def _bind(self, system: System, ensemble: Ensemble, stream: int) -> Driver:
        if system.model.molecules:
            return RigidDriver(system, stream, self.step)
        return JumpDriver(system, stream, near_radius=math.inf, step=self.step)
