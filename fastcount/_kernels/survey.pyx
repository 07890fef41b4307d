"""One look at a histogram: is it valid, is it what it seems, and could any light give it?"""

cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport NAN, fabs, sqrt
from libc.string cimport memset

from fastcount._kernels.agreement cimport (
    MOMENT_ALARM, Agreement, agreement, contradicts, tolerance
)
from fastcount._kernels.arrays cimport doubles
from fastcount._kernels.dispatch cimport fc_moments, passes
from fastcount._kernels.report cimport (
    ACCEPTED, BELOW_NOISE, DROP_STRAYS, IMPOSSIBLE, NO_NOISE_LEVEL, NO_PROBLEM, NO_SHOTS,
    NOT_A_COUNT, OTHER_TOTAL, POOR_FIT, REQUESTED, SHOT_LIST, STRAY_SHOTS, TOO_NARROW, UNSCREENED,
    as_report
)
from fastcount._kernels.screening cimport is_shot_list, last_before_strays

cnp.import_array()

ASSUMED_SHOTS = SHOTS_IF_UNKNOWN
MOMENT_SIGMAS = MOMENT_ALARM

cdef double ALARM = 4  # standard errors: about one false alarm in 30,000
cdef double ALL_WHOLE = 2.0 ** 53  # every double from here on is a whole number


cdef Survey survey(const double* counts, Py_ssize_t bins, double shots, bint needs_shots,
                   Screening screening, const Limits* limits) noexcept nogil:
    cdef Survey seen
    cdef Py_ssize_t m
    cdef double x, total = 0, mean = 0, second = 0, squares = 0, cubes = 0, place = 0
    cdef bint whole = True, valid = True
    memset(&seen, 0, sizeof(seen))
    seen.last = bins - 1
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
        seen.refusal = NO_SHOTS
    elif not (valid and 1 / DBL_MAX < total <= 1e30):
        seen.refusal = NOT_A_COUNT
    elif needs_shots and not shots and not whole:
        seen.refusal = NO_NOISE_LEVEL
    elif shots and whole and total != 1 and fabs(total - shots) > 1e-9 * shots:
        seen.refusal = OTHER_TOTAL
    if seen.refusal:
        return seen

    seen.total, seen.shots = total, shots if shots else total if whole else 0
    seen.bulk_last = seen.last
    if screening != UNSCREENED and seen.shots:
        screen_strays(&seen, counts, screening == DROP_STRAYS)
    if 0 <= limits.last < seen.last:
        seen.refusal = IMPOSSIBLE
    total = 1 / seen.total
    for m in range(seen.first, seen.last + 1):
        x = counts[m] * total
        mean, second = mean + place * x, second + place * place * x
        squares, cubes = squares + x * x, cubes + x * x * x
        place += 1
    seen.mean, seen.squares, seen.cubes = seen.first + mean, squares, cubes
    seen.variance = second - mean * mean
    for m in range(max(0, limits.full), min(seen.last, limits.last) + 1):
        seen.saturated += counts[m] * total
    # Up to a last bin, counts can be level by right.
    if (screening != UNSCREENED and whole and not shots and not 0 <= bins - 1 <= limits.last
            and is_shot_list(counts, bins, seen.total, seen.mean, seen.variance, squares)):
        seen.problem, seen.bulk_last = SHOT_LIST, seen.last
    elif seen.bulk_last < seen.last:
        seen.problem = STRAY_SHOTS
    elif seen.shots:
        seen.problem = check_moments(seen.mean, seen.variance, seen.shots, limits)
    return seen


cdef void screen_strays(Survey* seen, const double* counts, bint drop) noexcept nogil:
    cdef double scale = seen.shots / seen.total, strays = 0
    cdef Py_ssize_t m
    seen.bulk_last = last_before_strays(counts, scale, seen.shots, seen.last)
    for m in range(seen.bulk_last + 1, seen.last + 1):
        strays += counts[m]
    seen.strays = strays * scale
    if drop:
        seen.last, seen.total = seen.bulk_last, seen.total - strays
        seen.shots -= seen.strays


