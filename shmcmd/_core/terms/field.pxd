from libc.stdint cimport int32_t


# An energy for each site that depends on its own position and type alone.
cdef class Field:
    cdef int work  # of one call, in the units of Workspace.work
    cdef bint compiled  # whether it has `energy`, so that sweeps need not take the GIL
    cdef object _function
    # Sets the energies of n sites from their wrapped positions, three numbers for each.
    cdef int evaluate(
        self, const double* xyz, const int32_t* types, Py_ssize_t n, double* energies
    ) except -1
    # That of one site, in a compiled field.
    cdef double energy(self, const double* x, int type) noexcept nogil
