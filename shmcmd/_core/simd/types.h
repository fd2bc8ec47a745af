/* The vector types of width WD and WF, and their memory operations. */
typedef double vd __attribute__((vector_size(8 * WD)));
typedef uint64_t vu __attribute__((vector_size(8 * WD)));
typedef float vf __attribute__((vector_size(4 * WF)));
typedef int32_t vi __attribute__((vector_size(4 * WF)));
typedef double ISA(loose_vd) __attribute__((vector_size(8 * WD), aligned(8)));
typedef float ISA(loose_vf) __attribute__((vector_size(4 * WF), aligned(4)));
typedef float ISA(half_vf) __attribute__((vector_size(4 * WD), aligned(4)));

INLINE vd vd_set(double x) { return x - (vd){0}; }
INLINE vd vd_load(const double *in) { return *(const ISA(loose_vd) *)in; }
INLINE void vd_store(double *out, vd a) { *(ISA(loose_vd) *)out = a; }
INLINE vu vd_bits(vd a) { return (vu)a; }
INLINE vd vd_from_bits(vu a) { return (vd)a; }
INLINE vf vf_set(float x) { return x - (vf){0}; }
INLINE vf vf_load(const float *in) { return *(const ISA(loose_vf) *)in; }
INLINE void vf_store(float *out, vf a) { *(ISA(loose_vf) *)out = a; }
INLINE void narrow(float *out, vd a) {
    *(ISA(half_vf) *)out = __builtin_convertvector(a, ISA(half_vf));
}
