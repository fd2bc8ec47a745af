"""The moves under a calculator. Each gives a trial and its cost, and tunes itself."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._system.geometry import half_box
from ..._system.system import System
from ...moves import HMC
from ...moves._tuning import Tuned
from ...potentials import Potential, _restore
from .basis import Basis
from .calculator import Evaluation, Evaluator
from .fit import Fit
from .outline import neighbour_distance
from .surrogate import Surrogate

# The fitted cutoff takes in so many neighbours, within these multiples of the nearest's distance.
_NEIGHBOURS_IN_RANGE, _SHORTEST_CUTOFF, _LONGEST_CUTOFF = 54, 2.2, 4.0
_WIDEST_CUTOFF = 0.9  # of the cell's width
_FIRST_SIZE = 0.001  # before anything is fitted: a third of a sweep
# The optimum is flat: longer proposals go farther, but the chain then sticks for longer.
_PROPOSAL_ACCEPTANCE = 0.35
_REFIT_GROWTH, _MOST_BETWEEN_REFITS = 1.2, 25
_TRAJECTORY_ACCEPTANCE, _VOLUME_ACCEPTANCE = 0.75, 0.45
_MOST_STEPS = 25
_TRAJECTORY_RELAXATION = 0.7  # about a quarter of a vibration, after which the energy is freshest
_LONGEST_DRIFT = 0.5  # of the distance of neighbours, in one step; beyond it a path has blown up


class Trial(NamedTuple):
    end: Evaluation | None
    """None if it was given up, or changed nothing, so that the calculator was not asked."""
    cost: float = math.inf
    """Minus the logarithm of the Metropolis ratio."""

    @property
    def chance(self) -> float:
        return math.exp(-max(self.cost, 0.0)) if self.cost < math.inf else 0.0


def relaxation(start: Evaluation, end: Evaluation, system: System) -> tuple[float, float]:
    """How far a trial goes, for fast modes and for slow ones.

    The first number is −ΔF·Δx over its mean for independent configurations, 6NkT. The second is
    the mean squared displacement.
    """
    if start.forces is None or end.forces is None or not (start.has_forces and end.has_forces):
        return 0.0, 0.0
    scale = math.cbrt(start.volume / end.volume) if math.isfinite(system.volume) else 1.0
    moved = (end.positions * scale - start.positions)[system.mobile]
    if system.n_mobile == system.n > 1:
        moved -= moved.mean(axis=0)
    work = -np.vdot((end.forces - start.forces)[system.mobile], moved)
    return float(np.clip(work / (2 * moved.size * system.kT), 0, 2)), float(np.mean(moved**2))


class SurrogateDriver:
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
        self._start_fit(None if given else self._natural_cutoff())
        potential = given
        if self.fit.basis is not None:
            potential = self.fit.basis.potential(self.fit.guess())
        assert potential is not None
        self.surrogate = Surrogate(system, potential, pressure, step, swap_share)
        self.surrogate.tuned["size"] = 1.0 if given else _FIRST_SIZE

    def _natural_cutoff(self) -> float:
        box, spacing = self.system.box.copy(), float(self.system.model.sigma.min())
        box.positions[:] = self.system.positions
        reach = neighbour_distance(box, _NEIGHBOURS_IN_RANGE)
        reach = min(max(reach, _SHORTEST_CUTOFF * spacing), _LONGEST_CUTOFF * spacing)
        return min(reach, _WIDEST_CUTOFF * 2 * half_box(box))

    def _start_fit(self, cutoff: float | None) -> None:
        model = self.system.model
        basis = Basis(model.species, float(model.sigma.min()), cutoff) if cutoff else None
        self.fit = Fit(self.system, basis, self.with_volume)
        self.fitted_at = 0

    def attempt(self, start: Evaluation, random: np.random.Generator, tuning: bool) -> Trial:
        proposal = self.surrogate.propose(start, random, tuning)
        if proposal is None:
            if tuning:
                self.surrogate.resize(-1.0)
            return Trial(None)
        if start.is_of(proposal.positions, proposal.cell):
            return Trial(None)
        end = self.evaluator.trial(proposal.positions, proposal.cell)
        change = end.energy - start.energy - proposal.pair_change - proposal.volume_change
        trial = Trial(end, change / self.system.kT)
        if tuning:
            self.surrogate.resize(2 * (trial.chance - _PROPOSAL_ACCEPTANCE))
            if math.isfinite(end.energy) and (self.with_volume or not self.given):
                self.fit.add(start, end, proposal.pair_change if self.given else 0.0)
        return trial

    def refit(self) -> None:
        """If enough has been learnt since the last time."""
        fit, tuned = self.fit, self.surrogate.tuned
        due = min(self.fitted_at * _REFIT_GROWTH, self.fitted_at + _MOST_BETWEEN_REFITS)
        if fit.added <= due:
            return
        coefficients, volume_term = fit.solve()
        if fit.basis is not None:
            self.surrogate.use(fit.basis.potential(coefficients))
        tuned["volume_term"], tuned["reference_volume"] = volume_term, fit.reference_volume
        self.fitted_at = fit.added
        if fit.basis is not None and fit.basis.cutoff > 2 * half_box(self.system.box):
            self._start_fit(self._natural_cutoff())  # the cell has shrunk

    def mismatch(self, point: Evaluation) -> float:
        """(U − Ũ) / kT."""
        cheap = self.surrogate.pair_energy(point.positions, point.cell)
        return (point.energy - cheap - self.surrogate.volume_term(point.volume)) / self.system.kT

    def state(self) -> dict[str, Any]:
        cutoff = self.fit.basis.cutoff if self.fit.basis else None
        fit = self.fit.state() | {"cutoff": cutoff, "fitted_at": self.fitted_at}
        return self.surrogate.state() | {"fit": fit}

    def load_state(self, state: dict[str, Any]) -> None:
        self.surrogate.load_state(state, self.given or _restore(state["potential"]))
        self._start_fit(state["fit"]["cutoff"])
        self.fit.load_state(state["fit"])
        self.fitted_at = int(state["fit"]["fitted_at"])

    def inherit(self, other: Any, same_energy: bool) -> None:
        """Keeps the surrogate and the steps, and the data of the fit if they still hold."""
        if same_energy:
            self.load_state(other.state())
        else:
            self.surrogate.tuned.load_state(other.surrogate.tuned.state())
        self.surrogate.use(other.surrogate.potential)
        self.surrogate.tuned.history.clear()


class _DirectDriver:
    """A move that asks the calculator itself at every step."""

    def __init__(self, system: System, evaluator: Evaluator, **tuned: float) -> None:
        self.system, self.evaluator, self.tuned = system, evaluator, Tuned(**tuned)

    def state(self) -> dict[str, Any]:
        return self.tuned.state()

    def load_state(self, state: dict[str, Any]) -> None:
        self.tuned.load_state(state)

    def inherit(self, other: Any, same_energy: bool) -> None:
        self.load_state(other.state())
        self.tuned.history.clear()


class HamiltonianDriver(_DirectDriver):
    """Leapfrog in the calculator's forces. Without `settings`, the number of steps is tuned too."""

    name = "HMC"

    def __init__(self, system: System, evaluator: Evaluator, settings: HMC | None) -> None:
        self.spacing, self.settings = float(system.model.sigma.min()), settings
        steps, step = 4.0, 0.02 * self.spacing / system.n_mobile**0.25
        if settings is not None:
            if callable(settings.steps) or callable(settings.dt):
                raise ValueError("with an ASE calculator, HMC takes numbers and no schedules")
            steps = settings.steps
        super().__init__(system, evaluator, step=step, steps=steps)

    def attempt(self, start: Evaluation, random: np.random.Generator, tuning: bool) -> Trial:
        if start.forces is None:
            raise ValueError(f"HMC needs forces, which {self.evaluator.name} does not give")
        given = self.settings
        # The step is the distance that an atom drifts at the thermal speed.
        step, steps = self.tuned["step"] * random.uniform(0.8, 1.2), self.tuned["steps"]
        if given is None:  # a length that varies cannot resonate with a vibration
            steps = max(steps * random.uniform(0.5, 1.5) + random.random(), 1)
        elif isinstance(given.dt, float):
            step = given.dt * math.sqrt(self.system.kT / given.mass)
        trial = self._trajectory(start, random, step, int(steps))
        if tuning:
            surplus = trial.chance - _TRAJECTORY_ACCEPTANCE
            self.tuned.adjust("step", surplus, 1e-6 * self.spacing, 0.1 * self.spacing)
            if given is None and trial.end is not None:
                shortfall = _TRAJECTORY_RELAXATION - relaxation(start, trial.end, self.system)[0]
                self.tuned.adjust("steps", shortfall / 2, 1.0, _MOST_STEPS)
        return trial

    def _trajectory(
        self, start: Evaluation, random: np.random.Generator, step: float, steps: int
    ) -> Trial:
        mobile, kT = self.system.mobile, self.system.kT
        velocities = random.standard_normal((len(mobile), 3))
        kinetic, end = 0.5 * np.sum(velocities**2), start
        for done in range(steps + 1):
            if end.forces is None or not end.has_forces:
                return Trial(None)
            velocities += (1 if 0 < done < steps else 0.5) * step / kT * end.forces[mobile]
            if done < steps:
                if not step * np.abs(velocities).max() < _LONGEST_DRIFT * self.spacing:
                    return Trial(None)
                positions = end.positions.copy()
                positions[mobile] += step * velocities
                end = self.evaluator.trial(positions, start.cell, stress=done == steps - 1)
        return Trial(end, (end.energy - start.energy) / kT + 0.5 * np.sum(velocities**2) - kinetic)


