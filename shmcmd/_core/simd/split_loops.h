/* The two parts of the paper's splitting: the energy of the stiff one, the force of the smooth. */
#include "distances.h"
#include "nearest_image.h"
#include "pair_terms.h"

INLINE vd ISA(core_terms)(int form, int mixed, const Pair *pair, const Core *core, vd kind, vd r2) {
    vd u, w;
    ISA(pair_terms)(pair, form, ISA(parameters)(pair, mixed, kind), r2, &u, &w);
    u -= ISA(of_kind)(pair, core->offset, mixed, kind) +
         ISA(of_kind)(pair, core->slope, mixed, kind) * vd_sqrt(r2);
    return vd_keep(vd_less(r2, ISA(of_kind)(pair, core->radius2, mixed, kind)), u);
}

INLINE double ISA(core_loop)(int form, int mixed, const Pair *pair, const Found *found,
                             const double *d, const Core *core) {
    vd sum = {0};
    ISA(Chunk) chunk;
    for (int first = 0; first < found->n; first += CHUNK) {
        ISA(read_chunk)(found, first, d, mixed, &chunk);
        for (size_t k = 0; k < chunk.vectors; k++) {
            vd kind = mixed ? chunk.kind[k] : vd_set(0);
            vd u = ISA(core_terms)(form, mixed, pair, core, kind, chunk.before[k]);
            sum += d ? ISA(core_terms)(form, mixed, pair, core, kind, chunk.after[k]) - u : u;
        }
    }
    return vd_sum(sum);
}

/* U2 of the pairs that were found, or its change with a displacement d. */
VECTOR_LOOP double ISA(sum_core)(const Pair *pair, const Found *found, const double *d, const Core *core) {
    return SPECIALISE(pair, ISA(core_loop), pair, found, d, core);
}

/* Adds `weight` times the force from a neighbour at d. Inside the core, its size is constant. */
INLINE void ISA(add_smooth_force)(const Pair *pair, const Core *core, vd kind, const vd d[3], vd r2,
                                  double weight, vd force[3]) {
    int mixed = pair->n_species > 1;
    vd u, w;
    ISA(Parameters) p = ISA(parameters)(pair, mixed, kind);
    ISA(pair_terms)(pair, pair->form, p, r2, &u, &w);
    md in_core = vd_less(r2, ISA(of_kind)(pair, core->radius2, mixed, kind));
    if (md_bits(in_core))
        w = vd_select(in_core, -ISA(of_kind)(pair, core->slope, mixed, kind) * vd_sqrt(r2), w);
    vd per_length = vd_keep(vd_less(vd_set(0), r2), w * (weight * vd_inverse(r2)));
    md inside = vd_less(r2, p.cutoff2);
#pragma GCC unroll 3
    for (int a = 0; a < 3; a++) force[a] -= vd_keep(inside, per_length * d[a]);
}

INLINE void ISA(force_loop)(int source, const Found *found, const Pair *pair, const Core *core,
                            double *force) {
    vd sum[3] = {{0}};
    for (int k = 0; k < found->n; k += WD) {
        ISA(Neighbours) near = ISA(read)(source, found, k);
        ISA(add_smooth_force)(pair, core, near.kind, near.d, near.r2, 1, sum);
    }
    for (int a = 0; a < 3; a++) force[a] += vd_sum(sum[a]);
}

/* Adds the smooth force of all neighbours. */
VECTOR_LOOP void ISA(sum_smooth_force)(const Pair *pair, const Found *found, const Core *core,
                                double *force) {
    BY_SOURCE(found, ISA(force_loop), pair, core, force);
}

/* Sets the force in the first n lanes to `weight` times the smooth force of their partners. */
VECTOR_LOOP void ISA(partner_forces)(const Grid *grid, const Pair *pair, const Core *core, double weight,
                              RandomPairs *lanes, int n) {
    for (int k = 0; k < n; k += WD) {
        vd d[3], force[3] = {{0}};
#pragma GCC unroll 3
        for (int a = 0; a < 3; a++)
            d[a] = vd_load(lanes->partner[a] + k) - vd_load(lanes->x[a] + k);
        vd r2 = ISA(to_nearest_image)(grid, d);
        ISA(add_smooth_force)(pair, core, vd_load(lanes->kind + k), d, r2, weight, force);
#pragma GCC unroll 3
        for (int a = 0; a < 3; a++) vd_store(lanes->force[a] + k, force[a]);
    }
}
