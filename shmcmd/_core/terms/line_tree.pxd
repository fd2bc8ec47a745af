# The pair energy of particles on a line or a ring, where every pair counts. See docs/dyson.md.
#
# Intervals are halved until each holds few sites. Seen from afar, the sites of an interval act as
# weights at its Chebyshev nodes; and their potential in a distant interval is the polynomial
# through its values at that one's nodes. Both are right to the rounding error.

from libc.stdint cimport int32_t

from .pair cimport Pair, PairFunction


cdef extern from "simd/line.h" nogil:
    enum:
        NODES

    ctypedef struct Chebyshev:
        double t[24]
        double barycentric[24]

    ctypedef struct Sources:
        double* x
        double* weights
        double* start
        int n, capacity
        double ring, per_ring


cdef enum:
    LEAF_SITES = 48  # an interval with more is halved
    ANYWHERE = -1  # in place of a slot, outside a walk


cdef struct Interval:
    double center, radius
    int count  # of the sites in it
    int halves  # the index of the lower one, which the upper follows; zero in a leaf


cdef struct Contents:
    double weights[NODES]
    # The sites of a leaf, by slot. One that is narrower than a soft core needs only its weights.
    double x[LEAF_SITES]
    int32_t ids[LEAF_SITES]


# The potential of distant sites in an interval: a large constant, and the rest at each node.
cdef struct FarPotential:
    double constant
    double values[NODES]


# Is called with each leaf in turn, and may move its sites within it.
ctypedef int (*Visitor)(void* context, const Interval* leaf, const int32_t* ids) except -1 nogil


cdef class LineTree:
    cdef readonly double softness  # how far from the real axis the pair energy is singular
    cdef readonly double extent  # about that of the gas; it affects speed alone

    cdef PairFunction _pair_function
    cdef const Pair* _pair
    cdef Chebyshev _nodes
    cdef Sources _sources
    cdef double _seam  # a ring is unrolled from here
    cdef Interval* _intervals  # the first is the root
    cdef Contents* _contents
    cdef int _n_intervals, _capacity, _doublings
    # During a visit: the leaf, and all that is not among the sources.
    cdef int _leaf
    cdef const FarPotential* _far

    # Sorts n sites into a new tree. Two numbers in [0, 1) shift and stretch its cuts.
    cdef int fill(self, const double* x, int n, double shift, double stretch) except -1 nogil
    # Visits all leaves that hold sites, in O(N). Those of a new tree have theirs in order of index.
    cdef int walk(self, Visitor visit, void* context) except -1 nogil
    # What the pair energy gains as a site moves. During a visit, the site is given by its slot, the
    # cost is O(1), and the gain is infinite if it would leave the leaf. ANYWHERE costs O(log N).
    cdef double gain(self, int slot, double old, double new) except? -1 nogil
    # Makes that move, of site i.
    cdef int move(self, int slot, int i, double old, double new) except -1 nogil
