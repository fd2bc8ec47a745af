# The displacement of a site on a line. It is `attempt` of system.pxd, with the pairs from a tree.

from ..rng cimport Rng, metropolis
from ..terms.line_tree cimport LineTree
from .change cimport Change, NewSite, Range, SumChanges
from .configuration cimport OldSite
from .system cimport System, commit, delta, revert


cdef inline bint attempt_on_line(
    System system, LineTree tree, int slot, NewSite* end, Rng* rng, SumChanges* changes
) except -1 nogil:
    """Makes a prepared displacement, or not. The tree must hold the present sites."""
    cdef OldSite start
    cdef Change change
    cdef double pairs = tree.gain(slot, system.line[end.index], end.to.x[0])
    start.index = end.index
    change.n_old, change.n_new, change.old, change.new = 1, 1, &start, end
    change.displaced = True
    cdef double energy = pairs + delta(system, system.spaces, &change, Range(0, NULL))
    if not metropolis(rng, energy / system.kT):
        revert(system, &change)
        return False
    commit(system, &change, changes)
    changes.energy += pairs
    tree.move(slot, end.index, start.x[0], end.to.x[0])
    return True
