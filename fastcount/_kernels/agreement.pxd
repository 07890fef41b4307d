# Whether p agrees with the counts where the physics is: in each bin, however rare, and in the
# mean and g2. A Euclidean residual sees none of these.
from libc.math cimport fabs, log, sqrt

from fastcount._kernels.dispatch cimport fc_moments
from fastcount._kernels.survey cimport Limits

cdef extern from *:
    """
    #define MOMENT_ALARM 3.0 /* standard errors; a sound fit lies well within one */
    #define PULL_ALARM 5.0 /* raised where there are so many bins that chance would reach it */
    /* Regularising rounds a steep low edge, which overfills the first bins. That is an alarm only
       from here on; the paper's photon-added state reaches 7 at 50,000 shots. */
    #define ROUNDED_EDGE_ALARM 8.0
    #define MOST_SHOTS 1e18 /* beyond this, rounding would pass for a difference */
    #define LEAST_EXPECTED 0.1 /* shots, so that one shot beyond a truncated tail is no alarm */
    """
    const double MOMENT_ALARM, PULL_ALARM, ROUNDED_EDGE_ALARM, LEAST_EXPECTED, MOST_SHOTS


cdef struct Agreement:
    double mean, g2  # those of p less those of the counts, in standard errors
    bint bin_is_off


cdef inline bint contradicts(const Agreement* found) noexcept nogil:
    return found.bin_is_off or fabs(found.mean) > MOMENT_ALARM or fabs(found.g2) > MOMENT_ALARM


cdef inline double tolerance(double shots) noexcept nogil:
    # For the `moments` pass. A squared pull, 2 shots (y log(y / q) - y + q), is at most
    # 2 shots (y - q)^2 / q. So only a lane with an excess needs its bins looked at.
    return PULL_ALARM * PULL_ALARM / (2 * min(shots, MOST_SHOTS)) if shots else 0


cdef inline Agreement agreement(fc_moments* sums, const double* y, const double* q,
                                Py_ssize_t stride, Py_ssize_t first_row, Py_ssize_t rows,
                                double mean, double shots, const Limits* limits) noexcept nogil:
    # y holds the normalised counts, and q = S p. Their `sums` are taken about `mean`.
    cdef Agreement found
    cdef double* seen = sums.seen
    cdef double* fitted = sums.fitted
    cdef double a, b, alarm, least = tolerance(shots)
    cdef Py_ssize_t m, k
    shots = min(shots, MOST_SHOTS)
    found.mean, found.g2, found.bin_is_off = 0, 0, False
    for m in range(rows if sums.excess > 0 else 0):
        a, b = y[m * stride], q[m * stride]
        if (a - b) * (a - b) > least * b:
            alarm = ROUNDED_EDGE_ALARM if b > a and first_row + m < mean - 2 else PULL_ALARM
            if squared_pull(a * shots, b * shots) > max(alarm * alarm, 2 * log(rows * 1e3)):
                found.bin_is_off = True
                break
    if not (seen[0] > 0 and fitted[0] > 0):
        found.bin_is_off = True
        return found
    for k in range(4, -1, -1):
        seen[k], fitted[k] = seen[k] / seen[0], fitted[k] / fitted[0]
    # g2 - 1 = (variance - dark variance - s) / s^2, for the signal s = mean - dark mean. To first
    # order it moves as the average of d^2 - c d does, with d = m - mean.
    cdef double signal = mean - limits.dark_mean, c = 0
    if signal > 0:
        c = 2 * (seen[2] - limits.dark_variance) / signal - 1
    # Either side may lack the rare counts, so each variance is a geometric mean of the two sides'.
    # The fit's counts only up to that of the sample with Poisson events added to close the gap:
    # a spurious tail must not excuse itself.
    cdef double gap = fitted[1] - seen[1], of_seen = score_variance(seen, 0, 1)
    cdef double of_fit = min(score_variance(fitted, 0, 1), of_seen + fabs(gap))
    found.mean = in_errors(gap, of_seen, of_fit, 1, shots)
    # A small sample that is narrow by chance must not look precise, so it counts as at least a
    # normal law as wide as the fit.
    of_fit = score_variance(fitted, 1, -c)
    of_seen = max(score_variance(seen, 1, -c), min(of_fit, 2 * score_variance(fitted, 0, 1) ** 2))
    found.g2 = in_errors(fitted[2] - seen[2] - c * gap, of_seen, of_fit, 1 + c * c, shots)
    return found


cdef inline double in_errors(double gap, double of_seen, double of_fit, double one_shot,
                             double shots) noexcept nogil:
    # `one_shot` is the squared score of a rare event. With three added to those seen, a few events
    # raise the alarm as seldom as Poisson's law would.
    cdef double both = (max(of_seen, 0.0) + 3 * one_shot / shots) * max(of_fit, one_shot / shots)
    return gap * sqrt(shots / sqrt(both))


cdef inline double score_variance(const double* powers, double a, double b) noexcept nogil:
    # Of a d^2 + b d.
    cdef double mean = a * powers[2] + b * powers[1]
    return a * a * powers[4] + 2 * a * b * powers[3] + b * b * powers[2] - mean * mean


cdef inline double squared_pull(double seen, double expected) noexcept nogil:
    if not seen > 0:
        return 2 * expected
    expected = max(expected, min(seen, LEAST_EXPECTED))
    cdef double excess = (seen - expected) / expected
    if fabs(excess) < 1e-4:  # the logarithm would cancel
        return expected * excess * excess
    return 2 * (seen * log(seen / expected) - seen + expected)
