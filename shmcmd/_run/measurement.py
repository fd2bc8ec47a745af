"""Takes samples into a record, and turns a record into a result. It never changes the system."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from ase import Atoms

from .._common.statistics import Estimate, estimate
from .._core.system.all_pairs import all_pair_sums
from .._system.impulses import Impulses
from .._system.truncation_doubts import truncation_doubts
from ..observables import Function, Observable
from ..observables._base import Context, Findings
from .chain import Chain
from .mobility import mobility_doubts
from .record import Record
from .result import RESERVED_NAMES, Result

_BUILT_IN_NAMES = ("rdf", "heat_capacity", "chemical_potential", "configurational_temperature")
# With more neighbours in range than this, a sum over them all would swamp the moves.
_MOST_NEIGHBOURS_SUMMED = 700
# With more than this share of all pairs in range, reading them all is faster than searching.
_SHARE_WORTH_SEARCHING = 0.15
_FAR_DRAWS = 1  # for each atom
_FAR_STREAM = 1 << 16


class BaseMeasurement:
    """All that does not depend on where the energy comes from."""

    unreported: tuple[str, ...] = ("energy_noise",)

    def __init__(
        self, chain: Any, observables: Sequence[Observable], current_atoms: Callable[[], Atoms]
    ) -> None:
        self.chain, self.system, self.observables = chain, chain.system, observables
        self.context = Context(chain.system, chain.ensemble, current_atoms)
        self.names = ["energy", "energy_noise"]
        # In an open system, the components whose numbers are recorded.
        self._counted: dict[str, int] = {}

    def sample(self, record: Record) -> None:
        """All is measured before any is recorded, so that an error leaves the columns in step."""
        readings = self._read()
        rows = [
            (observable._name, np.ravel(observable._measure(self.context)).astype(float))
            for observable in self.observables
            if (record.samples + 1) % observable.every == 0
        ]
        for name in self.names:
            if name in readings:
                record.column(name).append(readings[name])
        for name, row in rows:
            record.column(name).frombytes(row.tobytes())
        record.samples += 1

    def _read(self) -> dict[str, float]:
        """The present value of those `names` that have one."""
        raise NotImplementedError

    def _notes(self, columns: dict[str, np.ndarray]) -> list[str]:
        raise NotImplementedError

    def result(self, record: Record, seed: int, sweeps_in_all: int) -> Result:
        system, model = self.system, self.system.model
        columns, found = record.arrays(), Findings()
        for name in self.names:
            if name in columns and name not in self.unreported:
                found.estimates[name] = estimate(columns[name])
        notes = []
        for observable in self.observables if record.samples else ():
            if observable._name in columns or observable._name == "heat_capacity":
                observable._summarise(columns, self.context, found)
            else:
                notes.append(f"{observable._name} needs at least {observable.every} samples")
        notes += self._notes(columns)
        doubts = mobility_doubts(self.context, found.estimates, sweeps_in_all)
        counts = self._mean_counts(found.estimates)
        reduced_density = None
        if math.isfinite(system.volume):
            reduced_density = float(counts @ model.sigma.diagonal() ** 3) / system.volume
            if "density" in columns and not self._counted:
                reduced_density *= found.estimates["density"].mean / system.density
        shares = counts / counts.sum() if counts.any() else np.full(len(counts), 1 / len(counts))
        bodies = (
            found.estimates["n"].mean if self._counted and columns else system.populations.sum()
        )
        return Result(
            found.estimates,
            rdf=found.rdf,
            acceptance={name: b / a for name, (a, b) in record.counts.items() if a},
            exact=self.chain.exact,
            n_atoms=round(counts.sum()),
            kT=system.kT,
            reduced_temperature=system.kT / float(shares @ model.epsilon @ shares),
            reduced_density=reduced_density,
            seed=seed,
            sweeps=record.sweeps,
            seconds=record.seconds,
            evolution_time=self.chain.evolution_time,
            notes=(*notes, *truncation_doubts(model, system.kT), *doubts),
            _activities=self.chain.ensemble.activities or None,
            _immobility=tuple(doubts),
            _profiles=found.profiles,
            _n_molecules=round(bodies) if model.molecules else None,
        )

    def _mean_counts(self, estimates: dict[str, Estimate]) -> np.ndarray:
        counts = self.system.counts.astype(float)
        for name, k in self._counted.items():
            if name in estimates:
                excess = estimates[name].mean - self.system.populations[k]
                np.add.at(counts, self.system.model.components[k].types, excess)
        return counts


class Measurement(BaseMeasurement):
    """`energy_noise` is zero unless far pairs are sampled; its mean square is their variance."""

    chain: Chain

    def __init__(
        self, chain: Chain, observables: Sequence[Observable], current_atoms: Callable[[], Atoms]
    ) -> None:
        super().__init__(chain, observables, current_atoms)
        if math.isfinite(self.system.volume):
            self.names += (
                ["pressure", "density"] if self.system.model.field is None else ["density"]
            )
        if exchanged := chain.ensemble.exchanged:
            names = (component.name for component in self.system.model.components)
            counts = zip(names, self.system.populations, strict=True)
            self._counted = {f"n_{x}": k for k, (x, n) in enumerate(counts) if n or x in exchanged}
            self.names += ["n", *self._counted]
        self._layout = None

    def _follow_geometry(self) -> None:
        system, model = self.system, self.system.model
        self._layout = system.cells.layout
        self._impulses = Impulses(system) if model.hard_core is not None else None
        self._tail_pressure = model.tail(system.counts, system.volume)[1]
        near = max(driver.near_radius for driver in self.chain.drivers.values())
        in_range = min(1, 4 / 3 * math.pi * system.cutoff**3 / system.volume)
        self._far = None
        if math.isfinite(system.volume) and system.fitted_n * in_range > _MOST_NEIGHBOURS_SUMMED:
            self._far = system.far_field(near or 3 * model.sigma.max())
        summed = self._far
        if not (summed or model.coulomb) and near > 0 and in_range > _SHARE_WORTH_SEARCHING:
            summed = system.far_field(near)  # None if the moves keep the whole sums
        self._all_pairs = summed is not self._far
        self._summed_radius = summed.near_radius if summed else system.cutoff

    def _read(self) -> dict[str, float]:
        system = self.system
        if self._layout is not system.cells.layout:
            self._follow_geometry()
        noise = 0.0
        energy, virial = system.totals(self._summed_radius)
        if self._all_pairs:  # in place of the running sums over near pairs
            pairs, virial = all_pair_sums(system)
            energy += pairs - system.summed_energy
        if self._far:
            (u1, w1), (u2, w2) = self._far.estimate(
                _FAR_DRAWS, system.key, system.sweeps, _FAR_STREAM
            )
            energy, virial, noise = energy + (u1 + u2) / 2, virial + (w1 + w2) / 2, (u1 - u2) / 2
        if not math.isfinite(energy + virial):
            raise ValueError("the energy is not finite: atoms overlap, so move them apart")
        readings = {"energy": energy, "energy_noise": noise, "density": system.density}
        if self._counted:
            counts = system.populations
            readings |= {name: counts[k] for name, k in self._counted.items()}
            readings |= {"n": counts.sum(), "density": counts.sum() / system.volume}
            self._tail_pressure = system.model.tail(system.counts, system.volume)[1]
        if "pressure" in self.names:
            virial += self._impulses.virial() if self._impulses else 0.0
            bodies = system.n_mobile  # fixed atoms have no momentum
            if system.model.molecules:
                virial, bodies = virial + system.constraint_virial(), system.populations.sum()
            ideal = bodies * system.kT
            readings["pressure"] = (ideal + virial / 3) / system.volume + self._tail_pressure
        return readings

    def _notes(self, columns: dict[str, np.ndarray]) -> list[str]:
        system, model, notes = self.system, self.system.model, []
        if np.any(columns.get("energy_noise", 0)):
            notes.append("far pairs were measured by an unbiased random batch")
        if sum(system.periodic) < system.dimensions and not (system.trap_width or model.field):
            notes.append("nothing confines the atoms, so in the long run they drift apart")
        if "density" in self.names and "pressure" not in self.names:
            notes.append("in an external field the pressure varies with place, so none is given")
        return notes


def check_names(observables: Sequence[Observable], measured: Sequence[str]) -> None:
    names = [observable._name for observable in observables]
    for observable, name in zip(observables, names, strict=True):
        taken = isinstance(observable, Function) and name.startswith(_BUILT_IN_NAMES)
        if taken or name in RESERVED_NAMES or name in measured or names.count(name) > 1:
            raise ValueError(f"the name {name!r} is taken: each observable needs its own")
