/* Finding the neighbours of a point in the grid. */

/* For cells `k` along an axis: the squared gap to a point at `fraction` of cell `home`, and the
 * axis's share of the entry. */
INLINE vf ISA(axis_terms)(const Grid *grid, int axis, vi k, int home, float fraction, vi *entry) {
    vf offset = __builtin_convertvector(k - home, vf) - fraction;
    vf gap = vf_max(vf_max(offset, -1.0f - offset), vf_set(0)) * (float)grid->width[axis];
    int cells = grid->cells[axis], image_stride = axis == 0 ? 9 : axis == 1 ? 3 : 1;
    vi below = k < 0, above = k >= cells; /* an open axis has no cells and no images */
    if (!grid->periodic[axis]) below = above = (vi){0};
    vi stored = (k + (below & cells) - (above & cells)) & grid->mask[axis];
    *entry = (axis == 2 ? stored << IMAGE_BITS : stored * (grid->stride[axis] << IMAGE_BITS)) +
             ((image_stride & ~below) + (image_stride & above));
    return gap * gap;
}

/* Lists the cells that reach within `radius` of x, with room for as many entries again. */
INLINE int ISA(list_cells)(const Grid *grid, Workspace *space, const double *x, double radius,
                           int part) {
    static const int32_t LANES[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    int home[3], low[3], high[3];
    float fraction[3];
    size_t most = 1;
#pragma GCC unroll 3
    for (int a = 0; a < 3; a++) {
        double at = in_cells(grid, a, x), reach = radius * grid->per_width[a];
        home[a] = (int)floor(at);
        if (part != WHOLE_SPHERE && grid->periodic[a]) /* as the particle at x was filed */
            home[a] = home[a] < 0 ? 0 : home[a] < grid->cells[a] ? home[a] : grid->cells[a] - 1;
        fraction[a] = at - home[a];
        low[a] = part == OWN_CELL ? home[a] : (int)floor(at - reach);
        high[a] = part == OWN_CELL ? home[a] : (int)floor(at + reach);
        most *= high[a] - low[a] + 1;
    }
    if (!reserve_words(space, &space->entries, &space->entry_capacity, 2 * most + VECTOR_PADDING))
        return 0;
    if (part == UPPER_HALF) low[0] = home[0];
    /* The margin covers rounding in single precision. */
    float limit = radius * radius * grid->skew * 1.001;
    int32_t *entries = space->entries;
    int n = 0;
    vi lane, entry_x, entry_y, entry_z;
    memcpy(&lane, LANES, sizeof lane);
    for (int x0 = low[0]; x0 <= high[0]; x0 += WF) {
        vf room = limit - ISA(axis_terms)(grid, 0, x0 + lane, home[0], fraction[0], &entry_x);
        int layers = high[0] - x0 < WF ? high[0] - x0 + 1 : WF;
        for (int y0 = low[1]; y0 <= high[1]; y0 += WF / 4) {
            vi y = y0 + (lane >> 2);
            vf gap_y = ISA(axis_terms)(grid, 1, y, home[1], fraction[1], &entry_y);
            for (int z0 = low[2]; z0 <= high[2]; z0 += 4) {
                vi z = z0 + (lane & 3);
                vf gap = gap_y + ISA(axis_terms)(grid, 2, z, home[2], fraction[2], &entry_z);
                gap = (vf)((vi)gap | (y > high[1]) | (z > high[2])); /* NaN outside the window */
                vi plane = entry_y + entry_z;
                int k = 0;
                if (part == UPPER_HALF && x0 == home[0]) {
                    vi lower = (y < home[1]) | ((y == home[1]) & (z <= home[2]));
                    n += vi_pack_less(entries + n, plane + entry_x[0], (vf)((vi)gap | lower),
                                      vf_set(room[k++]));
                }
                for (; k < layers; k++)
                    n += vi_pack_less(entries + n, plane + entry_x[k], gap, vf_set(room[k]));
            }
        }
    }
    return n;
}

/* Scans the listed cells, and keeps r2 and what `mode` asks for. With a displacement d, a pair is
 * kept if it is within the radius before or after it. */
#define KEEP_DISTANCES 0
#define KEEP_VECTORS 1
#define KEEP_MOVE 2
INLINE int ISA(scan_cells)(int mode, int mixed, const Grid *grid, Workspace *space, int listed,
                           const double *x, const double *d, double radius, double row) {
    double centers[3][1 << IMAGE_BITS] __attribute__((aligned(64)));
#pragma GCC unroll 3
    for (int a = 0; a < 3; a++)
#pragma GCC unroll 14
        for (int k = 0; k < IMAGES; k += WD)
            vd_store(centers[a] + k, x[a] - vd_load(grid->shifts[a] + k));
    vd limit = vd_set(radius * radius), d2 = {0}, twice_d[3] = {{0}};
    if (mode == KEEP_MOVE) {
        d2 = vd_set(d[0] * d[0] + d[1] * d[1] + d[2] * d[2]);
        for (int a = 0; a < 3; a++) twice_d[a] = vd_set(2 * d[a]);
    }
    const Block *blocks = grid->blocks;
    const int32_t *next = grid->next;
    const double *types = grid->types;
    int32_t *entries = space->entries, *chained = entries + listed;
    size_t n = 0;
    while (listed > 0 && reserve_pairs(space, n + (size_t)SLOTS * listed)) {
        double *dx = space->dx, *dy = space->dy, *dz = space->dz, *kind = space->kind;
        double *r2 = space->r2, *r2_new = space->r2_new;
        size_t n_chained = 0;
        for (int e = 0; e < listed; e++) {
            size_t at = (uint32_t)entries[e] >> IMAGE_BITS;
            size_t image = entries[e] & ((1 << IMAGE_BITS) - 1);
            chained[n_chained] = next[at] << IMAGE_BITS | image;
            n_chained += next[at] != 0;
#pragma GCC unroll 4
            for (int k = 0; k < SLOTS; k += WD) {
                vd ax = vd_load(blocks[at].x + k) - centers[0][image];
                vd ay = vd_load(blocks[at].y + k) - centers[1][image];
                vd az = vd_load(blocks[at].z + k) - centers[2][image];
                vd before = ax * ax + ay * ay + az * az;
                vd after = before + d2 - ax * twice_d[0] - ay * twice_d[1] - az * twice_d[2];
                md near = vd_less(mode == KEEP_MOVE ? vd_min(before, after) : before, limit);
                if (mode == KEEP_VECTORS) {
                    vd_pack(dx + n, near, ax);
                    vd_pack(dy + n, near, ay);
                    vd_pack(dz + n, near, az);
                } else {
                    vd_pack(r2 + n, near, before);
                }
                if (mode == KEEP_MOVE) vd_pack(r2_new + n, near, after);
                if (mixed) vd_pack(kind + n, near, vd_load(types + SLOTS * at + k) + row);
                n += __builtin_popcount(md_bits(near));
            }
        }
        space->work += listed;
        int32_t *done = entries;
        entries = chained, chained = done, listed = n_chained;
    }
    return n;
}

/* The searches, which return the number of pairs that they left in the workspace.
 * `row` is the particle's species times the number of species. */
#define SCAN(mode, ...)                                               \
    (grid->types ? ISA(scan_cells)(mode, 1, grid, space, __VA_ARGS__) \
                 : ISA(scan_cells)(mode, 0, grid, space, __VA_ARGS__))

LEAF int ISA(find_distances)(const Grid *grid, Workspace *space, const double *x, double radius,
                             int row, int part) {
    int listed = ISA(list_cells)(grid, space, x, radius, part);
    return SCAN(KEEP_DISTANCES, listed, x, NULL, radius, row);
}

LEAF int ISA(find_vectors)(const Grid *grid, Workspace *space, const double *x, double radius,
                           int row) {
    int listed = ISA(list_cells)(grid, space, x, radius, WHOLE_SPHERE);
    return SCAN(KEEP_VECTORS, listed, x, NULL, radius, row);
}

LEAF int ISA(find_move)(const Grid *grid, Workspace *space, const double *x, const double *d,
                        double length, double radius, int row) {
    double middle[3] = {x[0] + d[0] / 2, x[1] + d[1] / 2, x[2] + d[2] / 2};
    int listed = ISA(list_cells)(grid, space, middle, radius + length / 2, WHOLE_SPHERE);
    return SCAN(KEEP_MOVE, listed, x, d, radius, row);
}

/* All of n particles on a line, or by minimum image on a ring; `line` is padded with NaN. */
LEAF int ISA(find_on_line)(const double *line, int n, double ring, Workspace *space, double x) {
    if (!reserve_pairs(space, n)) return 0;
    double per_ring = ring > 0 ? 1 / ring : 0;
    size_t found = 0;
    for (int k = 0; k < n; k += WD) {
        vd dx = vd_load(line + k) - x;
        dx -= ring * vd_round(dx * per_ring);
        md present = vd_less(dx * dx, vd_set(INFINITY));
        vd_pack(space->dx + found, present, dx);
        vd_pack(space->r2 + found, present, dx * dx);
        vd_store(space->dy + k, vd_set(0));
        vd_store(space->dz + k, vd_set(0));
        vd_store(space->kind + k, vd_set(0)); /* species do not differ on a line */
        found += __builtin_popcount(md_bits(present));
    }
    space->work += n / SLOTS + 1;
    return found;
}
