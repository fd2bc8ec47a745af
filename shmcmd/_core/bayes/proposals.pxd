from shmcmd._core.bayes.terms cimport Batch, Pacer
from shmcmd._core.rng cimport Rng


cdef class Proposal:
    cdef Pacer pacer
    # The batch of the latest step, or NULL if the proposal uses all the data.
    cdef Batch* batch

    # Moves x in place and gives the rise in kinetic energy, or NaN if the path broke down.
    cdef double propose(self, double* x, Py_ssize_t d, Rng* rng) except? -1 nogil
