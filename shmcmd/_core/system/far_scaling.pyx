"""Samples the far pairs of a scaled system. _system/straining.py says why that is exact."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t, uint64_t

from ..rng cimport Rng, exponential, open_stream, uniform
from ..terms.pair cimport Pair, PairFunction, pair_value
from .configuration cimport row_of, should_stop
from .grid cimport Grid, Place, Row, locate_wrapped, nth_slot_of, separation, stored_cell
from .system cimport System


cdef struct FarPairs:
    const Pair* old
    double shrink2  # the old squared distance over the new
    double first2, last2  # the range of squared distances
    double kappa
    Rng rng
    double wait  # until the next draw, in a Poisson process of unit rate
    int64_t surplus


def count_far_changes(
    System system, PairFunction old, double factor, const double[::1] distances,
    const double[::1] bounds, double kappa, uint64_t seed,
):
    """The events of pairs whose energy has risen, less those of pairs whose energy has fallen.

    The system has been scaled by `factor`. A pair whose energy has changed by Δ kT has a Poisson
    number of events, with the mean κ |Δ| + Δ / 2. Pairs count from the first of the `distances`
    to the last, and |Δ| must be within bounds[k] from distances[k] on.
    """
    cdef Grid* grid = system.grid
    cdef FarPairs far
    cdef int[3] low, high, offset
    cdef int a, x, y, z
    cdef double nearest, last = distances[len(distances) - 1]
    far.old, far.shrink2, far.kappa, far.surplus = &old.pair, factor**-2, kappa, 0
    far.first2, far.last2 = distances[0] ** 2, last**2
    open_stream(&far.rng, seed, 0, 0, 0)
    far.wait = exponential(&far.rng)
    for a in range(3):  # each cell once, as far as the cutoff reaches
        high[a] = <int>min(last / grid.width[a] + 1, grid.cells[a] // 2)
        low[a] = -min(high[a], (grid.cells[a] - 1) // 2)
    with nogil:
        system.build_grid()
        for x in range(low[0], high[0] + 1):
            for y in range(low[1], high[1] + 1):
                for z in range(low[2], high[2] + 1):
                    offset = [x, y, z]
                    nearest = _least_distance(grid, offset)
                    if nearest < last:
                        _draw_at(system, &far, offset, bounds[_last_within(distances, nearest)])
    system.raise_pending()
    return far.surplus


cdef inline double _least_distance(const Grid* grid, const int* offset) noexcept nogil:
    """Between two cells."""
    cdef double gap, widest = 0, squares = 0
    cdef int a
    for a in range(3):
        gap = max(fabs(offset[a]) - 1, 0) * grid.width[a]
        widest, squares = max(widest, gap), squares + gap * gap
    return max(widest, sqrt(squares / grid.skew)) * (1 - 1e-9)


cdef inline Py_ssize_t _last_within(const double[::1] rising, double x) noexcept nogil:
    """The index of the last value that is at most x, or else zero."""
    cdef Py_ssize_t middle, low = 0, high = rising.shape[0]
    while high - low > 1:
        middle = (low + high) // 2
        if rising[middle] <= x:
            low = middle
        else:
            high = middle
    return low


cdef void _draw_at(System system, FarPairs* far, const int* offset, double bound) noexcept nogil:
    """Draws among all sites, and all slots of the cell at this offset from each, at the rate of
    the bound; and thins the draws to events. A pair is met from both ends, each at half its rate.
    """
    cdef const Grid* grid = system.grid
    cdef double rate = (far.kappa + 0.5) * bound / 2, change
    cdef double whole = rate * system.n * grid.fullest
    cdef const Row* own
    cdef int64_t pick
    cdef int slot
    while far.wait < whole and not should_stop(system.spaces):
        pick = min(<int64_t>(far.wait / rate), <int64_t>system.n * grid.fullest - 1)
        far.wait += exponential(&far.rng)
        system.spaces.work += 6
        own = row_of(system, pick // grid.fullest)
        slot = _slot_at(grid, own.x, offset, pick % grid.fullest)
        if slot < 0:
            continue
        change = _change(system, far, own, grid.rows + slot)
        if fabs(change) > bound + 1e-12:
            system.bounds_broken += 1
        if uniform(&far.rng) * 2 * rate < far.kappa * fabs(change) + change / 2:
            far.surplus += 1 if change > 0 else -1
    far.wait -= whole


cdef inline int _slot_at(
    const Grid* grid, const double* x, const int* offset, int rank
) noexcept nogil:
    """A slot of the cell at an offset from that of x, or -1 if none of that cell's sites has it."""
    cdef Place place
    cdef int cell[3]
    cdef int a
    locate_wrapped(grid, x, &place)
    for a in range(3):
        cell[a] = place.cell[a] + offset[a]
    return nth_slot_of(grid, cell, stored_cell(grid, cell), rank)


cdef inline double _change(
    System system, const FarPairs* far, const Row* one, const Row* other
) noexcept nogil:
    """In kT; zero for a pair that is not among the far ones."""
    cdef double d[3]
    cdef double unused, r2 = separation(system.grid, one.x, other.x, d)
    cdef int kind = <int>(one.species * system.n_types + other.species)
    if not far.first2 <= r2 < far.last2:
        return 0
    return (
        pair_value(system.pair, kind, r2, &unused)
        - pair_value(far.old, kind, r2 * far.shrink2, &unused)
    ) / system.kT
