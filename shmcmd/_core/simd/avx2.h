#define WD 4
#define WF 8
#include "types.h"
typedef __m256d md;

/* For each 8-bit mask, its lanes in order, one a nibble. */
#define LANE(m, k) (((m) >> k & 1u) * k << 4 * __builtin_popcount((m) & ((1 << k) - 1)))
#define MASK(m) \
    LANE(m, 1) | LANE(m, 2) | LANE(m, 3) | LANE(m, 4) | LANE(m, 5) | LANE(m, 6) | LANE(m, 7)
#define MASKS4(m) MASK(m), MASK(m + 1), MASK(m + 2), MASK(m + 3)
#define MASKS16(m) MASKS4(m), MASKS4(m + 4), MASKS4(m + 8), MASKS4(m + 12)
#define MASKS64(m) MASKS16(m), MASKS16(m + 16), MASKS16(m + 32), MASKS16(m + 48)
static const uint32_t LANES_OF_MASK[256] = {MASKS64(0), MASKS64(64), MASKS64(128), MASKS64(192)};
#undef LANE
#undef MASK

INLINE md vd_less(vd a, vd b) { return _mm256_cmp_pd(a, b, _CMP_LT_OQ); }
INLINE unsigned md_bits(md m) { return _mm256_movemask_pd(m); }
INLINE int md_count(md m) { return __builtin_popcount(md_bits(m)); }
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
INLINE vd vd_lookup(const double *table, int size, vd index) {
    __m128i at = _mm256_cvttpd_epi32(index);
    if (size > 4) return _mm256_i32gather_pd(table, at, 8);
    __m256i low = _mm256_cvtepi32_epi64(_mm_add_epi32(at, at));
    __m256i words = low + _mm256_slli_epi64(low + 1, 32);
    return (vd)_mm256_permutevar8x32_ps((__m256)vd_load(table), words);
}
INLINE void vd_columns(const d4 *rows, vd out[4]) {
    vd a = rows[0], b = rows[1], c = rows[2], d = rows[3];
    vd ab_even = _mm256_unpacklo_pd(a, b), ab_odd = _mm256_unpackhi_pd(a, b);
    vd cd_even = _mm256_unpacklo_pd(c, d), cd_odd = _mm256_unpackhi_pd(c, d);
    out[0] = _mm256_permute2f128_pd(ab_even, cd_even, 0x20);
    out[1] = _mm256_permute2f128_pd(ab_odd, cd_odd, 0x20);
    out[2] = _mm256_permute2f128_pd(ab_even, cd_even, 0x31);
    out[3] = _mm256_permute2f128_pd(ab_odd, cd_odd, 0x31);
}
INLINE vf vf_tile(const f4 *a) { return _mm256_broadcast_ps((const __m128 *)a); }
INLINE vf vf_spread(f4 a, int first) {
    return _mm256_permutevar8x32_ps(_mm256_castps128_ps256(a), (__m256i)(first + (VI_LANES >> 2)));
}
INLINE vf vf_min(vf a, vf b) { return _mm256_min_ps(a, b); }
INLINE vf vf_max(vf a, vf b) { return _mm256_max_ps(a, b); }
INLINE vf vf_sqrt(vf a) { return _mm256_sqrt_ps(a); }
/* The fast estimates differ between makers of processors, and so would a seed's chain. */
INLINE vf vf_approximate_inverse(vf a) { return 1.0f / a; }
INLINE vf vf_approximate_inverse_sqrt(vf a) { return 1.0f / vf_sqrt(a); }
INLINE vf vf_sum_fours(vf a) {
    a += _mm256_permute_ps(a, 0xB1);
    return a + _mm256_permute_ps(a, 0x4E);
}
INLINE void vf_store_fourths(float *out, vf a) { out[0] = a[0], out[1] = a[4]; }
INLINE vw vs_square_pairs(vs a) { return (vw)_mm256_madd_epi16((__m256i)a, (__m256i)a); }
INLINE unsigned vi_less_bits(vi a, vi b) { return _mm256_movemask_ps((__m256)(a < b)); }
INLINE unsigned vf_less_bits(vf a, vf b) { return _mm256_movemask_ps((__m256)(a < b)); }
INLINE size_t vi_pack(int32_t *out, vi values, uint8_t bits) {
    vi order = (int32_t)LANES_OF_MASK[bits] >> (4 * VI_LANES);
    vi_store(out, (vi)_mm256_permutevar8x32_epi32((__m256i)values, (__m256i)order));
    return __builtin_popcountll(bits);
}
