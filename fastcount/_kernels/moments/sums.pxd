# The sums over the bins of a few histograms: of their scores, the tail and the detector's errors.
from libc.string cimport memset

from fastcount._kernels.moments.events cimport TERMS
from fastcount._kernels.moments.job cimport ROW, Histograms, Job, Model, Setting
from fastcount._kernels.moments.lanes cimport (
    LANES, Lanes, across, greater, if_below, in_all, in_lane
)
from fastcount._kernels.moments.quantiles cimport (
    EFFICIENCY, NOISE, ORDER, Bulk, Errors, Sample, with_top, without_noise
)
from fastcount._kernels.moments.tail cimport Tail, weigh
from fastcount._kernels.moments.usual_run cimport reach_of

cdef enum:
    LINEAR_EFFICIENCY, LINEAR_NOISE  # their places in a `Linear`


cdef struct Conversion:
    # From scores to the detected photons. Column 0 is what the noise takes away.
    Lanes matrix[ROW][ROW]


cdef struct Top:
    # The bin above the highest count, unless that is the last bin.
    Py_ssize_t[LANES] bin
    Lanes count, shots
    Lanes bulk_end  # the same count, unless fractions of a shot lie there and beyond
    Lanes spread_end  # that of the part of the bulk which a usual run shows
    Lanes[ROW] scores, of_highest  # for the detected photons
    Lanes[ROW] likely, most  # `scores` with these two tails


cdef inline Lanes of_linear(const Setting* settings, int parameter) noexcept nogil:
    cdef const double* rows[LANES]
    cdef int lane
    for lane in range(LANES):
        rows[lane] = <const double*>&settings[lane].linear
    return across(rows, parameter)


cdef inline void conversion_of(const Setting* settings, int which,
                               Conversion* conversion) noexcept nogil:
    # Join the noise to one of the matrices of the crosstalk.
    cdef const double* rows[LANES]
    cdef Lanes[ROW] column
    cdef Lanes noise = of_linear(settings, LINEAR_NOISE)
    cdef int lane, j, k
    for lane in range(LANES):
        rows[lane] = settings[lane].crosstalk[which]
    for j in range(ROW):
        for k in range(ROW):
            column[k] = across(rows, k * TERMS + j) if 0 < j <= k else in_all(j == k)
        without_noise(noise, ORDER, column)
        for k in range(j, ROW):
            conversion.matrix[k][j] = column[k]


cdef inline void convert_change(const Conversion* conversion, const Lanes* change,
                                Lanes* detected) noexcept nogil:
    cdef int j, k
    for k in range(1, ROW):
        detected[k] = conversion.matrix[k][1] * change[1]
        for j in range(2, k + 1):
            detected[k] += conversion.matrix[k][j] * change[j]


cdef inline void convert(const Conversion* conversion, const Lanes* scores,
                         Lanes* detected) noexcept nogil:
    cdef int k
    convert_change(conversion, scores, detected)
    for k in range(1, ROW):
        detected[k] += conversion.matrix[k][0]


cdef inline void scores_at(const Model* model, const Conversion* conversion,
                           const Py_ssize_t* bins, Lanes* detected) noexcept nogil:
    cdef const double* rows[LANES]
    cdef Lanes[ROW] scores
    cdef int lane, k
    for lane in range(LANES):
        rows[lane] = model.scores + bins[lane] * ROW
    for k in range(1, ROW):
        scores[k] = across(rows, k)
    convert(conversion, scores, detected)


cdef inline Lanes as_lanes(const double* values) noexcept nogil:
    cdef const double* rows[LANES]
    cdef int lane
    for lane in range(LANES):
        rows[lane] = values + lane
    return across(rows, 0)


cdef inline Lanes shots_below(const Histograms* histograms, Py_ssize_t m,
                              Lanes end) noexcept nogil:
    cdef Lanes counts = across(histograms.counts, m)
    return if_below(in_all(<double>m), end, counts * as_lanes(histograms.scale), in_all(0))


cdef inline void sum_below(const double* table, const Histograms* histograms, Lanes end,
                           Lanes* sums) noexcept nogil:
    # Sum each column of a table of scores over the shots below `end`.
    cdef Lanes shots
    cdef Py_ssize_t m
    cdef int k
    for k in range(ROW):
        sums[k] = in_all(0)
    for m in range(first_of(histograms), last_of(histograms) + 1):
        shots = shots_below(histograms, m, end)
        for k in range(ROW):
            sums[k] += shots * table[m * ROW + k]


cdef inline Py_ssize_t first_of(const Histograms* histograms) noexcept nogil:
    cdef Py_ssize_t lane, first = histograms.first[0]
    for lane in range(1, LANES):
        first = min(first, histograms.first[lane])
    return first


cdef inline Py_ssize_t last_of(const Histograms* histograms) noexcept nogil:
    cdef Py_ssize_t lane, last = histograms.last[0]
    for lane in range(1, LANES):
        last = max(last, histograms.last[lane])
    return last


