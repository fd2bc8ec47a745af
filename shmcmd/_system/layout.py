"""Chooses the cells of the sampler's grid, and the domains that a sweep visits in turn."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.system.grid import divide, shape_of

# The width of a cell that takes in a whole open axis; its square still fits single precision.
BOUNDLESS = 1e18
_MOST_STORED_CELLS = 2**24
_PARTICLES_IN_DOMAIN = 6000  # so that its data fit a core's cache
# Eight of each colour keep threads busy even if one core is slower than another.
_DOMAINS_TO_SHARE = 64
# Mean particles in a cell at which searches are fastest: few cells then overflow a block. A gas
# needs more room, since its counts vary more.
_BEST_IN_GAS, _BEST_IN_LIQUID = 8.0, 11.5
# Those of a liquid's cell, as a particle in it sees them.
USUAL_CROWDING = _BEST_IN_LIQUID + 0.9
# Particles in the cell of a typical particle, beyond which the cells are too wide for a cluster.
_MOST_CROWDING = 15.0
_FEW_PARTICLES = 64  # for which cells gain nothing


@dataclass(frozen=True, eq=False)
class Layout:
    cell: np.ndarray
    inverse: np.ndarray
    periodic: tuple[bool, ...]
    cells: tuple[int, ...]
    """Along each periodic axis; 0 on an open one."""
    stored: tuple[int, ...]
    widths: tuple[float, ...]
    skew: float
    tick: float
    """The unit of the 16-bit positions that screen pairs."""
    domains: tuple[int, ...]

    @property
    def folded(self) -> bool:
        return self.cells != self.stored

    @property
    def clearance(self) -> float:
        """The least distance between two domains of one colour."""
        sides = zip(self.cells, self.domains, self.widths, strict=True)
        return min(
            (cells // parts * width for cells, parts, width in sides if parts > 1), default=0
        )


def first_width(
    positions: np.ndarray, n: int, cell: np.ndarray, periodic: tuple[bool, ...], sigma: float
) -> float:
    """Of cells for n particles spread evenly. `periodic` has an entry for each dimension."""
    if n <= _FEW_PARTICLES and not any(periodic):
        return BOUNDLESS
    space = abs(np.linalg.det(cell))
    if not all(periodic):
        spans = np.ptp(positions @ np.linalg.inv(cell), axis=0) + sigma
        space *= math.prod(float(spans[a]) for a, wraps in enumerate(periodic) if not wraps)
    packing = n * sigma ** len(periodic) / space
    mean = float(np.interp(packing, (0, 0.8), (_BEST_IN_GAS, _BEST_IN_LIQUID)))
    return (mean * space / n) ** (1 / len(periodic))


def narrower_width(
    width: float, crowding: float, n: int, dimensions: int, sigma: float
) -> float | None:
    """A better width, given how many particles a typical one shares its cell with; or None."""
    if crowding < _MOST_CROWDING or n <= _FEW_PARTICLES or width < 0.3 * sigma:
        return None
    return width * (_BEST_IN_LIQUID / crowding) ** (1 / dimensions)


def lay_out(
    cell: np.ndarray,
    periodic: tuple[bool, ...],
    dimensions: int,
    n: int,
    width: float,
    reach: float,
) -> Layout:
    """Cells about `width` wide, for searches out to `reach`. Open vectors of `cell` are units."""
    inverse, heights, skew = shape_of(cell)
    # A search never crosses many more cells than there are particles.
    width = max(width, 2 * reach / max(4.0, n ** (1 / dimensions)))
    cells, widths = divide(heights, periodic, width)
    widths = widths[:dimensions] + (BOUNDLESS,) * (3 - dimensions)
    stored = _fold(cells, widths, n, reach)
    return Layout(
        cell=cell,
        inverse=inverse,
        periodic=periodic,
        cells=cells,
        stored=stored,
        widths=widths,
        skew=skew,
        tick=(reach + min(width, 30 * reach)) / 2**14,
        domains=_domains(cells, n) if stored == cells else (1, 1, 1),
    )


def _fold(
    cells: tuple[int, ...], widths: tuple[float, ...], n: int, reach: float
) -> tuple[int, ...]:
    if 0 < math.prod(cells) <= min(max(n, 64), _MOST_STORED_CELLS):
        return cells
    # One search must not meet the same stored cell twice.
    least = [1 if w >= BOUNDLESS else 2 ** math.ceil(math.log2(2 * reach / w + 3)) for w in widths]
    stored = [c or (1 if w >= BOUNDLESS else 2**30) for c, w in zip(cells, widths, strict=True)]
    while math.prod(stored) > min(max(n, 64), _MOST_STORED_CELLS):
        foldable = [a for a in range(3) if stored[a] > least[a]]
        if not foldable:
            break
        a = max(foldable, key=stored.__getitem__)
        stored[a] = 1 << (stored[a] - 1).bit_length() - 1
    return tuple(stored)


def _domains(cells: tuple[int, ...], n: int) -> tuple[int, ...]:
    """A checkerboard: one domain along an axis, or an even number of them."""
    parts = [1, 1, 1]
    while n >= _PARTICLES_IN_DOMAIN:
        too_full = n >= _PARTICLES_IN_DOMAIN * math.prod(parts)
        more = [max(4, p + 2) for p in parts]
        fitting = [a for a in range(3) if cells[a] / more[a] >= (2.5 if too_full else 3.25)]
        if not fitting or (not too_full and math.prod(parts) >= _DOMAINS_TO_SHARE):
            break
        a = max(fitting, key=lambda a: cells[a] / parts[a])
        parts[a] = more[a]
    return tuple(parts)
