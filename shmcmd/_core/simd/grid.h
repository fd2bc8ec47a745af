/* The sampler's cell grid and scratch space, laid out for the vector loops. */
#ifndef SHMCMD_GRID_H
#define SHMCMD_GRID_H
#include <stdlib.h>

#include "pair.h"

enum { SLOTS = 8, IMAGES = 27, IMAGE_BITS = 5, IN_FLIGHT = 4, DEGREE = 6 };
enum { WHOLE_SPHERE, UPPER_HALF, OWN_CELL };

/* Wrapped coordinates. An empty or hidden slot has x = NaN, which fails every distance test. */
typedef struct {
    double x[SLOTS], y[SLOTS], z[SLOTS];
} Block;

/* Cell k of an axis is stored at k & mask. Open axes and huge boxes are folded in this way, so
 * that memory follows the number of particles; cells that share storage are too far apart to be
 * met in one search. Block c is the first of stored cell c, and `next` chains on any others. */
typedef struct {
    double cell[3][3], inverse[3][3];
    double to_cells[3][3], origin[3]; /* axis a of x, in cells: to_cells[a] . x + origin[a] */
    double width[3], per_width[3];    /* of a cell, between its faces */
    double skew;                      /* squared gaps along the axes add up to <= skew * r^2 */
    double shifts[3][1 << IMAGE_BITS];
    int periodic[3], cells[3], mask[3], stride[3];
    int orthogonal, folded, n_stored, n_blocks, fullest;
    Block *blocks;
    double *types; /* per slot, in mixtures only */
    int32_t *ids, *next, *counts, *slot_of;
} Grid;

/* One thread's scratch space, which grows as it is needed. */
typedef struct {
    int32_t *entries; /* block << IMAGE_BITS | image */
    double *dx, *dy, *dz, *r2, *r2_new, *kind;
    float *shells;
    size_t entry_capacity, capacity, shell_capacity;
    int out_of_memory, interrupted;
    int64_t work, next_poll; /* in vectors of SLOTS pairs, the same for all instruction sets */
    char keep_threads_apart[128];
} Workspace;

/* Over the pairs within a radius: energy, virial, and the energy they would have at the radius. */
typedef struct {
    double u, w, edge;
} Sums;

/* The paper's splitting, by kind: inside the core, the smooth part is offset + slope * r. */
typedef struct {
    double radius; /* of the largest core */
    const double *radius2, *offset, *slope;
} Core;

/* The force on a particle from a neighbour at r is strength * (t c[0] + t^2 c[1] + ...) * r,
 * with t = (1 + softness) / (r^2 * per_range2 + softness) - 1, held to [0, t_max]. Strength and
 * range go by kind. */
typedef struct {
    float c[DEGREE], t_max, softness;
    const double *strength, *per_range2;
} Surrogate;

/* IN_FLIGHT trajectories, one a lane. `start` locates their neighbours in `shells`. */
typedef struct {
    float x[3][IN_FLIGHT], p[3][IN_FLIGHT], step[IN_FLIGHT];
    float energy[IN_FLIGHT]; /* kinetic, in kT: the length of p */
    size_t start[IN_FLIGHT + 1];
} Flight;

static __attribute__((noinline, unused)) int regrow(Workspace *space, void *array, size_t bytes) {
    void *larger = realloc(*(void **)array, bytes);
    if (larger) *(void **)array = larger;
    space->out_of_memory |= !larger;
    return larger != NULL;
}

static inline int reserve_pairs(Workspace *space, size_t n) {
    if (n + 2 * VECTOR_PADDING <= space->capacity) return 1;
    n = 2 * (n + VECTOR_PADDING);
    double **arrays[] = {&space->dx, &space->dy,     &space->dz,
                         &space->r2, &space->r2_new, &space->kind};
    for (int k = 0; k < 6; k++)
        if (!regrow(space, arrays[k], n * sizeof(double))) return 0;
    space->capacity = n;
    return 1;
}

static inline int reserve_words(Workspace *space, void *array, size_t *capacity, size_t n) {
    if (n <= *capacity) return 1;
    if (!regrow(space, array, 2 * n * sizeof(int32_t))) return 0;
    *capacity = 2 * n;
    return 1;
}

/* Clamped, so that the cell fits an int however far an open system spreads. */
INLINE double in_cells(const Grid *grid, int axis, const double *x) {
    const double *row = grid->to_cells[axis];
    double at = row[0] * x[0] + row[1] * x[1] + (row[2] * x[2] + grid->origin[axis]);
    return __builtin_expect(fabs(at) < 1e9, 1) ? at : copysign(1e9, at);
}

INLINE int floor_int(double x) { return (int)x - (x < (int)x); }

INLINE double nearest_integer(double x) { return vd_round_scalar(x); }

INLINE f4 f4_sqrt(f4 a) {
#if HAVE_X86
    return _mm_sqrt_ps(a);
#else
    return (f4){sqrtf(a[0]), sqrtf(a[1]), sqrtf(a[2]), sqrtf(a[3])};
#endif
}

INLINE int claim_block(Grid *grid) {
    return __atomic_fetch_add(&grid->n_blocks, 1, __ATOMIC_RELAXED);
}

#endif
