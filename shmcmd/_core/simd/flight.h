/* The exact move's proposals: its surrogate force, and trajectories that advance together. */
#ifndef SHMCMD_FLIGHT_H
#define SHMCMD_FLIGHT_H
#include "search.h"

enum { DEGREE = 6 };

/* The force on a particle from a neighbour at r is strength * (t c[0] + t^2 c[1] + ...) * r,
 * with t = (1 + softness) / (r^2 * per_range2 + softness) - 1, held to [0, t_max]. Strength and
 * range go by kind. */
typedef struct {
    float c[DEGREE], t_max, softness;
    const double *strength, *per_range2;
} Surrogate;

/* Up to IN_FLIGHT trajectories, one a lane. */
typedef struct {
    float x[3][IN_FLIGHT], p[3][IN_FLIGHT], step[IN_FLIGHT];
    float heating[IN_FLIGHT]; /* the change in kinetic energy, in kT */
    int layers[IN_FLIGHT];    /* that each lane's neighbours fill */
    int n_layers;             /* that have been cleared */
} Flight;

/* Four more neighbours for each lane, from where it starts. */
typedef struct {
    float x[3][4 * IN_FLIGHT];
    float strength[4 * IN_FLIGHT], per_range2[4 * IN_FLIGHT]; /* in mixtures only */
} Layer;

/* How much the drifts of an even number of steps alternate. */
#define LEAN 0.16f
/* Where the neighbours that a lane lacks go, so that they exert no force. */
#define FAR_AWAY 1e15

static inline int reserve_layers(Workspace *space, size_t n) {
    return n <= space->layer_capacity ||
           regrow(space, &space->layers, &space->layer_capacity, n, sizeof(Layer));
}

#endif
