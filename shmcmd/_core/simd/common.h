/* What all instruction sets share, and the names that each of them defines. */
#ifndef SHMCMD_COMMON_H
#define SHMCMD_COMMON_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__)
#define HAVE_X86 1
#include <immintrin.h>
#else
#define HAVE_X86 0
#endif

#define INLINE static inline __attribute__((always_inline, unused))
#define VECTOR_LOOP static __attribute__((unused))
/* Makes later uses load the variable: a broadcast is free from memory, but not from a register. */
#define FROM_MEMORY(variable) __asm__("" : "+m"(variable))

enum { ISA_PORTABLE, ISA_AVX2, ISA_AVX512 };

/* Arrays that vector loops read or write need this many spare elements at the end. */
enum { VECTOR_PADDING = 16 };

static inline int best_isa(void) {
#if HAVE_X86
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return ISA_PORTABLE;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        return ISA_AVX512;
    return ISA_AVX2;
#else
    return ISA_PORTABLE;
#endif
}

#define vd ISA(vd)
#define vf ISA(vf)
#define vi ISA(vi)
#define vw ISA(vw)
#define vs ISA(vs)
#define vu ISA(vu)
#define md ISA(md)

#define vd_set ISA(vd_set)
#define vd_load ISA(vd_load)
#define vd_store ISA(vd_store)
#define vd_bits ISA(vd_bits)
#define vd_from_bits ISA(vd_from_bits)
#define vd_less ISA(vd_less)       /* false for NaN */
#define md_bits ISA(md_bits)       /* bit k is lane k */
#define md_count ISA(md_count)
#define vd_select ISA(vd_select)   /* (mask, where true, where false) */
#define vd_keep ISA(vd_keep)       /* zero outside the mask */
#define vd_min ISA(vd_min)         /* the second argument if either is NaN */
#define vd_max ISA(vd_max)
#define vd_inverse ISA(vd_inverse) /* infinite or NaN at zero */
#define vd_sqrt ISA(vd_sqrt)
#define vd_round ISA(vd_round)
#define vd_log ISA(vd_log)
#define vd_sum ISA(vd_sum)
#define vd_lookup ISA(vd_lookup)   /* (table, size, index held as doubles) */
#define vd_columns ISA(vd_columns) /* (d4 rows[WD], out[4]) */
#define vd_rows ISA(vd_rows)       /* (table, vu row, out[4]): the same for rows of a table */
#define narrow ISA(narrow)         /* (float out[WD], vd) */

#define vf_set ISA(vf_set)
#define vf_load ISA(vf_load)
#define vf_store ISA(vf_store)
#define vf_min ISA(vf_min)
#define vf_max ISA(vf_max)
#define vf_sqrt ISA(vf_sqrt)
#define vf_less_bits ISA(vf_less_bits)
#define vf_tile ISA(vf_tile)       /* an f4, repeated */
#define vf_spread ISA(vf_spread)   /* (f4, first): its lanes from the first, each four times */
#define vf_sum_fours ISA(vf_sum_fours) /* each lane gets the sum of its four */
#define vf_store_fourths ISA(vf_store_fourths) /* lanes 0, 4, 8 ... */
#define vf_approximate_inverse ISA(vf_approximate_inverse) /* to 14 bits or more */
#define vf_approximate_inverse_sqrt ISA(vf_approximate_inverse_sqrt)

#define vi_set ISA(vi_set)
#define vi_load ISA(vi_load)
#define vi_store ISA(vi_store)
#define vi_spill ISA(vi_spill)
#define vi_less_bits ISA(vi_less_bits)
#define vi_pack ISA(vi_pack)       /* (out, vi, bits): writes WF, those lanes first; counts them */
#define vs_square_pairs ISA(vs_square_pairs) /* adds the squares in each 32 bits */

#define d4_floor ISA(d4_floor)     /* in place; three lanes, which must fit an int */
#define d4_clamp ISA(d4_clamp)
#define i4_any ISA(i4_any)

#define VI_LANES (*(const vi *)COUNTING) /* 0, 1, 2 ... */
static const int32_t COUNTING[16] __attribute__((aligned(64), unused)) = {
    0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

/* Four wide on every instruction set. A d4 goes to a function by its address: by value, how it is
 * passed would depend on the instruction set. */
typedef float f4 __attribute__((vector_size(16), aligned(4), may_alias));
typedef int32_t i4 __attribute__((vector_size(16), aligned(4), may_alias));
typedef double d4 __attribute__((vector_size(32), aligned(8), may_alias));

INLINE int floor_int(double x) { return (int)x - (x < (int)x); }

#endif
