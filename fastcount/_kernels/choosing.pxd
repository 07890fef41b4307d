# How method="auto" chooses. Landweber weighs all bins alike, so it is sound only where many bins
# hold enough shots; and there its result must agree with the counts. Otherwise EM runs.
from libc.math cimport fabs

from fastcount._kernels.agreement cimport Agreement
from fastcount._kernels.report cimport (
    BIASED, FEW_BINS, NOISE_LEVEL, SATURATED, SLOW, SOUND, Choice, Status
)
from fastcount._kernels.survey cimport Survey

cdef extern from *:
    """
    /* Set on 1200 experiments drawn by bench/laboratory.py with seed 1, to be as tight as they
       can while the paper's examples keep Landweber. */
    #define FULL_BIN 5 /* shots */
    #define FEWEST_FULL_BINS 16
    #define TRIAL_STEPS 64 /* the paper's examples need 2 to 40 */
    /* Standard errors. A bias b raises an error by sqrt(1 + b^2). */
    #define MOST_MEAN_BIAS 0.6
    #define MOST_G2_BIAS 0.7
    /* Any early stop broadens light that is as narrow as a laser, so there EM has a bias too. */
    #define MOST_G2_BIAS_IF_NARROW 1.4
    #define NARROW 1.15 /* the variance of the counts over their mean */
    """
    const double FULL_BIN, MOST_MEAN_BIAS, MOST_G2_BIAS, MOST_G2_BIAS_IF_NARROW, NARROW
    const long long FEWEST_FULL_BINS, TRIAL_STEPS


cdef inline Choice choice_before(const double* counts, const Survey* seen) noexcept nogil:
    cdef Py_ssize_t m, full = 0
    cdef double enough = FULL_BIN * seen.total / seen.shots
    if seen.saturated:
        return SATURATED
    for m in range(seen.first, seen.last + 1):
        full += counts[m] >= enough
        if full == FEWEST_FULL_BINS:
            return SOUND
    return FEW_BINS


cdef inline Choice choice_after(Status status, const Agreement* found,
                                const Survey* seen) noexcept nogil:
    cdef bint is_narrow = seen.variance < NARROW * seen.mean
    cdef double most_g2_bias = MOST_G2_BIAS_IF_NARROW if is_narrow else MOST_G2_BIAS
    if status != NOISE_LEVEL:
        return SLOW
    if found.bin_is_off or fabs(found.mean) > MOST_MEAN_BIAS or fabs(found.g2) > most_g2_bias:
        return BIASED
    return SOUND
