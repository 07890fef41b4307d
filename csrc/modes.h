/* The response of one mode, applied along the first axis of an array. That axis comes out last, so
   one turn for each mode applies their product and needs no transposition. */

#define STRIP (WIDTH == 8 ? 8 : 4) /* rows of the result that stay in registers */
#define LEAST_PUSH 0.2             /* momentum changes an entry by at most a factor of five */
#define JOINT_FLOOR 1e-40          /* from which an entry can still return */

SPECIALISED void finish(const fc_turn *job, fc_finish rule, vec sum, ptrdiff_t at) {
    double *out = job->out + at;
    if (rule == FC_STORE) vstore(out, sum);
    if (rule == FC_RESIDUAL) vstore(out, vsub(vload(job->other + at), sum));
    if (rule == FC_RATIO) vstore(out, vdiv(vload(job->other + at), vmax(sum, vset(job->number))));
    if (rule == FC_PROJECT) {
        const vec moved = vfma(vset(job->number), sum, vload(out));
        vstore(out, vmul(vmax(moved, vset(0)), vload(job->other + at)));
    }
    if (rule == FC_MULTIPLY) {
        /* `out` holds x push, for the iterate x. So new x / old x = sum push. */
        const vec ratio = vmul(sum, vload(job->other + at)), before = vload(out);
        const vec clipped = vmin(vmax(ratio, vset(LEAST_PUSH)), vset(1 / LEAST_PUSH));
        const vec push = vfma(vset(job->number), clipped, vset(1 - job->number));
        vstore(job->other + at, push);
        vstore(out, vmax(vmul(vmul(before, sum), push), vmin(before, vset(JOINT_FLOOR))));
    }
}

SPECIALISED void turn_block(const fc_turn *job, fc_finish rule, ptrdiff_t row, ptrdiff_t column,
                            int vectors) {
    const fc_factor *factor = job->factor;
    const ptrdiff_t panel = column / FC_LANES, rows = job->rows;
    const ptrdiff_t first = factor->spans[2 * panel], last = factor->spans[2 * panel + 1];
    const double *entry =
        factor->entries + (panel * factor->depth + first) * FC_LANES + column % FC_LANES;
    const double *in = job->in + first * rows + row;
    vec sums[STRIP][2];
    EACH(r, STRIP) EACH(v, vectors) sums[r][v] = vset(0);
    for (ptrdiff_t k = first; k < last; k++, entry += FC_LANES, in += rows) {
        PREFETCH(in + FC_PANEL);
        EACH(r, STRIP) EACH(v, vectors)
            sums[r][v] = vfma(vset(in[r]), vload(entry + v * WIDTH), sums[r][v]);
    }
    EACH(r, STRIP) EACH(v, vectors)
        finish(job, rule, sums[r][v], (row + r) * factor->width + column + v * WIDTH);
}

SPECIALISED void turn_by(const fc_turn *shared, fc_finish rule) {
    const fc_turn job = *shared;
    const ptrdiff_t width = job.factor->width;
    for (ptrdiff_t row = 0; row < job.rows; row += STRIP) {
        ptrdiff_t column = 0;
        for (; column + 2 * WIDTH <= width; column += 2 * WIDTH)
            turn_block(&job, rule, row, column, 2);
        if (column < width) turn_block(&job, rule, row, column, 1);
    }
}

static void turn(const fc_turn *job) {
    if (job->rule == FC_STORE) turn_by(job, FC_STORE);
    else if (job->rule == FC_RESIDUAL) turn_by(job, FC_RESIDUAL);
    else if (job->rule == FC_RATIO) turn_by(job, FC_RATIO);
    else if (job->rule == FC_PROJECT) turn_by(job, FC_PROJECT);
    else turn_by(job, FC_MULTIPLY);
}