cdef inline void sum_bulk(const Job* job, const Conversion* conversion, const Top* top,
                          Bulk* bulk) noexcept nogil:
    cdef const double* scores = job.model.scores
    cdef Lanes[ROW] averages, offsets, detected
    cdef Lanes shots, weighted
    cdef Py_ssize_t m
    cdef int j, k
    sum_below(scores, job.histograms, top.bulk_end, averages)
    bulk.shots = averages[0]
    for k in range(1, ROW):
        averages[k] *= 1 / greater(averages[0], in_all(1e-300))
        for j in range(1, k + 1):
            bulk.second[k][j] = in_all(0)
        for j in range(4):
            bulk.third[k][j] = in_all(0)
    convert(conversion, averages, bulk.mean)
    for m in range(first_of(job.histograms), last_of(job.histograms) + 1):
        shots = shots_below(job.histograms, m, top.spread_end)
        for k in range(1, ROW):
            offsets[k] = scores[m * ROW + k] - averages[k]
        convert_change(conversion, offsets, detected)
        for k in range(1, ROW):
            weighted = shots * detected[k]
            for j in range(1, k + 1):
                bulk.second[k][j] += weighted * detected[j]
            bulk.third[k][3] += weighted * (detected[k] * detected[k])
            if k > 1:
                bulk.third[k][1] += weighted * (detected[1] * detected[1])
                bulk.third[k][2] += weighted * (detected[1] * detected[k])
    for k in range(1, ROW):
        bulk.third[k][0] = bulk.third[1][3]


cdef inline void find_top(const Job* job, const Conversion* conversion, Top* top) noexcept nogil:
    cdef const Histograms* histograms = job.histograms
    cdef double[LANES] count, shots, bulk_end, spread_end
    cdef Py_ssize_t lane, last, highest, reach
    cdef bint has_shots
    for lane in range(LANES):
        last, highest = histograms.last[lane], histograms.highest[lane]
        count[lane] = top.bin[lane] = highest + (highest != job.model.last)
        has_shots = top.bin[lane] == last == job.model.last
        shots[lane] = histograms.counts[lane][last] * histograms.scale[lane] * has_shots
        bulk_end[lane] = last + 1 - has_shots
        reach = reach_of(histograms.counts[lane], last, histograms.scale[lane], highest)
        spread_end[lane] = reach + 1 - has_shots
    top.count, top.shots = as_lanes(count), as_lanes(shots)
    top.bulk_end, top.spread_end = as_lanes(bulk_end), as_lanes(spread_end)
    scores_at(job.model, conversion, top.bin, top.scores)
    scores_at(job.model, conversion, histograms.highest, top.of_highest)


cdef inline void add_tails(const Job* job, const Bulk* bulk, Top* top) noexcept nogil:
    cdef Tail[LANES] tails
    cdef const double* likely[LANES]
    cdef const double* most[LANES]
    cdef double[ROW] plain
    cdef Sample sample
    cdef int lane, k
    for k in range(1, ROW):
        top.likely[k] = top.most[k] = top.scores[k]
    memset(job.found.assumption, 0, sizeof(job.found.assumption))
    memset(job.found.is_open, 0, sizeof(job.found.is_open))
    if not job.model.overflow.table or last_of(job.histograms) + 1 < job.model.last:
        return
    # The added shot may be the only one there.
    with_top(bulk, if_below(in_all(0), top.shots, top.shots, in_all(1)), top.scores, &sample)
    memset(tails, 0, sizeof(tails))
    for lane in range(LANES):
        likely[lane], most[lane] = tails[lane].likely, tails[lane].most
        if lane and job.histograms.counts[lane] == job.histograms.counts[0]:
            continue  # a spare lane
        if top.bin[lane] == job.model.last:
            for k in range(ROW):
                plain[k] = in_lane(sample.centre.moments[k], lane)
            weigh(&job.model.overflow, &job.settings[lane].linear, plain,
                  in_lane(sample.share, lane), tails + lane)
        if job.histograms.last[lane] == job.model.last:
            job.found.assumption[lane] = tails[lane].assumption
            job.found.is_open[lane] = tails[lane].is_open
    for k in range(1, ROW):
        top.likely[k] += across(likely, k)
        top.most[k] += across(most, k)


cdef inline void sum_errors(const Job* job, const Conversion* conversion, const Top* top,
                            Lanes per_shot, Errors* errors) noexcept nogil:
    cdef const Model* model = job.model
    cdef Lanes by_crosstalk[2][ROW]
    cdef Lanes[ROW] sums
    cdef Lanes[NOISE + 1] move
    cdef Conversion slope
    cdef Lanes end = if_below(in_all(0), top.shots, top.bulk_end + 1, top.bulk_end)
    cdef const double* axis
    cdef Py_ssize_t a
    cdef int j, k
    memset(by_crosstalk, 0, sizeof(by_crosstalk))
    memset(errors, 0, sizeof(Errors))
    for j in range(2 * model.moves_crosstalk):
        sum_below(model.scores, job.histograms, end, sums)
        conversion_of(job.settings, 1 + j, &slope)
        convert_change(&slope, sums, by_crosstalk[j])
    for a in range(model.axis_count):
        axis = model.axes + 4 * a
        memset(move, 0, sizeof(move))
        if model.slopes:
            sum_below(model.slopes + a * model.bins * ROW, job.histograms, end, sums)
            convert_change(conversion, sums, move)
        for k in range(1, ROW):
            move[k] += axis[2] * by_crosstalk[0][k] + axis[3] * by_crosstalk[1][k]
            move[k] *= per_shot
        move[EFFICIENCY] = in_all(axis[0]) / of_linear(job.settings, LINEAR_EFFICIENCY)
        move[NOISE] = in_all(axis[1])
        for k in range(NOISE + 1):
            for j in range(NOISE + 1):
                errors.covariance[k][j] += move[k] * move[j]
