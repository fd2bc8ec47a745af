/* Finding the neighbours of a point: list the cells in reach, then screen their slots. Both steps
 * are approximate, with margins that cover their rounding, so that no neighbour is missed. */

/* Lists the cells in reach among the 4 x 4 x 4 that start `skipped` cells into the window. */
INLINE void ISA(list_cube)(const AxisLanes *axes, Sphere *sphere, i4 skipped) {
    f4 point = sphere->from_low - __builtin_convertvector(skipped, f4);
    int common_bits = sphere->first_image < 0 ? 0 : sphere->first_image * EVERY_BYTE;
    /* Each axis's share of the squared distance, of the slot and of the image, in lane
     * 4 * axis + step. */
    Lanes gaps, slots, images;
#pragma GCC unroll 3
    for (int lane = 0; lane < 12; lane += WF) {
        vi step = VI_LANES & 3, k = step + (vi)vf_spread((f4)(sphere->low + skipped), lane / 4);
        vf offset = __builtin_convertvector(step, vf) - vf_spread(point, lane / 4);
        /* In a very wide cell, the point's rounding is more than the radius's margin. */
        vf gap = vf_max(vf_max(offset - 2e-6f, -1.000002f - offset), vf_set(0));
        gap *= vf_load(axes->width + lane);
        vi outside = k > (vi)vf_spread((f4)sphere->high, lane / 4);
        vf_store(gaps.real + lane, (vf)((vi)(gap * gap) | outside)); /* NaN outside */
        vi cells = vi_load(axes->cells + lane), below = k < 0, above = k >= cells;
        vi stored = (k + (below & cells) - (above & cells)) & vi_load(axes->mask + lane);
        vi image = (below & vi_load(axes->below + lane)) | (above & vi_load(axes->above + lane));
        vi_store(slots.whole + lane, stored * vi_load(axes->stride + lane));
        vi_store(images.whole + lane, image | common_bits);
    }
    FROM_MEMORY(gaps);
    FROM_MEMORY(slots);
    FROM_MEMORY(images);
    float reach2 = sphere->reach2;
    size_t n = 0;
#pragma GCC unroll 4
    for (int y = 0; y < 4; y += WF / 4) {
        if (y > 0 && isnan(gaps.real[4 + y])) break;
        vf room = reach2 - vf_spread(gaps.axis[1], y) - vf_tile(gaps.axis + 2);
        vi slot = (vi)vf_spread(slots.axis[1], y) + (vi)vf_tile(slots.axis + 2);
        vi image = (vi)vf_spread(images.axis[1], y) | (vi)vf_tile(images.axis + 2);
#pragma GCC unroll 4
        for (int x = 0; x < 4; x++) {
            unsigned reached = vf_less_bits(vf_set(gaps.real[x]), room);
            vi_pack(sphere->images + n, image | images.whole[x], reached);
            n += vi_pack(sphere->slots + n, slot + slots.whole[x], reached);
        }
    }
    sphere->listed = n;
}

/* All of a sphere but its list. */
INLINE void ISA(find_window)(const Grid *grid, Sphere *sphere) {
    const double *center = sphere->center;
    double radius = sphere->radius;
    d4 at = *(const d4 *)grid->origin, reach = radius * *(const d4 *)grid->per_width;
#pragma GCC unroll 3
    for (int a = 0; a < 3; a++) at += center[a] * *(const d4 *)grid->to_cells[a];
    d4_clamp(&at, FARTHEST_CELL);
    d4 lowest = at - reach, highest = at + reach;
    d4_floor(&lowest);
    d4_floor(&highest);
    i4 low = sphere->low = __builtin_convertvector(lowest, i4);
    i4 high = sphere->high = __builtin_convertvector(highest, i4);
    sphere->from_low = __builtin_convertvector(at - lowest, f4);
    sphere->reach2 = radius * radius * grid->skew * 1.001;

    /* Unless the window wraps at both ends of an axis, all its images can share their top bits. */
    i4 down = (low < 0) & *(const i4 *)grid->down_bits;
    int both_ends = i4_any(down & (high >= *(const i4 *)grid->cells));
    sphere->first_image = (down[0] | down[1] | down[2]) | -both_ends;

    /* Three positions are rounded to a tick. A radius too long for 16 bits screens nothing out,
     * and neither does a point so far off that its ticks are lost in rounding. */
    double size = fabs(center[0]) + fabs(center[1]) + fabs(center[2]) + grid->extent;
    double ticks = (radius + 0x1p-33 * size) * grid->per_tick + 3;
    sphere->ticks2 = ticks < INT16_MAX ? ticks * ticks : INT32_MAX;
    sphere->fixed_center = to_fixed_point(grid, center);
}

/* Completes n spheres from their centers and radii. Short loops let their latencies overlap. */
VECTOR_LOOP void ISA(place_spheres)(const Grid *grid, Sphere *spheres, int n) {
    for (int k = 0; k < n; k++) ISA(find_window)(grid, spheres + k);
    for (int k = 0; k < n; k++) ISA(list_cube)(&grid->lanes, spheres + k, (i4){0});
}

/* Appends the particles of the listed blocks that are in the sphere to the n hits so far, and
 * returns their new number. `centers` is the sphere's as each image sees it. */
