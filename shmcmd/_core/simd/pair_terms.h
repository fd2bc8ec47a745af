/* The formula of every pair potential, on vectors. Included once per instruction set. */

typedef struct {
    vd a, b, c, shift, cutoff2, kind;
} ISA(Parameters);

INLINE vd ISA(of_kind)(const Pair *pair, const double *values, int mixed, vd kind) {
    return mixed ? vd_lookup(values, pair->n_species * pair->n_species, kind) : vd_set(values[0]);
}

INLINE ISA(Parameters) ISA(parameters)(const Pair *pair, int mixed, vd kind) {
    return (ISA(Parameters)){
        ISA(of_kind)(pair, pair->a, mixed, kind), ISA(of_kind)(pair, pair->b, mixed, kind),
        ISA(of_kind)(pair, pair->c, mixed, kind), ISA(of_kind)(pair, pair->shift, mixed, kind),
        ISA(of_kind)(pair, pair->cutoff2, mixed, kind), kind};
}

INLINE void ISA(apply_core)(vd core2, vd r2, vd *u, vd *w) {
    md overlap = vd_less(r2, core2);
    *u = vd_select(overlap, vd_set(OVERLAP_ENERGY), *u);
    *w = vd_select(overlap, vd_set(0), *w);
}

/* As pair_terms, for every form but FORM_SUM. */
INLINE void ISA(part_terms)(const Pair *pair, int form, ISA(Parameters) p, vd r2, vd *u, vd *w) {
    if (form <= FORM_LJ_SMOOTH) {
        vd inverse = vd_inverse(r2), inverse6 = inverse * inverse * inverse;
        vd bare = (p.a * inverse6 - p.b) * inverse6;
        *u = bare - p.shift;
        *w = (12.0 * p.a * inverse6 - 6.0 * p.b) * inverse6;
        if (form == FORM_LJ_SLOPED) {
            vd linear = p.c * vd_sqrt(r2);
            *u += linear;
            *w -= linear;
        } else if (form == FORM_LJ_SMOOTH) {
            vd per_r2 = vd_inverse(p.cutoff2 - p.c);
            vd t = vd_min((p.cutoff2 - r2) * per_r2, vd_set(1));
            vd factor = t * t * (3.0 - 2.0 * t);
            *u = bare * factor;
            *w = *w * factor + bare * r2 * per_r2 * 12.0 * t * (1.0 - t);
        }
    } else if (form == FORM_TABLE || form == FORM_TABLE_CORE) {
        vd first = vd_set(pair->table_first), c[4];
        vu knot = vd_bits(vd_min(vd_max(r2, first), vd_set(pair->table_last))) >> pair->table_shift;
        vu first_row = vd_bits(p.a + 0x1p52) & 0xFFFFFFFFull;
        vd_rows(pair->table, knot - (vd_bits(first) >> pair->table_shift) + first_row, c);
        vd t = r2 - vd_from_bits(knot << pair->table_shift);
        vd top = c[3] * t, quadratic = top + c[2], linear = quadratic * t + c[1];
        *u = linear * t + c[0];
        *w = -2.0 * r2 * ((top + quadratic) * t + linear);
        if (form == FORM_TABLE_CORE) ISA(apply_core)(p.c, r2, u, w);
    } else if (form == FORM_LOG) {
        *u = -p.a * vd_log(r2 + p.b);
        *w = 2.0 * p.a * r2 * vd_inverse(r2 + p.b);
    } else if (form == FORM_STEP) {
        *u = p.a, *w = vd_set(0);
        ISA(apply_core)(p.c, r2, u, w);
    } else {
        /* The angle is at most pi / 2, where these Taylor series reach full precision. */
        vd angle2 = p.b * p.b * r2, sinc = vd_set(1), cosine = vd_set(1);
#pragma GCC unroll 11
        for (int k = 22; k > 0; k -= 2) {
            sinc = 1.0 - sinc * (angle2 * (1.0 / (k * (k + 1))));
            cosine = 1.0 - cosine * (angle2 * (1.0 / (k * (k - 1))));
        }
        *u = -0.5 * p.a * vd_log(r2 * sinc * sinc);
        *w = p.a * cosine * vd_inverse(sinc);
    }
}

/* Not inlined, so that the loops hold one copy of the formulas and not two. */
static __attribute__((noinline, unused)) void
ISA(add_parts)(const Pair *parts, int n_parts, vd kind, vd r2, vd sums[2]) {
    vd u_sum = vd_set(0), w_sum = vd_set(0), u, w;
    for (const Pair *part = parts; part < parts + n_parts; part++) {
        ISA(Parameters) p = ISA(parameters)(part, part->n_species > 1, kind);
        md inside = vd_less(r2, p.cutoff2);
        ISA(part_terms)(part, part->form, p, r2, &u, &w);
        u_sum += vd_keep(inside, u), w_sum += vd_keep(inside, w);
    }
    sums[0] = u_sum, sums[1] = w_sum;
}

/* u and w = -r du/dr. Lanes beyond the cutoff get no meaningful value: the caller masks them. */
INLINE void ISA(pair_terms)(const Pair *pair, int form, ISA(Parameters) p, vd r2, vd *u, vd *w) {
    if (__builtin_expect(form == FORM_SUM, 0)) {
        /* The call sees no address of the caller's, whose variables can so stay in registers. */
        vd sums[2];
        ISA(add_parts)(pair->parts, pair->n_parts, p.kind, r2, sums);
        *u = sums[0], *w = sums[1];
        ISA(apply_core)(p.c, r2, u, w);
    } else {
        ISA(part_terms)(pair, form, p, r2, u, w);
    }
}

#ifndef SPECIALISE
/* Calls an INLINE loop(form, mixed, ...) with constants for the common potentials, so that the
 * compiler drops the other formulas from it. */
#define SPECIALISE(pair, loop, ...)                                                    \
    ((pair)->form == FORM_LJ && (pair)->n_species == 1      ? loop(FORM_LJ, 0, __VA_ARGS__)    \
     : (pair)->form == FORM_LJ                              ? loop(FORM_LJ, 1, __VA_ARGS__)    \
     : (pair)->form == FORM_TABLE && (pair)->n_species == 1 ? loop(FORM_TABLE, 0, __VA_ARGS__) \
                         : loop((pair)->form, (pair)->n_species > 1, __VA_ARGS__))
#endif
