# The steps from a block of histograms to their estimates.
from fastcount._kernels.moments.figures cimport Samples, sum_up, take_samples
from fastcount._kernels.moments.finishing cimport finish
from fastcount._kernels.moments.job cimport ROW, Block, Figures, Histograms, Job
from fastcount._kernels.moments.lanes cimport LANES
from fastcount._kernels.moments.quantiles cimport Bulk, Errors
from fastcount._kernels.moments.sums cimport (
    Conversion, Top, add_tails, conversion_of, find_top, sum_bulk, sum_errors
)


cdef inline void do_job(const Job* job) noexcept nogil:
    cdef const double* pairs = job.model.scores + 2
    cdef Conversion conversion
    cdef Top top
    cdef Bulk bulk
    cdef Samples samples
    cdef Errors errors
    conversion_of(job.settings, 0, &conversion)
    find_top(job, &conversion, &top)
    sum_bulk(job, &conversion, &top, &bulk)
    add_tails(job, &bulk, &top)
    take_samples(&bulk, &top, &samples)
    samples.one_pair = samples.likely.per_shot * conversion.matrix[2][2] * (
        pairs[0] - 2 * pairs[ROW] + pairs[2 * ROW] if job.model.bins > 2 else 0)
    if job.model.axis_count:
        sum_errors(job, &conversion, &top, samples.likely.per_shot, &errors)
        sum_up(job, &samples, &errors)
    else:  # which is compiled apart
        sum_up(job, &samples, NULL)


cdef inline void estimate_block(Block* block) noexcept nogil:
    cdef Histograms histograms
    cdef Figures[2] found
    cdef Job job
    cdef int end, start = 0
    while start < block.filled:
        histograms = Histograms(&block.counts[start], &block.first[start], &block.last[start],
                                &block.highest[start], &block.scale[start])
        for end in range(block.ends):
            job = Job(block.models[end], &block.settings[end][start], &histograms, block.z,
                      &found[end])
            do_job(&job)
        finish(found, block, start)
        start += LANES
