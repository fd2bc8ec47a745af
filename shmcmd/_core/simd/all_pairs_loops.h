/* The energy and virial of all pairs in a periodic cell, with no search. Where most pairs are in
 * range, reading them in order is several times as fast as finding them.
 *
 * The sites come as columns of wrapped x, y and z, and of types. Each column has n values and then
 * its padding: NaN, or type zero. */
#include "nearest_image.h"
#include "pair_terms.h"

INLINE Sums ISA(all_pairs_loop)(int form, int mixed, const Pair *pair, const Grid *grid,
                                const double *columns, size_t n) {
    size_t stride = n + VECTOR_PADDING;
    const double *types = columns + 3 * stride;
    vd u_sum = {0}, w_sum = {0}, d[3], u, w;
    for (size_t i = 0; i < n; i++) {
        for (size_t j = i + 1; j < n; j += WD) {
#pragma GCC unroll 3
            for (int a = 0; a < 3; a++)
                d[a] = vd_load(columns + a * stride + j) - columns[a * stride + i];
            vd r2 = ISA(to_nearest_image)(grid, d);
            vd kind = mixed ? types[i] * pair->n_species + vd_load(types + j) : vd_set(0);
            ISA(Parameters) p = ISA(parameters)(pair, mixed, kind);
            md inside = vd_less(r2, p.cutoff2);
            ISA(pair_terms)(pair, form, p, r2, &u, &w);
            u_sum += vd_keep(inside, u), w_sum += vd_keep(inside, w);
        }
    }
    return (Sums){vd_sum(u_sum), vd_sum(w_sum)};
}

/* Plain Lennard-Jones needs only the sums of r^-6, r^-12 and 1. Along an edge of an orthogonal
 * cell, the nearest image of a site is as far from x as half the edge, less the site's distance
 * from the point opposite x. */
INLINE Sums ISA(all_lennard_jones)(const Pair *pair, const Grid *grid, const double *columns,
                                   size_t n) {
    size_t stride = n + VECTOR_PADDING, count = 0;
    vd sum6 = {0}, sum12 = {0}, limit = vd_set(pair->cutoff2[0]);
    for (size_t i = 0; i < n; i++) {
        double half[3], opposite[3];
#pragma GCC unroll 3
        for (int a = 0; a < 3; a++) {
            double x = columns[a * stride + i], middle = grid->cell[a][a] / 2;
            half[a] = fabs(middle), opposite[a] = x + copysign(half[a], middle - x);
        }
        for (size_t j = i + 1; j < n; j += WD) {
            vd d[3];
#pragma GCC unroll 3
            for (int a = 0; a < 3; a++) {
                vu from_opposite = vd_bits(vd_load(columns + a * stride + j) - opposite[a]);
                d[a] = half[a] - vd_from_bits(from_opposite & (UINT64_MAX >> 1));
            }
            vd r2 = d[0] * d[0] + d[1] * d[1] + d[2] * d[2];
            md inside = vd_less(r2, limit);
            vd inverse6 = vd_keep(inside, vd_inverse(r2 * r2 * r2));
            sum6 += inverse6, sum12 += inverse6 * inverse6;
            if (pair->shift[0] != 0) count += md_count(inside);
        }
    }
    double repulsion = pair->a[0] * vd_sum(sum12), attraction = pair->b[0] * vd_sum(sum6);
    return (Sums){repulsion - attraction - count * pair->shift[0], 12 * repulsion - 6 * attraction};
}

VECTOR_LOOP Sums ISA(sum_all_pairs)(const Pair *pair, const Grid *grid, const double *columns,
                                    size_t n) {
    if (pair->form == FORM_LJ && pair->n_species == 1 && grid->orthogonal)
        return ISA(all_lennard_jones)(pair, grid, columns, n);
    return SPECIALISE(pair, ISA(all_pairs_loop), pair, grid, columns, n);
}
