/* A pair potential as the kernels see it, and its value for one pair. */
#ifndef SHMCMD_PAIR_H
#define SHMCMD_PAIR_H
#include "common.h"

enum {
    FORM_LJ,        /* a / r^12 - b / r^6 - shift */
    FORM_LJ_SLOPED, /* the same + c r */
    FORM_LJ_SMOOTH, /* (a / r^12 - b / r^6), switched off in r^2 from c to the cutoff */
    FORM_TABLE,     /* cubics in r^2, from row a of the table */
    FORM_LOG,       /* -a ln(r^2 + b) */
    FORM_LOG_CHORD, /* -a ln(sin(b r) / b) */
    /* These have a hard core: where r^2 < c, u is OVERLAP_ENERGY and w is zero. Outside it: */
    FORM_STEP,       /* the constant a */
    FORM_TABLE_CORE, /* as FORM_TABLE */
    FORM_SUM,        /* the sum of the parts, each up to its own cutoff */
};

/* Finite, so that sums and differences of overlaps make no NaN. */
#define OVERLAP_ENERGY 1e100

/* Each parameter is an array indexed by the pair's `kind`, species i * n_species + species j,
 * with VECTOR_PADDING spare elements. */
typedef struct Pair {
    int form, n_species;
    const double *a, *b, *c, *shift, *cutoff2;
    /* Row k of a kind is a cubic in r^2 - knot k. A knot is a double whose low `table_shift` bits
     * are zero, so knots are evenly spaced within each octave and r^2's bits give the row. The
     * first and last rows, at table_first and table_last, extend without limit. */
    const double *table;
    double table_first, table_last;
    int table_shift;
    /* Of FORM_SUM. They have the same species, and none of them is a sum. */
    int n_parts;
    const struct Pair *parts;
} Pair;

/* The formulas serve single pairs too, as vectors of one lane. */
#define ISA(name) name##_scalar
#define WD 1
typedef double vd;
typedef uint64_t vu;
typedef int md;
INLINE vd vd_set(double x) { return x; }
INLINE vd vd_load(const double *in) { return *in; }
INLINE void vd_store(double *out, vd a) { *out = a; }
INLINE vu vd_bits(vd a) { return (union { vd real; vu bits; }){.real = a}.bits; }
INLINE vd vd_from_bits(vu a) { return (union { vd real; vu bits; }){.bits = a}.real; }
INLINE md vd_less(vd a, vd b) { return a < b; }
INLINE vd vd_select(md m, vd a, vd b) { return m ? a : b; }
INLINE vd vd_keep(md m, vd a) { return m ? a : 0; }
INLINE vd vd_min(vd a, vd b) { return a < b ? a : b; }
INLINE vd vd_max(vd a, vd b) { return a > b ? a : b; }
INLINE vd vd_inverse(vd a) { return 1 / a; }
INLINE vd vd_sqrt(vd a) { return sqrt(a); }
INLINE vd vd_lookup(const double *table, int size, vd index) { return table[(int)index]; }
#include "derived.h"
#include "pair_terms.h"
#include "end_isa.h"

/* u, with w = -r du/dr; both are zero from the cutoff on. */
static inline double pair_value(const Pair *pair, int kind, double r2, double *w) {
    double u = *w = 0;
    if (r2 >= pair->cutoff2[kind]) return u;
    Parameters_scalar parameters = parameters_scalar(pair, 1, kind);
    pair_terms_scalar(pair, pair->form, parameters, r2, &u, w);
    return u;
}

/* w alone, for r2 within the cutoff. */
INLINE double pair_virial(const Pair *pair, int kind, double r2) {
    double unused, w;
    pair_terms_scalar(pair, pair->form, parameters_scalar(pair, 1, kind), r2, &unused, &w);
    return w;
}

#endif
