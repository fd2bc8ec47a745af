"""The default move's short step, a leapfrog path in the surrogate force, and its tuning."""

import math
from typing import Any

import numpy as np

from .._core.moves.exact import LONGEST_STEP, ExactMove
from .._core.system.grid import LONGEST_SEARCH
from .._system.straining import follows_half_box
from .._system.system import System
from ._scales import CYCLE, SMOOTHING, ScalesDriver
from ._surrogate import fit_surrogate

# The constants here were found by scans of the Lennard-Jones fluid, for the most independent
# energies and pressures a second. Pairs of them are for a thin and a dense fluid, with these ρσ³.
_THIN_AND_DENSE = (0.5, 0.8)
# The best share of rejections, over the root of the number of steps.
_REJECTION = (0.036, 0.026)
# The surrogate follows the force down to so many kT/σ. In a dense fluid more of the rest cancels.
_NEGLIGIBLE_FORCE = (0.4, 0.85)
# A path should be about as long as the free path, so a thinner fluid takes more steps: up to 16.
_STEPS_IF_DENSE, _STEPS_EXPONENT = 6, 1.4
_FIRST_STEP, _LONGEST_STEP = 0.04, 0.2  # of σ
# The distance of nearest neighbours, times the cube root of the density.
_SPACING = 1.1
# A long jump also evens out the density, which its change of energy does not show.
_LONG_JUMP_BONUS = 3.0
# Long jumps may take all sweeps only if this share of them is accepted.
_USEFUL_ACCEPTANCE = 0.1
# Per move, beside the searches that the kernels count.
_FIXED_WORK = 30


class LeapfrogDriver(ScalesDriver):
    """The merit of a scale is its mean (ΔU / kT)² for each unit of work."""

    def __init__(
        self,
        system: System,
        stream: int,
        near_radius: float | None,
        steps: int | None,
        dt: float | None,
    ) -> None:
        self.steps, self.dt = steps, dt
        self.fitted_for: tuple = ()
        ones = np.ones(system.n_types)
        super().__init__(
            system,
            stream,
            near_radius,
            jumps=steps is None and dt is None,
            step=_FIRST_STEP * system.model.sigma.min(axis=1),
            # These guesses serve until there is tuning, and leave the leapfrog a sweep in eight:
            # what looks like a gas may be a cluster.
            short_merit=1e-6 * ones,
            long_merit=1e-6 * min(0.3 / (system.packing or 0.3), 1.26) ** 4 * ones,
        )
        self.short.momenta = system.site_array(np.float32, 3)

    def refit(self) -> None:
        super().refit()
        system = self.system
        thinning = min(max(_THIN_AND_DENSE[1] / (system.packing or 0.8), 1), 2)
        self.tuned["steps"] = self.steps or round(_STEPS_IF_DENSE * thinning**_STEPS_EXPONENT)
        self.tuned["spacing"] = _SPACING * (system.volume / system.fitted_n) ** (1 / 3)
        # The surrogate's shape suits one type best: that with the most atoms that rely on it.
        reliance = 1.001 - self.jumps * np.rint(CYCLE * self._long_share()) / CYCLE
        common = int((system.mobile_counts * reliance).argmax())
        if self.tuned.get("common", common) != common:
            self.tuned.hasten("step", common)
        self.tuned["common"] = common

    def _by_density(self, thin_and_dense: tuple[float, float]) -> float:
        """By the density at the last refit, so that it is fixed in production."""
        packing = (_SPACING * self.sigma.min() / self.tuned["spacing"]) ** 3
        return float(np.interp(packing, _THIN_AND_DENSE, thin_and_dense))

    def follow_geometry(self) -> None:
        super().follow_geometry()
        system, tuned = self.system, self.tuned
        common = min(int(tuned["common"]), system.n_types - 1)  # an edit may have removed species
        # A cutoff that follows the box makes a new model at each volume. The surrogate is then
        # fitted to the potential cut at the short range, so that one fit serves them all.
        cut, reach = follows_half_box(system), system.short_range
        state = (common, system.kT, tuned["spacing"], reach, self._by_density(_NEGLIGIBLE_FORCE))
        if self.fitted_for != (key := (None if cut else system.model, *state)):
            model = system.model_in_cube(2 * reach) if cut else system.model
            self.surrogate, self.fitted_for = fit_surrogate(model, *state), key
            self.short.set_surrogate(*self.surrogate)
        self.longest_path = LONGEST_SEARCH * system.search_radius - self.surrogate.ranges.max()

    def configure(self) -> None:
        self.short.steps = int(self.tuned["steps"])
        self.longest_step = self.longest_path / self.short.steps / LONGEST_STEP
        super().configure()

    def _short_steps(self) -> np.ndarray | float:
        if self.dt is None:
            return np.minimum(self.tuned["step"], self.longest_step)
        return min(self.dt * math.sqrt(self.system.dimensions * self.system.kT), self.longest_step)

    def _tune_short(self, passed: np.ndarray, fresh: np.ndarray) -> None:
        rejection = min(self._by_density(_REJECTION) * math.sqrt(self.short.steps), 0.25)
        surplus = fresh * np.maximum(4 * (passed - 1 + rejection), -0.5)
        longest = np.minimum(_LONGEST_STEP * self.sigma, self.longest_step)
        self.tuned.adjust("step", surplus, 1e-6 * self.sigma, longest)

    def _learn(self, kernel: ExactMove, counts: np.ndarray, fresh: np.ndarray) -> None:
        name = "short_merit" if kernel is self.short else "long_merit"
        bonus = _LONG_JUMP_BONUS if kernel is self.long and self.in_box else 1.0
        tally = kernel.tally
        work = tally["work"] / max(tally["attempted"], 1) + _FIXED_WORK
        merit = bonus * counts[:, 2] / (np.maximum(counts[:, 0], 1) * work)
        self.tuned[name] += SMOOTHING * fresh * (merit - self.tuned[name])

    def _long_share(self) -> np.ndarray:
        """Each scale gets sweeps by the square of its merit."""
        long, short = self.tuned["long_merit"] ** 2 + 1e-300, self.tuned["short_merit"] ** 2
        return np.minimum(long / (long + short), self.tuned["long_acceptance"] / _USEFUL_ACCEPTANCE)

    def _site_arrays(self) -> dict[str, Any]:
        return super()._site_arrays() | {"momenta": self.short.momenta}

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        # An edit may have changed the number of dimensions.
        self.system.rows(self.short.momenta)[:, self.system.dimensions :] = 0
