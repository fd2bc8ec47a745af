/* Energies and virials of the pairs that a search found. Given a displacement d, a sum is of how
 * they change as the particle moves by it. */
#include "distances.h"
#include "pair_terms.h"

INLINE Sums ISA(sum_loop)(int form, int mixed, const Pair *pair, const Found *found,
                          const double *d, double radius, const double *edge) {
    vd u_sum = {0}, w_sum = {0}, edge_sum = {0}, limit = vd_set(radius * radius), u, w;
    ISA(Chunk) chunk;
    for (int first = 0; first < found->n; first += CHUNK) {
        ISA(read_chunk)(found, first, d, mixed, &chunk);
        for (size_t k = 0; k < chunk.vectors; k++) {
            vd kind = mixed ? chunk.kind[k] : vd_set(0);
            ISA(Parameters) p = ISA(parameters)(pair, mixed, kind);
            vd range = vd_min(p.cutoff2, limit), at_edge = ISA(of_kind)(pair, edge, mixed, kind);
            vd r2 = d ? chunk.after[k] : chunk.before[k];
            md inside = vd_less(r2, range);
            ISA(pair_terms)(pair, form, p, r2, &u, &w);
            u_sum += vd_keep(inside, u), w_sum += vd_keep(inside, w);
            edge_sum += vd_keep(inside, at_edge);
            if (!d) continue;
            inside = vd_less(chunk.before[k], range);
            ISA(pair_terms)(pair, form, p, chunk.before[k], &u, &w);
            u_sum -= vd_keep(inside, u), w_sum -= vd_keep(inside, w);
            edge_sum -= vd_keep(inside, at_edge);
        }
    }
    return (Sums){vd_sum(u_sum), vd_sum(w_sum), vd_sum(edge_sum)};
}

/* One instruction with AVX-512, and two without. */
INLINE vd ISA(add_where)(md mask, vd sum, double term) {
    return WD == 8 ? vd_select(mask, sum + term, sum) : sum + vd_keep(mask, vd_set(term));
}

/* Plain Lennard-Jones needs only the sums of r^-6, r^-12 and 1. One inverse serves both ends of a
 * move. Each vector of pairs is read one turn of the loop before it is summed, which hides the
 * wait for it. */
INLINE Sums ISA(sum_lennard_jones)(const Pair *pair, const Found *restrict found, const double *d,
                                   double radius, double edge) {
    double range = radius * radius < pair->cutoff2[0] ? radius * radius : pair->cutoff2[0];
    vd sum6 = {0}, sum12 = {0}, count = {0}, limit = vd_set(range);
    size_t n = found->n;
    if (n == 0) return (Sums){0};
    ISA(Squares) next = ISA(read_squares)(IN_EIGHT_IMAGES, found, 0, d);
    for (size_t k = WD;; k += WD) {
        ISA(Squares) r2 = next;
        if (k < n) next = ISA(read_squares)(IN_EIGHT_IMAGES, found, k, d);
        vd r6 = r2.before * r2.before * r2.before;
        md inside = vd_less(r2.before, limit);
        if (d) {
            vd new_r6 = r2.after * r2.after * r2.after, shared = vd_inverse(r6 * new_r6);
            md new_inside = vd_less(r2.after, limit);
            vd before = vd_keep(inside, shared * new_r6), after = vd_keep(new_inside, shared * r6);
            sum6 += after - before, sum12 += (after - before) * (after + before);
            count = ISA(add_where)(inside, ISA(add_where)(new_inside, count, 1), -1);
        } else {
            vd inverse6 = vd_keep(inside, vd_inverse(r6));
            sum6 += inverse6, sum12 += inverse6 * inverse6;
            count = ISA(add_where)(inside, count, 1);
        }
        if (k >= n) break;
    }
    double repulsion = pair->a[0] * vd_sum(sum12), attraction = pair->b[0] * vd_sum(sum6);
    double pairs = vd_sum(count);
    return (Sums){repulsion - attraction - pairs * pair->shift[0], 12 * repulsion - 6 * attraction,
                  pairs * edge};
}

static __attribute__((noinline)) Sums ISA(sum_any_pairs)(const Pair *pair, const Found *found,
                                                         const double *d, double radius,
                                                         const double *edge) {
    return SPECIALISE(pair, ISA(sum_loop), pair, found, d, radius, edge);
}

VECTOR_LOOP Sums ISA(sum_pairs)(const Pair *pair, const Found *found, const double *d, double radius,
                         const double *edge) {
    if (pair->form != FORM_LJ || pair->n_species > 1 || found->source != IN_EIGHT_IMAGES)
        return ISA(sum_any_pairs)(pair, found, d, radius, edge);
    return d ? ISA(sum_lennard_jones)(pair, found, d, radius, edge[0])
             : ISA(sum_lennard_jones)(pair, found, NULL, radius, edge[0]);
}

/* Adds the force of the neighbours on the site that they were found for. */
VECTOR_LOOP void ISA(add_pair_force)(const Pair *pair, const Found *found, double *force) {
    vd sums[3] = {{0}}, u, w;
    for (int k = 0; k < found->n; k += WD) {
        ISA(Neighbours) near = ISA(read)(IN_ANY_IMAGES, found, k);
        ISA(Parameters) p = ISA(parameters)(pair, 1, near.kind);
        ISA(pair_terms)(pair, pair->form, p, near.r2, &u, &w);
        md inside = vd_less(near.r2, p.cutoff2);
        for (int a = 0; a < 3; a++) sums[a] -= vd_keep(inside, w * vd_inverse(near.r2) * near.d[a]);
    }
    for (int a = 0; a < 3; a++) force[a] += vd_sum(sums[a]);
}
