/* Picks the candidates that lie near a point. Included once per instruction set. */

#ifndef SHMCMD_CELL_SEARCH_H
#define SHMCMD_CELL_SEARCH_H
/* A load from element 16 - n has ones in its first n lanes. */
static const float ONES_THEN_ZEROS[32] = {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
#endif

/* `xyz` is three arrays, `stride` apart. Returns how many `names` it copied to `out`. */
LEAF int ISA(pick_within)(const float *xyz, size_t stride, const int32_t *names, int n,
                          const float point[3], float radius2, int32_t *out) {
    vf x = vf_set(point[0]), y = vf_set(point[1]), z = vf_set(point[2]), limit = vf_set(radius2);
    int found = 0;
    for (int k = 0; k < n; k += WF) {
        if (n - k < WF) limit *= vf_load(ONES_THEN_ZEROS + 16 - (n - k));
        vf dx = vf_load(xyz + k) - x, dy = vf_load(xyz + stride + k) - y;
        vf dz = vf_load(xyz + 2 * stride + k) - z;
        vi some;
        memcpy(&some, names + k, sizeof some);
        found += vi_pack_less(out + found, some, dx * dx + dy * dy + dz * dz, limit);
    }
    return found;
}
