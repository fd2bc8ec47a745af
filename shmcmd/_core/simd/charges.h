/* The two parts of Ewald's sum, as the vector loops see them. */
#ifndef SHMCMD_CHARGES_H
#define SHMCMD_CHARGES_H
#include "search.h"

enum { MOST_TERMS = 40, WAVE_BLOCK = 8, PHASED_TOGETHER = 8 };

/* The real-space part: constant * q q' * (1 / r - p(t)) within the cutoff. The polynomial p, in
 * t = 2 r^2 / cutoff^2 - 1, stands for erf(alpha r) / r. Charges within the core overlap. */
typedef struct {
    double constant, cutoff2, core2;
    int n_terms; /* even */
    double terms[MOST_TERMS];
} Screened;

/* WAVE_BLOCK wave vectors (h, k, l), (h, k, l + 1) ...; k and l count from their lowest values. */
typedef struct {
    int32_t h, k, l;
} WaveIndex;

typedef struct {
    double re[WAVE_BLOCK], im[WAVE_BLOCK];
} Amplitudes;

/* The reciprocal part is the sum of weight * |S|^2, where S is the sum of q exp(i k.x). */
typedef struct {
    double basis[3][3]; /* the reciprocal vectors, with their 2 pi */
    int highest[3];     /* of |h|, |k| and |l| */
    int n_blocks, stride;
    const WaveIndex *indices;
    const double *weights;
    Amplitudes *structure, *trial; /* S, and what the latest trial would add to it */
    double *phases;                /* scratch: for each site and axis, `stride` re and `stride` im */
} Waves;

/* Fills one site's tables of exp(i n b.x), from n = 0 for h and from the lowest n for k and l. The
 * first carries the charge. */
static inline void fill_phases(const Waves *waves, const double *x, double charge, double *tables) {
    for (int a = 0; a < 3; a++) {
        const double *b = waves->basis[a];
        double angle = b[0] * x[0] + b[1] * x[1] + b[2] * x[2], c = cos(angle), s = sin(angle);
        double *re = tables + 2 * a * waves->stride + (a ? waves->highest[a] : 0);
        double *im = re + waves->stride, last_re = a ? 1 : charge, last_im = 0;
        for (int n = 0; n <= waves->highest[a]; n++) {
            re[n] = last_re, im[n] = last_im;
            if (a) re[-n] = last_re, im[-n] = -last_im;
            double next_re = last_re * c - last_im * s;
            last_im = last_re * s + last_im * c, last_re = next_re;
        }
    }
}

#endif
