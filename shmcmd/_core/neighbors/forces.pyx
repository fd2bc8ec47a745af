"""The energy and forces of all atoms, on a Verlet list."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN, fabs, isinf, rint, sqrt
from libc.string cimport memcpy, memset

from ..isa cimport chosen_isa
from ..terms.pair cimport VECTOR_PADDING, Pair, pair_value

import numpy as np

from ..._common.limits import LARGEST_LENGTH, RESOLVABLE
from .images import MEMORY


cdef extern from * nogil:
    """
    #include "simd/pair.h"
    #define LOOP_FILE "pair_forces.h"
    #include "simd/each_isa.h"
    #define sum_pairs(...) CALL_LOOP(sum_pairs, __VA_ARGS__)
    """
    int loop_isa

    ctypedef struct PairSum:
        const double* points
        double* loads
        int n_folded
        double vectors[3][3]
        double duals[3][3]
        int with_virial
        double energy, closest2
        double virial[6]

    void sum_pairs(
        const Pair* pair, PairSum* sum, int n_rows, const int32_t* centers, const int64_t* starts,
        const int32_t* partners,
    )


loop_isa = chosen_isa()

# More would take many minutes for one energy, which is surely a mistake.
MAX_SUMMED_PAIRS = 1e11
cdef enum:
    # A longer list is not kept but searched anew, in pieces, so that memory stays linear.
    KEPT_PAIRS_PER_ATOM = 600
    PAIRS_PER_PIECE = 1 << 16
    ROWS_PER_CALL = 512


cdef class PairForces:
    """`cell` is completed to full rank. The list lasts until two atoms have closed in by `skin`.

    With an infinite cutoff all pairs count, each by its minimum image. `closest` is the shortest
    distance met in the last sum, and `builds` counts the lists made.
    """

    def __init__(self, PairFunction pair not None, types, cell, pbc, double skin):
        self._function, self._skin = pair, skin
        self._types = np.array(types, dtype=np.int32)
        self._cell, self._pbc = np.array(cell, dtype=float), np.array(pbc, dtype=bool)
        self._cutoff = pair.cutoffs.max()
        self._largest_coordinate = min(RESOLVABLE * self._cutoff, LARGEST_LENGTH)
        self._anchors = np.empty((len(self._types), 3))

    cpdef reset(self):
        """Forgets the list, whose age affects the order of sums and so their last bits."""
        self._built = False

    cdef double compute(self, const double* positions, double* forces) except? -1:
        return self._sum(positions, forces, False, None)

    def evaluate(self, const double[:, ::1] positions, bint per_atom_virials=False):
        """The energy, the forces, each atom's energy, the virial, and each atom's or None.

        A virial is the sum of force times separation, in Voigt order.
        """
        cdef Py_ssize_t n = len(self._types), p
        if positions.shape[0] != n or positions.shape[1] != 3:
            raise ValueError(f"positions must have the shape ({n}, 3)")
        forces, energies = np.empty((n, 3)), np.zeros(n)
        virials = np.zeros((n, 6)) if per_atom_virials else None
        cdef double[:, ::1] force_rows = forces
        cdef double[::1] shares = energies
        energy = self._sum(&positions[0, 0], &force_rows[0, 0], True, virials)
        if self._built:
            for p in range(self._owners.shape[0]):
                shares[self._owners[p]] += 0.5 * self._loads[p, 3]
        return energy, forces, energies, np.array(self._virial), virials

    cdef double _sum(
        self, const double* positions, double* forces, bint with_virial, double[:, ::1] virials
    ) except? -1:
        cdef Py_ssize_t n = self._types.shape[0], p, k, atom
        cdef int axis
        memset(forces, 0, 3 * n * sizeof(double))
        if not self._list_holds(positions):
            for k in range(3 * n):
                if not fabs(positions[k]) < self._largest_coordinate:
                    self.closest = NAN
                    return NAN
            self._build(positions)

        cdef const int32_t[::1] owners = self._owners
        cdef const double[:, ::1] offsets = self._offsets
        cdef double[:, ::1] points = self._points, loads = self._loads
        for p in range(owners.shape[0]):
            atom = owners[p]
            for axis in range(3):
                points[p, axis] = positions[3 * atom + axis] + offsets[p, axis]
        memset(&loads[0, 0], 0, 4 * owners.shape[0] * sizeof(double))

        cdef PairSum total
        memset(&total, 0, sizeof(total))
        total.points, total.loads = &points[0, 0], &loads[0, 0]
        total.with_virial, total.closest2 = with_virial, INFINITY
        if self._cells is None:
            _sum_all_pairs(self, &total, virials)
        else:
            _sum_listed_pairs(self, &total, virials)

        for p in range(owners.shape[0]):
            atom = owners[p]
            for axis in range(3):
                forces[3 * atom + axis] += loads[p, axis]
        self._virial = total.virial
        self.closest = sqrt(total.closest2)
        return INFINITY if self._function.singular and self.closest < 1e-120 else total.energy

    cdef bint _list_holds(self, const double* positions) noexcept:
        cdef const double[:, ::1] anchors = self._anchors
        cdef double farthest2 = 0, second2 = 0, moved2
        cdef Py_ssize_t i
        if not self._built or self._cells is None:
            return False
        for i in range(anchors.shape[0]):
            moved2 = (
                (positions[3 * i] - anchors[i, 0]) ** 2
                + (positions[3 * i + 1] - anchors[i, 1]) ** 2
                + (positions[3 * i + 2] - anchors[i, 2]) ** 2
            )
            if not moved2 <= second2:
                if not moved2 < INFINITY:
                    return False
                farthest2, second2 = max(farthest2, moved2), min(farthest2, moved2)
        return sqrt(farthest2) + sqrt(second2) <= self._skin

    cdef int _build(self, const double* positions) except -1:
        cdef Py_ssize_t n = self._types.shape[0], p
        cdef double pairs
        if self._built and self._cells is None:
            return 0
        self._built, self._cells = False, None
        if isinf(self._cutoff):
            _check_pair_count(0.5 * n * n)
            self._owners, self._offsets = np.arange(n, dtype=np.int32), np.zeros((n, 3))
        else:
            memcpy(&self._anchors[0, 0], positions, 3 * n * sizeof(double))
            self._cells = CellList(
                self._anchors, self._cell, self._pbc, self._cutoff + self._skin, half=True
            )
            pairs = self._cells.estimate_pairs()
            _check_pair_count(pairs)
            self._budget = min(KEPT_PAIRS_PER_ATOM * max(n, 10_000), MEMORY // 32)
            if pairs > 0.9 * self._budget:
                self._budget = PAIRS_PER_PIECE
            self._cells.reserve(<Py_ssize_t>min(1.1 * pairs, self._budget))
            self._owners, self._offsets = self._cells.owners, self._cells.offsets
        self._points, self._loads = _aligned_rows(len(self._owners))
        for p in range(self._owners.shape[0]):
            self._points[p, 3] = self._types[self._owners[p]]
        self._built = True
        self.builds += 1
        return 0


def _check_pair_count(double pairs):
    if pairs > MAX_SUMMED_PAIRS:
        raise ValueError(
            f"about {pairs:.2g} pairs of atoms interact, and the limit is {MAX_SUMMED_PAIRS:.0g}: "
            "use a shorter cutoff or fewer atoms, or check the units"
        )


def _aligned_rows(Py_ssize_t n):
    """Two n x 4 arrays, none of whose rows straddles a cache line."""
    cdef double[::1] memory = np.empty(8 * n + 4)
    cdef Py_ssize_t skip = (32 - <size_t>&memory[0] % 32) // 8
    return np.asarray(memory[skip:skip + 8 * n]).reshape(2, n, 4)


cdef int _sum_listed_pairs(PairForces field, PairSum* total, double[:, ::1] virials) except -1:
    cdef CellList cells = field._cells
    cdef Py_ssize_t first_row = 0, row, block
    while first_row < cells.n_atoms:
        if cells.n_rows < cells.n_atoms:
            cells.search(first_row, field._budget)
        for block in range((cells.n_rows + ROWS_PER_CALL - 1) // ROWS_PER_CALL):
            row = block * ROWS_PER_CALL
            _sum_rows(
                field, total, min(ROWS_PER_CALL, cells.n_rows - row),
                &cells.centers[first_row + row], &cells.starts[row], &cells.partners[0], virials,
            )
        first_row += cells.n_rows
    return 0


cdef int _sum_all_pairs(PairForces field, PairSum* total, double[:, ::1] virials) except -1:
    cdef int32_t n = field._types.shape[0], atom
    cdef const int32_t[::1] everyone = np.arange(n + VECTOR_PADDING, dtype=np.int32) % n
    cdef int64_t span[2]
    cdef int axis
    if field._pbc.any():
        for vector, dual in zip(field._cell[field._pbc], np.linalg.inv(field._cell).T[field._pbc]):
            for axis in range(3):
                total.vectors[total.n_folded][axis] = vector[axis]
                total.duals[total.n_folded][axis] = dual[axis]
            total.n_folded += 1
    for atom in range(n):
        span[0], span[1] = 0, atom
        _sum_rows(field, total, 1, &everyone[atom], span, &everyone[0], virials)
    return 0


cdef int _sum_rows(
    PairForces field, PairSum* total, int n_rows, const int32_t* centers, const int64_t* starts,
    const int32_t* partners, double[:, ::1] virials,
) except -1:
    cdef Py_ssize_t row, k
    sum_pairs(&field._function.pair, total, n_rows, centers, starts, partners)
    if virials is not None:
        for row in range(n_rows):
            for k in range(starts[row], starts[row + 1]):
                _share_virial(field, total, centers[row], partners[k], virials)
    return PyErr_CheckSignals()


cdef inline void _share_virial(
    PairForces field, const PairSum* total, Py_ssize_t p, Py_ssize_t q, double[:, ::1] virials
) noexcept:
    """Gives half of a pair's virial to each of its atoms."""
    cdef const Pair* pair = &field._function.pair
    cdef double d[3]
    cdef double w, turns, r2, share
    cdef int axis, k
    for k in range(3):
        d[k] = field._points[q, k] - field._points[p, k]
    for axis in range(total.n_folded):
        turns = 0
        for k in range(3):
            turns += d[k] * total.duals[axis][k]
        for k in range(3):
            d[k] -= rint(turns) * total.vectors[axis][k]
    r2 = d[0] * d[0] + d[1] * d[1] + d[2] * d[2]
    if r2 == 0:
        return
    pair_value(pair, <int>(field._points[p, 3] * pair.n_species + field._points[q, 3]), r2, &w)
    for k in range(6):
        share = 0.5 * w / r2 * (d[k] * d[k] if k < 3 else d[(k + 1) % 3] * d[(k + 2) % 3])
        virials[field._owners[p], k] += share
        virials[field._owners[q], k] += share