class DirectSwapDriver(_DirectDriver):
    name = "Swap"

    def attempt(self, start: Evaluation, random: np.random.Generator, tuning: bool) -> Trial:
        mobile, types = self.system.mobile, self.system.types
        i = random.choice(mobile)
        j = random.choice(mobile[types[mobile] != types[i]])
        positions = start.positions.copy()
        positions[[i, j]] = positions[[j, i]]
        end = self.evaluator.trial(positions, start.cell)
        return Trial(end, (end.energy - start.energy) / self.system.kT)


class DirectVolumeDriver(_DirectDriver):
    name = "Volume"

    def __init__(self, system: System, evaluator: Evaluator, pressure: float) -> None:
        super().__init__(system, evaluator, step=min(0.2 / math.sqrt(system.n), 0.1))
        self.pressure = pressure

    def attempt(self, start: Evaluation, random: np.random.Generator, tuning: bool) -> Trial:
        growth = self.tuned["step"] * random.uniform(-1, 1)
        scale = math.exp(growth / 3)
        end = self.evaluator.trial(start.positions * scale, start.cell * scale)
        heat = end.energy - start.energy + self.pressure * (end.volume - start.volume)
        trial = Trial(end, heat / self.system.kT - (self.system.n + 1) * growth)
        if tuning:
            self.tuned.adjust("step", trial.chance - _VOLUME_ACCEPTANCE, 1e-9, 1.0)
        return trial


Driver = SurrogateDriver | HamiltonianDriver | DirectSwapDriver | DirectVolumeDriver
