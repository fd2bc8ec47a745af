"""A fast multipole method in one dimension, by Chebyshev interpolation. See line_tree.pxd."""

cimport cython
from libc.math cimport INFINITY, M_PI, NAN, cos, fabs, floor, frexp, ldexp, rint, sin, sqrt
from libc.stdlib cimport free, realloc
from libc.string cimport memset

from ..isa cimport chosen_isa
from .pair cimport FORM_LOG, FORM_LOG_CHORD, VECTOR_PADDING, pair_value


cdef extern from * nogil:
    """
    #define LOOP_FILE "line_loops.h"
    #include "simd/each_isa.h"
    #define start_energy(...) CALL_LOOP(start_energy, __VA_ARGS__)
    #define energy_gain(...) CALL_LOOP(energy_gain, __VA_ARGS__)
    #define interpolate(...) CALL_LOOP(interpolate, __VA_ARGS__)
    #define spread(...) CALL_LOOP(spread, __VA_ARGS__)
    """
    int loop_isa
    double start_energy(const Pair*, Sources*, double x)
    double energy_gain(const Pair*, Sources*, double x)
    double interpolate(const Chebyshev*, const double* values, double t)
    void spread(const Chebyshev*, double* weights, double t, double weight)

loop_isa = chosen_isa()

# Nodes serve an interval if the pair energy has no singularity within so many radii of it. The
# error of a logarithm is then 4.8^-NODES, or 3.3^-NODES across a soft core.
cdef double CLEARANCE = 1.5
# Of a radius to its centre. Down to this, the ends of an interval have no rounding error.
cdef double NARROWEST = 2.0**-45


# The intervals, none narrower than a given one, that are too close to it for its nodes. They do not
# overlap, so there are at most four for each of the three images that it can have on a ring.
cdef struct Neighbors:
    int n
    int indices[12]


cdef struct Total:
    void* tree
    double energy


@cython.final
cdef class LineTree:
    """`ring` is the length of the ring, or zero. All types of site must have one pair energy."""

    def __init__(self, PairFunction pair, double ring, double extent):
        cdef int k
        if pair.pair.form != (FORM_LOG_CHORD if ring else FORM_LOG):
            raise ValueError("only a logarithm is known to be smooth enough for the tree")
        self._pair_function, self._pair, self.extent = pair, &pair.pair, extent
        self.softness = 0 if ring else sqrt(pair.pair.b[0])
        self._sources.ring, self._sources.per_ring = ring, 1 / ring if ring else 0
        for k in range(NODES):
            self._nodes.t[k] = cos(M_PI * (k + 0.5) / <int>NODES)
            self._nodes.barycentric[k] = sin(M_PI * (k + 0.5) / <int>NODES) * (1 - 2 * (k % 2))

    def __dealloc__(self):
        free(self._intervals)
        free(self._contents)
        free(self._sources.x)
        free(self._sources.weights)
        free(self._sources.start)

    def energy(self, const double[::1] x):
        """Of all pairs. It is NaN if the positions are not finite, or many coincide."""
        cdef Total total = Total(<void*>self, 0)
        try:
            with nogil:
                self.fill(&x[0], x.shape[0], 0, 0)
                self.walk(_add_energy, &total)
        except ValueError:
            return NAN
        return total.energy

    cdef int fill(self, const double* x, int n, double shift, double stretch) except -1 nogil:
        cdef int i, exponent
        # The root has few digits, so that halving it is exact.
        cdef double digits = floor(32 * frexp(self.extent * (1 + stretch), &exponent))
        cdef double radius = ldexp(digits, exponent - 5)
        self._seam = -0.5 * shift * self._sources.ring
        self._n_intervals = self._doublings = 0
        _new_interval(self, radius * (floor(shift * 2**20) / 2**20 - 0.5), radius)
        for i in range(n):
            _insert(self, i, _unrolled(self, x[i]), False)
        _weigh_branches(self, 0)
        return 0

    cdef int walk(self, Visitor visit, void* context) except -1 nogil:
        cdef FarPotential nothing
        cdef Neighbors root
        memset(&nothing, 0, sizeof(nothing))
        root.n, root.indices[0] = 1, 0
        return _descend(self, 0, &nothing, &root, visit, context)

    cdef double gain(self, int slot, double old, double new) except? -1 nogil:
        cdef const Interval* leaf = self._intervals + self._leaf
        cdef double near
        old, new = _unrolled(self, old), _unrolled(self, new)
        if slot == ANYWHERE:
            self._sources.n = 0
            _gather(self, 0, old, 0, new)
            _reserve_sources(self)
            _add_source(self, 0, -1)  # takes the site itself out again
            start_energy(self._pair, &self._sources, 0)
            return energy_gain(self._pair, &self._sources, new - old)
        if not _holds(leaf, new):
            return INFINITY
        self._sources.weights[slot] = 0
        start_energy(self._pair, &self._sources, old - leaf.center)
        near = energy_gain(self._pair, &self._sources, new - leaf.center)
        self._sources.weights[slot] = 1
        return near + (
            interpolate(&self._nodes, self._far.values, _scaled(leaf, new))
            - interpolate(&self._nodes, self._far.values, _scaled(leaf, old))
        )

    cdef int move(self, int slot, int i, double old, double new) except -1 nogil:
        old, new = _unrolled(self, old), _unrolled(self, new)
        if slot == ANYWHERE:
            _remove(self, i, old)
            return _insert(self, i, new, True)
        _spread(self, self._leaf, old, -1)
        _spread(self, self._leaf, new, 1)
        self._contents[self._leaf].x[slot] = new
        self._sources.x[slot] = new - self._intervals[self._leaf].center
        return 0


