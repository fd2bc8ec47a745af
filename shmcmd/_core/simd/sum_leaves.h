/* Energies and forces of the pairs that a search left in the workspace. */

/* Lets a loop run on to a whole number of vectors. */
INLINE void ISA(pad)(double *array, int n, double value) { vd_store(array + n, vd_set(value)); }

INLINE void ISA(pad_distances)(Workspace *space, int n, int change) {
    ISA(pad)(space->r2, n, INFINITY);
    ISA(pad)(space->r2_new, n, INFINITY);
    ISA(pad)(space->kind, n, 0);
    space->work += (n / SLOTS + 1) * (1 + change);
}

INLINE int ISA(sum_loop)(int form, int mixed, int both, const Pair *pair, Workspace *space, int n,
                         double radius, const double *edge, Sums *sums) {
    vd u_sum = {0}, w_sum = {0}, edge_sum = {0}, limit = vd_set(radius * radius), u, w;
    const double *r2 = space->r2, *r2_new = space->r2_new, *kinds = space->kind;
    for (int k = 0; k < n; k += WD) {
        vd kind = mixed ? vd_load(kinds + k) : vd_set(0);
        ISA(Parameters) p = ISA(parameters)(pair, mixed, kind);
        vd range = vd_min(p.cutoff2, limit), at_edge = ISA(of_kind)(pair, edge, mixed, kind);
#pragma GCC unroll 2
        for (int after = 0; after <= both; after++) {
            vd square = vd_load((after ? r2_new : r2) + k);
            md inside = vd_less(square, range);
            ISA(pair_terms)(pair, form, p, square, &u, &w);
            if (after == both) {
                u_sum += vd_keep(inside, u), w_sum += vd_keep(inside, w);
                edge_sum += vd_keep(inside, at_edge);
            } else {
                u_sum -= vd_keep(inside, u), w_sum -= vd_keep(inside, w);
                edge_sum -= vd_keep(inside, at_edge);
            }
        }
    }
    *sums = (Sums){vd_sum(u_sum), vd_sum(w_sum), vd_sum(edge_sum)};
    return 0;
}

/* The sums over r2, or with `change` their change from r2 to r2_new. */
LEAF Sums ISA(sum_pairs)(const Pair *pair, Workspace *space, int n, double radius,
                         const double *edge, int change) {
    Sums sums = {0, 0, 0};
    if (n == 0) return sums;
    ISA(pad_distances)(space, n, change);
    if (change)
        SPECIALISE(pair, ISA(sum_loop), 1, pair, space, n, radius, edge, &sums);
    else
        SPECIALISE(pair, ISA(sum_loop), 0, pair, space, n, radius, edge, &sums);
    return sums;
}

INLINE int ISA(core_loop)(int form, int mixed, int both, const Pair *pair, const Workspace *space,
                          int n, const Core *core, double *total) {
    vd sum = {0}, u, w;
    for (int k = 0; k < n; k += WD) {
        vd kind = mixed ? vd_load(space->kind + k) : vd_set(0);
#pragma GCC unroll 2
        for (int after = 0; after <= both; after++) {
            vd square = vd_load((after ? space->r2_new : space->r2) + k);
            ISA(pair_terms)(pair, form, ISA(parameters)(pair, mixed, kind), square, &u, &w);
            u -= ISA(of_kind)(pair, core->offset, mixed, kind) +
                 ISA(of_kind)(pair, core->slope, mixed, kind) * vd_sqrt(square);
            u = vd_keep(vd_less(square, ISA(of_kind)(pair, core->radius2, mixed, kind)), u);
            sum += after == both ? u : -u;
        }
    }
    *total = vd_sum(sum);
    return 0;
}

/* The same for the paper's stiff part, U2. */
LEAF double ISA(sum_core)(const Pair *pair, Workspace *space, int n, const Core *core, int change) {
    double total = 0;
    if (n == 0) return total;
    ISA(pad_distances)(space, n, change);
    if (change)
        SPECIALISE(pair, ISA(core_loop), 1, pair, space, n, core, &total);
    else
        SPECIALISE(pair, ISA(core_loop), 0, pair, space, n, core, &total);
    return total;
}

/* Adds the force of the paper's smooth part, whose slope is constant inside the core. */
LEAF void ISA(sum_smooth_force)(const Pair *pair, Workspace *space, int n, const Core *core,
                                double *force) {
    if (n == 0) return;
    int mixed = pair->n_species > 1;
    ISA(pad)(space->dx, n, INFINITY);
    ISA(pad)(space->kind, n, 0);
    vd sum[3] = {{0}}, u, w;
    for (int k = 0; k < n; k += WD) {
        vd d[3] = {vd_load(space->dx + k), vd_load(space->dy + k), vd_load(space->dz + k)};
        vd r2 = d[0] * d[0] + d[1] * d[1] + d[2] * d[2];
        vd kind = mixed ? vd_load(space->kind + k) : vd_set(0);
        ISA(Parameters) p = ISA(parameters)(pair, mixed, kind);
        ISA(pair_terms)(pair, pair->form, p, r2, &u, &w);
        md in_core = vd_less(r2, ISA(of_kind)(pair, core->radius2, mixed, kind));
        if (md_bits(in_core))
            w = vd_select(in_core, -ISA(of_kind)(pair, core->slope, mixed, kind) * vd_sqrt(r2), w);
        vd per_length = vd_keep(vd_less(vd_set(0), r2), w * vd_inverse(r2));
        md inside = vd_less(r2, p.cutoff2);
        for (int a = 0; a < 3; a++) sum[a] -= vd_keep(inside, per_length * d[a]);
    }
    for (int a = 0; a < 3; a++) force[a] += vd_sum(sum[a]);
    space->work += 2 * (n / SLOTS + 1);
}
