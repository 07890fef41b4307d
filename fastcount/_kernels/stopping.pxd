# The stopping rules. A stretch of steps is kept if it improves the fit by several times the
# shot noise that it can have fitted. docs/method.md gives the reasons for the figures.
from libc.math cimport INFINITY

from fastcount._kernels.dispatch cimport fc_tally
from fastcount._kernels.survey cimport Survey


cdef enum Stop:
    NOISE_LEVEL
    ITERATIONS
    MAX_ITERATIONS
    NOT_RUN
    CONVERGED
    GO_ON


cdef struct History:
    # At the last checkpoint, in units of one shot's variance.
    double misfit, penalty
    double noise_in_p


cdef inline History no_history() noexcept nogil:
    return History(INFINITY, 0, 0)


cdef inline Stop landweber_stop(History* history, const fc_tally* sums, const Survey* seen,
                                double steps, double step, double energy) noexcept nogil:
    cdef double misfit = seen.shots * sums.squares, gain = history.misfit - misfit
    cdef double fitted_noise = max(0.0, sums.penalty - history.penalty)
    history.misfit, history.penalty = misfit, sums.penalty
    if steps == 1:
        return GO_ON
    # Noise that takes this long to fit is amplified by steps * step in p. Once that adds up to
    # some percent of p, a gain is less likely to be signal.
    history.noise_in_p += steps * step * fitted_noise
    cdef double caution = 1 + history.noise_in_p / (0.06 * 0.06 * seen.shots * energy + 1e-300)
    if not gain > 6 * steps / (steps + 2) * min(4.0, caution) * fitted_noise:
        return NOISE_LEVEL
    # With few bins the gains shrink like a logarithm and never end.
    if steps > 1e5 and misfit < 1 - seen.squares:
        return NOISE_LEVEL
    if steps > 1e5 and sums.squares < 1e-8 * (1 - seen.squares):
        return CONVERGED
    return GO_ON


cdef inline Stop em_stop(History* history, const fc_tally* sums, double shots,
                         double steps) noexcept nogil:
    cdef double misfit = 2 * shots * sums.divergence, gain = history.misfit - misfit
    cdef double fitted_noise = max(0.0, sums.penalty - history.penalty)
    history.misfit, history.penalty = misfit, sums.penalty
    return GO_ON if steps == 1 or gain > 3.5 * fitted_noise + 0.01 else NOISE_LEVEL
