/* The distances of the pairs that a search found. Included once per instruction set. */
#include "found.h"

#ifndef CHUNK
#define CHUNK 256
#endif

/* The squared distances of WD pairs, and what a displacement d makes them. */
typedef struct {
    vd before, after, kind;
} ISA(Squares);

/* Those of neighbours k to k + WD - 1. d may be NULL. */
INLINE ISA(Squares) ISA(read_squares)(int source, const Found *found, size_t k, const double *d) {
    ISA(Neighbours) near = ISA(read)(source, found, k);
    if (!d) return (ISA(Squares)){near.r2, near.r2, near.kind};
    vd gain = (d[0] * d[0] + d[1] * d[1] + d[2] * d[2]) - near.d[0] * (2 * d[0]) -
              near.d[1] * (2 * d[1]) - near.d[2] * (2 * d[2]);
    return (ISA(Squares)){near.r2, near.r2 + gain, near.kind};
}

/* The same for up to CHUNK pairs. For most potentials reading and summing are separate loops,
 * since together their latency is more than a processor can hide. */
typedef struct {
    vd before[CHUNK / WD], after[CHUNK / WD], kind[CHUNK / WD];
    size_t vectors;
} ISA(Chunk);

INLINE void ISA(read_loop)(int source, const Found *restrict found, size_t first, const double *d,
                           int mixed, ISA(Chunk) *restrict chunk) {
    size_t left = found->n - first, vectors = ((left < CHUNK ? left : CHUNK) + WD - 1) / WD;
    for (size_t k = 0; k < vectors; k++) {
        ISA(Squares) r2 = ISA(read_squares)(source, found, first + k * WD, d);
        chunk->before[k] = r2.before;
        if (d) chunk->after[k] = r2.after;
        if (mixed) chunk->kind[k] = r2.kind;
    }
    chunk->vectors = vectors;
}

static __attribute__((noinline, unused)) void
ISA(read_chunk)(const Found *found, size_t first, const double *d, int mixed, ISA(Chunk) *chunk) {
    BY_SOURCE(found, ISA(read_loop), first, d, mixed, chunk);
}
