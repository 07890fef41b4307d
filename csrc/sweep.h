/* One pass over the band: each panel gives its gradient, updates its eight unknowns and,
   while still in cache, adds its share of the next step's prediction. */

#define FAR_AHEAD (8 * FC_TILE) /* the prefetch distance */

/* Where a band of up to so many entries stays between sweeps. */
typedef enum { IN_L1 = 1 << 12, IN_L2 = 1 << 18, IN_MEMORY } residence;

SPECIALISED vec updated(const fc_sweep *job, fc_rule rule, vec gradient, ptrdiff_t at) {
    const double *p = job->p, *bias = job->bias;
    const vec step = vset(job->step);
    if (rule == FC_GRAM)
        return vmax(vfma(step, vsub(vload(bias + at), gradient), vload(job->w + at)), vset(0));
    if (rule == FC_NORMAL) return vmul(step, gradient);
    if (bias) gradient = vadd(gradient, vload(bias + at));
    if (rule == FC_LANDWEBER) return vmax(vfma(step, gradient, vload(p + at)), vset(0));
    if (rule == FC_ADJOINT) return gradient;
    return vmax(vmul(vload(p + at), gradient), vset(EM_FLOOR));
}

static inline ptrdiff_t top_row(const fc_panel *panel) { return panel->low & -FC_PANEL; }

/* One problem: vectors run down the rows. */

SPECIALISED void gather_tile(const double *tile, const double *w, vec *sums) {
    EACH(v, FC_PANEL / WIDTH) {
        const vec weight = vload(w + v * WIDTH);
        EACH(c, FC_PANEL) sums[c] = vfma(vload(tile + c * FC_PANEL + v * WIDTH), weight, sums[c]);
    }
}

SPECIALISED void scatter_tile(const double *tile, const vec *p, double *q) {
    EACH(v, FC_PANEL / WIDTH) {
        vec sum = vload(q + v * WIDTH);
        EACH(c, FC_PANEL) sum = vfma(vload(tile + c * FC_PANEL + v * WIDTH), p[c], sum);
        vstore(q + v * WIDTH, sum);
    }
}

/* Updates the unknowns of panel k, and adds the prediction of panel `last`. Beyond the
   first-level cache one loop does both, so that arithmetic fills the waits for memory. */
SPECIALISED void visit(const fc_sweep *job, fc_rule rule, ptrdiff_t k, ptrdiff_t last, int gathers,
                       int scatters, residence band) {
    const fc_panel *lead = job->panels + k, *trail = job->panels + last;
    const double *s = lead->tiles, *w = job->w + top_row(lead), *w_end = job->w + lead->high;
    const double *t = trail->tiles, *q_end = job->q + trail->high;
    double *q = job->q + top_row(trail);
    vec sums[FC_PANEL], p[FC_PANEL];
    EACH(c, FC_PANEL) sums[c] = vset(0), p[c] = vset(job->p[last * FC_PANEL + c]);
    for (; band > IN_L1 && w < w_end && q < q_end; s += FC_TILE, t += FC_TILE) {
        if (band == IN_MEMORY) EACH(c, FC_PANEL) PREFETCH(s + FAR_AHEAD + c * FC_PANEL);
        gather_tile(s, w, sums);
        scatter_tile(t, p, q);
        w += FC_PANEL, q += FC_PANEL;
    }
    for (; gathers && w < w_end; s += FC_TILE, w += FC_PANEL) gather_tile(s, w, sums);
    EACH(v, gathers * FC_PANEL / WIDTH) {
        const ptrdiff_t at = k * FC_PANEL + v * WIDTH;
        const vec gradient = vsums(sums + v * WIDTH);
        vstore(job->p + at, updated(job, rule, gradient, at));
    }
    for (; scatters && q < q_end; t += FC_TILE, q += FC_PANEL) scatter_tile(t, p, q);
}

SPECIALISED void sweep_both(const fc_sweep *job, fc_rule rule, residence band) {
    const int backwards = band == IN_L2 && job->backwards;
    const ptrdiff_t next = backwards ? -1 : 1, end = backwards ? job->first : job->last - 1;
    ptrdiff_t k = backwards ? job->last - 1 : job->first;
    visit(job, rule, k, k, 1, 0, IN_L1);
    for (; k != end; k += next) visit(job, rule, k + next, k, 1, 1, band);
    visit(job, rule, k, k, 0, 1, IN_L1);
}

