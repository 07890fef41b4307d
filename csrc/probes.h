/* Loops that do nothing but multiply-add, or nothing but read: the limits that bench/ measures. */

#define CHAINS 12 /* enough independent sums to hide the latency of each */

static double probe_arithmetic(ptrdiff_t multiply_adds) {
    vec x[CHAINS];
    EACH(c, CHAINS) x[c] = vset(2 + c);
    for (ptrdiff_t done = 0; done < multiply_adds; done += CHAINS * WIDTH)
        EACH(c, CHAINS) x[c] = vfma(x[c], vset(0.5), vset(0.25));
    EACH(c, CHAINS - 1) x[0] = vadd(x[0], x[c + 1]);
    return vtotal(x[0]);
}

static double probe_reading(const double *x, ptrdiff_t length, ptrdiff_t repeats) {
    vec sums[FC_PANEL];
    EACH(c, FC_PANEL) sums[c] = vset(0);
    for (ptrdiff_t repeat = 0; repeat < repeats; repeat++)
        for (ptrdiff_t i = 0; i + FC_PANEL * WIDTH <= length; i += FC_PANEL * WIDTH)
            EACH(c, FC_PANEL) sums[c] = vadd(sums[c], vload(x + i + c * WIDTH));
    EACH(c, FC_PANEL - 1) sums[0] = vadd(sums[0], sums[c + 1]);
    return vtotal(sums[0]);
}
