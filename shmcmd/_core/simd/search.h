/* A search of the grid: where it looks, what it finds, and what is summed over that. */
#ifndef SHMCMD_SEARCH_H
#define SHMCMD_SEARCH_H
#include <stdlib.h>

#include "grid.h"

/* Cells are listed 4 x 4 x 4 at a time. */
enum { CUBE = 64 };
/* How many moves are proposed together, so that their latencies overlap. */
enum { N_LANES = 8 };

/* Four values for each axis. */
typedef union {
    float real[16];
    int32_t whole[16];
    f4 axis[4];
} Lanes;

/* A sphere to search. Placing it fills in all after its radius, and reads no particle; so it can be
 * done well ahead of the search, which hides its latency. */
typedef struct {
    double center[3], radius;
    i4 low, high; /* the window of cells */
    f4 from_low;  /* the center, in cells */
    float reach2; /* the squared radius for cells, with a margin */
    int ticks2;   /* and for particles */
    FixedPoint fixed_center;
    int first_image; /* all images are among the eight from this one, unless it is -1 */
    int listed;
    int32_t slots[CUBE + VECTOR_PADDING];  /* the first of each listed block */
    int32_t images[CUBE + VECTOR_PADDING]; /* its image, in every byte */
} Sphere;

enum { IN_EIGHT_IMAGES, IN_ANY_IMAGES, ON_LINE };

/* The n neighbours of x that a search found: all within its radius, and perhaps a few beyond.
 * Neighbour k is in row hits[k] / 4, shifted to image images[k]; so a hit is an offset in
 * doubles. On a line, they are instead all its particles. */
typedef struct {
    double x[3], first_kind; /* a pair's kind is first_kind + the neighbour's species */
    double from_x[3][8];     /* to the origins of eight images */
    int n, source;
    int32_t *hits;
    uint8_t *images;
    const Grid *grid;
    const double *line;    /* padded with NaN */
    double ring, per_ring; /* the length of a periodic line and its inverse, or zero */
} Found;

/* One thread's scratch space, which grows as it is needed. */
typedef struct {
    Found found;
    void *layers; /* of simd/leapfrog.h */
    size_t hit_capacity, image_capacity, layer_capacity;
    int out_of_memory, interrupted;
    int64_t work, next_poll; /* in about the time to screen a block, on any instruction set */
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

/* Particles at x, one a lane, each with the one partner that is its random batch. */
typedef struct {
    double x[3][N_LANES], force[3][N_LANES];
    double partner[3][N_LANES], kind[N_LANES];
} RandomPairs;

/* Makes room for n items. Arrays start on a page, since a vector store across two is very slow. */
static __attribute__((noinline, cold, unused)) int regrow(Workspace *space, void *array,
                                                          size_t *capacity, size_t n, size_t size) {
    void *old, *larger;
    if (posix_memalign(&larger, 4096, 2 * n * size) != 0) {
        space->out_of_memory = 1;
        return 0;
    }
    memcpy(&old, array, sizeof old);
    if (old) memcpy(larger, old, *capacity * size);
    free(old);
    memcpy(array, &larger, sizeof larger);
    *capacity = 2 * n;
    return 1;
}

static inline int reserve_hits(Workspace *space, size_t n) {
    n += VECTOR_PADDING;
    return n <= space->image_capacity ||
           (regrow(space, &space->found.hits, &space->hit_capacity, n, sizeof(int32_t)) &&
            regrow(space, &space->found.images, &space->image_capacity, n, 1));
}

/* Neighbour k of a search: sets the vector to it and the pair's kind, and returns r^2 or NaN. */
static inline double neighbour(const Found *found, int k, double *d, int *kind) {
    if (found->source == ON_LINE) {
        d[0] = found->line[k] - found->x[0], d[1] = d[2] = *kind = 0;
        d[0] -= found->ring * vd_round_scalar(d[0] * found->per_ring);
    } else {
        const Row *row = found->grid->rows + found->hits[k] / 4;
        const Row *shift = found->grid->shift_rows + found->images[k];
        for (int a = 0; a < 3; a++) d[a] = row->x[a] + shift->x[a] - found->x[a];
        *kind = found->first_kind + row->species;
    }
    return d[0] * d[0] + d[1] * d[1] + d[2] * d[2];
}

#endif
