/* One pass over the band: each panel gives its gradient, updates its eight unknowns and,
   while still in cache, adds its share of the next step's prediction. */

#ifndef LAG
#define LAG 2
#define FUSE 1
#define PF 0
#endif

SPECIALISED vec updated(fc_rule rule, vec gradient, vec step, const double *p, const double *bias,
                        ptrdiff_t at) {
    if (rule == FC_LANDWEBER) return vmax(vfma(step, gradient, vload(p + at)), vset(0));
    if (rule != FC_EM) return gradient;
    if (bias) gradient = vadd(gradient, vload(bias + at));
    return vmax(vmul(vload(p + at), gradient), vset(EM_FLOOR));
}

static inline ptrdiff_t top_row(const fc_panel *panel) { return panel->low & -FC_PANEL; }

static inline ptrdiff_t tile_count(const fc_panel *panel) {
    return (panel->high - top_row(panel) + FC_PANEL - 1) / FC_PANEL;
}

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

/* The prediction runs LAG panels behind the gradient and in the same loop, so its arithmetic
   fills the time that the gradient spends waiting for memory. */
SPECIALISED void sweep_single(const fc_sweep *shared, fc_rule rule) {
    const fc_sweep job = *shared; /* a private copy cannot alias the stores */
    for (ptrdiff_t k = job.first; k < job.last + LAG; k++) {
        const int gathers = rule != FC_FORWARD && k < job.last;
        const int scatters = rule != FC_ADJOINT && k - LAG >= job.first;
        const ptrdiff_t j = scatters ? k - LAG : job.first;
        const fc_panel *lead = job.panels + (gathers ? k : job.first), *trail = job.panels + j;
        const ptrdiff_t leading = gathers ? tile_count(lead) : 0;
        const ptrdiff_t trailing = scatters ? tile_count(trail) : 0;
        const ptrdiff_t both = !FUSE ? 0 : leading < trailing ? leading : trailing;
        const double *s = lead->tiles, *t = trail->tiles, *w = job.w + top_row(lead);
        double *q = job.q + top_row(trail);
        vec sums[FC_PANEL], p[FC_PANEL];
        EACH(c, FC_PANEL) sums[c] = vset(0), p[c] = vset(job.p[j * FC_PANEL + c]);
        for (ptrdiff_t i = 0; i < both; i++) {
#if PF
            EACH(c, FC_PANEL) PREFETCH(s + (i + PF) * FC_TILE + c * FC_PANEL);
#endif
            gather_tile(s + i * FC_TILE, w + i * FC_PANEL, sums);
            scatter_tile(t + i * FC_TILE, p, q + i * FC_PANEL);
        }
        for (ptrdiff_t i = both; i < trailing; i++) scatter_tile(t + i * FC_TILE, p, q + i * FC_PANEL);
        for (ptrdiff_t i = both; i < leading; i++) gather_tile(s + i * FC_TILE, w + i * FC_PANEL, sums);
        if (!gathers) continue;
        EACH(v, FC_PANEL / WIDTH) {
            const ptrdiff_t at = k * FC_PANEL + v * WIDTH;
            const vec gradient = vsums(sums + v * WIDTH);
            vstore(job.p + at, updated(rule, gradient, vset(job.step), job.p, job.bias, at));
        }
    }
}

/* Many problems: vectors run across the lanes, and each entry of S is broadcast. */

static inline const double *row_of(const fc_panel *panel, ptrdiff_t m) {
    return panel->tiles + ((m & -FC_PANEL) - top_row(panel)) * FC_PANEL + (m & (FC_PANEL - 1));
}

SPECIALISED void panel_lanes(const fc_sweep *job, ptrdiff_t k, int lanes, int block, int lane) {
    const fc_panel panel = job->panels[k];
    const ptrdiff_t corner = k * FC_PANEL * lanes + lane;
    vec x[FC_PANEL][LANE_BLOCK];
    if (job->rule == FC_FORWARD) {
        EACH(c, FC_PANEL) EACH(v, block) x[c][v] = vload(job->p + corner + c * lanes + v * WIDTH);
    } else {
        EACH(c, FC_PANEL) EACH(v, block) x[c][v] = vset(0);
        for (ptrdiff_t m = panel.low; m < panel.high; m++) {
            const double *s = row_of(&panel, m), *w = job->w + m * lanes + lane;
            EACH(c, FC_PANEL) {
                const vec entry = vset(s[c * FC_PANEL]);
                EACH(v, block) x[c][v] = vfma(entry, vload(w + v * WIDTH), x[c][v]);
            }
        }
        EACH(c, FC_PANEL) EACH(v, block) {
            const ptrdiff_t at = corner + c * lanes + v * WIDTH;
            x[c][v] = updated(job->rule, x[c][v], vset(job->step), job->p, job->bias, at);
            vstore(job->p + at, x[c][v]);
        }
    }
    if (job->rule == FC_ADJOINT) return;
    /* Upwards, so that the rows still in the first-level cache come first. */
    for (ptrdiff_t m = panel.high - 1; m >= panel.low; m--) {
        const double *s = row_of(&panel, m);
        double *q = job->q + m * lanes + lane;
        vec sum[LANE_BLOCK];
        EACH(v, block) sum[v] = vload(q + v * WIDTH);
        EACH(c, FC_PANEL) {
            const vec entry = vset(s[c * FC_PANEL]);
            EACH(v, block) sum[v] = vfma(entry, x[c][v], sum[v]);
        }
        EACH(v, block) vstore(q + v * WIDTH, sum[v]);
    }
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
    else if (job->rule == FC_LANDWEBER) sweep_single(job, FC_LANDWEBER);
    else sweep_single(job, job->rule);
}