# Geometry

cdef inline double _unrolled(LineTree tree, double x) noexcept nogil:
    if tree._sources.ring == 0:
        return x
    return x - tree._sources.ring * floor((x - tree._seam) * tree._sources.per_ring)


cdef inline bint _holds(const Interval* interval, double x) noexcept nogil:
    return interval.center - interval.radius <= x < interval.center + interval.radius


cdef inline double _scaled(const Interval* interval, double x) noexcept nogil:
    return (x - interval.center) / interval.radius


cdef inline double _gap(
    LineTree tree, const Interval* interval, double center, double radius
) noexcept nogil:
    cdef double d = interval.center - center
    if tree._sources.ring != 0:
        d -= tree._sources.ring * rint(d * tree._sources.per_ring)
    return max(fabs(d) - interval.radius - radius, 0)


cdef inline bint _nodes_serve(LineTree tree, const Interval* interval, double gap) noexcept nogil:
    """For pairs with all that is at least `gap` away."""
    return gap * gap + tree.softness * tree.softness >= (CLEARANCE * interval.radius) ** 2


# Putting sites in and taking them out

cdef int _resize(void** array, size_t size) except -1 nogil:
    cdef void* larger = realloc(array[0], size)
    if larger == NULL:
        with gil:
            raise MemoryError()
    array[0] = larger
    return 0


cdef int _new_interval(LineTree tree, double center, double radius) except -1 nogil:
    """Returns its index. Pointers to intervals and their contents must be read again."""
    cdef int k = tree._n_intervals
    if k == tree._capacity:
        _resize(<void**>&tree._intervals, (2 * <size_t>k + 8) * sizeof(Interval))
        _resize(<void**>&tree._contents, (2 * <size_t>k + 8) * sizeof(Contents))
        tree._capacity = 2 * k + 8
    tree._n_intervals += 1
    tree._intervals[k] = Interval(center, radius, 0, 0)
    memset(tree._contents[k].weights, 0, NODES * sizeof(double))
    return k


cdef int _new_halves(LineTree tree, double center, double radius) except -1 nogil:
    _new_interval(tree, center - radius / 2, radius / 2)
    return _new_interval(tree, center + radius / 2, radius / 2) - 1


cdef inline void _spread(LineTree tree, int k, double x, double weight) noexcept nogil:
    spread(&tree._nodes, tree._contents[k].weights, _scaled(tree._intervals + k, x), weight)


cdef int _insert(LineTree tree, int i, double x, bint weigh_branches) except -1 nogil:
    cdef Interval* interval
    cdef int k = 0
    while not _holds(tree._intervals, x):
        _double_root(tree)
    while True:
        interval = tree._intervals + k
        if interval.halves == 0:
            if interval.count < LEAF_SITES or _nodes_serve(tree, interval, 0):
                _add_to_leaf(tree, k, i, x)
                return 0
            _halve(tree, k)
            interval = tree._intervals + k
        interval.count += 1
        if weigh_branches:
            _spread(tree, k, x, 1)
        k = interval.halves + (x >= interval.center)


cdef inline void _add_to_leaf(LineTree tree, int k, int i, double x) noexcept nogil:
    cdef Interval* leaf = tree._intervals + k
    if not _nodes_serve(tree, leaf, 0):
        tree._contents[k].x[leaf.count], tree._contents[k].ids[leaf.count] = x, i
    leaf.count += 1
    _spread(tree, k, x, 1)