static void sweep_single(const fc_sweep *shared) {
    const fc_sweep job = *shared; /* a private copy cannot alias the stores */
    const ptrdiff_t entries = job.entries;
    if (job.rule == FC_ADJOINT)
        for (ptrdiff_t k = job.first; k < job.last; k++) visit(&job, FC_ADJOINT, k, k, 1, 0, IN_L1);
    else if (job.rule == FC_FORWARD)
        for (ptrdiff_t k = job.first; k < job.last; k++) visit(&job, FC_FORWARD, k, k, 0, 1, IN_L1);
    else if (entries > IN_L2)
        sweep_both(&job, job.rule, IN_MEMORY);
    else if (entries > IN_L1)
        sweep_both(&job, job.rule, IN_L2);
    else
        sweep_both(&job, job.rule, IN_L1);
}

/* Many problems: vectors run across the lanes, and each entry of S is broadcast. */

#define RUN 4 /* rows */

/* The entry of a panel's first column in row m. */
static inline const double *row_of(const fc_panel *panel, ptrdiff_t m) {
    return panel->tiles + ((m & -FC_PANEL) - top_row(panel)) * FC_PANEL + (m & (FC_PANEL - 1));
}

typedef vec unknowns[FC_PANEL][LANE_BLOCK];

SPECIALISED void gather_rows(const double *s, const double *w, int rows, int lanes, int block,
                             unknowns x) {
    EACH(r, rows) EACH(c, FC_PANEL) {
        const vec entry = vset(s[c * FC_PANEL + r]);
        EACH(v, block) x[c][v] = vfma(entry, vload(w + r * lanes + v * WIDTH), x[c][v]);
    }
}

SPECIALISED void scatter_rows(const double *s, double *q, int rows, int lanes, int block,
                              unknowns x) {
    vec sum[RUN][LANE_BLOCK];
    EACH(r, rows) EACH(v, block) sum[r][v] = vload(q + r * lanes + v * WIDTH);
    EACH(c, FC_PANEL) EACH(r, rows) {
        const vec entry = vset(s[c * FC_PANEL + r]);
        EACH(v, block) sum[r][v] = vfma(entry, x[c][v], sum[r][v]);
    }
    EACH(r, rows) EACH(v, block) vstore(q + r * lanes + v * WIDTH, sum[r][v]);
}

/* Visits the rows of a panel in runs, whose sums need not wait for one another. */
#define EACH_RUN(visit_rows, vector)                                                   \
    do {                                                                               \
        ptrdiff_t m = panel.low;                                                       \
        for (; m % RUN && m < panel.high; m++)                                         \
            visit_rows(row_of(&panel, m), (vector) + m * lanes, 1, lanes, block, x);   \
        for (; m + RUN <= panel.high; m += RUN)                                        \
            visit_rows(row_of(&panel, m), (vector) + m * lanes, RUN, lanes, block, x); \
        for (; m < panel.high; m++)                                                    \
            visit_rows(row_of(&panel, m), (vector) + m * lanes, 1, lanes, block, x);   \
    } while (0)

SPECIALISED void update_lanes(const fc_sweep *job, fc_rule rule, ptrdiff_t corner, int lanes,
                              int block, unknowns x) {
    EACH(c, FC_PANEL) EACH(v, block) {
        const ptrdiff_t at = corner + c * lanes + v * WIDTH;
        x[c][v] = updated(job, rule, x[c][v], at);
        vstore(job->p + at, x[c][v]);
    }
}

SPECIALISED void panel_lanes(const fc_sweep *job, ptrdiff_t k, int lanes, int block, int lane) {
    const fc_panel panel = job->panels[k];
    const ptrdiff_t corner = k * FC_PANEL * lanes + lane;
    unknowns x;
    if (job->rule == FC_FORWARD) {
        EACH(c, FC_PANEL) EACH(v, block) x[c][v] = vload(job->p + corner + c * lanes + v * WIDTH);
    } else {
        EACH(c, FC_PANEL) EACH(v, block) x[c][v] = vset(0);
        EACH_RUN(gather_rows, job->w + lane);
        if (job->rule == FC_GRAM) update_lanes(job, FC_GRAM, corner, lanes, block, x);
        else if (job->rule == FC_NORMAL) update_lanes(job, FC_NORMAL, corner, lanes, block, x);
        else update_lanes(job, job->rule, corner, lanes, block, x);
    }
    if (job->rule != FC_ADJOINT && job->rule != FC_GRAM) EACH_RUN(scatter_rows, job->q + lane);
}

SPECIALISED void sweep_lanes(const fc_sweep *shared, int lanes, int block) {
    const fc_sweep job = *shared;
    for (ptrdiff_t k = job.first; k < job.last; k++)
        for (int lane = 0; lane < lanes; lane += block * WIDTH)
            panel_lanes(&job, k, lanes, block, lane);
}

static void sweep(const fc_sweep *job) {
    if (job->lanes == FC_LANES) sweep_lanes(job, FC_LANES, LANE_BLOCK);
    else if (job->lanes == FC_PANEL) sweep_lanes(job, FC_PANEL, 1);
    else if (job->first < job->last) sweep_single(job);
}
