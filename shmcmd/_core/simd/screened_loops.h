/* The real-space part of Ewald's sum, over the sites that a search found. Included once per
 * instruction set. */
#include "distances.h"

INLINE vd ISA(inverse_root)(vd a) {
#if WD == 8 /* two Newton steps are faster than this instruction set's square root */
    vd y = _mm512_rsqrt14_pd(a);
    y += y * (0.5 - 0.5 * a * y * y);
    return y + y * (0.5 - 0.5 * a * y * y);
#else
    return vd_inverse(vd_sqrt(a));
#endif
}

/* The charges of neighbours `first` onwards, to the end of a chunk or of the last vector. */
INLINE void ISA(read_charges)(const Found *found, int first, double *charges) {
    int left = (found->n - first + WD - 1) / WD * WD, n = left < CHUNK ? left : CHUNK;
    for (int k = 0; k < n; k++) charges[k] = found->grid->charges[found->hits[first + k] >> 2];
}

/* Of neighbours with these charges, over the constant and the site's own charge. */
INLINE vd ISA(screened_terms)(const Screened *law, vd charges, vd r2, unsigned *overlaps) {
    vd t = r2 * (2 / law->cutoff2) - 1.0, t2 = t * t, even = {0}, odd = {0};
    for (int k = law->n_terms - 2; k >= 0; k -= 2)
        even = even * t2 + law->terms[k], odd = odd * t2 + law->terms[k + 1];
    *overlaps |= md_bits(vd_less(r2, vd_set(law->core2))) &
                 md_bits(vd_less(vd_set(0), charges * charges));
    vd potential = ISA(inverse_root)(r2 + 1e-300) - (even + odd * t);
    return vd_keep(vd_less(r2, vd_set(law->cutoff2)), charges * potential);
}

/* The energy of a charge, or its change with a displacement d. */
VECTOR_LOOP double ISA(sum_screened)(const Screened *law, const Found *found, double charge,
                                     const double *d) {
    vd sum = {0};
    unsigned overlaps = 0, overlapped = 0;
    double charges[CHUNK];
    ISA(Chunk) chunk;
    for (int first = 0; first < found->n; first += CHUNK) {
        ISA(read_charges)(found, first, charges);
        ISA(read_chunk)(found, first, d, 0, &chunk);
        for (size_t k = 0; k < chunk.vectors; k++) {
            vd others = vd_load(charges + k * WD);
            sum += ISA(screened_terms)(law, others, d ? chunk.after[k] : chunk.before[k], &overlaps);
            if (d) sum -= ISA(screened_terms)(law, others, chunk.before[k], &overlapped);
        }
    }
    return law->constant * charge * vd_sum(sum) + OVERLAP_ENERGY * (!!overlaps - !!overlapped);
}

INLINE void ISA(screened_force_loop)(int source, const Found *found, const Screened *law,
                                     vd force[3]) {
    double charges[CHUNK];
    for (int k = 0; k < found->n; k += WD) {
        if (k % CHUNK == 0) ISA(read_charges)(found, k, charges);
        ISA(Neighbours) near = ISA(read)(source, found, k);
        vd t = near.r2 * (2 / law->cutoff2) - 1.0, t2 = t * t, even = {0}, odd = {0};
        for (int n = law->n_terms - 2; n > 0; n -= 2)
            even = even * t2 + (n + 1) * law->terms[n + 1], odd = odd * t2 + n * law->terms[n];
        vd slope = even * t2 + law->terms[1] + odd * t, inverse = ISA(inverse_root)(near.r2);
        vd push = vd_load(charges + k % CHUNK) *
                  (inverse * inverse * inverse + 4 / law->cutoff2 * slope);
        md inside = vd_less(near.r2, vd_set(law->cutoff2));
#pragma GCC unroll 3
        for (int a = 0; a < 3; a++) force[a] -= vd_keep(inside, push * near.d[a]);
    }
}

VECTOR_LOOP void ISA(add_screened_force)(const Screened *law, const Found *found, double charge,
                                         double *force) {
    vd sums[3] = {{0}};
    ISA(screened_force_loop)(IN_ANY_IMAGES, found, law, sums);
    for (int a = 0; a < 3; a++) force[a] += law->constant * charge * vd_sum(sums[a]);
}
