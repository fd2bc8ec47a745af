/* Leapfrog in the surrogate force, in single precision. One trajectory is bound by latency, so
 * IN_FLIGHT of them advance together. */

/* A row of a shell holds WF neighbours: x, y, z, and in mixtures strength and per_range2. */
#define ROW_LENGTH(mixed) (((mixed) ? 5 : 3) * WF)

/* Turns the n vectors of the last search into the shell of trajectory `lane`. */
LEAF void ISA(load_shell)(const Surrogate *force, int n_species, Workspace *space, int n,
                          Flight *flight, int lane) {
    int mixed = n_species > 1, length = ROW_LENGTH(mixed), rows = (n + WF - 1) / WF;
    size_t start = flight->start[lane];
    flight->start[lane + 1] = start;
    if (n == 0 ||
        !reserve_words(space, &space->shells, &space->shell_capacity, start + (size_t)rows * length))
        return;
    flight->start[lane + 1] += (size_t)rows * length;
    static const double LANES[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    for (int k = 0; k < rows * WF; k += WD) {
        float *out = space->shells + start + (size_t)(k / WF) * length + k % WF;
        md present = vd_less(vd_load(LANES), vd_set(n - k));
        narrow(out, vd_select(present, vd_load(space->dx + k), vd_set(1e15)));
        narrow(out + WF, vd_keep(present, vd_load(space->dy + k)));
        narrow(out + 2 * WF, vd_keep(present, vd_load(space->dz + k)));
        if (mixed) {
            vd kind = vd_keep(present, vd_load(space->kind + k));
            narrow(out + 3 * WF, vd_lookup(force->strength, n_species * n_species, kind));
            narrow(out + 4 * WF, vd_lookup(force->per_range2, n_species * n_species, kind));
        }
    }
}

INLINE void ISA(leapfrog_loop)(int mixed, const Surrogate *force, const float *shells,
                               Flight *flight, int steps) {
    f4 x[3] = {{0}}, p[3], step, energy;
    memcpy(p, flight->p, sizeof p);
    memcpy(&step, flight->step, sizeof step);
    f4 kick = mixed ? step : step * (float)force->strength[0];
    vf c[DEGREE], t_max = vf_set(force->t_max), per_range2 = vf_set(force->per_range2[0]);
    vf softness = vf_set(force->softness);
    for (int k = 0; k < DEGREE; k++) c[k] = vf_set(force->c[k]);
    for (int s = 0;; s++) {
        energy = f4_sqrt(p[0] * p[0] + p[1] * p[1] + (p[2] * p[2] + 1e-30f));
        f4 drift = (s == 0 || s == steps ? 0.5f * step : step) / energy;
#pragma GCC unroll 3
        for (int a = 0; a < 3; a++) x[a] += drift * p[a];
        memcpy(flight->x, x, sizeof x);
        if (s == steps) break;
        __asm__("" : "+m"(flight->x)); /* broadcasts are free from memory, not from a register */
        vf f[3][IN_FLIGHT];
#pragma GCC unroll 4
        for (int lane = 0; lane < IN_FLIGHT; lane++) {
            const float *at = (const float *)flight->x + lane;
            vf fx = {0}, fy = {0}, fz = {0};
            for (size_t k = flight->start[lane]; k < flight->start[lane + 1];
                 k += ROW_LENGTH(mixed)) {
                const float *row = shells + k;
                vf dx = at[0] - vf_load(row), dy = at[IN_FLIGHT] - vf_load(row + WF);
                vf dz = at[2 * IN_FLIGHT] - vf_load(row + 2 * WF);
                vf s = (dx * dx + dy * dy + dz * dz) * (mixed ? vf_load(row + 4 * WF) : per_range2);
                vf t = (1.0f + softness) / (s + softness) - 1.0f;
                t = vf_min(vf_max(t, vf_set(0)), t_max);
                vf t2 = t * t;
                vf push = ((c[5] * t + c[4]) * t2 + (c[3] * t + c[2])) * t2 + (c[1] * t + c[0]);
                push *= mixed ? t * vf_load(row + 3 * WF) : t;
                fx += push * dx, fy += push * dy, fz += push * dz;
            }
            f[0][lane] = fx, f[1][lane] = fy, f[2][lane] = fz;
        }
#pragma GCC unroll 3
        for (int a = 0; a < 3; a++) p[a] += kick * vf_sum4(f[a][0], f[a][1], f[a][2], f[a][3]);
    }
    memcpy(flight->p, p, sizeof p);
    memcpy(flight->energy, &energy, sizeof energy);
}

/* Drift, kick, drift, `steps` times from the origin. Energies are in kT, and the speed is 1. */
LEAF void ISA(leapfrog)(const Surrogate *force, int n_species, const Workspace *space,
                        Flight *flight, int steps) {
    if (n_species > 1)
        ISA(leapfrog_loop)(1, force, space->shells, flight, steps);
    else
        ISA(leapfrog_loop)(0, force, space->shells, flight, steps);
}
