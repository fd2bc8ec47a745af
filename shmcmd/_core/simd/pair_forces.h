/* Energy, forces and virial of listed pairs. Included once per instruction set. */
#include "pair_terms.h"

#ifndef SHMCMD_PAIR_FORCES_H
#define SHMCMD_PAIR_FORCES_H
typedef struct {
    const double *points; /* rows of x, y, z and species */
    double *loads;        /* rows of force and twice the energy share, to which pairs add */
    /* The vectors and duals of the periodic axes along which to take the minimum image. */
    int n_folded;
    double vectors[3][3], duals[3][3];
    /* Totals. The virial is the sum of force times separation, in Voigt order. */
    int with_virial;
    double energy, virial[6], closest2;
} PairSum;

/* A load from element 8 - n is zero in its first n lanes. */
static const double ZEROS_THEN_INFINITY[16] = {
    0, 0, 0, 0, 0, 0, 0, 0, INFINITY, INFINITY, INFINITY, INFINITY, INFINITY, INFINITY, INFINITY,
    INFINITY};
#endif

/* As vd_rows, for row numbers that are in memory. */
INLINE void ISA(load_rows)(const double *table, const int32_t *row, vd out[4]) {
    d4 rows[WD];
#pragma GCC unroll 8
    for (int k = 0; k < WD; k++) rows[k] = *(const d4 *)(table + 4 * (size_t)row[k]);
    vd_columns(rows, out);
}

/* The inverse, adding. Rows go one by one, so a row may occur twice. */
INLINE void ISA(add_to_rows)(double *table, const int32_t *row, vd a, vd b, vd c, vd d) {
#if WD == 8
    vd ab[2] = {_mm512_unpacklo_pd(a, b), _mm512_unpackhi_pd(a, b)};
    vd cd[2] = {_mm512_unpacklo_pd(c, d), _mm512_unpackhi_pd(c, d)};
    const __m512i halves[2] = {{0, 1, 8, 9, 2, 3, 10, 11}, {4, 5, 12, 13, 6, 7, 14, 15}};
#pragma GCC unroll 4
    for (int k = 0; k < 4; k++) {
        int odd = k % 2, half = k / 2;
        vd two = _mm512_permutex2var_pd(ab[odd], halves[half], cd[odd]);
        double *low = table + 4 * (size_t)row[4 * half + odd];
        double *high = table + 4 * (size_t)row[4 * half + odd + 2];
        _mm256_storeu_pd(low, _mm256_loadu_pd(low) + _mm512_castpd512_pd256(two));
        _mm256_storeu_pd(high, _mm256_loadu_pd(high) + _mm512_extractf64x4_pd(two, 1));
    }
#elif WD == 4
    vd ab[2] = {_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b)};
    vd cd[2] = {_mm256_unpacklo_pd(c, d), _mm256_unpackhi_pd(c, d)};
#pragma GCC unroll 2
    for (int odd = 0; odd < 2; odd++) {
        double *low = table + 4 * (size_t)row[odd], *high = table + 4 * (size_t)row[odd + 2];
        vd_store(low, vd_load(low) + _mm256_permute2f128_pd(ab[odd], cd[odd], 0x20));
        vd_store(high, vd_load(high) + _mm256_permute2f128_pd(ab[odd], cd[odd], 0x31));
    }
#else
#pragma GCC unroll 2
    for (int k = 0; k < WD; k++) {
        double *at = table + 4 * (size_t)row[k];
        vd_store(at, vd_load(at) + (vd){a[k], b[k]});
        vd_store(at + 2, vd_load(at + 2) + (vd){c[k], d[k]});
    }
#endif
}

INLINE void ISA(sum_rows)(int form, int mixed, const Pair *shared_pair, PairSum *sum, int n_rows,
                          const int32_t *centers, const int64_t *starts, const int32_t *partners) {
    /* Local copies, which the stores to `loads` cannot alias. */
    const Pair pair = *shared_pair;
    const double *points = sum->points;
    double *loads = sum->loads;
    const int with_virial = sum->with_virial, n_folded = sum->n_folded;
    const vd zero = vd_set(0);
    ISA(Parameters) p = ISA(parameters)(&pair, 0, zero);
    vd closest2 = vd_set(sum->closest2), xx = zero, yy = zero, zz = zero, yz = zero, xz = zero,
       xy = zero;
    double total = 0;

    for (int row = 0; row < n_rows; row++) {
        const double *center = points + 4 * (size_t)centers[row];
        const vd x = vd_set(center[0]), y = vd_set(center[1]), z = vd_set(center[2]);
        const vd first_kind = vd_set(center[3] * pair.n_species);
        vd sum_x = zero, sum_y = zero, sum_z = zero, energy = zero;
        for (int64_t k = starts[row], stop = starts[row + 1]; k < stop; k += WD) {
            vd other[4], u, w;
            ISA(load_rows)(points, partners + k, other);
            vd dx = other[0] - x, dy = other[1] - y, dz = other[2] - z;
            for (int axis = 0; axis < n_folded; axis++) {
                const double *dual = sum->duals[axis], *vector = sum->vectors[axis];
                vd turns = vd_round(dx * dual[0] + dy * dual[1] + dz * dual[2]);
                dx -= turns * vector[0], dy -= turns * vector[1], dz -= turns * vector[2];
            }
            /* The tiny term gives coincident atoms of a soft potential no force instead of NaN. */
            vd r2 = 1e-250 + dx * dx + dy * dy + dz * dz;
            vd listed_r2 = r2 + vd_load(ZEROS_THEN_INFINITY + 8 - (stop - k < 8 ? stop - k : 8));
            closest2 = vd_min(listed_r2, closest2);
            if (mixed) p = ISA(parameters)(&pair, 1, first_kind + other[3]);
            md inside = vd_less(listed_r2, p.cutoff2);
            ISA(pair_terms)(&pair, form, p, r2, &u, &w);
            u = vd_keep(inside, u);
            w = vd_keep(inside, w * vd_inverse(r2));
            vd fx = w * dx, fy = w * dy, fz = w * dz;
            sum_x += fx, sum_y += fy, sum_z += fz, energy += u;
            if (with_virial) {
                xx += fx * dx, yy += fy * dy, zz += fz * dz;
                yz += fy * dz, xz += fx * dz, xy += fx * dy;
            }
            ISA(add_to_rows)(loads, partners + k, fx, fy, fz, u);
        }
        double *load = loads + 4 * (size_t)centers[row], row_energy = vd_sum(energy);
        load[0] -= vd_sum(sum_x), load[1] -= vd_sum(sum_y), load[2] -= vd_sum(sum_z);
        load[3] += row_energy;
        total += row_energy;
    }

    const vd virial[6] = {xx, yy, zz, yz, xz, xy};
    for (int k = 0; k < 6; k++) sum->virial[k] += vd_sum(virial[k]);
    for (int k = 0; k < WD; k++) sum->closest2 = fmin(sum->closest2, closest2[k]);
    sum->energy += total;
}

/* Row r pairs point centers[r] with partners[starts[r]] up to partners[starts[r + 1]]. The
 * VECTOR_PADDING entries after the last row must name points too. */
VECTOR_LOOP void ISA(sum_pairs)(const Pair *pair, PairSum *sum, int n_rows, const int32_t *centers,
                         const int64_t *starts, const int32_t *partners) {
    SPECIALISE(pair, ISA(sum_rows), pair, sum, n_rows, centers, starts, partners);
}
