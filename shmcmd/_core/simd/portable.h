/* 128-bit vectors, which the compiler maps to SSE2, NEON or plain code. */
#define WD 2
#define WF 4
#include "types.h"
typedef int64_t md __attribute__((vector_size(16)));

INLINE md vd_less(vd a, vd b) { return (md)(a < b); }
INLINE unsigned md_bits(md m) { return (m[0] & 1) | (m[1] & 2); }
INLINE vd vd_select(md m, vd a, vd b) { return (vd)((m & (md)a) | (~m & (md)b)); }
INLINE vd vd_keep(md m, vd a) { return (vd)(m & (md)a); }
INLINE vd vd_min(vd a, vd b) { return vd_select(vd_less(a, b), a, b); }
INLINE vd vd_max(vd a, vd b) { return vd_select(vd_less(b, a), a, b); }
INLINE vd vd_inverse(vd a) { return 1.0 / a; }
INLINE vd vd_sqrt(vd a) { return (vd){sqrt(a[0]), sqrt(a[1])}; }
INLINE double vd_sum(vd a) { return a[0] + a[1]; }
INLINE void vd_pack(double *out, md m, vd a) {
    out[0] = a[0];
    out[m[0] & 1] = a[1];
}
INLINE vd vd_lookup(const double *table, int size, vd index) {
    return (vd){table[(int)index[0]], table[(int)index[1]]};
}
INLINE void vd_rows(const double *table, vu row, vd out[4]) {
    for (int k = 0; k < 4; k++) out[k] = (vd){table[4 * row[0] + k], table[4 * row[1] + k]};
}
INLINE vf vf_min(vf a, vf b) { return (vf)(((a < b) & (vi)a) | (~(a < b) & (vi)b)); }
INLINE vf vf_max(vf a, vf b) { return (vf)(((a > b) & (vi)a) | (~(a > b) & (vi)b)); }
INLINE f4 vf_sum4(vf a, vf b, vf c, vf d) {
    return ((f4){a[0], b[0], c[0], d[0]} + (f4){a[1], b[1], c[1], d[1]}) +
           ((f4){a[2], b[2], c[2], d[2]} + (f4){a[3], b[3], c[3], d[3]});
}
INLINE int vi_pack_less(int32_t *out, vi values, vf a, vf b) {
    vi chosen = a < b;
    int n = 0;
    for (int k = 0; k < WF; k++) {
        out[n] = values[k];
        n -= chosen[k];
    }
    return n;
}
