"""From histograms to their estimates and the doubts about them: for one, a batch or a map."""

cimport numpy as cnp
from libc.math cimport NAN
from libc.stdint cimport int16_t, int64_t
from libc.string cimport memcpy

from fastcount._kernels cimport report
from fastcount._kernels.arrays cimport data, doubles, empty
from fastcount._kernels.moments.eight_lanes cimport estimate_in_eights
from fastcount._kernels.moments.events cimport TERMS
from fastcount._kernels.moments.four_lanes cimport estimate_in_fours
from fastcount._kernels.moments.glance cimport is_plain
from fastcount._kernels.moments.job cimport BLOCK, LOW, PARTS, Block, Setting
from fastcount._kernels.moments.quantiles cimport FIGURES, MEAN
from fastcount._kernels.moments.scoring cimport Scoring, set_crosstalk
from fastcount._kernels.moments.usual_run cimport highest_of, reach_of
from fastcount._kernels.prefetch cimport expect_to_write
from fastcount._kernels.survey cimport Limits, Survey, as_limits, survey

cnp.import_array()

cdef enum:
    AHEAD = 2 * BLOCK  # rows that are fetched before they are written

cdef double FEW = 20  # shots; the intervals know only the counts that were seen

FEWEST_SHOTS = int(FEW)


cpdef enum Doubt:
    # A bit for each finding, in the order in which they are told. Its name is the finding's code.
    EMPTY = 1
    INVALID = 2
    SHOT_LIST = 4
    STRAY_SHOTS = 8
    BELOW_NOISE = 16
    TOO_NARROW = 32
    POOR_FIT = 64
    FEW_SHOTS = 128
    SATURATION = 256
    TOO_FAINT = 512


cdef void begin(Block* block, Scoring near, Scoring far, double z) noexcept:
    cdef Scoring scoring
    cdef int end, place
    block.filled, block.ends, block.z = 0, 1 if far is None else 2, z
    for end in range(block.ends):
        scoring = far if end else near
        block.models[end] = &scoring.model
        for place in range(BLOCK):
            block.settings[end][place] = scoring.setting


def usual_extent(cnp.ndarray histogram, Py_ssize_t last):
    """Return the highest count of a usual run and its reach, for shots that end at `last`."""
    cdef Py_ssize_t highest = highest_of(doubles(histogram), last, 1)
    return highest, reach_of(doubles(histogram), last, 1, highest)


cdef inline void put(Block* block, int place, const double* counts, Py_ssize_t first,
                     Py_ssize_t last, double scale) noexcept nogil:
    block.counts[place], block.scale[place] = counts, scale
    block.first[place], block.last[place] = first, last
    block.highest[place] = highest_of(counts, last, scale)


