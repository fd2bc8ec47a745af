/* What the loops of line_loops.h share with terms/line_tree.pyx. */
#ifndef SHMCMD_LINE_H
#define SHMCMD_LINE_H
#include "pair.h"

/* Chebyshev nodes in an interval: a whole number of vectors on every instruction set. */
enum { NODES = 24 };

/* The nodes on [-1, 1], and their weights in the barycentric formula of interpolation. */
typedef struct {
    double t[NODES], barycentric[NODES];
} Chebyshev;

/* Points that act on a particle: sites, of weight one, and nodes that stand for many sites. The
 * arrays have VECTOR_PADDING spare elements. */
typedef struct {
    double *x, *weights;
    double *start; /* the pair energy of each with a particle at the start of its move */
    int n, capacity;
    double ring, per_ring; /* zero on an open line */
} Sources;

#endif
