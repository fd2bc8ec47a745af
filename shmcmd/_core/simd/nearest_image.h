/* Makes d the minimum image, if that is under half the box, and returns its square. Included once
 * per instruction set. */
INLINE vd ISA(to_nearest_image)(const Grid *grid, vd d[3]) {
    vd turns[3];
#pragma GCC unroll 3
    for (int a = 0; a < 3; a++)
        turns[a] = grid->periodic[a] * vd_round(d[0] * grid->inverse[0][a] +
                                                d[1] * grid->inverse[1][a] +
                                                d[2] * grid->inverse[2][a]);
#pragma GCC unroll 3
    for (int a = 0; a < 3; a++)
        d[a] = d[a] - turns[0] * grid->cell[0][a] - turns[1] * grid->cell[1][a] -
               turns[2] * grid->cell[2][a];
    return d[0] * d[0] + d[1] * d[1] + d[2] * d[2];
}
