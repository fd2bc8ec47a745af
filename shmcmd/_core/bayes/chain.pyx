"""The Metropolis transition on R^d, for any proposal."""

from libc.math cimport isfinite
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from shmcmd._core.bayes.proposals cimport Proposal
from shmcmd._core.bayes.terms cimport Term
from shmcmd._core.rng cimport Rng, metropolis, open_stream

import numpy as np

# An energy error of this many kT counts as a divergence of the integrator, as in Stan.
cdef double DIVERGENCE_THRESHOLD = 1000


cdef class Transition:
    """Accepts on the change in `tested`, plus that in kinetic energy if `full_test`.

    Without the full test, `untested` is the potential that drove the proposal. It only serves to
    reject a proposal that left the support or, if `conserves_energy`, diverged.
    """

    cdef Proposal proposal
    cdef Term tested, untested
    cdef double beta
    cdef bint full_test, conserves_energy

    def __init__(
        self,
        Proposal proposal not None,
        Term tested not None,
        Term untested not None,
        double beta,
        bint full_test,
        bint conserves_energy,
    ):
        self.proposal, self.tested, self.untested = proposal, tested, untested
        self.beta, self.full_test, self.conserves_energy = beta, full_test, conserves_energy

    def run(
        self,
        double[::1] x,
        int64_t warmup,
        double[:, ::1] draws,
        uint64_t key,
        uint64_t chain,
    ):
        """Moves x and fills draws; gives the accepted and divergent counts after the warm-up."""
        cdef Py_ssize_t d = x.shape[0]
        cdef double[::1] trial = np.empty(d)
        cdef int64_t n, accepted = 0, divergent = 0
        cdef double kinetic, cost, new_tested = 0, new_untested = 0
        cdef double tested = self.tested.value(&x[0], d, NULL)
        cdef double untested = self.untested.value(&x[0], d, NULL) if self.conserves_energy else 0
        cdef Py_ssize_t work = d + self.tested.work
        cdef bint valid
        cdef Rng rng
        if not self.proposal.batch:
            work += self.untested.work
        open_stream(&rng, key, chain, 0, 0)
        with nogil:
            for n in range(-warmup, draws.shape[0]):
                self.proposal.interrupts.count(work)
                memcpy(&trial[0], &x[0], d * sizeof(double))
                kinetic = self.proposal.propose(&trial[0], d, &rng)
                valid = isfinite(kinetic)
                if valid:
                    new_untested = self.untested.value(&trial[0], d, self.proposal.batch)
                    valid = isfinite(new_untested)
                if valid and self.conserves_energy:
                    valid = self.beta * (kinetic + new_untested - untested) < DIVERGENCE_THRESHOLD
                if valid:
                    new_tested = self.tested.value(&trial[0], d, NULL)
                    cost = self.beta * (new_tested - tested + (kinetic if self.full_test else 0))
                    valid = isfinite(cost) and not (self.full_test and cost > DIVERGENCE_THRESHOLD)
                if not valid:
                    divergent += n >= 0
                elif metropolis(&rng, cost):
                    accepted += n >= 0
                    memcpy(&x[0], &trial[0], d * sizeof(double))
                    tested, untested = new_tested, new_untested
                if n >= 0:
                    memcpy(&draws[n, 0], &x[0], d * sizeof(double))
        return accepted, divergent
