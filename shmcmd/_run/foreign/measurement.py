"""Takes the energy and the pressure from the calculator, and reports what it was asked."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np
from ase import Atoms

from ...observables import Observable
from ..measurement import BaseMeasurement
from ..record import Record
from ..result import CalculatorUse, Result
from .chain import CalculatorChain
from .memory import remembering

_MISMATCH, _SCREENED = "surrogate_mismatch", "screened_mismatch"
# After a good fit, only a rare sample has a closer pair than any that the fit saw.
_AT_WALL, _SHARE_AT_WALL, _FEWEST_AT_WALL = "at_surrogate_wall", 0.1, 8


class CalculatorMeasurement(BaseMeasurement):
    chain: CalculatorChain
    unreported = (*BaseMeasurement.unreported, _MISMATCH, _SCREENED, _AT_WALL)

    def __init__(
        self,
        chain: CalculatorChain,
        observables: Sequence[Observable],
        current_atoms: Callable[[], Atoms],
    ) -> None:
        for observable in observables:
            if not observable._needs_no_model:
                raise ValueError(
                    f"{type(observable).__name__} needs one of shmcmd's potentials, and cannot be "
                    "measured with another ASE calculator: leave it out"
                )
        super().__init__(chain, observables, current_atoms)
        self.names += [_MISMATCH, _SCREENED, _AT_WALL, "calls", "spread", "calculator"]
        if math.isfinite(self.system.volume):
            self.names[2:2] = "pressure", "density"

    def sample(self, record: Record) -> None:
        if not self.observables:
            return super().sample(record)
        with remembering(self.context.current_atoms(), self.chain.current().results()):
            return super().sample(record)

    def _read(self) -> dict[str, float]:
        system, point = self.system, self.chain.current()
        readings = {"energy": point.energy, "energy_noise": 0.0, "density": system.density}
        if point.stress is not None:
            if not np.isfinite(point.stress).all():
                raise ValueError(f"{self.chain.evaluator.name} gave a stress that is not finite")
            ideal = system.n_mobile * system.kT / system.volume  # fixed atoms have no momentum
            readings["pressure"] = ideal - point.stress[:3].mean()
        if self.chain.proposer is not None and self.chain.proposes:
            readings[_MISMATCH] = self.chain.proposer.mismatch(point)
            readings[_AT_WALL] = self.chain.proposer.touches_wall(point)
            if (screen := self.chain.proposer.screen) is not None:
                readings[_SCREENED] = readings[_MISMATCH] - screen.energy(point) / system.kT
        return readings

    def _notes(self, columns: dict[str, np.ndarray]) -> list[str]:
        chain, notes = self.chain, []
        if "density" in columns and "pressure" not in columns:
            notes.append(f"{chain.evaluator.name} gives no stress, so there is no pressure")
        if chain.falls_back:
            notes.append("a pair surrogate fits poorly here, so the moves use the true forces")
        elif len(left := columns.get(_SCREENED, ())) > 1:
            notes.append(
                "a fitted many-body term screens the proposals, and leaves a spread of "
                f"{np.std(left, ddof=1):.1g} kT"
            )
        elif chain.proposer and not chain.proposer.given and not chain.tuning_sweeps:
            notes.append("no surrogate has been fitted yet: equilibrate first, to save many calls")
        return notes

    def result(self, record: Record, seed: int, sweeps_in_all: int) -> Result:
        mismatches = record.columns.get(_MISMATCH, ())
        use = CalculatorUse(
            name=self.chain.evaluator.name,
            calls=record.calls,
            equilibration_calls=self.chain.tuning_calls,
            non_finite=record.non_finite,
            spread=float(np.std(mismatches, ddof=1)) if len(mismatches) > 1 else None,
        )
        result = super().result(record, seed, sweeps_in_all)
        doubts, touches = [], record.columns.get(_AT_WALL, ())
        if sum(touches) >= max(_FEWEST_AT_WALL, _SHARE_AT_WALL * len(touches)):
            doubts.append(
                "atoms often come as close as the surrogate lets them, which may be less close "
                "than the calculator would, so the averages may be wrong: equilibrate for longer"
            )
        return dataclasses.replace(
            result,
            reduced_temperature=None,
            reduced_density=None,
            notes=(*result.notes, *doubts),
            _immobility=(*result._immobility, *doubts),
            _calculator=use,
        )
