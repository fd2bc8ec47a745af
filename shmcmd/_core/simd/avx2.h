#define WD 4
#define WF 8
#include "types.h"
typedef __m256d md;

/* For each 4-bit mask, the 32-bit words that bring its lanes to the front. */
static const int32_t PACK_DOUBLES[16][8] __attribute__((aligned(32))) = {
    {0, 0, 0, 0, 0, 0, 0, 0}, {0, 1, 0, 0, 0, 0, 0, 0}, {2, 3, 0, 0, 0, 0, 0, 0},
    {0, 1, 2, 3, 0, 0, 0, 0}, {4, 5, 0, 0, 0, 0, 0, 0}, {0, 1, 4, 5, 0, 0, 0, 0},
    {2, 3, 4, 5, 0, 0, 0, 0}, {0, 1, 2, 3, 4, 5, 0, 0}, {6, 7, 0, 0, 0, 0, 0, 0},
    {0, 1, 6, 7, 0, 0, 0, 0}, {2, 3, 6, 7, 0, 0, 0, 0}, {0, 1, 2, 3, 6, 7, 0, 0},
    {4, 5, 6, 7, 0, 0, 0, 0}, {0, 1, 4, 5, 6, 7, 0, 0}, {2, 3, 4, 5, 6, 7, 0, 0},
    {0, 1, 2, 3, 4, 5, 6, 7}};
static const int32_t PACK_WORDS[16][4] __attribute__((aligned(16))) = {
    {0, 0, 0, 0}, {0, 0, 0, 0}, {1, 0, 0, 0}, {0, 1, 0, 0}, {2, 0, 0, 0}, {0, 2, 0, 0},
    {1, 2, 0, 0}, {0, 1, 2, 0}, {3, 0, 0, 0}, {0, 3, 0, 0}, {1, 3, 0, 0}, {0, 1, 3, 0},
    {2, 3, 0, 0}, {0, 2, 3, 0}, {1, 2, 3, 0}, {0, 1, 2, 3}};

INLINE md vd_less(vd a, vd b) { return _mm256_cmp_pd(a, b, _CMP_LT_OQ); }
INLINE unsigned md_bits(md m) { return _mm256_movemask_pd(m); }
INLINE vd vd_select(md m, vd a, vd b) { return _mm256_blendv_pd(b, a, m); }
INLINE vd vd_keep(md m, vd a) { return _mm256_and_pd(m, a); }
INLINE vd vd_min(vd a, vd b) { return _mm256_min_pd(a, b); }
INLINE vd vd_max(vd a, vd b) { return _mm256_max_pd(a, b); }
INLINE vd vd_inverse(vd a) { return 1.0 / a; }
INLINE vd vd_sqrt(vd a) { return _mm256_sqrt_pd(a); }
INLINE double vd_sum(vd a) {
    __m128d half = _mm256_castpd256_pd128(a) + _mm256_extractf128_pd(a, 1);
    return half[0] + half[1];
}
INLINE void vd_pack(double *out, md m, vd a) {
    __m256i order = *(const __m256i *)PACK_DOUBLES[md_bits(m)];
    vd_store(out, (vd)_mm256_permutevar8x32_ps((__m256)a, order));
}
INLINE vd vd_lookup(const double *table, int size, vd index) {
    __m128i at = _mm256_cvttpd_epi32(index);
    if (size > 4) return _mm256_i32gather_pd(table, at, 8);
    __m256i low = _mm256_cvtepi32_epi64(_mm_add_epi32(at, at));
    __m256i words = low + _mm256_slli_epi64(low + 1, 32);
    return (vd)_mm256_permutevar8x32_ps((__m256)vd_load(table), words);
}
INLINE void vd_rows(const double *table, vu row, vd out[4]) {
    for (int k = 0; k < 4; k += 2) {
        vd even = _mm256_loadu2_m128d(table + 4 * row[2] + k, table + 4 * row[0] + k);
        vd odd = _mm256_loadu2_m128d(table + 4 * row[3] + k, table + 4 * row[1] + k);
        out[k] = _mm256_unpacklo_pd(even, odd);
        out[k + 1] = _mm256_unpackhi_pd(even, odd);
    }
}
INLINE vf vf_min(vf a, vf b) { return _mm256_min_ps(a, b); }
INLINE vf vf_max(vf a, vf b) { return _mm256_max_ps(a, b); }
INLINE f4 vf_sum4(vf a, vf b, vf c, vf d) {
    vf ab = _mm256_unpacklo_ps(a, b) + _mm256_unpackhi_ps(a, b);
    vf cd = _mm256_unpacklo_ps(c, d) + _mm256_unpackhi_ps(c, d);
    vf all = _mm256_shuffle_ps(ab, cd, 0x44) + _mm256_shuffle_ps(ab, cd, 0xEE);
    return _mm256_castps256_ps128(all) + _mm256_extractf128_ps(all, 1);
}
INLINE int vi_pack_less(int32_t *out, vi values, vf a, vf b) {
    unsigned bits = _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ));
    __m128 low = _mm256_castps256_ps128((__m256)values);
    __m128 high = _mm256_extractf128_ps((__m256)values, 1);
    low = _mm_permutevar_ps(low, *(const __m128i *)PACK_WORDS[bits & 15]);
    high = _mm_permutevar_ps(high, *(const __m128i *)PACK_WORDS[bits >> 4]);
    _mm_storeu_ps((float *)out, low);
    _mm_storeu_ps((float *)out + __builtin_popcount(bits & 15), high);
    return __builtin_popcount(bits);
}
