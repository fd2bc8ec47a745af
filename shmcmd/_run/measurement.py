"""Takes samples into a record, and turns a record into a result."""

from collections.abc import Callable, Sequence

import numpy as np
from ase import Atoms

from .._common.statistics import estimate
from ..observables import Function, Observable
from ..observables._base import Context, Findings
from .chain import Chain
from .record import Record
from .result import RESERVED_NAMES, Result
from .thermo import Thermometer

_BUILT_IN_NAMES = ("rdf", "heat_capacity", "chemical_potential", "configurational_temperature")


class Measurement:
    def __init__(
        self,
        chain: Chain,
        observables: Sequence[Observable],
        pressure: float | None,
        current_atoms: Callable[[], Atoms],
    ) -> None:
        self.chain, self.observables = chain, observables
        self.thermometer = Thermometer(chain)
        self.context = Context(chain.particles, pressure, current_atoms)

    def sample(self, record: Record) -> None:
        """All is measured before any is recorded, so that an error leaves the columns in step."""
        readings = self.thermometer.read()
        rows = [
            (observable._name, np.ravel(observable._measure(self.context)).astype(float))
            for observable in self.observables
            if (record.samples + 1) % observable.every == 0
        ]
        for name, value in zip(self.thermometer.names, readings, strict=True):
            record.column(name).append(value)
        for name, row in rows:
            record.column(name).frombytes(row.tobytes())
        record.samples += 1

    def result(self, record: Record, seed: int) -> Result:
        particles, model = self.chain.particles, self.chain.particles.model
        columns, found = record.arrays(), Findings()
        for name in ("energy", "pressure", "density"):
            if name in columns:
                found.estimates[name] = estimate(columns[name])
        notes = []
        for observable in self.observables if record.samples else ():
            if observable._name in columns or observable._name == "heat_capacity":
                observable._summarise(columns, self.context, found)
            else:
                notes.append(f"{observable._name} needs at least {observable.every} samples")
        if np.any(columns.get("energy_noise", 0)):
            notes.append("far pairs were measured by an unbiased random batch")
        if sum(particles.periodic) < particles.dimensions and not particles.trap_width:
            notes.append("nothing confines the atoms, so in the long run they drift apart")
        reduced_density = None
        if particles.density:
            density = found.estimates["density"].mean if "density" in columns else particles.density
            reduced_density = particles.packing * density / particles.density
        shares = particles.counts / particles.n
        return Result(
            found.estimates,
            rdf=found.rdf,
            acceptance={name: b / a for name, (a, b) in record.counts.items() if a},
            exact=self.chain.exact,
            n_atoms=particles.n,
            kT=particles.system.kT,
            reduced_temperature=particles.system.kT / float(shares @ model.epsilon @ shares),
            reduced_density=reduced_density,
            seed=seed,
            sweeps=record.sweeps,
            seconds=record.seconds,
            evolution_time=self.chain.evolution_time,
            notes=tuple(notes),
        )


def check_names(observables: Sequence[Observable]) -> None:
    names = [observable._name for observable in observables]
    for observable, name in zip(observables, names, strict=True):
        taken = isinstance(observable, Function) and name.startswith(_BUILT_IN_NAMES)
        if taken or name in RESERVED_NAMES or names.count(name) > 1:
            raise ValueError(f"the name {name!r} is taken: each observable needs its own")
