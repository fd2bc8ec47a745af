/* Reads what a search found, in double precision. Included once per instruction set. */

/* Past the last neighbour, d and r2 are NaN. */
typedef struct {
    vd d[3], r2, kind;
} ISA(Neighbours);

/* Neighbours k to k + WD - 1. `source` is found->source, which BY_SOURCE makes a constant. */
INLINE ISA(Neighbours) ISA(read)(int source, const Found *found, size_t k) {
    if (source == ON_LINE) { /* where species do not differ */
        vd dx = vd_load(found->line + k) - found->x[0];
        dx -= found->ring * vd_round(dx * found->per_ring);
        return (ISA(Neighbours)){{dx}, dx * dx};
    }
    int shift_columns = WD == 8 && source == IN_EIGHT_IMAGES; /* a register holds their shifts */
    const double *table = found->grid->rows->x;
    d4 rows[WD];
    vd d[4];
#pragma GCC unroll 8
    for (int j = 0; j < WD; j++) {
        rows[j] = *(const d4 *)(table + found->hits[k + j]);
        if (!shift_columns) rows[j] += *(const d4 *)found->grid->shift_rows[found->images[k + j]].x;
    }
    vd_columns(rows, d);
#pragma GCC unroll 3
    for (int a = 0; a < 3; a++) {
#if WD == 8
        if (shift_columns) {
            d[a] += vd_pick_avx512(vd_load(found->from_x[a]), found->images + k);
            continue;
        }
#endif
        d[a] -= found->x[a];
    }
    vd r2 = d[0] * d[0] + d[1] * d[1] + d[2] * d[2];
    return (ISA(Neighbours)){{d[0], d[1], d[2]}, r2, d[3] + found->first_kind};
}

#ifndef BY_SOURCE
#define BY_SOURCE(found, loop, ...)                                               \
    ((found)->source == IN_EIGHT_IMAGES ? loop(IN_EIGHT_IMAGES, found, __VA_ARGS__) \
     : (found)->source == IN_ANY_IMAGES ? loop(IN_ANY_IMAGES, found, __VA_ARGS__)   \
                                        : loop(ON_LINE, found, __VA_ARGS__))
#endif
