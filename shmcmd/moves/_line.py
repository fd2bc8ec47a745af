"""The default move of particles on a line or a ring, and its tuning."""

import math

from .._core.moves.line import LineMove
from .._system.system import System
from ._base import MOVES_PER_ROUND, Driver, acceptance, take_tally

_ACCEPTANCE = 0.35
_FEWEST_ATTEMPTS = 16  # that a step of tuning learns from


class LineDriver(Driver):
    """The tuned step has no unit, so that it still suits after a change of N or kT."""

    def __init__(self, system: System, stream: int) -> None:
        self.kernel = LineMove(system, stream)
        super().__init__(system, [self.kernel], line_step=1.0)

    def follow_geometry(self) -> None:
        system, kernel, tree = self.system, self.kernel, self.system.line_tree
        assert tree is not None
        # Particles with a soft core pass through each other, so their steps are as wide as the gas.
        kernel.by_leaf = tree.softness == 0
        self.unit = min(math.sqrt(system.kT), 1.0) if kernel.by_leaf else system.trap_width / 2
        # A jump costs O(log N), and so many of them leave the sweep O(N).
        kernel.jumps = math.ceil(system.n_mobile / math.log2(2 * system.n))
        kernel.longest_jump = max(tree.extent, system.trap_width)
        kernel.shortest_jump = tree.extent / system.n if kernel.by_leaf else self.unit / 10

    def configure(self) -> None:
        self.kernel.step = self.tuned["line_step"] * self.unit

    def tune(self) -> None:
        enough = min(max(2 * self.system.n_mobile, _FEWEST_ATTEMPTS), MOVES_PER_ROUND)
        if tally := take_tally(self.kernel, enough):
            self.tuned.adjust("line_step", 2 * (acceptance(tally) - _ACCEPTANCE), 1e-6, 1e2)
