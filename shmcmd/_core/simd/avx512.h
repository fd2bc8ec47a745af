#define WD 8
#define WF 16
#include "types.h"
typedef __mmask8 md;

INLINE md vd_less(vd a, vd b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
INLINE unsigned md_bits(md m) { return m; }
INLINE int md_count(md m) { return __builtin_popcount(m); }
INLINE vd vd_select(md m, vd a, vd b) { return _mm512_mask_blend_pd(m, b, a); }
INLINE vd vd_keep(md m, vd a) { return _mm512_maskz_mov_pd(m, a); }
INLINE vd vd_min(vd a, vd b) { return _mm512_min_pd(a, b); }
INLINE vd vd_max(vd a, vd b) { return _mm512_max_pd(a, b); }
INLINE vd vd_inverse(vd a) {
    /* Two Newton steps take 14 bits to full precision, several times faster than a division. */
    vd y = _mm512_rcp14_pd(a);
    vd error = 1.0 - a * y;
    y += y * error;
    return y + y * (error * error);
}
INLINE vd vd_sqrt(vd a) { return _mm512_sqrt_pd(a); }
INLINE double vd_sum(vd a) { return _mm512_reduce_add_pd(a); }
INLINE vd vd_lookup(const double *table, int size, vd index) {
    __m512i at = _mm512_cvttpd_epi64(index);
    if (size > 8) return _mm512_i64gather_pd(at, table, 8);
    return _mm512_permutexvar_pd(at, vd_load(table));
}
/* Lane k gets the lane of `table` that the low three bits of byte k name. */
INLINE vd vd_pick_avx512(vd table, const uint8_t *bytes) {
    return _mm512_permutexvar_pd(_mm512_cvtepu8_epi64(_mm_loadl_epi64((const void *)bytes)), table);
}
INLINE vd join_avx512(d4 low, d4 high) {
    return _mm512_insertf64x4(_mm512_castpd256_pd512(low), high, 1);
}
INLINE void vd_columns(const d4 *rows, vd out[4]) {
    vd a = join_avx512(rows[0], rows[2]), b = join_avx512(rows[1], rows[3]);
    vd c = join_avx512(rows[4], rows[6]), d = join_avx512(rows[5], rows[7]);
    vd ab_even = _mm512_unpacklo_pd(a, b), ab_odd = _mm512_unpackhi_pd(a, b);
    vd cd_even = _mm512_unpacklo_pd(c, d), cd_odd = _mm512_unpackhi_pd(c, d);
    out[0] = _mm512_shuffle_f64x2(ab_even, cd_even, 0x88);
    out[1] = _mm512_shuffle_f64x2(ab_odd, cd_odd, 0x88);
    out[2] = _mm512_shuffle_f64x2(ab_even, cd_even, 0xDD);
    out[3] = _mm512_shuffle_f64x2(ab_odd, cd_odd, 0xDD);
}
INLINE vf vf_tile(const f4 *a) { return _mm512_broadcast_f32x4(*a); }
INLINE vf vf_spread(f4 a, int first) {
    return _mm512_permutexvar_ps((__m512i)(VI_LANES >> 2), _mm512_castps128_ps512(a));
}
INLINE vf vf_min(vf a, vf b) { return _mm512_min_ps(a, b); }
INLINE vf vf_max(vf a, vf b) { return _mm512_max_ps(a, b); }
INLINE vf vf_sqrt(vf a) { return _mm512_sqrt_ps(a); }
INLINE vf vf_approximate_inverse(vf a) { return _mm512_rcp14_ps(a); }
INLINE vf vf_approximate_inverse_sqrt(vf a) { return _mm512_rsqrt14_ps(a); }
INLINE vf vf_sum_fours(vf a) {
    a += _mm512_permute_ps(a, 0xB1);
    return a + _mm512_permute_ps(a, 0x4E);
}
INLINE void vf_store_fourths(float *out, vf a) {
    _mm_storeu_ps(out, _mm512_castps512_ps128(_mm512_permutexvar_ps((__m512i)(4 * VI_LANES), a)));
}
INLINE vw vs_square_pairs(vs a) { return (vw)_mm512_madd_epi16((__m512i)a, (__m512i)a); }
INLINE uint16_t vi_less_bits(vi a, vi b) { return _mm512_cmplt_epi32_mask((__m512i)a, (__m512i)b); }
INLINE uint16_t vf_less_bits(vf a, vf b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ); }
INLINE size_t vi_pack(int32_t *out, vi values, uint16_t bits) {
    vi_store(out, (vi)_mm512_mask_compress_epi32((__m512i)values, bits, (__m512i)values));
    return __builtin_popcountll(bits);
}
