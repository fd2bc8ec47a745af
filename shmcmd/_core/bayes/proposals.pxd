from shmcmd._core.bayes.terms cimport Batch, InterruptCheck
from shmcmd._core.rng cimport Rng


# The first half of a Metropolis move; Transition (chain.pyx) accepts or rejects what it proposes.
# A proposal holds scratch arrays, so it serves one chain at a time.
cdef class Proposal:
    # Shared with the Transition, so that long paths and long chains both notice Ctrl-C.
    cdef InterruptCheck interrupts
    # The mini-batch of the latest step, or NULL if the proposal uses all the data.
    # Whether it is NULL is settled at construction.
    cdef Batch* batch

    # Overwrites the d coordinates at x with the proposed point; the caller keeps the old one.
    # Returns the change in kinetic energy, not multiplied by beta (0 if there is no momentum).
    # A result that is not finite marks a divergence: x is then meaningless and must be rejected.
    # There is no Hastings ratio. A proposal must be either reversible and volume-preserving in
    # (x, momentum), or in detailed balance with exp(-beta U1).
    cdef double propose(self, double* x, Py_ssize_t d, Rng* rng) except? -1 nogil
