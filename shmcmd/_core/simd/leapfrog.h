/* The exact move's proposals: its surrogate force, and trajectories that advance together. */
#ifndef SHMCMD_LEAPFROG_H
#define SHMCMD_LEAPFROG_H
#include "search.h"

enum { DEGREE = 6 };

/* The force on a particle from a neighbour at r is strength * (t c[0] + t^2 c[1] + ...) * r,
 * with t = (1 + softness) / (r^2 * per_range2 + softness) - 1, held to [0, t_max]. Strength and
 * range go by kind. */
typedef struct {
    float c[DEGREE], t_max, softness;
    const double *strength, *per_range2;
} Surrogate;

/* Up to N_LANES trajectories, one a lane. */
typedef struct {
    float x[3][N_LANES], p[3][N_LANES], step[N_LANES];
    float kinetic_change[N_LANES]; /* the change in kinetic energy, in kT */
    int layers[N_LANES];    /* that each lane's neighbours fill */
    int n_layers;             /* that have been cleared */
} Trajectories;

/* Four more neighbours for each lane, from where it starts. */
typedef struct {
    float x[3][4 * N_LANES];
    float strength[4 * N_LANES], per_range2[4 * N_LANES]; /* in mixtures only */
} Layer;

/* How much the drifts of an even number of steps alternate in length. This value gave the least
 * error in the energy of a dense Lennard-Jones fluid. */
#define DRIFT_ASYMMETRY 0.16f
/* Where the neighbours that a lane lacks go, so that they exert no force. */
#define FAR_AWAY 1e15

static inline int reserve_layers(Workspace *space, size_t n) {
    return n <= space->layer_capacity ||
           regrow(space, &space->layers, &space->layer_capacity, n, sizeof(Layer));
}

#endif
