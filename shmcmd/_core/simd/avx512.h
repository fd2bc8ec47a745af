#define WD 8
#define WF 16
#include "types.h"
typedef __mmask8 md;

INLINE md vd_less(vd a, vd b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
INLINE unsigned md_bits(md m) { return m; }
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
INLINE void vd_pack(double *out, md m, vd a) { vd_store(out, _mm512_mask_compress_pd(a, m, a)); }
INLINE vd vd_lookup(const double *table, int size, vd index) {
    __m512i at = _mm512_cvttpd_epi64(index);
    if (size > 8) return _mm512_i64gather_pd(at, table, 8);
    return _mm512_permutexvar_pd(at, vd_load(table));
}
INLINE vd two_rows_avx512(const double *table, uint64_t low, uint64_t high) {
    return _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(table + 4 * low)),
                              _mm256_loadu_pd(table + 4 * high), 1);
}
INLINE void vd_rows(const double *table, vu row, vd out[4]) {
    /* Through memory: taking eight lanes out of a register costs more than loading them. */
    uint64_t at[8];
    memcpy(at, &row, sizeof at);
    __asm__("" : "+m"(at));
    vd a = two_rows_avx512(table, at[0], at[2]), b = two_rows_avx512(table, at[1], at[3]);
    vd c = two_rows_avx512(table, at[4], at[6]), d = two_rows_avx512(table, at[5], at[7]);
    vd ab_even = _mm512_unpacklo_pd(a, b), ab_odd = _mm512_unpackhi_pd(a, b);
    vd cd_even = _mm512_unpacklo_pd(c, d), cd_odd = _mm512_unpackhi_pd(c, d);
    out[0] = _mm512_shuffle_f64x2(ab_even, cd_even, 0x88);
    out[1] = _mm512_shuffle_f64x2(ab_odd, cd_odd, 0x88);
    out[2] = _mm512_shuffle_f64x2(ab_even, cd_even, 0xDD);
    out[3] = _mm512_shuffle_f64x2(ab_odd, cd_odd, 0xDD);
}
INLINE vf vf_min(vf a, vf b) { return _mm512_min_ps(a, b); }
INLINE vf vf_max(vf a, vf b) { return _mm512_max_ps(a, b); }
INLINE f4 vf_sum4(vf a, vf b, vf c, vf d) {
    vf ab = _mm512_unpacklo_ps(a, b) + _mm512_unpackhi_ps(a, b);
    vf cd = _mm512_unpacklo_ps(c, d) + _mm512_unpackhi_ps(c, d);
    vf all = _mm512_shuffle_ps(ab, cd, 0x44) + _mm512_shuffle_ps(ab, cd, 0xEE);
    __m256 half = _mm512_castps512_ps256(all) + _mm512_extractf32x8_ps(all, 1);
    return _mm256_castps256_ps128(half) + _mm256_extractf128_ps(half, 1);
}
INLINE int vi_pack_less(int32_t *out, vi values, vf a, vf b) {
    __mmask16 chosen = _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ);
    _mm512_storeu_si512(out, _mm512_mask_compress_epi32((__m512i)values, chosen, (__m512i)values));
    return __builtin_popcount(chosen);
}