cdef Problem check_moments(double mean, double variance, double shots,
                           const Limits* limits) noexcept nogil:
    """Test the counts against the least mean and the least variance that any light gives.

    The standard errors are those that hold at the limit, since the sample's own are zero when
    every shot has the same count. For a variance v they are Poisson's, sqrt((2 v^2 + v) / shots).
    """
    cdef double excess = mean - limits.dark_mean
    cdef double least = limits.dark_variance + limits.variance_slope * excess
    if -excess > ALARM * sqrt(limits.dark_variance / shots) + 1 / shots:
        return BELOW_NOISE
    if least > 0 and least - variance > ALARM * sqrt((2 * least * least + least) / shots):
        return TOO_NARROW
    return NO_PROBLEM


cdef Record record_of(const Survey* seen, Status status, Problem problem, double iterations,
                      double distance, double norm, bint contradicted) noexcept nogil:
    """Return the figures of a p with `distance` = |S p - P| and `norm` = sum(p).

    The residual is the paper's, |S p - P| / |P|. The misfit is |S p - P| over its size under
    shot noise alone.
    """
    cdef double misfit = distance * sqrt(seen.shots / shot_noise(seen)) if seen.shots else NAN
    return Record(status=<int>status, refusal=<int>ACCEPTED, problem=<int>problem,
                  iterations=iterations, residual=distance / sqrt(seen.squares), misfit=misfit,
                  norm=norm, saturated=seen.saturated, shots=seen.shots, choice=<int>REQUESTED,
                  strays=seen.strays, contradicts=contradicted)


cdef Limits as_limits(object limits) except *:
    last, dark_mean, dark_variance, variance_slope, full = <tuple>limits
    return Limits(last, dark_mean, dark_variance, variance_slope, full)


cdef class HistogramSurvey:
    """The `Survey` of a contiguous float64 histogram, for Python."""

    cdef Survey seen
    cdef Limits limits
    cdef readonly int refusal, problem
    cdef readonly Py_ssize_t first, last, bulk_last
    cdef readonly double total, shots

    def __cinit__(self, cnp.ndarray counts, double shots, bint needs_shots, int screening, limits):
        self.limits = as_limits(limits)
        cdef Survey seen = survey(doubles(counts), len(counts), shots, needs_shots,
                                  <Screening>screening, &self.limits)
        self.seen, self.refusal, self.problem = seen, seen.refusal, seen.problem
        self.first, self.last, self.bulk_last = seen.first, seen.last, seen.bulk_last
        self.total, self.shots = seen.total, seen.shots

    def report(self, int status, double iterations, cnp.ndarray y, cnp.ndarray q, double distance,
               double norm):
        """Return the report of a p from outside the fused loop, for normalised counts y and S p.

        Those two are padded to whole tiles.
        It always asks for the full check, which is cheap beside the methods that come here.
        """
        cdef Problem problem = self.seen.problem if self.seen.problem else POOR_FIT
        cdef fc_moments sums
        cdef double least = tolerance(self.shots)
        passes().moments(doubles(y), doubles(q), &self.seen.mean, &least, len(y), 1, &sums)
        cdef Agreement found = agreement(&sums, doubles(y), doubles(q), 1, 0, len(y),
                                         self.seen.mean, self.shots, &self.limits)
        cdef Record record = record_of(&self.seen, <Status>status, problem, iterations, distance,
                                       norm, self.shots > 0 and contradicts(&found))
        return as_report(&record)


def occupied_range(cnp.ndarray rows, double shots, int screening, limits):
    """Return the lowest count of the valid rows, their highest, and that without strays.

    The last two are -1 if no row is valid.
    """
    cdef Limits bounds = as_limits(limits)
    cdef Py_ssize_t i, bins = cnp.PyArray_DIM(rows, 1), first = bins, last = -1, bulk_last = -1
    cdef Survey seen
    for i in range(len(rows)):
        seen = survey(doubles(rows) + i * bins, bins, shots, False, <Screening>screening, &bounds)
        if not seen.refusal:
            first, last = min(first, seen.first), max(last, seen.last)
            bulk_last = max(bulk_last, seen.bulk_last)
    return first, last, bulk_last
