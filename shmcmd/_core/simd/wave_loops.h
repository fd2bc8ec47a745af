/* The reciprocal part of Ewald's sum. Included once per instruction set. */

/* Adds one site's q exp(i k.x) for WD wave vectors, `lane` into a block. */
INLINE void ISA(add_wave)(const double *tables, int stride, WaveIndex at, int lane, vd *re, vd *im) {
    const double *x = tables + at.h, *y = tables + 2 * stride + at.k;
    const double *z = tables + 4 * stride + at.l + lane;
    double xy_re = x[0] * y[0] - x[stride] * y[stride], xy_im = x[0] * y[stride] + x[stride] * y[0];
    vd z_re = vd_load(z), z_im = vd_load(z + stride);
    *re += xy_re * z_re - xy_im * z_im, *im += xy_re * z_im + xy_im * z_re;
}

/* Sets `trial` to the amplitudes of n charges, and returns the energy that adding it would add. */
VECTOR_LOOP double ISA(try_charges)(const Waves *waves, const double *xyz, const double *charges,
                                    ptrdiff_t n) {
    int stride = waves->stride;
    vd energy = {0};
    for (ptrdiff_t first = 0; first == 0 || first < n; first += PHASED_TOGETHER) {
        int count = n - first < PHASED_TOGETHER ? n - first : PHASED_TOGETHER;
        for (int j = 0; j < count; j++)
            fill_phases(waves, xyz + 3 * (first + j), charges[first + j],
                        waves->phases + 6 * j * stride);
        for (int b = 0; b < waves->n_blocks; b++) {
            Amplitudes *trial = waves->trial + b, *old = waves->structure + b;
            for (int lane = 0; lane < WAVE_BLOCK; lane += WD) {
                vd re = {0}, im = {0};
                if (first) re = vd_load(trial->re + lane), im = vd_load(trial->im + lane);
                for (int j = 0; j < count; j++)
                    ISA(add_wave)(waves->phases + 6 * j * stride, stride, waves->indices[b], lane,
                                  &re, &im);
                vd_store(trial->re + lane, re), vd_store(trial->im + lane, im);
                if (first + count < n) continue;
                energy += vd_load(waves->weights + WAVE_BLOCK * b + lane) *
                          (re * (re + 2.0 * vd_load(old->re + lane)) +
                           im * (im + 2.0 * vd_load(old->im + lane)));
            }
        }
    }
    return vd_sum(energy);
}

VECTOR_LOOP void ISA(add_trial)(const Waves *waves) {
    double *structure = (double *)waves->structure;
    const double *trial = (const double *)waves->trial;
    for (ptrdiff_t k = 0, n = 2 * WAVE_BLOCK * (ptrdiff_t)waves->n_blocks; k < n; k += WD)
        vd_store(structure + k, vd_load(structure + k) + vd_load(trial + k));
}

/* Adds the force on a charge at x from all that are in `structure`. */
VECTOR_LOOP void ISA(add_wave_force)(const Waves *waves, const double *x, double charge,
                                     double *force) {
    static const double STEPS[WAVE_BLOCK] = {0, 1, 2, 3, 4, 5, 6, 7};
    vd sums[3] = {{0}};
    fill_phases(waves, x, charge, waves->phases);
    for (int b = 0; b < waves->n_blocks; b++) {
        WaveIndex at = waves->indices[b];
        const Amplitudes *all = waves->structure + b;
        for (int lane = 0; lane < WAVE_BLOCK; lane += WD) {
            vd re = {0}, im = {0};
            ISA(add_wave)(waves->phases, waves->stride, at, lane, &re, &im);
            vd push = vd_load(waves->weights + WAVE_BLOCK * b + lane) *
                      (vd_load(all->re + lane) * im - vd_load(all->im + lane) * re);
            sums[0] += push * (double)at.h, sums[1] += push * (double)(at.k - waves->highest[1]);
            sums[2] += push * (vd_load(STEPS + lane) + (double)(at.l - waves->highest[2]));
        }
    }
    for (int a = 0; a < 3; a++)
        for (int c = 0; c < 3; c++) force[c] += 2 * vd_sum(sums[a]) * waves->basis[a][c];
}
