/* The surrogate force and torque on a rigid molecule, in single precision. Included once per
 * instruction set.
 *
 * `rows` has rows of `stride` floats: the neighbours' x, y and z from the molecule's start, their
 * charges, and then for each of the molecule's sites the factors of r^-14 and r^-8 in its force.
 * The Coulomb force is less that of a smooth cloud of the same charge, so that it and its slope
 * vanish at the range. In water that leaves a third of the error of a reaction field. */
#include "found.h"

#ifndef SHMCMD_RIGID_SITE
#define SHMCMD_RIGID_SITE
typedef struct {
    double arm[3], charge;
    int has_pairs, first_kind;
} RigidSite;
#endif

/* Fills the rows from a search about the molecule's centre, made with a first_kind of zero. */
VECTOR_LOOP void ISA(load_rows)(float *rows, int stride, const Found *found, const Pair *pair,
                                const RigidSite *sites, int size, double far_away) {
    int n = found->n, kinds = pair->n_species * pair->n_species;
    for (int j = 0; j < n; j++) rows[3 * stride + j] = found->grid->charges[found->hits[j] >> 2];
    for (int j = 0; j < n; j += WD) {
        ISA(Neighbours) near = ISA(read)(IN_ANY_IMAGES, found, j);
        for (int a = 0; a < 3; a++) narrow(rows + a * stride + j, vd_min(near.d[a], vd_set(far_away)));
        for (int k = 0; k < size; k++) {
            if (!sites[k].has_pairs) continue;
            vd kind = near.kind + (double)sites[k].first_kind;
            narrow(rows + (4 + 2 * k) * stride + j, 12.0 * vd_lookup(pair->a, kinds, kind));
            narrow(rows + (5 + 2 * k) * stride + j, 6.0 * vd_lookup(pair->b, kinds, kind));
        }
    }
    vf_store(rows + n, vf_set(far_away));
}

VECTOR_LOOP void ISA(rigid_forces)(const float *rows, int stride, int n, const RigidSite *sites,
                                   int size, const double *center, float range, double *out) {
    vf sums[6] = {{0}}, zero = vf_set(0);
    float edge2 = 1 / (range * range), edge3 = edge2 / range;
    for (int k = 0; k < size; k++) {
        const float *repulsion = rows + (4 + 2 * k) * stride, *attraction = repulsion + stride;
        float x[3], arm[3], charge = sites[k].charge;
        vf f[3] = {{0}}, d[3];
        for (int a = 0; a < 3; a++) arm[a] = sites[k].arm[a], x[a] = center[a] + sites[k].arm[a];
        for (int j = 0; j < n; j += WF) {
#pragma GCC unroll 3
            for (int a = 0; a < 3; a++) d[a] = x[a] - vf_load(rows + a * stride + j);
            vf r2 = d[0] * d[0] + d[1] * d[1] + (d[2] * d[2] + 1e-4f * range * range);
            vf inverse = vf_approximate_inverse_sqrt(r2), inverse2 = inverse * inverse;
            vf push = charge * vf_load(rows + 3 * stride + j) *
                      (inverse2 * inverse - edge3 * (2.5f - 1.5f * edge2 * r2));
            if (sites[k].has_pairs) {
                vf inverse6 = inverse2 * inverse2 * inverse2;
                push += (vf_load(repulsion + j) * inverse6 - vf_load(attraction + j)) *
                        (inverse6 * inverse2);
            }
            push *= vf_min(vf_max(20.0f - 20.0f * edge2 * r2, zero), vf_set(1));
#pragma GCC unroll 3
            for (int a = 0; a < 3; a++) f[a] += push * d[a];
        }
#pragma GCC unroll 3
        for (int a = 0; a < 3; a++) {
            sums[a] += f[a];
            sums[3 + a] += arm[(a + 1) % 3] * f[(a + 2) % 3] - arm[(a + 2) % 3] * f[(a + 1) % 3];
        }
    }
    for (int a = 0; a < 6; a++) {
        vf fours = vf_sum_fours(sums[a]);
        out[a] = 0;
        for (int lane = 0; lane < WF; lane += 4) out[a] += fours[lane];
    }
}