INLINE size_t ISA(screen)(const Grid *grid, Workspace *space, const Sphere *sphere,
                          const FixedPoint *centers, size_t n, int *chained) {
    const char *blocks = (const char *)grid->blocks, *heads = (const char *)grid->heads;
    ptrdiff_t listed = sphere->listed;
    vi limit = vi_set(sphere->ticks2);
    uint16_t near[CUBE];
    int any_next = 0;
    /* Two loops: in one, these loads would wait for the stores, whose addresses come late. */
    for (ptrdiff_t e = listed - 1; e >= 0; e--) {
        size_t slot = (uint32_t)sphere->slots[e];
        const Block *block = (const Block *)(blocks + slot * (sizeof(Block) / SLOTS));
        const Head *head = (const Head *)(heads + slot);
        const FixedPoint *center = centers + (uint8_t)sphere->images[e];
        uint16_t bits = 0;
#pragma GCC unroll 4
        for (int k = 0; k < SLOTS; k += WF) {
            vs xy = (vs)vi_set(center->words[0]) - (vs)vi_load(block->words[0] + k);
            vs z = (vs)vi_set(center->words[1]) - (vs)vi_load(block->words[1] + k);
            /* Where this wraps around, a distant pair passes, which does no harm. */
            bits |= vi_less_bits((vi)(vs_square_pairs(xy) + vs_square_pairs(z)), limit) << k;
        }
        near[e] = bits & head->occupied;
        any_next |= head->next;
    }
    int32_t *hits = space->found.hits;
    uint8_t *images = space->found.images;
    for (ptrdiff_t e = listed - 1; e >= 0; e--) {
        vi hit = 4 * (sphere->slots[e] + VI_LANES);
        unsigned bits = near[e];
        i4 image = sphere->images[e] - (i4){0};
        memcpy(images + n, &image, SLOTS);
#pragma GCC unroll 4
        for (int k = 0; k < SLOTS; k += WF) n += vi_pack(hits + n, hit + 4 * k, bits >> k);
    }
    space->work += listed;
    *chained = any_next;
    return n;
}

/* The same for all the blocks that are chained to the listed ones. */
static __attribute__((noinline)) size_t
ISA(screen_chains)(const Grid *grid, Workspace *space, const Sphere *sphere, const FixedPoint *centers,
                   size_t n) {
    Sphere links;
    links.ticks2 = sphere->ticks2;
    for (int chained = 1; chained; sphere = &links) {
        int listed = 0;
        for (int e = 0; e < sphere->listed; e++) {
            int next = grid->heads[sphere->slots[e] / SLOTS].next;
            links.slots[listed] = next * SLOTS, links.images[listed] = sphere->images[e];
            listed += next != 0;
        }
        links.listed = listed;
        if (!reserve_hits(space, n + listed * SLOTS)) return 0;
        n = ISA(screen)(grid, space, &links, centers, n, &chained);
    }
    return n;
}

/* Both, for the cube that the sphere has listed. */
INLINE size_t ISA(screen_cube)(const Grid *grid, Workspace *space, const Sphere *sphere,
                               const FixedPoint *centers, size_t n) {
    int chained;
    if (!reserve_hits(space, n + CUBE * SLOTS)) return 0;
    n = ISA(screen)(grid, space, sphere, centers, n, &chained);
    return chained ? ISA(screen_chains)(grid, space, sphere, centers, n) : n;
}

/* The cubes of a wide window after its first. */
static __attribute__((noinline)) size_t
ISA(screen_other_cubes)(const Grid *grid, Workspace *space, Sphere sphere, const FixedPoint *centers,
                        size_t n) {
    i4 span = sphere.high - sphere.low;
    for (int i = 0; i <= span[0]; i += 4)
        for (int j = 0; j <= span[1]; j += 4)
            for (int k = i + j == 0 ? 4 : 0; k <= span[2]; k += 4) {
                ISA(list_cube)(&grid->lanes, &sphere, (i4){i, j, k});
                n = ISA(screen_cube)(grid, space, &sphere, centers, n);
            }
    return n;
}

/* Leaves in the workspace the particles in a sphere, as neighbours of x. */
VECTOR_LOOP void ISA(search)(const Grid *grid, Workspace *space, const Sphere *sphere, const double *x,
                      int first_kind) {
    Found *found = &space->found;
    FixedPoint centers[IMAGES] __attribute__((aligned(64)));
    int first = sphere->first_image, end = first < 0 ? IMAGES : first + 8;
    for (int image = first < 0 ? 0 : first; image < end; image += WD) {
        vs shifts = (vs)vi_load(grid->fixed_shifts[image].words);
        vi_spill(centers + image, (vi)((vs)(sphere->fixed_center.bits - (vu){0}) - shifts));
    }
    found->grid = grid, found->first_kind = first_kind;
    found->source = first < 0 ? IN_ANY_IMAGES : IN_EIGHT_IMAGES;
#pragma GCC unroll 3
    for (int a = 0; a < 3; a++) {
        found->x[a] = x[a];
        if (WD == 8) vd_store(found->from_x[a], vd_load(grid->shifts[a] + end - 8) - x[a]);
    }

    size_t n = ISA(screen_cube)(grid, space, sphere, centers, 0);
    if (i4_any((sphere->high - sphere->low) & ~3))
        n = ISA(screen_other_cubes)(grid, space, *sphere, centers, n);
    found->n = n;
    if (n == 0) return;
    /* So that the last vector of neighbours is whole. */
    vi_store(found->hits + n, vi_set(4 * grid->no_row));
    memset(found->images + n, 0, WD);
}
