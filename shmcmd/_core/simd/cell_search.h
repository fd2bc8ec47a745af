/* Picks the candidates that lie near a point. Included once per instruction set. */

#ifndef SHMCMD_CELL_SEARCH_H
#define SHMCMD_CELL_SEARCH_H
/* A load from element 16 - n has ones in its first n lanes. */
static const float ONES_THEN_ZEROS[32] = {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
#endif

/* `xyz` is three arrays, `stride` apart. Returns how many `names` it copied to `out`, and says in
 * `clear_cut` whether no squared distance, the padding's included, is within `doubt` of radius2. */
VECTOR_LOOP int ISA(pick_within)(const float *xyz, size_t stride, const int32_t *names, int n,
                          const float point[3], float radius2, float doubt, int32_t *out,
                          unsigned char *clear_cut) {
    vf x = vf_set(point[0]), y = vf_set(point[1]), z = vf_set(point[2]), limit = vf_set(radius2);
    vf nearest = vf_set(INFINITY);
    int found = 0;
    for (int k = 0; k < n; k += WF) {
        if (n - k < WF) limit *= vf_load(ONES_THEN_ZEROS + 16 - (n - k));
        vf dx = vf_load(xyz + k) - x, dy = vf_load(xyz + stride + k) - y;
        vf dz = vf_load(xyz + 2 * stride + k) - z;
        vf r2 = dx * dx + dy * dy + dz * dz;
        nearest = vf_min((vf)((vi)(r2 - radius2) & INT32_MAX), nearest);
        found += vi_pack(out + found, vi_load(names + k), vf_less_bits(r2, limit));
    }
    *clear_cut = !vf_less_bits(nearest, vf_set(doubt));
    return found;
}
