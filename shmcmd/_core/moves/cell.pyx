"""The moves of the cell at constant pressure.

Strains form a group, so equal steps are equally likely from any cell. The weight of a cell is then
V^(N + 1) exp(-(U + PV) / kT), which gives the volume the measure dV.

At fixed scaled positions, a strain x has a nearly normal law. The force F = d ln(weight) / dx and
the law's standard deviation s put its mean at F s^2 from here. Adler's over-relaxation proposes a
point nearly as far beyond that mean, with just the noise that keeps the normal law. The
Metropolis-Hastings test corrects for all that is approximate in this.
"""

cimport cython
from libc.math cimport INFINITY, NAN, copysign, fabs, rint, sqrt

from ..rng cimport Rng, metropolis, normal, uniform
from ..system.grid cimport Grid
from ..system.straining cimport Strain, Straining
from .sweep cimport Move


cdef enum:
    MOST_STRAINS = 6

# The force is capped at so many standard deviations. Farther out the law is not normal.
cdef double LARGEST_FORCE = 4.0
# The force is rounded to this share of one. Its last bits depend on when the running sums were
# made afresh, and so on how often the chain is measured, which must not change the chain.
cdef double RESOLUTION = 2.0**-12
# Volumes for each body, in σ³, beyond which there is surely no equilibrium.
cdef double LEAST_VOLUME = 1e-9, MOST_VOLUME = 1e30


cdef struct Proposal:
    double step  # the longest uniform one
    double uniform_share  # of the attempts; the others over-relax
    double deviation  # zero where the force is not known
    double damping  # 0 for a reflection, and 1 for an independent draw
    double unseen_force  # times N² / V, what the virial lacks


@cython.final
cdef class CellMove(Move):
    """One attempt a sweep at each strain. `on_change` is called after a sweep that kept any.

    In tuning, `learn(k, relaxed, step, weight_cost, cost, accepted, before, after)` hears of each
    attempt at strain k. `weight_cost` is the fall in the logarithm of the weight, and `cost` that
    of the whole Metropolis ratio. The forces before and after are NaN if they are not known.
    """

    cdef public object on_change, learn
    cdef public double bodies
    cdef Straining straining
    cdef list strains
    cdef double pressure, sigma
    cdef Proposal proposals[MOST_STRAINS]

    def __init__(self, Straining straining, int stream, list strains, double pressure):
        super().__init__(straining.system, stream)
        self.straining, self.strains, self.pressure = straining, strains, pressure
        self.bodies, self.sigma = self.system.n_bodies, self.system.model.sigma.min()

    def set_proposal(self, Py_ssize_t k, Proposal proposal):
        self.proposals[k] = proposal

    cpdef sweep(self):
        cdef long long before = self.tally.accepted
        cdef int k
        self.straining.forget()
        try:
            for k in range(len(self.strains)):
                self.attempt(k)
        finally:
            if self.tally.accepted > before:
                self.on_change()

    cdef double force(self, Strain strain, const Proposal* proposal) except? -1:
        cdef double volume = self.system.volume, kT = self.system.kT
        return (
            strain.growth * (self.bodies + 1 - self.pressure * volume / kT)
            + self.straining.virial(strain) / kT
            + proposal.unseen_force * self.bodies * self.bodies / volume
        )

    cdef int attempt(self, int k) except -1:
        cdef Strain strain = self.strains[k]
        cdef const Proposal* proposal = self.proposals + k
        cdef double volume = self.system.volume, before = NAN, after = NAN
        cdef double noise = proposal.deviation * sqrt(proposal.damping * (2 - proposal.damping))
        cdef double step, forth = 0, back, weight_cost = INFINITY, cost = INFINITY
        cdef bint accepted = False
        cdef Rng rng
        self.open_rng(&rng, k)
        cdef bint relaxed = proposal.deviation > 0 and uniform(&rng) >= proposal.uniform_share
        cdef bint with_forces = relaxed or proposal.deviation > 0 and self.learn is not None
        if with_forces:
            before = self.force(strain, proposal)
        if relaxed:
            forth = normal(&rng)
            step = _drift(proposal, strain, before) + noise * forth
        else:
            step = proposal.step * (2 * uniform(&rng) - 1)
        if self.straining.can_price(strain, step):
            try:
                cost = self.straining.delta(strain, step, &rng)
                cost += self.pressure * (self.system.volume - volume)
                cost = cost / self.system.kT - (self.bodies + 1) * strain.growth * step
                weight_cost = cost
                if with_forces:
                    after = self.force(strain, proposal)
                if relaxed:
                    back = (-step - _drift(proposal, strain, after)) / noise
                    cost += (back * back - forth * forth) / 2
                if metropolis(&rng, cost):
                    self.check_box()
                    accepted = True
            finally:
                if not accepted:
                    self.straining.revert()
        self.tally.attempted += 1
        self.tally.accepted += accepted
        if self.learn is not None:
            self.learn(k, relaxed, step, weight_cost, cost, accepted, before, after)
        return 0

    cdef int check_box(self) except -1:
        """To reject such a box would cut off the distribution of volumes in silence."""
        cdef const Grid* grid = self.system.grid
        cdef double width = INFINITY, cutoff = self.system.cutoff
        cdef int a
        for a in range(3):
            width = min(width, grid.cells[a] * grid.width[a])
        if 2 * cutoff > width * (1 + 1e-12):
            remedy = 'use more particles, a shorter rc or rc="half-box"'
            if not self.strains[0].isotropic or len(self.strains) > 1:
                remedy = (
                    "use more particles or a shorter rc. If this is a fluid, which resists no "
                    "change of shape, give Volume only one group of axes, and no shear"
                )
            raise ValueError(
                f"at this pressure the box shrinks to {width:.6g}, under twice the cutoff "
                f"rc = {cutoff:g}: {remedy}"
            )
        if not LEAST_VOLUME < self.system.volume / self.bodies / self.sigma**3 < MOST_VOLUME:
            raise ValueError(
                f"at pressure {self.pressure:g} the volume runs away, so there is no equilibrium: "
                "check the pressure and its units"
            )
        return 0


cdef inline double _drift(const Proposal* proposal, Strain strain, double force) noexcept:
    """The mean of the proposed step."""
    cdef double largest = min(LARGEST_FORCE, strain.longest_step / (3 * proposal.deviation))
    force *= proposal.deviation
    if not fabs(force) < largest:  # or NaN
        force = copysign(largest, force)
    return (2 - proposal.damping) * proposal.deviation * RESOLUTION * rint(force / RESOLUTION)
