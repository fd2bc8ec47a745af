/* The distances of the pairs that a search found. Included once per instruction set. */
#include "found.h"

#ifndef CHUNK
#define CHUNK 256
#endif

/* Squared distances of up to CHUNK pairs, and what d makes them. Reading and summing are separate
 * loops, since together their latency is more than a processor can hide. */
typedef struct {
    vd before[CHUNK / WD], after[CHUNK / WD], kind[CHUNK / WD];
    size_t vectors;
} ISA(Chunk);

INLINE void ISA(read_loop)(int source, const Found *restrict found, size_t first, const double *d,
                           int mixed, ISA(Chunk) *restrict chunk) {
    static const double NOWHERE[3];
    const double *step = d ? d : NOWHERE;
    double twice[3] = {2 * step[0], 2 * step[1], 2 * step[2]};
    double square = step[0] * step[0] + step[1] * step[1] + step[2] * step[2];
    size_t left = found->n - first, vectors = ((left < CHUNK ? left : CHUNK) + WD - 1) / WD;
    for (size_t k = 0; k < vectors; k++) {
        ISA(Neighbours) near = ISA(read)(source, found, first + k * WD);
        chunk->before[k] = near.r2;
        if (d)
            chunk->after[k] = near.r2 + (square - near.d[0] * twice[0] - near.d[1] * twice[1] -
                                         near.d[2] * twice[2]);
        if (mixed) chunk->kind[k] = near.kind;
    }
    chunk->vectors = vectors;
}

static __attribute__((noinline, unused)) void
ISA(read_chunk)(const Found *found, size_t first, const double *d, int mixed, ISA(Chunk) *chunk) {
    BY_SOURCE(found, ISA(read_loop), first, d, mixed, chunk);
}
