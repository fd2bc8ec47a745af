/* Leapfrog in the surrogate force, in single precision. One trajectory is bound by latency, so
 * several advance together: each has four lanes of a vector, for four neighbours at a time. */
#include "found.h"
#include "nearest_image.h"

/* How many of n points there are before the first that may be within `distance` of an earlier one.
 * That must be less than half the box, beyond which this could miss the nearest image. */
VECTOR_LOOP int ISA(count_apart)(const Grid *grid, const double points[3][N_LANES], int n,
                          double distance) {
    for (int lane = 1; lane < n; lane++) {
        unsigned close = 0;
        for (int k = 0; k < lane; k += WD) {
            vd d[3];
#pragma GCC unroll 3
            for (int a = 0; a < 3; a++) d[a] = vd_load(points[a] + k) - points[a][lane];
            vd r2 = ISA(to_nearest_image)(grid, d);
            close |= md_bits(vd_less(r2, vd_set(distance * distance))) << k;
        }
        if (close & ((1u << lane) - 1)) return lane;
    }
    return n;
}

/* Writes WD neighbours' values to one part of a layer, and any past the fourth to the next. */
INLINE void ISA(put_in_layers)(float *part, vd values) {
    float narrowed[WD];
    narrow(narrowed, values);
    memcpy(part, narrowed, sizeof(float[WD < 4 ? WD : 4]));
    if (WD == 8) memcpy((Layer *)part + 1, narrowed + WD / 2, sizeof(f4));
}

INLINE void ISA(load_loop)(int source, const Found *restrict found, const Surrogate *force,
                           int kinds, Layer *restrict layers, int lane) {
    for (size_t k = 0, n = found->n; k < n; k += WD) {
        ISA(Neighbours) near = ISA(read)(source, found, k);
        Layer *layer = layers + k / 4;
#pragma GCC unroll 3
        for (int a = 0; a < 3; a++)
            ISA(put_in_layers)(layer->x[a] + 4 * lane + k % 4, vd_min(near.d[a], vd_set(FAR_AWAY)));
        if (kinds == 1) continue;
        ISA(put_in_layers)(layer->strength + 4 * lane + k % 4,
                           vd_lookup(force->strength, kinds, near.kind));
        ISA(put_in_layers)(layer->per_range2 + 4 * lane + k % 4,
                           vd_lookup(force->per_range2, kinds, near.kind));
    }
}

/* Makes what the last search found the neighbours of a lane. */
VECTOR_LOOP void ISA(load_neighbours)(const Surrogate *force, int n_species, Workspace *space,
                               Trajectories *paths, int lane) {
    const Found *found = &space->found;
    int written = (found->n + 7u) / 8 * 2;
    if (!reserve_layers(space, written)) return;
    Layer *layers = space->layers;
    /* A layer is cleared when the first lane reaches it. */
    for (Layer *layer = layers + paths->n_layers; layer < layers + written; layer++) {
#pragma GCC unroll 8
        for (int k = 0; k < 4 * N_LANES; k += WF) {
#pragma GCC unroll 3
            for (int a = 0; a < 3; a++) vf_store(layer->x[a] + k, vf_set(FAR_AWAY));
            if (n_species == 1) continue;
            vf_store(layer->strength + k, vf_set(0));
            vf_store(layer->per_range2 + k, vf_set(1));
        }
        paths->n_layers = written;
    }
    paths->layers[lane] = (found->n + 3u) / 4;
    if (n_species == 1 && found->source == IN_EIGHT_IMAGES)
        ISA(load_loop)(IN_EIGHT_IMAGES, found, force, 1, layers, lane);
    else
        ISA(load_loop)(IN_ANY_IMAGES, found, force, n_species * n_species, layers, lane);
}

/* WF / 4 trajectories, from lane `first`. */
typedef struct {
    vf x[3], p[3], step, start_energy;
    int first, layers;
} ISA(Group);

INLINE vf ISA(square)(const vf *v) { return v[0] * v[0] + v[1] * v[1] + (v[2] * v[2] + 1e-30f); }

