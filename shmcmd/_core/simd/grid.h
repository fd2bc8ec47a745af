/* The sampler's cell grid, laid out for the vector loops. */
#ifndef SHMCMD_GRID_H
#define SHMCMD_GRID_H
#include "pair.h"

enum { SLOTS = 16, IMAGES = 64, EVERY_BYTE = 0x01010101 };

/* A position in ticks, modulo 2^16: x and y in one word, z in another. Differences of these serve
 * only to screen out distant pairs. */
typedef union {
    int32_t words[2];
    uint64_t bits;
} FixedPoint;

/* The FixedPoint positions of SLOTS particles. Slot s is lane s % SLOTS of block s / SLOTS. */
typedef struct {
    int32_t words[2][SLOTS];
} Block;

/* Bit k of `occupied` is slot k. `next` chains on another block of the same cell, or is zero. */
typedef struct {
    uint32_t occupied;
    int32_t next;
    char padding[SLOTS - 8]; /* so that the number of a block's first slot is its offset in bytes */
} Head;

/* A slot's wrapped position and its species. */
typedef struct {
    double x[3], species;
} Row;

/* What a search needs of each axis, four times over: in lanes 4 * axis to 4 * axis + 3. */
typedef struct {
    float width[16];
    int32_t cells[16], mask[16];
    int32_t stride[16];           /* in slots */
    int32_t below[16], above[16]; /* the image bits of cells past each end, in every byte */
} AxisLanes;

/* Cell k of an axis is stored at k & mask. Open axes and huge boxes are folded in this way, so
 * that memory follows the number of particles; cells that share storage are too far apart to be
 * met in one search. Block c is the first of stored cell c.
 *
 * Bit a of an image says that it is shifted along axis a, and bit a + 3 that the shift is down. */
typedef struct {
    double cell[3][3], inverse[3][3];
    double to_cells[3][4], origin[4]; /* a point, in cells: origin + the sum of x[a] to_cells[a] */
    double width[3], per_width[4];    /* of a cell, between its faces */
    double skew;                      /* squared gaps along the axes add up to <= skew * r^2 */
    double extent;                    /* no image is shifted farther */
    double per_tick;                  /* the inverse of a FixedPoint's unit */
    double shifts[3][IMAGES];
    Row shift_rows[IMAGES]; /* the same, by image */
    FixedPoint fixed_shifts[IMAGES];
    AxisLanes lanes;
    int periodic[3], cells[4], mask[3], stride[3];
    int down_bits[4]; /* of an image, for each periodic axis */
    int orthogonal, folded, n_stored, n_blocks;
    int plain;   /* orthogonal, periodic along all axes, and not folded */
    int fullest; /* no cell has an occupied slot beyond its first `fullest` */
    int no_row;  /* a row of NaN, which fails every distance test */
    Block *blocks;
    Head *heads;
    Row *rows;
    int32_t *slot_of;
    double *charges; /* by slot; written only in a system that has charges */
} Grid;

/* Clamped, so that the cell fits an int however far an open system spreads. */
#define FARTHEST_CELL 1e9

INLINE double in_cells(const Grid *grid, int axis, const double *x) {
    double at = grid->origin[axis];
    for (int a = 0; a < 3; a++) at += x[a] * grid->to_cells[a][axis];
    return __builtin_expect(fabs(at) < FARTHEST_CELL, 1) ? at : copysign(FARTHEST_CELL, at);
}

INLINE double nearest_integer(double x) { return vd_round_scalar(x); }

INLINE FixedPoint to_fixed_point(const Grid *grid, const double *x) {
    uint64_t bits = 0;
#pragma GCC unroll 3
    for (int a = 0; a < 3; a++)
        bits |= (vd_bits_scalar(x[a] * grid->per_tick + 0x1.8p52) & 0xFFFF) << 16 * a;
    return (FixedPoint){.bits = bits};
}

INLINE int claim_block(Grid *grid) {
    return __atomic_fetch_add(&grid->n_blocks, 1, __ATOMIC_RELAXED);
}

#endif
