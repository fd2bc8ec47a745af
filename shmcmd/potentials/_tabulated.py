"""Potentials that run on the table kernel."""

import math
from typing import Any

import numpy as np
from ase import Atoms

from .._common.checks import positive
from .._core.terms.pair import PairFunction
from .._system.model import Model
from ._base import Potential
from ._curves import INNERMOST, Curve, Table
from ._species import BySpecies, Pair, arithmetic, by_pair, for_pair
from ._spline import Spline, cubics, fit, knot_index, knots, moved
from ._state import storable
from ._trap import HarmonicTrap
from ._truncation import (
    HALF_BOX,
    check_tail_has_volume,
    checked_cutoff,
    checked_truncation,
    cutoff_matrix,
)

TOLERANCE = 1e-7


class Tabulated(Potential):
    """Truncates a spline for each pair of species. Without `rc`, each counts up to its end."""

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
        if self._follows_box:
            _check_resolves_atoms(table.gather("sigma").max(), atoms, rc.max())
        tail_energy, tail_pressure = np.zeros((2, *rc.shape))
        if truncation == "tail":
            check_tail_has_volume(atoms)
            tail_energy, tail_pressure = table.tails(rc)
        return Model(
            pair=table.truncated(rc, truncation),
            species=species,
            dimensions=3,
            sigma=table.gather("sigma"),
            epsilon=table.gather("epsilon"),
            core_radius=np.minimum(table.gather("core_radius"), rc),
            core_slope=table.gather("core_slope"),
            tail_energy=tail_energy,
            tail_pressure=tail_pressure,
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

    def truncated(self, rc: np.ndarray, truncation: str) -> PairFunction:
        count = max(knot_index(rc.max() ** 2, self._bits) - self._first, 0) + 1
        table = self._rows[:, :count].copy()
        if truncation == "force-shift":
            table -= self._at(table, rc)[1][:, None, None] * self._rows_of_r[:count]
        if truncation in ("shift", "force-shift"):
            table[:, :, 0] -= self._at(table, rc)[0][:, None]
        return PairFunction(
            "table", rc, table=table, table_first=self._knots[0], octave_bits=self._bits
        )

    def tails(self, rc: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pairs = zip(self._splines, rc.ravel(), strict=True)
        energy = 2 * math.pi * np.reshape([s.integral_beyond(r) for s, r in pairs], rc.shape)
        at_cutoff = self._at(self._rows, rc)[0].reshape(rc.shape)
        # The pressure's integral of r³ u′, by parts.
        return energy, energy + 2 / 3 * math.pi * rc**3 * at_cutoff


def longest_cutoff(rc: Any, pair: Pair | None) -> float:
    """How far the spline of a pair, or of all pairs, must reach."""
    if rc is None or rc == HALF_BOX:
        return math.inf
    if pair is None:
        return max(rc.values()) if isinstance(rc, dict) else rc
    return for_pair("rc", rc, pair, arithmetic)


@storable
class PairPotential(Tabulated):
    """Any pair potential: `u` is a NumPy function of r, a table (r, u), or a dict of them by pair.

    `rc` is a length, a dict of lengths or "half-box"; a table's is its last r unless given.
    `truncation` is "shift", "cut", "tail" or "force-shift". u is replaced by a spline that is
    within `tolerance` · (|u| + ε) of it, where ε is its energy scale, such as its well depth.
    """

    def __init__(
        self,
        u: Any,
        rc: BySpecies | str | None = None,
        truncation: str = "shift",
        *,
        tolerance: float = TOLERANCE,
        confinement: HarmonicTrap | None = None,
    ) -> None:
        super().__init__(
            {
                "u": u,
                "rc": rc,
                "truncation": truncation,
                "tolerance": tolerance,
                "confinement": confinement,
            }
        )

    @property
    def accuracy(self) -> float:
        """The largest |spline − u| / (|u| + ε) found between the spline's nodes."""
        u = self._settings["u"]
        return max(spline.error for spline in (u.values() if isinstance(u, dict) else [u]))

    def _checked(self, parameters: dict[str, Any]) -> dict[str, Any]:
        rc = checked_cutoff(parameters["rc"])
        with_tail = checked_truncation(parameters["truncation"]) == "tail"
        tolerance = positive("tolerance", parameters["tolerance"])

        def splined(u: Any, pair: Pair | None) -> Spline:
            reach = longest_cutoff(rc, pair)
            if isinstance(u, Spline):
                if u.end < reach < math.inf or (with_tail and u.beyond is None):
                    raise ValueError(
                        "a copied or stored PairPotential has its spline but not its function: "
                        "give u again to lengthen rc or to add the tail"
                    )
                return u
            name = "u" if pair is None else f"u[{pair!r}]"
            if callable(u) and rc is None:
                raise ValueError(f"a function needs a cutoff: give rc as a length or {HALF_BOX!r}")
            return fit(
                Curve(name, u) if callable(u) else Table(name, u), reach, tolerance, with_tail
            )

        u = by_pair("u", parameters["u"], lambda _, entry: entry)
        u = (
            {pair: splined(u[pair], pair) for pair in u}
            if isinstance(u, dict)
            else splined(u, None)
        )
        return parameters | {"u": u, "rc": rc, "tolerance": tolerance}

    def _spline(self, pair: Pair) -> Spline:
        return for_pair("u", self._settings["u"], pair)

    def todict(self, skip_default: bool = True) -> dict[str, Any]:
        """Without the spline, which ASE would write into every frame."""
        return super().todict() | {"u": "spline"}
