/* Compiles the header named by LOOP_FILE once for each instruction set.
 *
 * A vector loop is written with the types and operations below and named ISA(name); CALL_LOOP picks the
 * copy to run. The Cython module sets `loop_isa` from isa.pxd when it is imported.
 *
 *   vd, vf   WD doubles, WF floats, with C's arithmetic operators
 *   vu, vi   the bits of a vd; WF 32-bit integers
 *   vw, vs   WF 32-bit and 2 WF 16-bit unsigned integers, which wrap around
 *   md       the result of comparing two vd
 */
#include "common.h"

#define ISA(name) name##_portable
#include "portable.h"
#include "derived.h"
#include LOOP_FILE
#include "end_isa.h"

#if HAVE_X86
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma,popcnt"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma,popcnt")
#endif
#define ISA(name) name##_avx2
#include "avx2.h"
#include "derived.h"
#include LOOP_FILE
#include "end_isa.h"
#ifdef __clang__
#pragma clang attribute pop
#pragma clang attribute push( \
    __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,avx2,fma,popcnt"))), \
    apply_to = function)
#else
#pragma GCC target("avx512f,avx512bw,avx512dq,avx512vl")
#endif
#define ISA(name) name##_avx512
#include "avx512.h"
#include "derived.h"
#include LOOP_FILE
#include "end_isa.h"
#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif
#define CALL_LOOP(name, ...)                            \
    (loop_isa == ISA_AVX512 ? name##_avx512(__VA_ARGS__) \
     : loop_isa == ISA_AVX2 ? name##_avx2(__VA_ARGS__)   \
                            : name##_portable(__VA_ARGS__))
#else
#define CALL_LOOP(name, ...) name##_portable(__VA_ARGS__)
#endif

static int loop_isa = ISA_PORTABLE;
