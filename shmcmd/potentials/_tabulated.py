"""Potentials that run on the table kernel."""

import copy
import math
from typing import Any, ClassVar

import numpy as np
from ase import Atoms

from .._common.checks import positive
from .._core.terms.pair import PairFunction
from .._system.model import Model
from ._base import STRESSES, Potential
from ._compact import compact
from ._curves import INNERMOST, Curve, Table
from ._species import BySpecies, Pair, arithmetic, by_pair, for_pair, matrix, values_of
from ._spline import Spline, cubics, fit, knot_index, knots, moved
from ._state import storable
from ._trap import HarmonicTrap
from ._truncation import (
    HALF_BOX,
    check_beyond_core,
    check_tail_has_volume,
    checked_core,
    checked_cutoff,
    checked_truncation,
    cutoff_jumps,
    cutoff_matrix,
    steps_at,
)

TOLERANCE = 1e-7


class Tabulated(Potential):
    """Truncates a spline for each pair of species. Without `rc`, each counts up to its end."""

    _default_rc_is_far: ClassVar[bool] = False
    """Whether a spline ends, without `rc`, where too little is left of u to warn of."""

    def _spline(self, pair: Pair) -> Spline:
        raise NotImplementedError

    def _adopt(self, parameters: dict[str, Any]) -> None:
        super()._adopt(parameters)
        self._table: _JointTable | None = None

    def _build(self, atoms: Atoms, species: tuple[str, ...]) -> Model:
        if self._table is None or self._table.species != species:
            splines = {(a, b): self._spline((a, b)) for a in species for b in species if a <= b}
            self._table = _JointTable(species, splines)
        table, truncation = self._table, self._settings["truncation"]
        rc = ends = table.gather("end")
        if self._settings["rc"] is not None:
            rc = cutoff_matrix(self._settings["rc"], species, atoms)
        if (rc > ends).any():
            raise ValueError(
                f"the cutoff, {rc[rc > ends][0]:g}, is beyond the end of the potential's table, "
                f"{ends[rc > ends][0]:g}: give a shorter rc"
            )
        if self._follows_box and len(atoms):
            _check_resolves_atoms(table.gather("sigma").max(), atoms, rc.max())
        tail_energy, tail_pressure = np.zeros((2, *rc.shape))
        if truncation == "tail":
            check_tail_has_volume(atoms)
            tail_energy, tail_pressure = table.tails(rc)
        core = matrix("core", self._settings.get("core") or 0.0, species, arithmetic)
        check_beyond_core(rc, core)
        pair, at_cutoff = table.truncated(rc, truncation, core), table.energies_at(rc)
        epsilon = table.gather("epsilon")
        # A cutoff that follows the box is crossed by no pair as the volume changes.
        has_steps = self._settings.get("core") and truncation == "cut" and not self._follows_box
        is_far = self._default_rc_is_far and self._settings["rc"] is None
        jumps = () if has_steps or is_far else cutoff_jumps(pair, at_cutoff, epsilon, truncation)
        # What is left of a function that ends at zero is the spline's error, and no step.
        rise = -at_cutoff * (np.abs(at_cutoff) > table.gather("error") * epsilon)
        return Model(
            pair=pair,
            species=species,
            dimensions=3,
            sigma=np.maximum(table.gather("sigma"), core),
            epsilon=epsilon,
            core_radius=np.clip(table.gather("core_radius"), core, rc),
            core_slope=table.gather("core_slope"),
            tail_energy=tail_energy,
            tail_pressure=tail_pressure,
            hard_core=core if core.any() else None,
            steps=steps_at(rc, rise) if has_steps else (),
            cutoff_jumps=jumps,
        )


def _check_resolves_atoms(sigma: float, atoms: Atoms, half_box: float) -> None:
    """Without a cutoff to go by, the spline may have been laid out in the wrong unit of length."""
    spacing = 2 * half_box / len(atoms) ** (1 / atoms.pbc.sum())
    if sigma * INNERMOST > spacing / 16:
        raise ValueError(
            f"the potential was splined for distances near {sigma:.3g}, but the atoms are about "
            f"{spacing:.3g} apart: give rc as a length instead of {HALF_BOX!r}, or check the units"
        )


