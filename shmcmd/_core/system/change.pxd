# How a move describes what it would like to do.

from .configuration cimport OldSite
from .grid cimport Place
from .search cimport Sphere, Sums


# The pairs within `radius`, and for each kind of pair its energy at that radius.
cdef struct Range:
    double radius
    const double* edge


# A site that a change would add. The move sets `d` or `x`, and System completes the rest.
cdef struct NewSite:
    int index, type
    double d[3]  # the displacement from the old site, if it is one
    double length2  # of d
    double x[3]  # not wrapped
    Place to
    double charge  # of one that is inserted
    double field  # its energy in the external field
    # The spheres that hold the pairs which a displacement changes: one about the midpoint of a
    # short one, or else one about each end.
    const Sphere* spheres
    int n_spheres


# Old sites give way to new ones: (1, 1) of them in a displacement, (2, 2) in a swap, (k, k) in the
# move of a rigid molecule, (0, k) in an insertion and (k, 0) in a deletion. With equal numbers,
# each new site has the index, type and charge of its old one. Pairs among the sites of one change
# are left out, so they must not change, or else be those within a molecule.
cdef struct Change:
    int n_old, n_new
    OldSite* old  # the move sets only each one's index
    NewSite* new
    bint displaced  # the new sites come from System.prepare_displacements
    Sums pairs  # set by delta: what the sums over pairs gain
    double energy  # set by delta


# What the changes made by one thread added to the pair sums within `radius`. A radius of zero
# says that some change was made without being priced.
cdef struct SumChanges:
    double radius, energy, virial, largest
