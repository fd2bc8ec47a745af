/* 128-bit vectors, which the compiler maps to SSE2, NEON or plain code. */
#define WD 2
#define WF 4
#include "types.h"
typedef int64_t md __attribute__((vector_size(16)));

INLINE md vd_less(vd a, vd b) { return (md)(a < b); }
INLINE unsigned md_bits(md m) { return (m[0] & 1) | (m[1] & 2); }
INLINE int md_count(md m) { return -(m[0] + m[1]); }
INLINE vd vd_select(md m, vd a, vd b) { return (vd)((m & (md)a) | (~m & (md)b)); }
INLINE vd vd_keep(md m, vd a) { return (vd)(m & (md)a); }
INLINE vd vd_min(vd a, vd b) { return vd_select(vd_less(a, b), a, b); }
INLINE vd vd_max(vd a, vd b) { return vd_select(vd_less(b, a), a, b); }
INLINE vd vd_inverse(vd a) { return 1.0 / a; }
INLINE vd vd_sqrt(vd a) { return (vd){sqrt(a[0]), sqrt(a[1])}; }
INLINE double vd_sum(vd a) { return a[0] + a[1]; }
INLINE vd vd_lookup(const double *table, int size, vd index) {
    return (vd){table[(int)index[0]], table[(int)index[1]]};
}
INLINE void vd_columns(const d4 *rows, vd out[4]) {
#pragma GCC unroll 4
    for (int k = 0; k < 4; k++) out[k] = (vd){rows[0][k], rows[1][k]};
}
INLINE vf vf_tile(const f4 *a) { return *a; }
INLINE vf vf_spread(f4 a, int first) { return (vf){a[first], a[first], a[first], a[first]}; }
INLINE vf vf_min(vf a, vf b) { return (vf)(((a < b) & (vi)a) | (~(a < b) & (vi)b)); }
INLINE vf vf_max(vf a, vf b) { return (vf)(((a > b) & (vi)a) | (~(a > b) & (vi)b)); }
INLINE vf vf_sqrt(vf a) { return (vf){sqrtf(a[0]), sqrtf(a[1]), sqrtf(a[2]), sqrtf(a[3])}; }
INLINE vf vf_approximate_inverse(vf a) { return 1.0f / a; }
INLINE vf vf_approximate_inverse_sqrt(vf a) { return 1.0f / vf_sqrt(a); }
INLINE vf vf_sum_fours(vf a) {
    a += (vf){a[1], a[0], a[3], a[2]};
    return a + (vf){a[2], a[3], a[0], a[1]};
}
INLINE void vf_store_fourths(float *out, vf a) { *out = a[0]; }
#if HAVE_X86
INLINE vw vs_square_pairs(vs a) { return (vw)_mm_madd_epi16((__m128i)a, (__m128i)a); }
INLINE unsigned signs_portable(vi a) { return _mm_movemask_ps((__m128)a); }
#else
INLINE vw vs_square_pairs(vs a) {
    vw low = (vw)((vi)((vw)a << 16) >> 16), high = (vw)((vi)a >> 16);
    return low * low + high * high;
}
INLINE unsigned signs_portable(vi a) {
    a &= (vi){1, 2, 4, 8};
    return a[0] + a[1] + a[2] + a[3];
}
#endif
INLINE unsigned vi_less_bits(vi a, vi b) { return signs_portable(a < b); }
INLINE unsigned vf_less_bits(vf a, vf b) { return signs_portable(a < b); }
INLINE size_t vi_pack(int32_t *out, vi values, unsigned bits) {
    size_t n = 0;
#pragma GCC unroll 4
    for (int k = 0; k < WF; k++) {
        out[n] = values[k];
        n += bits >> k & 1;
    }
    return n;
}
