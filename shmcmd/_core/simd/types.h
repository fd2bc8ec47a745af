/* The vector types of width WD and WF, and their memory operations. */
typedef double vd __attribute__((vector_size(8 * WD)));
typedef uint64_t vu __attribute__((vector_size(8 * WD)));
typedef float vf __attribute__((vector_size(4 * WF)));
typedef int32_t vi __attribute__((vector_size(4 * WF)));
typedef uint32_t vw __attribute__((vector_size(4 * WF)));
typedef uint16_t vs __attribute__((vector_size(4 * WF)));
typedef double ISA(loose_vd) __attribute__((vector_size(8 * WD), aligned(8)));
typedef float ISA(loose_vf) __attribute__((vector_size(4 * WF), aligned(4)));
typedef int32_t ISA(loose_vi) __attribute__((vector_size(4 * WF), aligned(4), may_alias));
typedef float ISA(half_vf) __attribute__((vector_size(4 * WD), aligned(4)));

INLINE vd vd_set(double x) { return x - (vd){0}; }
INLINE vd vd_load(const double *in) { return *(const ISA(loose_vd) *)in; }
INLINE void vd_store(double *out, vd a) { *(ISA(loose_vd) *)out = a; }
INLINE vu vd_bits(vd a) { return (vu)a; }
INLINE vd vd_from_bits(vu a) { return (vd)a; }
INLINE vf vf_set(float x) { return x - (vf){0}; }
INLINE vf vf_load(const float *in) { return *(const ISA(loose_vf) *)in; }
INLINE void vf_store(float *out, vf a) { *(ISA(loose_vf) *)out = a; }
INLINE vi vi_set(int32_t x) { return x - (vi){0}; }
INLINE vi vi_load(const int32_t *in) { return *(const ISA(loose_vi) *)in; }
INLINE void vi_store(int32_t *out, vi a) { *(ISA(loose_vi) *)out = a; }
/* For lanes that are about to be loaded one by one: a processor cannot pass those on from the upper
 * half of a 64-byte store, and would wait for it to reach the cache. */
INLINE void vi_spill(void *out, vi a) {
#if WF == 16
    _mm256_storeu_si256(out, _mm512_castsi512_si256((__m512i)a));
    _mm256_storeu_si256((__m256i *)out + 1, _mm512_extracti64x4_epi64((__m512i)a, 1));
#else
    vi_store(out, a);
#endif
}
INLINE void narrow(float *out, vd a) {
    *(ISA(half_vf) *)out = __builtin_convertvector(a, ISA(half_vf));
}

/* Four lanes need no more than AVX. */
#if WD >= 4
INLINE void d4_floor(d4 *a) { *a = _mm256_floor_pd(*a); }
INLINE void d4_clamp(d4 *a, double most) {
    *a = _mm256_max_pd(_mm256_min_pd(*a, _mm256_set1_pd(most)), _mm256_set1_pd(-most));
}
INLINE int i4_any(i4 a) { return !_mm_testz_si128((__m128i)a, (__m128i)a); }
#else
INLINE void d4_floor(d4 *a) {
    *a = (d4){floor_int((*a)[0]), floor_int((*a)[1]), floor_int((*a)[2])};
}
INLINE void d4_clamp(d4 *a, double most) {
    for (int k = 0; k < 3; k++)
        if (!(fabs((*a)[k]) < most)) (*a)[k] = copysign(most, (*a)[k]);
}
INLINE int i4_any(i4 a) { return (a[0] | a[1] | a[2] | a[3]) != 0; }
#endif