INLINE void ISA(kick)(int mixed, const Surrogate *restrict force, const Layer *layers,
                      ISA(Group) *restrict group) {
    const float *c = force->c;
    /* Where all pairs have one range, it is taken out of the loop. */
    float range2 = mixed ? 1 : 1 / force->per_range2[0], softness = force->softness * range2;
    vf f[3] = {{0}}, d[3];
    for (const Layer *layer = layers; layer < layers + group->layers; layer++) {
#pragma GCC unroll 3
        for (int a = 0; a < 3; a++) d[a] = group->x[a] - vf_load(layer->x[a] + 4 * group->first);
        vf s = d[0] * d[0] + (d[1] * d[1] + (d[2] * d[2] + (mixed ? 0 : softness)));
        if (mixed) s = s * vf_load(layer->per_range2 + 4 * group->first) + softness;
        vf t = (range2 + softness) * vf_approximate_inverse(s) - 1.0f;
        t = vf_min(vf_max(t, vf_set(0)), vf_set(force->t_max));
        vf push = ((((c[5] * t + c[4]) * t + c[3]) * t + c[2]) * t + c[1]) * t + c[0];
        push *= mixed ? t * vf_load(layer->strength + 4 * group->first) : t;
#pragma GCC unroll 3
        for (int a = 0; a < 3; a++) f[a] += push * d[a];
    }
    vf kick = mixed ? group->step : group->step * (float)force->strength[0];
#pragma GCC unroll 3
    for (int a = 0; a < 3; a++) group->p[a] += kick * vf_sum_fours(f[a]);
}

INLINE void ISA(leapfrog_loop)(int mixed, const Surrogate *force, const Layer *layers,
                               ISA(Group) *groups, int n_groups, int steps) {
    /* Drifts that alternate in length lessen the energy's error. */
    float asymmetry = steps % 2 ? 0 : DRIFT_ASYMMETRY;
    for (int s = 0; s <= steps; s++, asymmetry = -asymmetry) {
        float share = (s == 0 || s == steps ? 0.5f : 1) * (1 - asymmetry);
        for (ISA(Group) *group = groups; group < groups + n_groups; group++) {
            if (s > 0) ISA(kick)(mixed, force, layers, group);
            vf drift = share * group->step * vf_approximate_inverse_sqrt(ISA(square)(group->p));
#pragma GCC unroll 3
            for (int a = 0; a < 3; a++) group->x[a] += drift * group->p[a];
        }
    }
}

/* Drift, kick, drift, `steps` times from the origin, for the first n lanes. Energies are in kT,
 * and the speed is 1. Any force of x alone, and any odd velocity of p alone, keep the path
 * reversible and its volume; so they may be approximate. */
VECTOR_LOOP void ISA(leapfrog)(const Surrogate *force, int n_species, const Workspace *space,
                        Trajectories *paths, int n, int steps) {
    enum { LANES = WF / 4 };
    ISA(Group) groups[N_LANES / LANES];
    int n_groups = (n + LANES - 1) / LANES;
    for (int g = 0; g < n_groups; g++) {
        ISA(Group) *group = groups + g;
        int first = group->first = g * LANES;
        group->layers = 0;
#pragma GCC unroll 4
        for (int lane = first; lane < first + LANES; lane++)
            if (paths->layers[lane] > group->layers) group->layers = paths->layers[lane];
        group->step = vf_spread(*(f4 *)(paths->step + first / 4 * 4), first % 4);
#pragma GCC unroll 3
        for (int a = 0; a < 3; a++) {
            group->x[a] = vf_set(0);
            group->p[a] = vf_spread(*(f4 *)(paths->p[a] + first / 4 * 4), first % 4);
        }
        group->start_energy = vf_sqrt(ISA(square)(group->p));
    }
    if (n_species > 1)
        ISA(leapfrog_loop)(1, force, space->layers, groups, n_groups, steps);
    else
        ISA(leapfrog_loop)(0, force, space->layers, groups, n_groups, steps);
    for (ISA(Group) *group = groups; group < groups + n_groups; group++) {
        vf kinetic_change = vf_sqrt(ISA(square)(group->p)) - group->start_energy;
        vf_store_fourths(paths->kinetic_change + group->first, kinetic_change);
#pragma GCC unroll 3
        for (int a = 0; a < 3; a++) {
            vf_store_fourths(paths->x[a] + group->first, group->x[a]);
            vf_store_fourths(paths->p[a] + group->first, group->p[a]);
        }
    }
}
