"""One look at a histogram: is it valid, and could any light have given its moments?"""

cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport NAN, fabs, sqrt
from libc.string cimport memset

from fastcount._kernels.arrays cimport doubles
from fastcount._kernels.report cimport (
    ACCEPTED, BELOW_NOISE, IMPOSSIBLE, NO_NOISE_LEVEL, NO_PROBLEM, NO_SHOTS, NOT_A_COUNT,
    OTHER_TOTAL, POOR_FIT, TOO_NARROW, as_report
)

cnp.import_array()

ASSUMED_SHOTS = SHOTS_IF_UNKNOWN

cdef double ALARM = 4  # standard errors: about one false alarm in 30,000
cdef double ALL_WHOLE = 2.0 ** 53  # every double from here on is a whole number


cdef Survey survey(const double* counts, Py_ssize_t bins, double shots, bint needs_shots,
                   const Limits* limits) noexcept nogil:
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
    elif not (valid and 1 / DBL_MAX < total <= DBL_MAX):
        seen.refusal = NOT_A_COUNT
    elif 0 <= limits.last < seen.last:
        seen.refusal = IMPOSSIBLE
    elif needs_shots and not shots and not whole:
        seen.refusal = NO_NOISE_LEVEL
    elif shots and whole and total != 1 and fabs(total - shots) > 1e-9 * shots:
        seen.refusal = OTHER_TOTAL
    if seen.refusal:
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
        seen.problem = check_moments(seen.first + mean, second - mean * mean, seen.shots, limits)
    return seen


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
                      double distance, double norm) noexcept nogil:
    """Return the figures of a p with `distance` = |S p - P| and `norm` = sum(p).

    The residual is the paper's, |S p - P| / |P|. The misfit is |S p - P| over its size under
    shot noise alone.
    """
    cdef double misfit = distance * sqrt(seen.shots / shot_noise(seen)) if seen.shots else NAN
    return Record(status=<int>status, refusal=<int>ACCEPTED, problem=<int>problem,
                  iterations=iterations, residual=distance / sqrt(seen.squares), misfit=misfit,
                  norm=norm, saturated=seen.saturated, shots=seen.shots)


cdef Limits as_limits(object limits) except *:
    return Limits(limits.last, limits.dark_mean, limits.dark_variance, limits.variance_slope)


cdef class HistogramSurvey:
    """The `Survey` of a contiguous float64 histogram, for Python."""

    cdef Survey seen
    cdef readonly int refusal
    cdef readonly Py_ssize_t first, last
    cdef readonly double total, shots

    def __cinit__(self, cnp.ndarray counts, double shots, bint needs_shots, limits):
        cdef Limits bounds = as_limits(limits)
        self.seen = survey(doubles(counts), len(counts), shots, needs_shots, &bounds)
        self.refusal, self.first, self.last = self.seen.refusal, self.seen.first, self.seen.last
        self.total, self.shots = self.seen.total, self.seen.shots

    def report(self, int status, double iterations, double distance, double norm):
        """Return the report of a p from outside the fused loop.

        It always asks for the full check, which is cheap beside the methods that come here.
        """
        cdef Problem problem = self.seen.problem if self.seen.problem else POOR_FIT
        cdef Record record = record_of(&self.seen, <Status>status, problem, iterations, distance,
                                       norm)
        return as_report(&record)
