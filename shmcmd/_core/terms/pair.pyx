"""Owns the parameters of a pair potential. simd/pair.h says what they mean."""

import numpy as np

OVERLAP_ENERGY = CORE_ENERGY
# Spheres that touch, as on a close-packed lattice, must not overlap by a rounding error.
cdef double CORE_SHRINKAGE = 1e-12

FORMS = {
    "lj": FORM_LJ,
    "lj-sloped": FORM_LJ_SLOPED,
    "lj-smooth": FORM_LJ_SMOOTH,
    "table": FORM_TABLE,
    "log": FORM_LOG,
    "log-chord": FORM_LOG_CHORD,
    "step": FORM_STEP,
    "table-core": FORM_TABLE_CORE,
    "sum": FORM_SUM,
}


cdef class PairFunction:
    """`cutoffs` has a row and a column per species; the other parameters broadcast to it.

    `table` is (kinds, rows, 4), with 2**octave_bits rows per octave of r^2 from `table_first`.
    `core` is the distance of contact, for "step", "table-core" and "sum". `parts` are the
    PairFunctions that "sum" adds up.
    """

    def __init__(
        self, str form, cutoffs, *, a=0.0, b=0.0, c=0.0, shift=0.0,
        table=None, double table_first=1.0, int octave_bits=0, core=None, parts=(),
    ):
        self.cutoffs = np.array(cutoffs, dtype=float)
        cdef int kinds = self.cutoffs.size
        self.pair.form = FORMS[form]
        self.pair.n_species = len(self.cutoffs)
        if core is not None:
            c = np.square(core) * (1 - CORE_SHRINKAGE)
        if self.pair.form == FORM_SUM:
            _hold_parts(self, tuple(parts))
        else:
            self.singular = not (
                form in ("table", "table-core", "step") or form == "log" and np.min(b) > 0
            )
        if table is not None:
            self._table = np.ascontiguousarray(table, dtype=float)
            self.pair.table = &self._table[0, 0, 0]
            self.pair.table_shift = 52 - octave_bits
            rows = self._table.shape[1]
            first_knot = int(np.float64(table_first).view(np.uint64)) >> self.pair.table_shift
            self.pair.table_first, self.pair.table_last = np.array(
                [knot << self.pair.table_shift for knot in (first_knot, first_knot + rows - 1)],
                dtype=np.uint64,
            ).view(float)
            a = rows * np.arange(kinds).reshape(self.cutoffs.shape)
        parameters = np.zeros((5, kinds + VECTOR_PADDING))
        for row, values in zip(parameters, (a, b, c, shift, self.cutoffs**2)):
            row[:kinds].reshape(self.cutoffs.shape)[...] = values
        self._parameters = parameters
        self.pair.a = &self._parameters[0, 0]
        self.pair.b = &self._parameters[1, 0]
        self.pair.c = &self._parameters[2, 0]
        self.pair.shift = &self._parameters[3, 0]
        self.pair.cutoff2 = &self._parameters[4, 0]

    def __call__(self, r, int i=0, int j=0):
        """The energy and the force -du/dr between species i and j, at each distance in r."""
        if not (0 <= i < self.pair.n_species and 0 <= j < self.pair.n_species):
            raise IndexError("no such species")
        cdef const double[::1] distances = np.ascontiguousarray(r, dtype=float).ravel()
        cdef double[::1] energy = np.empty(len(distances)), force = np.empty(len(distances))
        cdef Py_ssize_t k
        cdef double w
        for k in range(len(distances)):
            energy[k] = pair_value(
                &self.pair, i * self.pair.n_species + j, distances[k] * distances[k], &w
            )
            force[k] = w / distances[k]
        return np.reshape(energy, np.shape(r)), np.reshape(force, np.shape(r))


cdef int _hold_parts(PairFunction total, tuple parts) except -1:
    cdef PairFunction part
    total._parts = parts
    total._part_structs = np.zeros(max(len(parts), 1) * sizeof(Pair), dtype=np.uint8)
    cdef Pair* structs = <Pair*>&total._part_structs[0]
    for part in parts:
        if part.pair.form == FORM_SUM or part.pair.n_species != total.pair.n_species:
            raise ValueError("the parts of a sum must have its species, and not be sums")
        structs[total.pair.n_parts] = part.pair
        total.pair.n_parts += 1
        total.singular |= part.singular
    total.pair.parts = structs
    return 0
