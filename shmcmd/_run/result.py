"""What a run found: estimates by name, and how they were obtained."""

import dataclasses
import json
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from .._common.export import PathLike, aligned, write_csv, write_text
from .._common.statistics import DriftWarning, Estimate, ShortRunWarning, is_drifting
from ..observables import RadialDistribution


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result(Mapping[str, Estimate]):
    """result["energy"] is an Estimate, and so on. str(result) is a table."""

    _estimates: dict[str, Estimate]
    rdf: dict[tuple[str, str], RadialDistribution]
    acceptance: dict[str, float]
    exact: bool
    n_atoms: int
    kT: float
    reduced_temperature: float
    reduced_density: float | None
    """None without a periodic volume."""
    seed: int
    sweeps: int
    seconds: float
    evolution_time: float | None
    """The paper's T_E since the sampler was made; None unless a move of the paper's is in use."""
    notes: tuple[str, ...] = ()

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> Estimate:
        if name not in self._estimates:
            raise KeyError(f"{name!r} was not measured; there is {', '.join(self) or 'nothing'}")
        return self._estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{name}={value}' for name, value in self.items())})"

    def _rows(self) -> dict[str, Estimate]:
        """The estimates, with the energy per atom after the energy."""
        if "energy" not in self:
            return dict(self)
        energy, n = self["energy"], self.n_atoms
        per_atom = Estimate(energy.mean / n, energy.error / n, energy.ess, energy.series / n)
        return {"energy": energy, "energy_per_atom": per_atom, **self}

    def __str__(self) -> str:
        density = "open system"
        if self.reduced_density is not None:
            density = f"reduced density {self.reduced_density:.4g}"
        lines = [
            f"{self.n_atoms} atoms, {density}, reduced temperature {self.reduced_temperature:.4g}",
            f"{self.sweeps} sweeps, seed {self.seed}, "
            + ("exact sampling" if self.exact else "APPROXIMATE sampling: averages are biased"),
        ]
        if self:
            rows = [
                [name.replace("_", " "), str(x), f"{x.ess:.0f}" if x.error else ""]
                for name, x in self._rows().items()
            ]
            lines += ["", aligned([["", "mean ± error", "independent samples"], *rows]), ""]
        lines += [
            f"acceptance of {name}: {100 * rate:.3g}%" for name, rate in self.acceptance.items()
        ]
        if self.evolution_time is not None:
            lines.append(f"evolution time: {self.evolution_time:.6g}")
        if self.seconds > 0:
            speed = f"speed: {self.sweeps * self.n_atoms / self.seconds:,.0f} moves/s"
            if "energy" in self:
                speed += f", {self['energy'].ess / self.seconds:,.1f} independent energies/s"
            lines.append(speed)
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])

    def to_dict(self, series: bool = False) -> dict[str, Any]:
        """Plain JSON values that mirror the result. An infinite number becomes None."""
        plain: dict[str, Any] = {}
        for name, x in self._rows().items():
            plain[name] = {"mean": _finite(x.mean), "error": _finite(x.error), "ess": x.ess}
            if series:
                plain[name]["series"] = x.series.tolist()
        plain |= {name: getattr(self, name) for name in _RUN_FIELDS}
        plain["acceptance"], plain["notes"] = dict(self.acceptance), list(self.notes)
        if self.rdf:
            plain["rdf"] = {
                f"{a}-{b}": {k: [_finite(x) for x in v.tolist()] for k, v in vars(curve).items()}
                for (a, b), curve in self.rdf.items()
                if a <= b
            }
        return plain

    def to_json(self, path: PathLike, *, series: bool = False, overwrite: bool = False) -> None:
        write_text(path, json.dumps(self.to_dict(series), indent=1) + "\n", overwrite)

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """A row for each estimate, then one for each bin of g(r)."""
        rows: list[list[Any]] = [["name", "mean", "error", "ess", "r"]]
        rows += [[name, x.mean, x.error, x.ess, ""] for name, x in self._rows().items()]
        for (a, b), curve in self.rdf.items():
            if a <= b:
                bins = zip(curve.g.tolist(), curve.error.tolist(), curve.r.tolist(), strict=True)
                rows += [[f"rdf {a}-{b}", g, error, "", r] for g, error, r in bins]
        write_csv(path, rows if self.rdf else [row[:-1] for row in rows], overwrite)

    def _doubts(self) -> list[Warning]:
        doubts: list[Warning] = []
        for name, rate in self.acceptance.items():
            if rate == 0:
                advice = "equilibrate first, shorten its step or run for longer"
                doubts.append(ShortRunWarning(f"no {name} move was accepted: {advice}"))
        if short := [name for name, x in self.items() if not x.reliable]:
            doubts.append(
                ShortRunWarning(
                    f"the run is too short to trust the error of {', '.join(short)}: "
                    "run more sweeps"
                )
            )
        if drifting := [name for name, x in self.items() if is_drifting(x.series)]:
            doubts.append(
                DriftWarning(f"still drifting: {', '.join(drifting)}. Equilibrate for longer")
            )
        return doubts

    def _warn(self, stacklevel: int) -> None:
        for doubt in self._doubts():
            warnings.warn(doubt, stacklevel=stacklevel + 1)


_RUN_FIELDS = [f.name for f in dataclasses.fields(Result) if f.name not in ("_estimates", "rdf")]
# An observable of such a name would clash with a column of the record or a key of `to_dict`.
RESERVED_NAMES = frozenset(
    {"energy", "energy_noise", "energy_per_atom", "pressure", "density", *_RUN_FIELDS}
)


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