class _JointTable:
    """The splines of all ordered pairs of species, on the finest of their knots."""

    def __init__(self, species: tuple[str, ...], splines: dict[Pair, Spline]) -> None:
        self.species = species
        self._splines = [splines[min(a, b), max(a, b)] for a in species for b in species]
        self._bits = bits = max(spline.octave_bits for spline in self._splines)
        self._first = min(s.first_knot << (bits - s.octave_bits) for s in self._splines)
        count = knot_index(self.gather("end").max() ** 2, bits) - self._first + 1
        edges = knots(self._first, count + 1, bits)
        self._knots = edges[:-1]
        self._rows = np.array([spline.about(self._knots) for spline in self._splines])
        self._rows_of_r = cubics(np.sqrt, self._knots, np.diff(edges))

    def gather(self, name: str) -> np.ndarray:
        return np.reshape([getattr(s, name) for s in self._splines], (len(self.species), -1))

    def _at(self, table: np.ndarray, rc: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each kind's value and derivative in r at its own cutoff."""
        r = rc.ravel()
        row = np.maximum(np.searchsorted(self._knots, r * r) - 1, 0)
        local = moved(table[np.arange(len(r)), row], r * r - self._knots[row])
        return local[:, 0], 2 * r * local[:, 1]

    def energies_at(self, rc: np.ndarray) -> np.ndarray:
        return self._at(self._rows, rc)[0].reshape(rc.shape)

    def truncated(self, rc: np.ndarray, truncation: str, core: np.ndarray) -> PairFunction:
        count = max(knot_index(rc.max() ** 2, self._bits) - self._first, 0) + 1
        table = self._rows[:, :count].copy()
        if truncation == "force-shift":
            table -= self._at(table, rc)[1][:, None, None] * self._rows_of_r[:count]
        if truncation in ("shift", "force-shift"):
            table[:, :, 0] -= self._at(table, rc)[0][:, None]
        form = "table-core" if core.any() else "table"
        return PairFunction(
            form, rc, table=table, table_first=self._knots[0], octave_bits=self._bits, core=core
        )

    def tails(self, rc: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pairs = zip(self._splines, rc.ravel(), strict=True)
        energy = 2 * math.pi * np.reshape([s.integral_beyond(r) for s, r in pairs], rc.shape)
        # The pressure's integral of r³ u′, by parts.
        return energy, energy + 2 / 3 * math.pi * rc**3 * self.energies_at(rc)


def longest_cutoff(rc: Any, pair: Pair | None) -> float:
    """How far the spline of a pair, or of all pairs, must reach."""
    if rc is None or rc == HALF_BOX:
        return math.inf
    if pair is None:
        return max(rc.values()) if isinstance(rc, dict) else rc
    return for_pair("rc", rc, pair, arithmetic)


def _smallest_core(core: Any, pair: Pair | None) -> float:
    """Where the spline of a pair, or of all pairs, must begin."""
    if core is None:
        return 0.0
    return min(values_of(core)) if pair is None else for_pair("core", core, pair, arithmetic)


@storable
class PairPotential(Tabulated):
    """Any pair potential, from a function or a table. No compiler is needed.

    Parameters
    ----------
    u : callable, table or dict
        A NumPy function that gives the energies at an array of distances, or a table (r, u) such as
        `read_table` returns. A dict, keyed by symbol or by a pair of symbols, holds one of these
        for every pair of species.
    rc : float, dict or "half-box", optional
        The cutoff, a length. A function needs one; that of a table is its last r by default.
    truncation : {"shift", "cut", "tail", "force-shift"}
        How u ends at `rc`: shifted to zero there, cut as it is, cut with corrections to the energy
        and pressure for the rest, or shifted so that the force is zero there too.
    core : float or dict, optional
        The diameter of a hard core, a length: the energy is infinite below it, and u is evaluated
        only from there outwards. An unlike pair that is not listed gets the arithmetic mean, and a
        pair with zero has no core. A potential with a core gives neither forces nor a stress.
    tolerance : float
        u is replaced by a spline that is within tolerance · (abs(u) + ε) of it, where ε is its
        energy scale, such as the depth of its well.
    confinement : HarmonicTrap, optional
        A trap that holds a system without periodic axes together.
    """

    def __init__(
        self,
        u: Any,
        rc: BySpecies | str | None = None,
        truncation: str = "shift",
        *,
        core: BySpecies | None = None,
        tolerance: float = TOLERANCE,
        confinement: HarmonicTrap | None = None,
    ) -> None:
        super().__init__(
            {
                "u": u,
                "rc": rc,
                "truncation": truncation,
                "core": core,
                "tolerance": tolerance,
                "confinement": confinement,
            }
        )

    @property
    def accuracy(self) -> float:
        """The largest error found between the spline's nodes, as a share of abs(u) + ε."""
        return max(spline.error for spline in values_of(self._settings["u"]))

    def _adopt(self, parameters: dict[str, Any]) -> None:
        super()._adopt(parameters)
        self._compact_u: Any = None

    def _undefined(self) -> tuple[str, ...]:
        return ("forces", *STRESSES) if self._settings["core"] else ()

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        rc = checked_cutoff(parameters["rc"])
        with_tail = checked_truncation(parameters["truncation"]) == "tail"
        tolerance = positive("tolerance", parameters["tolerance"])
        core = None if parameters["core"] is None else checked_core("core", parameters["core"])

        def splined(u: Any, pair: Pair | None) -> Spline:
            start, reach = _smallest_core(core, pair), longest_cutoff(rc, pair)
            if isinstance(u, Spline):
                too_short = u.end < reach < math.inf or start < (u.core or 0.0)
                if too_short or (with_tail and u.beyond is None):
                    raise ValueError(
                        "a copied or stored PairPotential has its spline but not its function: "
                        "give u again to lengthen rc, to shrink the core or to add the tail"
                    )
                return u
            name = "u" if pair is None else f"u[{pair!r}]"
            if callable(u) and rc is None:
                raise ValueError(f"a function needs a cutoff: give rc as a length or {HALF_BOX!r}")
            curve = Curve(name, u, start) if callable(u) else Table(name, u, start)
            return fit(curve, reach, tolerance, with_tail)

        u = by_pair("u", parameters["u"], lambda _, entry: entry)
        u = (
            {pair: splined(u[pair], pair) for pair in u}
            if isinstance(u, dict)
            else splined(u, None)
        )
        return parameters | {"u": u, "rc": rc, "core": core, "tolerance": tolerance}

    def _spline(self, pair: Pair) -> Spline:
        return for_pair("u", self._settings["u"], pair)

    def todict(self, skip_default: bool = True) -> dict[str, Any]:
        """Give the parameters as JSON values, which ASE writes into its trajectories.

        Parameters
        ----------
        skip_default : bool
            Not used: all parameters are given.

        Returns
        -------
        dict
            Arguments from which ``PairPotential(**arguments)`` makes the potential again. u is
            packed into a short text, which adds a few per cent to the error of the spline.
        """
        if self._compact_u is None:
            given = by_pair("u", self.parameters["u"], lambda _, entry: entry)
            splines = self._settings["u"]

            def packed(spline: Spline, u: Any) -> dict[str, Any]:
                return compact(spline, None if callable(u) or isinstance(u, Spline) else u)

            self._compact_u = (
                {"pairs": [[*pair, packed(splines[pair], given[pair])] for pair in splines]}
                if isinstance(splines, dict)
                else packed(splines, given)
            )
        return super().todict() | {"u": copy.deepcopy(self._compact_u)}
