/* Sums over weighted points on a line or a ring, and interpolation between Chebyshev nodes. */
#include "line.h"
#include "pair_terms.h"

INLINE double ISA(source_loop)(int form, int is_start, const Pair *pair, Sources *sources,
                               double x) {
    static const double lanes[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    const Sources s = *sources;
    ISA(Parameters) p = ISA(parameters)(pair, 0, vd_set(0));
    vd sum = vd_set(0), u, unused;
    for (int k = 0; k < s.n; k += WD) {
        vd d = vd_load(s.x + k) - x;
        if (form == FORM_LOG_CHORD) d -= s.ring * vd_round(d * s.per_ring);
        ISA(pair_terms)(pair, form, p, d * d, &u, &unused);
        if (is_start)
            vd_store(s.start + k, u);
        else
            u -= vd_load(s.start + k);
        sum += vd_keep(vd_less(vd_load(lanes), vd_set(s.n - k)), u * vd_load(s.weights + k));
    }
    return vd_sum(sum);
}

/* The energy of a particle at x, which becomes the start for energy_gain. */
VECTOR_LOOP double ISA(start_energy)(const Pair *pair, Sources *sources, double x) {
    return pair->form == FORM_LOG ? ISA(source_loop)(FORM_LOG, 1, pair, sources, x)
                                  : ISA(source_loop)(FORM_LOG_CHORD, 1, pair, sources, x);
}

/* What it gains on going to x. Taken term by term, the difference keeps more digits. */
VECTOR_LOOP double ISA(energy_gain)(const Pair *pair, Sources *sources, double x) {
    return pair->form == FORM_LOG ? ISA(source_loop)(FORM_LOG, 0, pair, sources, x)
                                  : ISA(source_loop)(FORM_LOG_CHORD, 0, pair, sources, x);
}

/* The Lagrange polynomials at t are the terms over their sum, which is returned. */
INLINE double ISA(lagrange_terms)(const Chebyshev *nodes, double t, vd terms[NODES / WD]) {
    vd sum = vd_set(0);
    for (int k = 0; k < NODES / WD; k++) {
        vd d = (t - vd_load(nodes->t + k * WD)) + 1e-100; /* not zero, even at a node */
        terms[k] = vd_load(nodes->barycentric + k * WD) * vd_inverse(d);
        sum += terms[k];
    }
    return vd_sum(sum);
}

/* The polynomial that has these values at the nodes. */
VECTOR_LOOP double ISA(interpolate)(const Chebyshev *nodes, const double *values, double t) {
    vd terms[NODES / WD], sum = vd_set(0);
    double total = ISA(lagrange_terms)(nodes, t, terms);
    for (int k = 0; k < NODES / WD; k++) sum += terms[k] * vd_load(values + k * WD);
    return vd_sum(sum) / total;
}

/* Shares a weight at t among the nodes, so that they give the same sum of any such polynomial. */
VECTOR_LOOP void ISA(spread)(const Chebyshev *nodes, double *weights, double t, double weight) {
    vd terms[NODES / WD];
    weight /= ISA(lagrange_terms)(nodes, t, terms);
    for (int k = 0; k < NODES / WD; k++)
        vd_store(weights + k * WD, vd_load(weights + k * WD) + weight * terms[k]);
}
