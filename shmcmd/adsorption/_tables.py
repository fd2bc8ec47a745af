"""The host's energy for each type of guest site, on a grid over its smallest cell."""

import dataclasses
import math
import warnings
from collections.abc import Sequence

import numpy as np
from ase.units import kB

from .._core.terms.host import HostField, add_lennard_jones, add_radial
from .._core.terms.placement import Placement
from ..potentials._coulomb import COULOMB_CONSTANT
from ._crystal import primitive_cell
from ._host import Host
from ._parameters import Kind, Parameters

# In Å, at the temperature in K or above. The same error of energy counts for more in the cold.
_SPACING, _WARM = 0.25, 150.0
_MOST_NODES, _COARSEST_UNWARNED = 6_000_000, 1.25
_WALL = 10.0  # eV
# In Å. A charged site comes no closer to a charged atom, which it could else fall onto.
_CHARGE_CORE = 1.0
# Ewald's α, and the one that rounds off 1 / r within that core, in 1/Å; and where erfc is 1e-7.
_ALPHA, _CORE_ALPHA, _DECAY = 0.8, 3.5, 3.77
_PROFILE_POINTS = 1 << 15


class Grid:
    """The nodes, and the host's atoms in their cell."""

    def __init__(self, host: Host, parameters: Parameters, spheres: np.ndarray, kT: float) -> None:
        """The cell also repeats the blocked `spheres`: rows of a centre and a radius, in Å."""
        self.parameters = parameters
        paired = {name for pair in parameters.pairs for name in pair}
        kinds = [x._replace(names=tuple(y for y in x.names if y in paired)) for x in host.kinds]
        traits = [*zip(kinds, host.charges.round(7), strict=True), *map(tuple, spheres[:, 3:])]
        numbers = {trait: k for k, trait in enumerate(dict.fromkeys(traits))}
        points = np.concatenate([host.atoms.positions, spheres[:, :3]])
        self.cell, kept = primitive_cell(
            host.atoms.cell.array, points, np.array([numbers[trait] for trait in traits])
        )
        kept = kept[kept < len(kinds)]
        self.kinds, self.charges = [host.kinds[k] for k in kept], host.charges[kept]
        self.fractions = self.fractions_of(points[kept])
        self.volume = abs(float(np.linalg.det(self.cell)))
        lengths = np.linalg.norm(self.cell, axis=1)
        wanted = _SPACING * min(kT / (kB * _WARM), 1) ** 0.25
        self.spacing = max(wanted, (lengths.prod() / _MOST_NODES) ** (1 / 3))
        self.shape = tuple(np.maximum(np.ceil(lengths / self.spacing - 1e-6), 4).astype(int))
        if self.spacing > _COARSEST_UNWARNED * wanted:
            warnings.warn(
                f"the unit cell is so large that the host's tables have nodes {self.spacing:.2f} Å "
                "apart, which may bias the uptake by more than 0.1 %",
                stacklevel=2,
            )

    def fractions_of(self, positions: np.ndarray) -> np.ndarray:
        return positions @ np.linalg.inv(self.cell) % 1

    def lennard_jones(self, guest: Kind) -> tuple[np.ndarray | None, float]:
        """The energy at the nodes, unless there is none; and the tail, which is a constant."""
        parameters, cutoff = self.parameters, self.parameters.host_cutoff
        epsilon, sigma = np.transpose([parameters.mixed(guest, kind) for kind in self.kinds])
        if not (acts := epsilon > 0).any():
            return None, 0.0
        a, b = 4 * epsilon * sigma**12, 4 * epsilon * sigma**6
        terms = np.column_stack([a, b, (a / cutoff**12 - b / cutoff**6) * parameters.shifted])
        table = np.zeros(self.shape, dtype=np.float32)
        add_lennard_jones(table, self.cell, self.fractions[acts], terms[acts], cutoff)
        tail = 4 * math.pi * (a / (9 * cutoff**9) - b / (3 * cutoff**3)).sum() / self.volume
        return table, float(tail) * parameters.tail

    def within(self, fractions: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Whether each node lies in any of these spheres."""
        hits = np.zeros(self.shape, dtype=np.float32)
        for radius in np.unique(radii):
            centers = fractions[radii == radius]
            add_radial(hits, self.cell, centers, np.ones(len(centers)), np.ones(2), radius)
        return hits > 0

    def potential(self) -> np.ndarray:
        """The electrostatic one, by Ewald's sum: an FFT, and the near atoms directly."""
        from scipy import fft
        from scipy.special import erf

        alpha = min(_ALPHA, math.pi / (2 * _DECAY * self.spacing))
        highest = (alpha * _DECAY / math.pi * np.linalg.norm(self.cell, axis=1)).astype(int)
        highest = np.minimum(highest, (np.array(self.shape) - 1) // 2)
        h, k, m = (np.arange(-n * (axis < 2), n + 1) for axis, n in enumerate(highest))
        x, y, z = (
            np.exp(-2j * math.pi * np.outer(n, self.fractions[:, axis]))
            for axis, n in enumerate((h, k, m))
        )
        structure = np.array([(y * (row * self.charges)) @ z.T for row in x])
        waves = np.stack(np.meshgrid(h, k, m, indexing="ij"), axis=-1) @ np.linalg.inv(self.cell).T
        squares = 4 * math.pi**2 * np.square(waves).sum(axis=-1)
        squares[squares == 0] = np.inf
        scale = 4 * math.pi * COULOMB_CONSTANT / self.volume
        spectrum = np.zeros((*self.shape[:2], self.shape[2] // 2 + 1), dtype=np.complex64)
        spectrum[np.ix_(h, k, m)] = scale * structure * np.exp(-squares / (4 * alpha**2)) / squares
        table = np.ascontiguousarray(fft.irfftn(spectrum, self.shape, norm="forward"), np.float32)
        cutoff = _DECAY / alpha
        r = cutoff * np.sqrt(np.linspace(1e-18, 1, _PROFILE_POINTS))
        profile = COULOMB_CONSTANT * (erf(_CORE_ALPHA * r) - erf(alpha * r)) / r
        add_radial(table, self.cell, self.fractions, self.charges, profile, cutoff)
        return table


@dataclasses.dataclass(frozen=True, eq=False)
class Tables:
    """The arguments of `HostField`, in a form that can be sent to a worker."""

    cell: np.ndarray
    splines: np.ndarray
    forbidden: np.ndarray
    table_of: np.ndarray
    offsets: np.ndarray
    charges: np.ndarray

    def field(self, chances: np.ndarray | None = None) -> HostField:
        placement = None if chances is None else Placement(self.cell, chances)
        return HostField(**vars(self), placement=placement)

    def blocking(self, blocked: Sequence[np.ndarray]) -> "Tables":
        """With further nodes forbidden to each type."""
        return dataclasses.replace(self, forbidden=self.forbidden | list(map(_padded, blocked)))


def tabulate(
    grid: Grid,
    energies: Sequence[tuple[np.ndarray | None, float]],
    charges: np.ndarray,
) -> Tables:
    """From each type's `Grid.lennard_jones`, and its charge.

    A spline follows r⁻¹² badly, so it is fitted to (U + lift)^(-1/6). Near an atom that goes as r².
    """
    charges = charges * grid.charges.any()
    padded = tuple(n + 3 for n in grid.shape)
    tabulated = np.array([table is not None for table, _ in energies])
    splines = np.empty((tabulated.sum() + charges.any(), *padded), dtype=np.float32)
    forbidden = np.zeros((len(charges), *padded), dtype=np.uint8)
    table_of = np.where(tabulated, tabulated.cumsum() - 1, -1).astype(np.int32)
    offsets = np.array([tail for _, tail in energies])
    for type, (table, _) in enumerate(energies):
        if table is not None:
            lift = float(np.float32(max(-4 * table.min(), 1e-3)))
            splines[table_of[type]] = _spline((table + np.float32(lift)) ** np.float32(-1 / 6))
            forbidden[type] = _padded(table > _WALL)
            offsets[type] -= lift
    if charges.any():
        splines[-1] = _spline(grid.potential())
        centers = grid.fractions[grid.charges != 0]
        cores = grid.within(centers, np.full(len(centers), _CHARGE_CORE))
        forbidden[charges != 0] |= _padded(cores)
    return Tables(grid.cell, splines, forbidden, table_of, offsets, charges)


def _spline(values: np.ndarray) -> np.ndarray:
    """The coefficients. A spline through the nodes is too low, on average, by h⁴ f⁗ / 720; with
    that added to the values, its error only ripples about zero.
    """
    from scipy import ndimage

    correction = np.array([1, -4, 726, -4, 1]) / 720
    for axis in range(3):
        values = ndimage.correlate1d(values, correction, axis, mode="wrap")
        values = ndimage.spline_filter1d(values, 3, axis, output=np.float32, mode="grid-wrap")
    return _padded(values)


def _padded(values: np.ndarray) -> np.ndarray:
    return np.pad(values, (1, 2), mode="wrap")
