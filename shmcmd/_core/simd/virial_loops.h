/* The virial tensor of the pairs that a search found. Included once per instruction set. */
#include "found.h"
#include "pair_terms.h"

INLINE void ISA(virial_loop)(int form, int mixed, const Pair *pair, const Found *found,
                             double *sums) {
    static const int FIRST[6] = {0, 1, 2, 1, 0, 0}, SECOND[6] = {0, 1, 2, 2, 2, 1};
    vd tensor[6] = {{0}}, energy = {0}, u, w;
    for (int k = 0; k < found->n; k += WD) {
        ISA(Neighbours) near = ISA(read)(IN_ANY_IMAGES, found, k);
        ISA(Parameters) p = ISA(parameters)(pair, mixed, near.kind);
        ISA(pair_terms)(pair, form, p, near.r2, &u, &w);
        md inside = vd_less(near.r2, p.cutoff2);
        /* The tiny term gives coincident atoms of a soft potential no force instead of NaN. */
        w *= vd_inverse(near.r2 + 1e-250);
        energy += vd_keep(inside, u);
#pragma GCC unroll 6
        for (int c = 0; c < 6; c++)
            tensor[c] += vd_keep(inside, w * near.d[FIRST[c]] * near.d[SECOND[c]]);
    }
    for (int c = 0; c < 6; c++) sums[c] += vd_sum(tensor[c]);
    sums[6] += vd_sum(energy);
}

/* Adds the six components in Voigt order, and then the energy. */
VECTOR_LOOP void ISA(add_virials)(const Pair *pair, const Found *found, double *sums) {
    SPECIALISE(pair, ISA(virial_loop), pair, found, sums);
}