cdef int _halve(LineTree tree, int k) except -1 nogil:
    cdef Interval leaf = tree._intervals[k]
    cdef int slot
    if leaf.radius < NARROWEST * fabs(leaf.center) + 1e-150:
        with gil:
            raise ValueError(f"many particles coincide at x = {leaf.center:g}: move them apart")
    cdef int halves = _new_halves(tree, leaf.center, leaf.radius)
    cdef const Contents* sites = tree._contents + k
    tree._intervals[k].halves = halves
    for slot in range(leaf.count):
        _add_to_leaf(tree, halves + (sites.x[slot] >= leaf.center), sites.ids[slot], sites.x[slot])
    return 0


cdef int _double_root(LineTree tree) except -1 nogil:
    """Upwards and downwards in turn, so that the cuts do not depend on which site asked for it."""
    cdef Interval old = tree._intervals[0]
    cdef int downwards = tree._doublings % 2
    cdef double center = old.center + (-old.radius if downwards else old.radius)
    if old.radius > 1e150:
        with gil:
            raise ValueError("a position is not finite")
    cdef int halves = _new_halves(tree, center, 2 * old.radius)
    tree._intervals[halves + downwards], tree._contents[halves + downwards] = old, tree._contents[0]
    tree._intervals[0] = Interval(center, 2 * old.radius, old.count, halves)
    tree._doublings += 1
    _weigh_branch(tree, 0)
    return 0


cdef void _remove(LineTree tree, int i, double x) noexcept nogil:
    cdef Interval* interval
    cdef int slot, k = 0
    while True:
        interval = tree._intervals + k
        interval.count -= 1
        _spread(tree, k, x, -1)
        if interval.halves == 0:
            break
        k = interval.halves + (x >= interval.center)
    cdef Contents* sites = tree._contents + k
    if not _nodes_serve(tree, interval, 0):
        for slot in range(interval.count):
            if sites.ids[slot] == i:
                sites.x[slot], sites.ids[slot] = sites.x[interval.count], sites.ids[interval.count]


cdef void _weigh_branch(LineTree tree, int k) noexcept nogil:
    """From the weights of its halves."""
    cdef double* weights = tree._contents[k].weights
    cdef int upper, node, half
    memset(weights, 0, NODES * sizeof(double))
    for upper in range(2):
        half = tree._intervals[k].halves + upper
        for node in range(NODES if tree._intervals[half].count else 0):
            spread(
                &tree._nodes, weights, _in_parent(tree, node, upper),
                tree._contents[half].weights[node],
            )


cdef inline double _in_parent(LineTree tree, int node, int upper) noexcept nogil:
    """Where a node of a half lies, on the scale of the whole."""
    return 0.5 * tree._nodes.t[node] + (upper - 0.5)


cdef void _weigh_branches(LineTree tree, int k) noexcept nogil:
    cdef int halves = tree._intervals[k].halves
    if halves:
        _weigh_branches(tree, halves)
        _weigh_branches(tree, halves + 1)
        _weigh_branch(tree, k)


# Listing sources. Their positions count from a nearby origin, so that a tight cluster keeps its
# digits.

cdef inline int _reserve_sources(LineTree tree) except -1 nogil:
    """Makes room for those of one interval."""
    cdef Sources* sources = &tree._sources
    cdef size_t needed = sources.n + <int>LEAF_SITES + <int>NODES + <int>VECTOR_PADDING
    if needed > <size_t>sources.capacity:
        _resize(<void**>&sources.x, 2 * needed * sizeof(double))
        _resize(<void**>&sources.weights, 2 * needed * sizeof(double))
        _resize(<void**>&sources.start, 2 * needed * sizeof(double))
        sources.capacity = 2 * needed
    return 0


cdef inline void _add_source(LineTree tree, double x, double weight) noexcept nogil:
    tree._sources.x[tree._sources.n], tree._sources.weights[tree._sources.n] = x, weight
    tree._sources.n += 1


cdef int _add_sites(LineTree tree, int k, double origin) except -1 nogil:
    cdef int slot
    _reserve_sources(tree)
    for slot in range(tree._intervals[k].count):
        _add_source(tree, tree._contents[k].x[slot] - origin, 1)
    return 0


