"""The moves that ask the calculator at every step: Hamiltonian ones, swaps and volume moves."""

import math
from typing import Any

import numpy as np

from ..._system.system import System
from ...moves import HMC
from ...moves._tuning import Tuned
from .calculator import Evaluation, Evaluator
from .trial import Driver, Trial

_TRAJECTORY_ACCEPTANCE, _VOLUME_ACCEPTANCE = 0.75, 0.45
# Of generalised HMC: the acceptance, the mean number of steps, the share of the velocities'
# variance that is new in each trajectory, and the step of the number that the test compares with.
_GENERALISED_ACCEPTANCE, _GENERALISED_STEPS, _RENEWAL, _LEVEL_STEP = 0.88, 2.5, 0.05, 0.1
_LONGEST_DRIFT = 0.5  # of the distance of neighbours, in one step; beyond it a path has blown up


class _DirectDriver(Driver):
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
    """Leapfrog in the calculator's forces, from fresh velocities and for a given number of steps.

    Velocities are in units of the thermal speed, so a step is the distance that an atom drifts.
    """

    name = "HMC"
    acceptance = _TRAJECTORY_ACCEPTANCE

    def __init__(self, system: System, evaluator: Evaluator, settings: HMC) -> None:
        if callable(settings.steps) or callable(settings.dt):
            raise ValueError("with an ASE calculator, HMC takes numbers and no schedules")
        self.spacing, self.settings = float(system.model.sigma.min()), settings
        self.steps: float = settings.steps
        super().__init__(system, evaluator, step=0.02 * self.spacing / system.n_mobile**0.25)

    def attempt(self, start: Evaluation, random: np.random.Generator, tuning: bool) -> Trial:
        if start.forces is None:
            raise ValueError(f"HMC needs forces, which {self.evaluator.name} does not give")
        # A length that varies cannot resonate with a vibration.
        step = self.tuned["step"] * random.uniform(0.8, 1.2)
        if isinstance(self.settings.dt, float):
            step = self.settings.dt * math.sqrt(self.system.kT / self.settings.mass)
        steps = int(self.steps + random.random())
        trial = self._trajectory(start, self._velocities(random), step, steps)
        if tuning:
            surplus = trial.chance - self.acceptance
            self.tuned.adjust("step", surplus, 1e-6 * self.spacing, 0.1 * self.spacing)
        return trial

    def _velocities(self, random: np.random.Generator) -> np.ndarray:
        return random.standard_normal((self.system.n_mobile, 3))

    def _trajectory(
        self, start: Evaluation, velocities: np.ndarray, step: float, steps: int
    ) -> Trial:
        """Leaves the last velocities in `velocities`."""
        mobile, kT = self.system.mobile, self.system.kT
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


class GeneralisedDriver(HamiltonianDriver):
    """Short trajectories that keep most of their velocities, so that they add up to dynamics.

    A rejection reverses the velocities. The number that the test compares with changes only slowly
    (Neal's non-reversible update), so rejections come in runs, whose reversals cancel.
    """

    acceptance = _GENERALISED_ACCEPTANCE

    def __init__(self, system: System, evaluator: Evaluator) -> None:
        super().__init__(system, evaluator, HMC())
        self.steps = _GENERALISED_STEPS
        self.velocities = self._last = np.zeros((0, 3))
        self.level = 0.0
        """Uniform from −1 to 1. A trial passes if its Metropolis ratio is above its size."""

    def _velocities(self, random: np.random.Generator) -> np.ndarray:
        from scipy.special import gammainc, gammainccinv

        velocities = super()._velocities(random)
        if self.velocities.shape == velocities.shape:
            velocities *= math.sqrt(_RENEWAL)
            velocities += math.sqrt(1 - _RENEWAL) * self.velocities
        else:
            self.level = random.uniform(-1, 1)
        # Over-relaxation: the kinetic energy goes to the opposite quantile of its law. Far out in
        # a tail it stays, or a start that is too hot would be frozen and then overheated by turns.
        shape, kinetic = velocities.size / 2, 0.5 * np.sum(velocities**2)
        if 1e-12 < (below := gammainc(shape, kinetic)) < 1 - 1e-12:
            velocities *= math.sqrt(gammainccinv(shape, below) / kinetic)
        self.velocities, self._last = -velocities, velocities  # until the trial is accepted
        return velocities

    def accepts(self, trial: Trial, random: np.random.Generator) -> bool:
        self.level = (self.level + 1 + _LEVEL_STEP * random.uniform(0.5, 1.5)) % 2 - 1
        log_level = math.log(abs(self.level) or 1e-300) + trial.cost
        if not log_level < 0:
            return False
        self.level, self.velocities = math.copysign(math.exp(log_level), self.level), self._last
        return True

    def state(self) -> dict[str, Any]:
        return super().state() | {"velocities": self.velocities.copy(), "level": self.level}

    def load_state(self, state: dict[str, Any]) -> None:
        super().load_state(state)
        self.velocities, self.level = np.array(state["velocities"]), float(state["level"])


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
