/* What all instruction sets share, and the names that each of them defines. */
#ifndef SHMCMD_COMMON_H
#define SHMCMD_COMMON_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__)
#define HAVE_X86 1
#include <immintrin.h>
#else
#define HAVE_X86 0
#endif

#define INLINE static inline __attribute__((always_inline, unused))
#define LEAF static __attribute__((unused))

enum { ISA_PORTABLE, ISA_AVX2, ISA_AVX512 };

/* Arrays that leaves read or write need this many spare elements at the end. */
enum { VECTOR_PADDING = 16 };

static inline int best_isa(void) {
#if HAVE_X86
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return ISA_PORTABLE;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        return ISA_AVX512;
    return ISA_AVX2;
#else
    return ISA_PORTABLE;
#endif
}

#define vd ISA(vd)
#define vf ISA(vf)
#define vi ISA(vi)
#define vu ISA(vu)
#define md ISA(md)
#define vd_set ISA(vd_set)
#define vd_load ISA(vd_load)
#define vd_store ISA(vd_store)
#define vd_bits ISA(vd_bits)
#define vd_from_bits ISA(vd_from_bits)
#define vd_less ISA(vd_less)           /* false for NaN */
#define md_bits ISA(md_bits)           /* bit k is lane k */
#define vd_select ISA(vd_select)       /* (mask, where true, where false) */
#define vd_keep ISA(vd_keep)           /* zero outside the mask */
#define vd_min ISA(vd_min)             /* the second argument if either is NaN */
#define vd_max ISA(vd_max)
#define vd_inverse ISA(vd_inverse)     /* infinite or NaN at zero */
#define vd_sqrt ISA(vd_sqrt)
#define vd_round ISA(vd_round)
#define vd_log ISA(vd_log)
#define vd_sum ISA(vd_sum)
#define vd_pack ISA(vd_pack)           /* (out, mask, v): chosen lanes first; writes WD values */
#define vd_lookup ISA(vd_lookup)       /* (table, size, index held as doubles) */
#define vd_rows ISA(vd_rows)           /* (table, row, out[4]): columns of 4-wide rows */
#define vf_set ISA(vf_set)
#define vf_load ISA(vf_load)
#define vf_store ISA(vf_store)
#define vf_min ISA(vf_min)
#define vf_max ISA(vf_max)
#define vf_sum4 ISA(vf_sum4)           /* the sums of four vf, as an f4 */
#define vi_pack_less ISA(vi_pack_less) /* (out, vi, a, b): packs lanes with a < b; counts them */
#define narrow ISA(narrow)             /* (float out[WD], vd) */

typedef float f4 __attribute__((vector_size(16)));

#endif
