"""One look at a histogram: is it valid, and could any light have given its moments?"""

cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport fabs, sqrt

from fastcount._kernels.arrays cimport doubles

cnp.import_array()

cdef double ALARM = 4  # standard errors
cdef double ALL_WHOLE = 2.0 ** 53


cdef Survey survey(const double* counts, Py_ssize_t bins, double shots, bint needs_shots,
                   const Limits* limits) noexcept nogil:
    cdef Survey seen = Survey(SOUND, NO_DOUBT, 0, bins - 1, 0, 0, 0, 0, 0)
    cdef Py_ssize_t m
    cdef double x, total = 0, mean = 0, second = 0, squares = 0, cubes = 0, place = 0
    cdef bint whole = True, valid = True
    while seen.last >= 0 and counts[seen.last] == 0:
        seen.last -= 1
    while seen.first < seen.last and counts[seen.first] == 0:
        seen.first += 1
    for m in range(seen.first, seen.last + 1):
        x = counts[m]
        valid &= x >= 0
        whole &= not (0 < x < ALL_WHOLE) or x == <double><long long>x
        total += x
    if seen.last < 0:
        seen.flaw = EMPTY
    elif not (valid and 1 / DBL_MAX < total <= DBL_MAX):
        seen.flaw = NOT_A_COUNT
    elif 0 <= limits.last < seen.last:
        seen.flaw = IMPOSSIBLE
    elif needs_shots and not shots and not whole:
        seen.flaw = NO_NOISE_LEVEL
    elif shots and whole and total != 1 and fabs(total - shots) > 1e-9 * shots:
        seen.flaw = OTHER_TOTAL
    if seen.flaw:
        return seen

    seen.total, seen.shots = total, shots if shots else total if whole else 0
    total = 1 / total
    for m in range(seen.first, seen.last + 1):
        x = counts[m] * total
        mean, second = mean + place * x, second + place * place * x
        squares, cubes = squares + x * x, cubes + x * x * x
        place += 1
    seen.squares, seen.cubes = squares, cubes
    if seen.last == limits.last:
        seen.saturated = counts[seen.last] * total
    if seen.shots:
        seen.doubt = doubt(seen.first + mean, second - mean * mean, seen.shots, limits)
    return seen


cdef Doubt doubt(double mean, double variance, double shots, const Limits* limits) noexcept nogil:
    # Standard errors are those at the limit: the sample's own vanish when it is degenerate.
    cdef double excess = mean - limits.dark_mean
    cdef double least = limits.dark_variance + limits.variance_slope * excess
    if -excess > ALARM * sqrt(limits.dark_variance / shots) + 1 / shots:
        return BELOW_NOISE
    if least > 0 and least - variance > ALARM * sqrt((2 * least * least + least) / shots):
        return NARROW
    return NO_DOUBT


cdef Limits as_limits(tuple values):
    return Limits(values[0], values[1], values[2], values[3])


def describe(cnp.ndarray counts, double shots, bint needs_shots, tuple limits):
    """Return (flaw, doubt, first, last, total, shots) of a contiguous float64 histogram."""
    cdef Limits bounds = as_limits(limits)
    cdef Survey seen = survey(doubles(counts), len(counts), shots, needs_shots, &bounds)
    return <int>seen.flaw, <int>seen.doubt, seen.first, seen.last, seen.total, seen.shots
