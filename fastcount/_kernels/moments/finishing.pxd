# From the figures as they were calculated to the estimates that the counts can vouch for.
from libc.math cimport INFINITY, NAN, floor
from libc.string cimport memcpy

from fastcount._kernels.moments.job cimport ERROR, HIGH, LOW, VALUE, Block, Figure, Figures
from fastcount._kernels.moments.lanes cimport (
    LANES, Lanes, greater, if_below, in_all, in_lane, lesser, root
)
from fastcount._kernels.moments.quantiles cimport FIGURES, G2, MEAN, least_of, order_of
from fastcount._kernels.moments.sums cimport as_lanes

cdef enum:
    ALARM = 4  # standard errors, as in the survey


cdef inline void join(Figure* near, const Figure* far) noexcept nogil:
    # An open parameter has no likely value, so the intervals of its ends join.
    cdef Lanes half_way = 0.5 * (far.value - near.value)
    near.error = root(near.error * near.error + half_way * half_way)
    near.low, near.high = lesser(near.low, far.low), greater(near.high, far.high)
    near.median = greater(near.median, far.median)


cdef inline void keep_possible(Figure* found, Lanes least) noexcept nogil:
    # An estimate below what is possible counts as lying at that limit. Cutting its interval off
    # there would make the worst fluctuations look the most precise.
    found.high += if_below(found.median, least, least - found.median, in_all(0))
    found.low = greater(least, found.low)
    found.high = greater(found.high, found.low)


cdef inline void withhold_unknown(Figure* each, Lanes highest, Lanes given) noexcept nogil:
    # The counts limit the orders up to `highest`, and give values up to `given`, which is higher
    # only for fractions of a shot. Vacuum has no figure but its mean.
    cdef Lanes none = in_all(0), unknown = in_all(NAN), endless = in_all(INFINITY), order, valued
    cdef Lanes limited = if_below(none, each[<int>MEAN].low, highest, none)
    cdef Lanes if_lit = if_below(none, each[<int>MEAN].low, given, none)
    cdef Figure* found
    cdef int figure
    for figure in range(G2, FIGURES):
        found, order, valued = each + figure, in_all(<double>order_of(figure)), if_lit
        if figure == G2:  # a camera's map keeps its bare value, whose error is then large
            valued = if_below(none, each[<int>MEAN].value, given, if_lit)
        found.low = if_below(limited, order, in_all(least_of(figure)), found.low)
        found.high = if_below(limited, order, endless, found.high)
        found.value = if_below(valued, order, unknown, found.value)
        found.error = if_below(valued, order, unknown, found.error)
    found = each + <int>MEAN
    found.value = if_below(none, highest, found.value, unknown)
    found.error = if_below(none, highest, found.error, unknown)
    found.high = if_below(none, highest, found.high, endless)


cdef inline void note_too_few_pairs(const Figure* each, bint* out) noexcept nogil:
    # The fewest are those of the two whole numbers around the mean.
    cdef Lanes means = each[<int>MEAN].value - <double>ALARM * each[<int>MEAN].of_shots
    cdef Lanes mosts = each[<int>G2].value + <double>ALARM * each[<int>G2].of_shots
    cdef double mean, most
    cdef int lane
    for lane in range(LANES):
        mean, most = in_lane(means, lane), in_lane(mosts, lane)
        if most >= 1 or mean <= 1:
            out[lane] = most < 0 < in_lane(each[<int>MEAN].value, lane)
        else:
            out[lane] = most * mean * mean < floor(mean) * (2 * mean - floor(mean) - 1)


cdef inline Py_ssize_t above(const Block* block, Py_ssize_t count) noexcept nogil:
    return count + (count != block.models[0].last)


cdef inline void finish(Figures* found, Block* block, int start) noexcept nogil:
    # Fill the block from `start` on. `found` has the figures at each end of the detector.
    cdef Figure* each = found.each
    cdef double[LANES] highest, given
    cdef int figure, lane
    note_too_few_pairs(each, block.has_too_few_pairs + start)
    for lane in range(LANES):
        # Without a shot that came near, nothing limits the coincidences of a higher order.
        highest[lane] = 0 if found.is_open[lane] else above(block, block.highest[start + lane])
        given[lane] = 0 if found.is_open[lane] else above(block, block.last[start + lane])
        block.is_open[start + lane] = found.is_open[lane]
        block.assumption[start + lane] = 0 if found.is_open[lane] else found.assumption[lane]
    for figure in range(FIGURES):
        if block.ends > 1:
            join(each + figure, found[1].each + figure)
        keep_possible(each + figure, in_all(least_of(figure)))
    withhold_unknown(each, as_lanes(highest), as_lanes(given))
    for figure in range(FIGURES):
        memcpy(block.parts[figure][<int>VALUE] + start, &each[figure].value, sizeof(Lanes))
        memcpy(block.parts[figure][<int>ERROR] + start, &each[figure].error, sizeof(Lanes))
        memcpy(block.parts[figure][<int>LOW] + start, &each[figure].low, sizeof(Lanes))
        memcpy(block.parts[figure][<int>HIGH] + start, &each[figure].high, sizeof(Lanes))