cdef int _add_nodes(LineTree tree, int k, double origin) except -1 nogil:
    cdef Interval interval = tree._intervals[k]
    cdef int node
    _reserve_sources(tree)
    for node in range(NODES):
        _add_source(
            tree, (interval.center - origin) + interval.radius * tree._nodes.t[node],
            tree._contents[k].weights[node],
        )
    return 0


cdef int _gather(LineTree tree, int k, double origin, double radius, double other) except -1 nogil:
    """Adds sources for interval k. They serve within the radius, and at one other point."""
    cdef const Interval* interval = tree._intervals + k
    if interval.count == 0:
        return 0
    cdef double gap = min(_gap(tree, interval, origin, radius), _gap(tree, interval, other, 0))
    if _nodes_serve(tree, interval, gap):
        return _add_nodes(tree, k, origin)
    if interval.halves == 0:
        return _add_sites(tree, k, origin)
    _gather(tree, interval.halves, origin, radius, other)
    return _gather(tree, interval.halves + 1, origin, radius, other)


# The walk

cdef int _sort_out(LineTree tree, int k, const Interval* target, Neighbors* near) except -1 nogil:
    """The parts of interval k that are far from the target become sources, the rest neighbours."""
    cdef const Interval* interval = tree._intervals + k
    if interval.count == 0:
        return 0
    if _nodes_serve(tree, target, _gap(tree, interval, target.center, target.radius)):
        return _gather(tree, k, target.center, target.radius, target.center)
    if interval.halves and interval.radius > target.radius:
        _sort_out(tree, interval.halves, target, near)
        return _sort_out(tree, interval.halves + 1, target, near)
    near.indices[near.n] = k
    near.n += 1
    return 0


cdef int _descend(
    LineTree tree, int k, FarPotential* far, const Neighbors* outer, Visitor visit, void* context
) except -1 nogil:
    """`far` comes with the potential of all but the `outer` intervals, and is completed here.

    It stays true while the sites of interval k move, since they are not among its sources.
    """
    cdef const Interval* interval = tree._intervals + k
    cdef FarPotential inner
    cdef Neighbors near
    cdef int j, node, upper
    near.n = tree._sources.n = 0
    for j in range(outer.n):
        _sort_out(tree, outer.indices[j], interval, &near)
    if tree._sources.n:
        far.constant += start_energy(tree._pair, &tree._sources, 0)
        for node in range(NODES):
            far.values[node] += energy_gain(
                tree._pair, &tree._sources, interval.radius * tree._nodes.t[node]
            )
    if interval.halves == 0:
        tree._leaf, tree._far, tree._sources.n = k, far, 0
        if not _nodes_serve(tree, interval, 0):
            _add_sites(tree, k, interval.center)  # first, so that each is the source of its slot
        for j in range(near.n):
            if near.indices[j] != k:
                _gather(tree, near.indices[j], interval.center, interval.radius, interval.center)
        return visit(context, interval, tree._contents[k].ids)
    for upper in range(2):
        if tree._intervals[interval.halves + upper].count:
            _restrict(tree, far, upper, &inner)
            _descend(tree, interval.halves + upper, &inner, &near, visit, context)
    _weigh_branch(tree, k)
    return 0


cdef void _restrict(
    LineTree tree, const FarPotential* whole, int upper, FarPotential* half
) noexcept nogil:
    cdef double middle = interpolate(&tree._nodes, whole.values, upper - 0.5)
    cdef int node
    half.constant = whole.constant + middle
    for node in range(NODES):
        half.values[node] = (
            interpolate(&tree._nodes, whole.values, _in_parent(tree, node, upper)) - middle
        )


cdef int _add_energy(void* total, const Interval* leaf, const int32_t* ids) except -1 nogil:
    (<Total*>total).energy += 0.5 * _leaf_energy(<LineTree>(<Total*>total).tree, leaf)
    return 0


cdef double _leaf_energy(LineTree tree, const Interval* leaf) noexcept nogil:
    """The sum over the sites of the visited leaf, of the energy of each with all others."""
    cdef double unused, energy = leaf.count * tree._far.constant
    cdef int node, slot
    for node in range(NODES):
        energy += tree._contents[tree._leaf].weights[node] * tree._far.values[node]
    if _nodes_serve(tree, leaf, 0):  # the far potential then includes the sites' own
        return energy - leaf.count * pair_value(tree._pair, 0, 0, &unused)
    for slot in range(leaf.count):
        tree._sources.weights[slot] = 0
        energy += start_energy(tree._pair, &tree._sources, tree._sources.x[slot])
        tree._sources.weights[slot] = 1
    return energy
