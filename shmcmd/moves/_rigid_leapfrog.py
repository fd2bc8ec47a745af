"""The default move of molecules: leapfrog paths in a liquid, and straight moves elsewhere."""

import math
from typing import Any

import numpy as np

from .._core.moves import sweep
from .._core.moves.rigid_leapfrog import RigidLeapfrog
from .._core.system.grid import LONGEST_SEARCH
from .._core.terms.host import HostField
from .._system.geometry import half_box
from .._system.system import System
from ._base import MOVES_PER_ROUND, take_tally
from ._rigid import RigidDriver
from ._scales import SMOOTHING

# These were found by scans of liquid water, for the fastest diffusion and reorientation.
_STEPS, _ACCEPTANCE, _REDRAW_CHANCE = 4, 0.87, 0.03
_FORCE_RANGE = 2.0  # of the largest σ
_FIRST_STEP, _LONGEST_STEP = 0.015, 0.06  # of σ, at unit momentum
# The centre may stray as far as it would fly freely at this momentum, or this many σ.
_FASTEST, _FARTHEST = 3.5, 0.5
# A system counts as a liquid if no molecule has more of its long jumps accepted than this.
_JUMPS_IN_A_LIQUID = 0.01
_SWEEPS_PER_STRAIGHT = 16  # in a liquid; that one keeps the long jumps going


class MoleculeDriver(RigidDriver):
    """Paths feel a host, but no other field, so in one of those all moves are straight."""

    lengths = ("step", "path_step")

    def __init__(self, system: System, stream: int) -> None:
        super().__init__(system, stream, step=None)
        self.leapfrog = RigidLeapfrog(system, stream)
        self.leapfrog.steps, self.leapfrog.redraw_chance = _STEPS, _REDRAW_CHANCE
        self.leapfrog.momenta = system.site_array(float, 6)
        self.leapfrog.coulomb_constant = (
            system.model.coulomb.constant if system.model.coulomb else 0
        )
        field = system.model.field
        self.leapfrog.host = field if isinstance(field, HostField) else None
        self.turns = _Turns(system, self.kernel, self.leapfrog)
        self.kernels = [self.turns]
        self.by_component = np.zeros((len(self.sigma), 4))
        self.extents = np.array(
            [np.linalg.norm(x.positions, axis=1).max() for x in system.model.components]
        )
        self.tuned |= {
            "path_step": _FIRST_STEP * self.sigma,
            # The ratio of torque to force, which gives rotations the frequency of translations.
            "lever": 0.5 * self.extents + 0.01 * self.sigma,
            "in_liquid": 0.0,
        }

    def configure(self) -> None:
        super().configure()
        system, steps = self.system, self.tuned["path_step"]
        strays = np.minimum(_FASTEST * _STEPS * steps, _FARTHEST * self.sigma)
        reach = min(LONGEST_SEARCH * system.cutoff, 1.9 * half_box(system.box))
        force_range = min(
            _FORCE_RANGE * system.model.sigma.max(), reach - max(self.extents + strays)
        )
        self.leapfrog.force_range = force_range
        self.leapfrog.settings = np.column_stack([steps, steps / self.tuned["lever"], strays])
        self.leapfrog.by_component = self.by_component if self.tuning else None
        self.turns.uses_paths = bool(self.tuned["in_liquid"]) and force_range > self.sigma.min()

    def tune(self) -> None:
        super().tune()
        tuned, system = self.tuned, self.system
        jumping = tuned["long_acceptance"][system.populations > 0].max(initial=0)
        has_forces = system.model.field is self.leapfrog.host
        tuned["in_liquid"] = float(jumping < _JUMPS_IN_A_LIQUID and has_forces)
        attempts, accepted, forces, torques = self.by_component.T
        fresh = attempts >= np.clip(4 * system.populations, 100, MOVES_PER_ROUND)
        if fresh.any():
            surplus = fresh * np.maximum(
                3 * (accepted / np.maximum(attempts, 1) - _ACCEPTANCE), -0.5
            )
            tuned.adjust("path_step", surplus, 1e-6 * self.sigma, _LONGEST_STEP * self.sigma)
            lever = np.sqrt(torques / np.maximum(forces, math.ulp(0))) + 0.01 * self.sigma
            tuned["lever"] += SMOOTHING * fresh * (lever - tuned["lever"])
            self.by_component[fresh] = 0

    def state(self) -> dict[str, Any]:
        momenta = self.system.rows(self.leapfrog.momenta)[self.system.starts]
        return super().state() | {"momenta": momenta, "by_component": self.by_component.copy()}

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        if np.shape(state.get("momenta", 0)) == (self.system.n_bodies, 6):
            self.system.rows(self.leapfrog.momenta)[self.system.starts] = state["momenta"]
        if np.shape(state.get("by_component", 0)) == self.by_component.shape:
            self.by_component[:] = state["by_component"]


class _Turns(sweep.Move):
    """Gives each sweep to one of two kernels, and counts for both."""

    def __init__(self, system: System, straight: sweep.Move, paths: sweep.Move) -> None:
        super().__init__(system, 0)
        self.straight, self.paths, self.uses_paths = straight, paths, False

    def sweep(self) -> None:
        by_path = self.uses_paths and self.system.sweeps % _SWEEPS_PER_STRAIGHT
        kernel = self.paths if by_path else self.straight
        kernel.sweep()
        self.tally = {name: self.tally[name] + x for name, x in take_tally(kernel).items()}
