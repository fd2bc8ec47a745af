"""The move that proposes under a surrogate, and when that is fitted again."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._system.geometry import half_box
from ..._system.system import System
from ...potentials import Potential, _restore
from .basis import Basis
from .calculator import Evaluation, Evaluator
from .fit import Fit
from .outline import neighbour_distance
from .screen import Screen
from .surrogate import Surrogate
from .trial import Driver, Trial

# The fitted cutoff takes in so many neighbours, within these multiples of the nearest's distance.
_NEIGHBOURS_IN_RANGE, _SHORTEST_CUTOFF, _LONGEST_CUTOFF = 54, 2.2, 4.0
_INNER_NEIGHBOURS, _SHORTEST_INNER_CUTOFF, _LONGEST_INNER_CUTOFF = 12, 1.8, 3.0
_WIDEST_CUTOFF = 0.9  # of the cell's width
_FIRST_SIZE = 0.001  # before anything is fitted: a third of a sweep
# The optimum is flat: longer proposals go farther, but the chain then sticks for longer.
_PROPOSAL_ACCEPTANCE = 0.35
_TOUCH = 0.05  # of the splines of the wall, which add up to 1 for a pair well inside it
_REFIT_GROWTH, _MOST_BETWEEN_REFITS = 1.2, 25
# A screen is taken up if pairs alone err by more than the first, in kT, and many-body terms bring
# that down to the second share. It is dropped only above the third.
_NEGLIGIBLE_ERROR, _TAKE_SCREEN, _DROP_SCREEN = 0.08, 0.7, 0.95


class SurrogateDriver(Driver):
    """One proposal under the surrogate, and one call. While tuning, it refits the surrogate."""

    name = "Surrogate"

    def __init__(
        self,
        system: System,
        evaluator: Evaluator,
        given: Potential | None,
        pressure: float | None,
        step: float | None,
        swap_share: float,
    ) -> None:
        self.system, self.evaluator, self.given = system, evaluator, given
        self.with_volume = pressure is not None
        self._start_fit(None if given else self._natural_cutoffs())
        potential = given
        if self.fit.basis is not None:
            potential = self.fit.basis.potential(self.fit.guess())
        assert potential is not None
        charges = evaluator.initial_charges
        self.surrogate = Surrogate(system, charges, potential, pressure, step, swap_share)
        self.surrogate.tuned["size"] = 1.0 if given else _FIRST_SIZE

    def _natural_cutoffs(self) -> tuple[float, float]:
        """Those of the pairs and of the many-body terms."""
        box, spacing = self.system.box.copy(), float(self.system.model.sigma.min())
        box.positions[:] = self.system.positions

        def reach(neighbours: int, shortest: float, longest: float) -> float:
            distance = neighbour_distance(box, neighbours)
            return min(max(distance, shortest * spacing), longest * spacing)

        pairs = reach(_NEIGHBOURS_IN_RANGE, _SHORTEST_CUTOFF, _LONGEST_CUTOFF)
        many_body = reach(_INNER_NEIGHBOURS, _SHORTEST_INNER_CUTOFF, _LONGEST_INNER_CUTOFF)
        pairs = min(pairs, _WIDEST_CUTOFF * 2 * half_box(box))
        return pairs, min(many_body, pairs)

    def _start_fit(self, cutoffs: Sequence[float] | None) -> None:
        model = self.system.model
        basis = Basis(model.species, float(model.sigma.min()), *cutoffs) if cutoffs else None
        self.fit = Fit(self.system, basis, self.with_volume)
        self.fitted_at = 0
        self.screen: Screen | None = None

    def attempt(self, start: Evaluation, random: np.random.Generator, tuning: bool) -> Trial:
        proposer = self.screen or self.surrogate
        proposal = proposer.propose(start, random, tuning)
        if proposal is None:
            if tuning:
                proposer.resize(-1.0)
            return Trial(None)
        if start.is_of(proposal.positions, proposal.cell):
            return Trial(None)
        end = self.evaluator.trial(proposal.positions, proposal.cell)
        trial = Trial(end, (end.energy - start.energy - proposal.change) / self.system.kT)
        if tuning:
            proposer.resize(2 * (trial.chance - _PROPOSAL_ACCEPTANCE))
            if math.isfinite(end.energy) and not self.given:
                self.fit.add(start, end)
            elif math.isfinite(end.energy) and self.with_volume:
                term = self.surrogate.volume_term
                self.fit.add(start, end, proposal.change - term(end.volume) + term(start.volume))
        return trial

    def refit(self) -> None:
        """If enough has been learnt since the last time."""
        fit, tuned = self.fit, self.surrogate.tuned
        due = min(self.fitted_at * _REFIT_GROWTH, self.fitted_at + _MOST_BETWEEN_REFITS)
        if fit.added <= due:
            return
        pairs = fit.solve()
        tuned["volume_term"], tuned["reference_volume"] = pairs.weights[-2:], fit.reference_volume
        self.fitted_at = fit.added
        if fit.basis is None:
            return
        self.surrogate.use(fit.basis.potential(pairs.weights[: fit.n_splines]))
        screened, self.screen = self.screen is not None, None
        if fit.basis.cutoff > 2 * half_box(self.system.box):
            self._start_fit(self._natural_cutoffs())  # the cell has shrunk
        elif fit.basis.n_many_body and _NEGLIGIBLE_ERROR < pairs.error < math.inf:
            weights, error = fit.solve_with_many_body(pairs)
            if error < (_DROP_SCREEN if screened else _TAKE_SCREEN) * pairs.error:
                self.screen = Screen(self.surrogate, fit.features, weights)
        if screened != (self.screen is not None):
            tuned.history.pop("size", None)

    def mismatch(self, point: Evaluation) -> float:
        """(U − Ũ) / kT."""
        cheap = self.surrogate.pair_energy(point.positions, point.cell)
        return (point.energy - cheap - self.surrogate.volume_term(point.volume)) / self.system.kT

    def touches_wall(self, point: Evaluation) -> bool:
        """Whether some pair is so close that the fitted potential is a guess there."""
        if self.fit.basis is None:
            return False
        self.surrogate.place(point.positions, point.cell)
        values = self.fit.features(self.surrogate.system, self.surrogate.radius())
        in_wall = self.fit.in_wall if self.fitted_at else self.fit.guess() > 0
        return bool(values[: self.fit.n_splines] @ in_wall > _TOUCH)

    def state(self) -> dict[str, Any]:
        basis = self.fit.basis
        fit = self.fit.state() | {
            "cutoffs": basis and [basis.cutoff, basis.inner_cutoff],
            "fitted_at": self.fitted_at,
            "screen": self.screen and self.screen.weights.copy(),
        }
        return self.surrogate.state() | {"fit": fit}

    def load_state(self, state: dict[str, Any]) -> None:
        self.surrogate.load_state(state, self.given or _restore(state["potential"]))
        self._start_fit(state["fit"]["cutoffs"])
        self.fit.load_state(state["fit"])
        self.fitted_at = int(state["fit"]["fitted_at"])
        if (weights := state["fit"]["screen"]) is not None:
            self.screen = Screen(self.surrogate, self.fit.features, np.array(weights))

    def inherit(self, other: Any, same_energy: bool) -> None:
        """Keeps the surrogate and the steps, and the data of the fit if they still hold."""
        if same_energy:
            self.load_state(other.state())
        else:
            self.surrogate.tuned.load_state(other.surrogate.tuned.state())
        self.surrogate.use(other.surrogate.potential)
        self.surrogate.tuned.history.clear()
