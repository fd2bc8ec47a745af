/* Operations that are built from those of an instruction set. */

/* To the nearest integer, for |a| < 2^51. */
INLINE vd vd_round(vd a) { return (a + 0x1.8p52) - 0x1.8p52; }

INLINE void vd_rows(const double *table, vu row, vd out[4]) {
#if WD == 1
    memcpy(out, table + 4 * row, sizeof(d4));
#else
    uint64_t at[WD];
    d4 rows[WD];
    vi_spill(at, (vi)(4 * row));
    FROM_MEMORY(at);
#pragma GCC unroll 8
    for (int k = 0; k < WD; k++) rows[k] = *(const d4 *)(table + at[k]);
    vd_columns(rows, out);
#endif
}

/* For finite a >= 0; zero counts as the smallest normal number. */
INLINE vd vd_log(vd a) {
#if WD == 1
    return log(a > 0x1p-1022 ? a : 0x1p-1022);
#else
    /* a = 2^e m with m in [sqrt(1/2), sqrt(2)), and ln m = 2 artanh((m - 1) / (m + 1)). */
    const uint64_t root_half = 0x3FE6A09E667F3BCDull, one = 0x3FF0000000000000ull;
    vu bits = vd_bits(vd_max(a, vd_set(0x1p-1022))) + (one - root_half);
    vd e = vd_from_bits((bits >> 52) | 0x4330000000000000ull) - (0x1p52 + 1023);
    vd m = vd_from_bits((bits & 0x000FFFFFFFFFFFFFull) + root_half);
    vd z = (m - 1.0) * vd_inverse(m + 1.0), z2 = z * z, series = vd_set(2.0 / 19);
#pragma GCC unroll 9
    for (int k = 17; k > 0; k -= 2) series = series * z2 + 2.0 / k;
    return e * M_LN2 + z * series;
#endif
}