cdef inline void run(Block* block) noexcept nogil:
    cdef int place
    for place in range(block.filled, BLOCK):
        put(block, place, block.counts[0], block.first[0], block.last[0], block.scale[0])
    if not (block.filled > BLOCK // 2 and estimate_in_eights(block)):
        estimate_in_fours(block)


cdef inline int doubts_at(const Block* block, int place) noexcept nogil:
    if block.is_open[place] or block.models[0].last == 1:
        return SATURATION
    if block.has_too_few_pairs[place]:
        return POOR_FIT
    return 0 if block.parts[<int>MEAN][<int>LOW][place] > 0 else TOO_FAINT


def estimate_one(Scoring near, Scoring far, cnp.ndarray histogram, double z):
    """Return the parts of each estimate of a trimmed histogram of shots, its doubts and assumption.

    `far` is the detector at the other end of an open parameter, or None.
    """
    cdef Block block
    cdef const double* counts = doubles(histogram)
    cdef Py_ssize_t first = 0, last = len(histogram) - 1
    cdef int figure, part
    begin(&block, near, far, z)
    with nogil:
        while first < last and not counts[first]:
            first += 1
        put(&block, 0, counts, first, last, 1)
        block.filled = 1
        run(&block)
    parts = [[block.parts[figure][part][0] for part in range(PARTS)] for figure in range(FIGURES)]
    return parts, doubts_at(&block, 0), block.assumption[0]


cdef inline void write_parts(const Block* block, const Py_ssize_t* rows, double* out,
                             Py_ssize_t stride) noexcept nogil:
    """Write each part of each estimate `stride` after the last, at these rows of a batch."""
    cdef bint is_unbroken = block.filled == BLOCK and rows[BLOCK - 1] - rows[0] == BLOCK - 1
    cdef int figure, part, place
    for figure in range(FIGURES):
        for part in range(PARTS):
            if is_unbroken:
                memcpy(out + rows[0], block.parts[figure][part], BLOCK * sizeof(double))
                expect_to_write(out + rows[0] + AHEAD)
            else:
                for place in range(block.filled):
                    out[rows[place]] = block.parts[figure][part][place]
            out += stride


cdef inline void set_dark(const Setting* setting, const double* dark, Py_ssize_t length,
                          Limits* limits) noexcept nogil:
    """Give the limits of a mapped detector, as `ChainResponse` would."""
    cdef double noise = setting.linear.noise, chance = 1, total = 0, mean = 0, square = 0
    cdef const double* matrix = setting.crosstalk[0]
    cdef double gain, excess
    cdef Py_ssize_t j
    if limits.last < 0:  # a cluster has the mean `gain`, and the mean square `gain * excess`
        gain = 1 / matrix[TERMS + 1]
        excess = 1 - 2 * matrix[2 * TERMS + 1] / matrix[2 * TERMS + 2]
        limits.dark_mean, limits.dark_variance = noise * gain, noise * gain * excess
        limits.variance_slope = excess - setting.linear.efficiency * gain
    elif dark:
        for j in range(length):
            total += chance
            mean, square = mean + chance * dark[2 * j], square + chance * dark[2 * j + 1]
            chance *= noise / (j + 1)
            if chance < 1e-17 * total:
                break
        limits.dark_mean = mean / total
        limits.dark_variance = max(0.0, square / total - limits.dark_mean * limits.dark_mean)


cdef inline int with_survey(int doubts, const Survey* seen) noexcept nogil:
    if seen.problem == report.SHOT_LIST:  # which explains all
        return SHOT_LIST
    if seen.problem == report.STRAY_SHOTS:
        doubts |= STRAY_SHOTS
    elif seen.problem:
        doubts &= ~(<int>POOR_FIT | <int>TOO_FAINT)
        doubts |= BELOW_NOISE if seen.problem == report.BELOW_NOISE else TOO_NARROW
    return doubts | (FEW_SHOTS if seen.shots < FEW else 0)


cdef inline const double* doubles_or_null(cnp.ndarray array) noexcept:
    return NULL if array is None else doubles(array)


def estimate_many(Scoring near, Scoring far, cnp.ndarray counts, cnp.ndarray shots, int screening,
                  limits, list mapped, cnp.ndarray dark, double z, cnp.ndarray figures,
                  cnp.ndarray codes):
    """Survey and estimate each row of `counts`, which are float64 or int64.

    `shots` are as stated, for each or for all. `mapped` holds the efficiency, the noise and the
    crosstalk of each, or None for the detector's own. A mapped noise with a last bin needs `dark`,
    the mean count and its mean square for each number of events.
    `figures` gets a row for each part of each estimate, and `codes` one each for the doubts, the
    assumptions and the refusals. The rows of those two may lie apart.
    """
    cdef Py_ssize_t rows = len(counts), bins = cnp.PyArray_DIM(counts, 1), i, m
    cdef Py_ssize_t stride = cnp.PyArray_STRIDE(figures, 0) // sizeof(double)
    cdef Py_ssize_t code_stride = cnp.PyArray_STRIDE(codes, 0) // sizeof(int16_t)
    cdef Py_ssize_t dark_length = 0 if dark is None else len(dark)
    cdef bint is_whole = cnp.PyArray_ISINTEGER(counts), shots_differ = len(shots) > 1
    cdef cnp.ndarray room = empty(BLOCK * bins if is_whole else 0)
    cdef double* rooms = doubles(room)
    cdef double* row
    cdef const void* given = data(counts)
    cdef const double* stated = doubles(shots)
    cdef const double* efficiency = doubles_or_null(mapped[0])
    cdef const double* noise = doubles_or_null(mapped[1])
    cdef const double* crosstalk = doubles_or_null(mapped[2])
    cdef const double* of_events = doubles_or_null(dark)
    cdef double* out = doubles(figures)
    cdef int16_t* code = <int16_t*>data(codes)
    cdef Limits bounds = as_limits(limits)
    cdef Block block
    cdef Setting* setting
    cdef Survey[BLOCK] surveys
    cdef Py_ssize_t[BLOCK] rows_of
    cdef Survey* seen
    cdef int end, place
    cdef bint is_done
    begin(&block, near, far, z)
    with nogil:
        for i in range(rows):
            place = block.filled
            for end in range(block.ends):
                setting = &block.settings[end][place]
                if efficiency:
                    setting.linear.efficiency = efficiency[i]
                if noise:
                    setting.linear.noise = noise[i]
                if crosstalk:
                    set_crosstalk(block.models[end], setting, crosstalk[i])
            if efficiency or noise or crosstalk:
                set_dark(&block.settings[0][place], of_events, dark_length, &bounds)
            row = rooms + place * bins if is_whole else <double*>given + i * bins
            seen = surveys + place
            is_done = is_whole and is_plain(<int64_t*>given + i * bins, bins, &bounds, row, seen)
            if stated[i * shots_differ] or not is_done:
                seen[0] = survey(row, bins, stated[i * shots_differ], True,
                                 <report.Screening>screening, &bounds)
            code[2 * code_stride + i] = seen.refusal
            if seen.refusal:
                code[i] = EMPTY if seen.refusal == report.NO_SHOTS else INVALID
                code[code_stride + i] = 0
                for m in range(PARTS * FIGURES):
                    out[m * stride + i] = NAN
            else:
                put(&block, place, row, seen.first, seen.last, seen.shots / seen.total)
                rows_of[place], block.filled = i, place + 1
            if block.filled == BLOCK or (block.filled and i == rows - 1):
                run(&block)
                write_parts(&block, rows_of, out, stride)
                for place in range(block.filled):
                    code[rows_of[place]] = with_survey(doubts_at(&block, place), surveys + place)
                    code[code_stride + rows_of[place]] = block.assumption[place]
                block.filled = 0
