"""What a run found: estimates by name, and how they were obtained."""

import dataclasses
import json
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from ase import units

from .._common.export import PathLike, aligned, write_csv, write_text
from .._common.statistics import DriftWarning, Estimate, ShortRunWarning, is_drifting
from ..observables import Profile, RadialDistribution
from ..observables._base import ratio


@dataclasses.dataclass(frozen=True)
class CalculatorUse:
    """What a run asked of an ASE calculator that is none of our potentials."""

    name: str
    calls: int
    equilibration_calls: int
    non_finite: int
    spread: float | None

    def lines(self, energy: Estimate | None) -> list[str]:
        lines = [f"calls of {self.name}: {self.calls}"]
        if energy is not None and energy.error:
            lines[0] += f", or {self.calls / energy.ess:.3g} for an independent energy"
        lines.append(f"calls in equilibration: {self.equilibration_calls}")
        if self.non_finite:
            lines.append(f"rejected for an energy that was not finite: {self.non_finite}")
        if self.spread is not None:
            lines.append(f"spread of U − Ũ, the surrogate's error: {self.spread:.2g} kT")
        return lines


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result(Mapping[str, Estimate]):
    """What a run measured: a mapping from names, such as "energy", to `Estimate` objects.

    ``print(result)`` gives a table. Energies are those of the whole system, in the units of the
    potential; "pressure" is in energy per volume and "density" in atoms per volume. An open system
    also has "n", the number of mobile atoms, and "n_Ar" and so on by species. With molecules,
    "density" and "n" count those.

    Attributes
    ----------
    rdf : dict
        A `RadialDistribution` for each pair of symbols, if `RDF` was measured.
    acceptance : dict
        The share of attempts that were accepted, by the name of the move.
    exact : bool
        False if any move was approximate, so that the averages are biased.
    n_atoms : int
        In an open system, the mean, rounded.
    kT : float
        The temperature, as an energy.
    reduced_temperature : float or None
        kT/ε, with ε averaged over pairs. None for an ASE calculator, which has no ε or σ.
    reduced_density : float or None
        ρσ³, with σ³ averaged over atoms. None without a periodic volume.
    seed : int
        That of the sampler.
    sweeps : int
        The number that this result covers.
    seconds : float
        The time that they took.
    evolution_time : float or None
        The paper's T_E since the sampler was made. None unless a move of the paper's is in use.
    notes : tuple of str
        What a reader of the averages should know.
    """

    _estimates: dict[str, Estimate]
    rdf: dict[tuple[str, str], RadialDistribution]
    acceptance: dict[str, float]
    exact: bool
    n_atoms: int
    kT: float
    reduced_temperature: float | None
    reduced_density: float | None
    seed: int
    sweeps: int
    seconds: float
    evolution_time: float | None
    notes: tuple[str, ...] = ()
    _activities: dict[str, float] | None = None
    _immobility: tuple[str, ...] = ()
    _profiles: dict[str, Profile] | None = None
    _calculator: CalculatorUse | None = None
    _n_molecules: int | None = None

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

    @property
    def profile(self) -> dict[str, Profile]:
        """A `Profile` for each symbol, if `DensityProfile` was measured."""
        return self._profiles or {}

    @property
    def calls(self) -> int:
        """How many configurations an ASE calculator evaluated in these sweeps.

        It is zero for shmcmd's own potentials, which the kernels evaluate themselves.
        """
        return self._calculator.calls if self._calculator else 0

    @property
    def spread(self) -> float | None:
        """The standard deviation of U − Ũ over the samples, in kT. None without a surrogate Ũ."""
        return self._calculator.spread if self._calculator else None

    def _rows(self) -> dict[str, Estimate]:
        """The estimates, with the energy per atom after the energy."""
        if "energy" not in self:
            return dict(self)
        energy, n = self["energy"], max(self._n_molecules or self.n_atoms, 1)
        per_atom = Estimate(energy.mean / n, energy.error / n, energy.ess, energy.series / n)
        if self._activities:
            if not self["n"].mean:
                return dict(self)
            per_atom = ratio(energy.series, self["n"].series)
        each = "energy_per_atom" if self._n_molecules is None else "energy_per_molecule"
        return {"energy": energy, each: per_atom, **self}

    def __str__(self) -> str:
        density = "no periodic volume"
        if self.reduced_density is not None:
            density = f"reduced density {self.reduced_density:.4g}"
        state = f"{self.n_atoms} atoms, kT = {self.kT:.4g}"
        if self._n_molecules is not None:
            state = f"{self._n_molecules} molecules, {self.kT / units.kB:.6g} K"
        elif self.reduced_temperature is not None:
            state = f"{self.n_atoms} atoms, {density}, "
            state += f"reduced temperature {self.reduced_temperature:.4g}"
        lines = [
            "about " * bool(self._activities) + state,
            *(f"activity of {name}: {z:.6g}" for name, z in (self._activities or {}).items()),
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
        if self._calculator:
            lines += [*self._calculator.lines(self.get("energy")), f"time: {self.seconds:.3g} s"]
        elif self.seconds > 0:
            moves = self.sweeps * (self._n_molecules or self.n_atoms)
            speed = f"speed: {moves / self.seconds:,.0f} moves/s"
            if "energy" in self:
                speed += f", {self['energy'].ess / self.seconds:,.1f} independent energies/s"
            lines.append(speed)
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])

    def to_dict(self, series: bool = False) -> dict[str, Any]:
        """The result as plain JSON values. An infinite number becomes None.

        Parameters
        ----------
        series : bool, optional
            Whether each estimate comes with all its samples.

        Returns
        -------
        dict
            The estimates, each with "mean", "error" and "ess", and the attributes.
        """
        plain: dict[str, Any] = {}
        for name, x in self._rows().items():
            plain[name] = {"mean": _finite(x.mean), "error": _finite(x.error), "ess": x.ess}
            if series:
                plain[name]["series"] = x.series.tolist()
        plain |= {name: getattr(self, name) for name in _RUN_FIELDS}
        plain["acceptance"], plain["notes"] = dict(self.acceptance), list(self.notes)
        if self._activities:
            plain["activity"] = dict(self._activities)
        if self._calculator:
            plain["calls"], plain["spread"] = self.calls, self.spread
            plain["calculator"] = dataclasses.asdict(self._calculator)
        if self.rdf:
            plain["rdf"] = {f"{a}-{b}": _plain(x) for (a, b), x in self.rdf.items() if a <= b}
        if self.profile:
            plain["profile"] = {name: _plain(curve) for name, curve in self.profile.items()}
        return plain

    def to_json(self, path: PathLike, *, series: bool = False, overwrite: bool = False) -> None:
        """Writes what `to_dict` gives.

        Parameters
        ----------
        path : str or path
            The file to write.
        series : bool, optional
            Whether each estimate comes with all its samples.
        overwrite : bool, optional
            Whether a file that is there may be replaced.
        """
        write_text(path, json.dumps(self.to_dict(series), indent=1) + "\n", overwrite)

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Writes a row for each estimate, then one for each bin of g(r) and of a profile.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool, optional
            Whether a file that is there may be replaced.
        """
        rows: list[list[Any]] = [["name", "mean", "error", "ess", "r"]]
        rows += [[name, x.mean, x.error, x.ess, ""] for name, x in self._rows().items()]
        curves: dict[str, Any] = {f"rdf {a}-{b}": x for (a, b), x in self.rdf.items() if a <= b}
        curves |= {f"profile {name}": curve for name, curve in self.profile.items()}
        for name, curve in curves.items():
            bins = zip(*(column.tolist() for column in vars(curve).values()), strict=True)
            rows += [[name, value, error, "", at] for at, value, error in bins]
        write_csv(path, rows if curves else [row[:-1] for row in rows], overwrite)

    def _doubts(self) -> list[Warning]:
        doubts: list[Warning] = [ShortRunWarning(text) for text in self._immobility]
        for name, rate in self.acceptance.items():
            if rate == 0:
                advice = "equilibrate first, shorten its step or run for longer"
                doubts.append(ShortRunWarning(f"no {name} move was accepted: {advice}"))
        if short := [name for name, x in self.items() if not x.reliable]:
            doubts.append(
                ShortRunWarning(
                    f"the run is too short to trust the error of {', '.join(short)}: "
                    "run more sweeps. Until then, doubt the other errors too"
                )
            )
        if drifting := [name for name, x in self.items() if is_drifting(x.series)]:
            doubts.append(
                DriftWarning(f"still drifting: {', '.join(drifting)}. Equilibrate for longer")
            )
        return doubts


def warn_of_doubts(result: Result, stacklevel: int) -> None:
    for doubt in result._doubts():
        if result or str(doubt) in result._immobility:  # with nothing measured, little is at stake
            warnings.warn(doubt, stacklevel=stacklevel + 1)


_RUN_FIELDS = [f.name for f in dataclasses.fields(Result) if f.name[0] != "_" and f.name != "rdf"]
# An observable of such a name would clash with a column of the record or a key of `to_dict`.
RESERVED_NAMES = frozenset(
    {"energy", "energy_noise", "energy_per_atom", "pressure", "density", *_RUN_FIELDS}
)


def _plain(curve: Any) -> dict[str, list[float | None]]:
    return {name: [_finite(x) for x in column.tolist()] for name, column in vars(curve).items()}


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
