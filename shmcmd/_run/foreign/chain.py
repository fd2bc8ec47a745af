"""The sweeps under a calculator, and the choice between the surrogate and Hamiltonian moves."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from ase import Atoms

from ..._system.ensemble import Ensemble
from ..._system.system import System
from ...moves import HMC, ExactRBSHMC, Metropolis, Move, Swap
from ...potentials import Potential
from .calculator import Evaluation, Evaluator
from .direct import DirectSwapDriver, DirectVolumeDriver, GeneralisedDriver, HamiltonianDriver
from .proposer import SurrogateDriver
from .trial import Driver, Trial, relaxation

# Hamiltonian moves are tried once the fit has had so many sweeps, and only if a call then relaxes
# less than this share of the fast modes. The move that is behind gets one sweep in so many.
_SWEEPS_BEFORE_CONTEST, _GOOD_RELAXATION, _CONTEST_PERIOD = 30, 0.3, 4
_MERIT_MEMORY = 0.95
# Trajectories that follow each other in one direction go farther than each alone shows.
_PERSISTENCE = 4.0
_RUNAWAY_VOLUMES = 1e-9, 1e30  # per atom, in cubes of the first distance of neighbours
# A calculator may repeat itself only to its convergence, or in single precision.
_SAME_ENERGY_KT, _SAME_ENERGY_SHARE = 1e-3, 2e-7


class CalculatorChain:
    """Has the methods of `Chain`. A move changes the system only once it has been accepted."""

    exact = True
    evolution_time = None

    def __init__(
        self,
        atoms: Atoms,
        system: System,
        moves: Sequence[Move],
        ensemble: Ensemble,
        surrogate: Potential | None,
    ) -> None:
        local, hmc, swap = _sorted_moves(moves, system)
        _check_pressure(ensemble, system)
        self.system, self.ensemble, self.evaluator = system, ensemble, Evaluator(atoms)
        self.known: Evaluation | None = None
        """That of the last accepted configuration."""
        self.tuning_sweeps = self.tuning_calls = 0
        self.merits = np.zeros((2, 3))
        """Of the surrogate and of HMC: recent sums of the two `relaxation`s, and of the calls."""
        self._counts: dict[str, tuple[int, int]] = {}
        self._swap_rate = swap.rate if swap else 0.0
        self.proposer: SurrogateDriver | None = None
        if local is not None or hmc is None:
            share = 1.0 if local is None else self._swap_rate / (1 + self._swap_rate)
            step = getattr(local, "step", None)
            self.proposer = SurrogateDriver(
                system, self.evaluator, surrogate, ensemble.pressure, step, share
            )
        elif surrogate is not None:
            raise ValueError(
                "HMC uses the calculator's own forces: leave out surrogate=, or moves="
            )
        self._always_hmc = hmc is not None
        self._may_fall_back = isinstance(local, ExactRBSHMC) and surrogate is None and hmc is None
        self._hmc: HamiltonianDriver = GeneralisedDriver(system, self.evaluator)
        if hmc is not None and hmc != HMC():
            self._hmc = HamiltonianDriver(system, self.evaluator, hmc)
        self._swap = DirectSwapDriver(system, self.evaluator)
        self._volume = DirectVolumeDriver(system, self.evaluator, ensemble.pressure or 0.0)

    def current(self) -> Evaluation:
        """Calls the calculator only if the configuration has been set from outside."""
        positions, cell = self.system.positions, self.system.box.cell.array
        if self.known is None or not self.known.is_of(positions, cell):
            found = self.evaluator.evaluate(positions, cell)
            if math.isinf(found.energy):
                raise ValueError(
                    f"{self.evaluator.name} gives no finite energy for the start: move apart atoms "
                    "that overlap, or check the calculator"
                )
            self.known = found
        return self.known

    def energy(self) -> float:
        return self.current().energy

    def share_start(self, others: Sequence["CalculatorChain"]) -> None:
        """One call, counted as tuning, for chains that begin alike under the same calculator."""
        for other in others:
            other.known = self.current()
        self.tuning_calls += self.take_calls()[0]

    def serves(self, atoms: Atoms) -> bool:
        """Whether neither the calculator nor a given surrogate has been changed."""
        surrogate = self.proposer.surrogate if self.proposer else None
        edited = surrogate is not None and surrogate.revision != surrogate.potential._revision
        return not edited and self.evaluator.serves(atoms)

    @property
    def falls_back(self) -> bool:
        """Whether Hamiltonian moves have done better for each call than the surrogate."""
        fast, slow, calls = self.merits.T
        merits = fast * slow / np.maximum(calls, 1) ** 2
        return bool(_PERSISTENCE * merits[1] > merits[0] and self._surrogate_is_poor())

    @property
    def proposes(self) -> bool:
        """Whether production uses the surrogate."""
        return self.proposer is not None and not self.falls_back

    def _surrogate_is_poor(self) -> bool:
        return bool(self.merits[0, 0] < _GOOD_RELAXATION * self.merits[0, 2])

    def refresh(self) -> None:
        """Nothing here is set up for one cell."""

    def tune(self, sweeps: int) -> None:
        calls = self.evaluator.calls
        try:
            for _ in range(sweeps):
                self._sweep(self._contestant(), tuning=True)
                self.tuning_sweeps += 1
                if self.proposer is not None:
                    self.proposer.refit()
        finally:
            self.tuning_calls += self.evaluator.calls - calls
            self.evaluator.calls = calls
            self.evaluator.non_finite = 0
            self.take_counts()

    def _contestant(self) -> bool:
        """Whether this sweep of tuning is Hamiltonian."""
        if not self._may_fall_back or self.tuning_sweeps < _SWEEPS_BEFORE_CONTEST:
            return False
        if not (self._surrogate_is_poor() and self.current().has_forces):
            return False
        return self.falls_back != (self.tuning_sweeps % _CONTEST_PERIOD == 0)

    def run(self, sweeps: int, first: int, every: int, measure: Callable[[], None]) -> None:
        """Calls measure() after the `first` sweep, and then after `every` more."""
        for done in range(1, sweeps + 1):
            self._sweep(self.falls_back, tuning=False)
            if done == first:
                measure()
                first += every

    def _sweep(self, hamiltonian: bool, tuning: bool) -> None:
        self.current()
        random = np.random.default_rng([self.system.key, self.system.sweeps])
        try:
            if self.proposer is not None and not hamiltonian:
                self._attempt(self.proposer, random, tuning)
            if hamiltonian or self._always_hmc:
                self._attempt(self._hmc, random, tuning)
            if hamiltonian or self.proposer is None:
                swaps = math.ceil(self._swap_rate * self._hmc.steps)
                for _ in range(swaps):
                    self._attempt(self._swap, random, tuning)
                if self.ensemble.pressure is not None:
                    self._attempt(self._volume, random, tuning)
        finally:  # a sweep that was cut short has used its random numbers too
            self.system.end_sweep()

    def _attempt(self, driver: Driver, random: np.random.Generator, tuning: bool) -> None:
        start, calls = self.current(), self.evaluator.calls
        trial = driver.attempt(start, random, tuning)
        if tuning and self._may_fall_back and driver in (self.proposer, self._hmc):
            self._score(driver is self._hmc, start, trial, self.evaluator.calls - calls)
        accepted = driver.accepts(trial, random)
        if accepted and trial.end is not None:
            self._accept(start, trial.end)
        before = self._counts.get(driver.name, (0, 0))
        self._counts[driver.name] = before[0] + 1, before[1] + accepted

    def _score(self, hamiltonian: bool, start: Evaluation, trial: Trial, calls: int) -> None:
        fast, slow = relaxation(start, trial.end, self.system) if trial.end else (0.0, 0.0)
        merits = self.merits[int(hamiltonian)]
        merits *= _MERIT_MEMORY
        merits += trial.chance * fast, trial.chance * slow, calls

    def _accept(self, start: Evaluation, end: Evaluation) -> None:
        system, resized = self.system, not np.array_equal(start.cell, end.cell)
        volume = end.volume / system.n / float(system.model.sigma.min()) ** 3
        if resized and not _RUNAWAY_VOLUMES[0] < volume < _RUNAWAY_VOLUMES[1]:
            raise ValueError(
                f"at pressure {self.ensemble.pressure:g} the volume runs away, so there is no "
                "equilibrium: check the pressure and its units"
            )
        system.replace(end.positions, end.cell if resized else None)
        self.known = end
        system.add_travel(end.positions - start.positions)

    def take_counts(self) -> dict[str, tuple[int, int]]:
        """Attempts and acceptances of each move since the last call."""
        counts, self._counts = self._counts, {}
        if self.proposer is not None and (swaps := self.proposer.surrogate.swaps)[0]:
            counts["Swap"] = int(swaps[0]), int(swaps[1])
            swaps[:] = 0
        return counts

    def take_calls(self) -> tuple[int, int]:
        """The calls outside tuning since the last time, and how many gave no finite energy."""
        evaluator = self.evaluator
        taken = evaluator.calls, evaluator.non_finite
        evaluator.calls = evaluator.non_finite = 0
        return taken

    def _drivers(self) -> list[HamiltonianDriver | DirectVolumeDriver | SurrogateDriver]:
        return [self._hmc, self._volume, *filter(None, [self.proposer])]

    def state(self) -> dict[str, Any]:
        return {
            "name": self.evaluator.name,
            "spacing": float(self.system.model.sigma.min()),
            "known": dataclasses.asdict(self.current()),
            "drivers": [driver.state() for driver in self._drivers()],
            "merits": self.merits.copy(),
            "tuning_sweeps": self.tuning_sweeps,
            "tuning_calls": self.tuning_calls,
            "calls": self.evaluator.calls,
        }

    def load_state(self, state: dict[str, Any]) -> None:
        for driver, driver_state in zip(self._drivers(), state["drivers"], strict=True):
            driver.load_state(driver_state)
        self.known, self.merits = Evaluation(**state["known"]), np.array(state["merits"])
        self.tuning_sweeps, self.tuning_calls = state["tuning_sweeps"], state["tuning_calls"]
        self.evaluator.calls = int(state["calls"])

    def check_same_energy(self) -> None:
        """A calculator can be told from another only by what it gives. This call is not counted."""
        saved = self.current()
        found = self.evaluator.evaluate(saved.positions, saved.cell).energy
        self.evaluator.calls -= 1
        allowed = _SAME_ENERGY_KT * self.system.kT + _SAME_ENERGY_SHARE * abs(saved.energy)
        if not abs(found - saved.energy) <= allowed:
            raise ValueError(
                f"{self.evaluator.name} gives an energy of {found:.10g} where {saved.energy:.10g} "
                "was saved: pass the same calculator, with the same settings, as calculator="
            )

    def inherit(self, other: "CalculatorChain", atoms: Atoms) -> None:
        """Goes on from a chain of the same moves, after an edit of `atoms` or of kT."""
        self.tuning_calls = other.tuning_calls
        if other.system.model.species != self.system.model.species:
            return
        same_energy = other.evaluator.serves(atoms)
        for driver, earlier in zip(self._drivers(), other._drivers(), strict=True):
            driver.inherit(earlier, same_energy)
        self.merits, self.tuning_sweeps = other.merits.copy(), other.tuning_sweeps
        if same_energy:
            self.known = other.known
        elif not self.current().has_forces:
            self.merits[:] = 0


def _sorted_moves(
    moves: Sequence[Move], system: System
) -> tuple[ExactRBSHMC | Metropolis | None, HMC | None, Swap | None]:
    found: list[Any] = [None, None, None]
    for move in moves:
        name = type(move).__name__
        kinds = [isinstance(move, x) for x in (ExactRBSHMC | Metropolis, HMC, Swap)]
        if not any(kinds):
            raise ValueError(
                f"{name} needs one of shmcmd's pair potentials. With another ASE calculator, use "
                "the default move, Metropolis, HMC or Swap"
            )
        if isinstance(move, ExactRBSHMC) and any(dataclasses.astuple(move)):
            raise ValueError("with an ASE calculator, ExactRBSHMC has no settings: leave them out")
        if found[kinds.index(True)] is not None:
            raise ValueError(
                f"with an ASE calculator, {name} cannot go with "
                f"{type(found[kinds.index(True)]).__name__}: give only one of them"
            )
        found[kinds.index(True)] = move
    if found[2] is not None and np.count_nonzero(system.mobile_counts) < 2:
        raise ValueError("Swap needs mobile atoms of at least two species")
    return found[0], found[1], found[2]


def check_closed(ensemble: Ensemble) -> None:
    if ensemble.activities:
        raise ValueError(
            "activity and fugacity need one of shmcmd's potentials: with another ASE calculator "
            "the number of atoms is fixed"
        )


def _check_pressure(ensemble: Ensemble, system: System) -> None:
    if ensemble.pressure is not None and math.isinf(system.volume):
        raise ValueError("constant pressure needs a cell that is periodic along all three axes")
    if ensemble.pressure is not None and system.n_mobile < system.n:
        raise ValueError("volume moves would shift fixed atoms: remove FixAtoms, or pressure=")
