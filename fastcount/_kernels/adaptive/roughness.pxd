# What the priors leave out: light that lies near one of them, but not in it.
#
# The evidence then picks that prior, whose few parameters give intervals that are too narrow. So
# each p[n] is allowed an independent error, and the counts narrow those errors as far as they can.
from libc.math cimport fabs, log, sqrt
from libc.string cimport memcpy

from fastcount._kernels.adaptive.grid cimport MOST_NODES
from fastcount._kernels.adaptive.laplace cimport Fitter
from fastcount._kernels.adaptive.shapes cimport Shapes
from fastcount._kernels.dispatch cimport padded, passes

cdef extern from *:
    """
    /* Tuned for coverage and width on `TUNED` of bench/helpers/imperfect.py. */
    #define OF_DEPARTURE 2.0 /* an error is at most this times the distance from plain light */
    #define OF_DEVIATION 5.0 /* and within that, this many standard deviations of the priors */
    #define OF_VALLEY 0.25 /* or this share of the depth of a comb's valleys */
    #define NEGLIGIBLE_ERROR 0.3 /* standard deviations, which would widen an interval by 4% */
    """
    const double OF_DEPARTURE, OF_DEVIATION, OF_VALLEY, NEGLIGIBLE_ERROR

cdef enum:
    # The errors fade out towards this n, where a loss of 3% at the source has erased any comb.
    SMOOTH_FROM = 48
    MOST_PLAIN_AIMS = 30


cdef inline double around(const double* values, Py_ssize_t i, Py_ssize_t size) noexcept nogil:
    # Smooth over three nodes, so that no zero of a curve passes for certainty.
    cdef double before = values[i - 1] if i else 0, after = values[i + 1] if i + 1 < size else 0
    return (before + 2 * values[i] + after) / 4


cdef inline void draw_plain_light(Shapes shapes, const double* p, double* plain) noexcept nogil:
    # That is a laser, or thermal light in any number of modes, with nearly the moments of p.
    # A saturating detector cuts the tail of both off, so aim again at what that took away.
    cdef Py_ssize_t i, _, size = shapes.grid.size
    cdef double wanted_mean, wanted_variance = shapes.variance_of(p, &wanted_mean)
    cdef double mean = wanted_mean, variance = wanted_variance, found_mean
    for _ in range(MOST_PLAIN_AIMS):
        variance = min(mean * (1 + mean), max(mean, variance))
        shapes.offset_by_panjer(mean, max(1.0, variance / (mean + 1e-9)))
        memcpy(plain, shapes.model.offset, padded(size) * sizeof(double))
        passes().exponential(plain, padded(size))
        for i in range(size):
            plain[i] /= shapes.shots
        if shapes.shots * plain[size - 1] < 1:
            return
        variance += wanted_variance - shapes.variance_of(plain, &found_mean)
        mean = max(0.0, mean + wanted_mean - found_mean)


cdef inline void find_errors(Shapes shapes, const double* p, const double* deviation,
                             Py_ssize_t count, double* errors) noexcept nogil:
    # Give the error of each of the first nodes, before the counts narrow it.
    cdef double[MOST_NODES] plain
    cdef double[SMOOTH_FROM + 1] departure, valley
    cdef Py_ssize_t i, size = shapes.grid.size, known = min(count + 1, size)
    cdef double error
    draw_plain_light(shapes, p, plain)
    for i in range(known):
        departure[i] = fabs(p[i] - plain[i])
        valley[i] = max(0.0, sqrt(p[i - 1] * p[i + 1]) - p[i]) if 0 < i < size - 1 else 0
    for i in range(count):
        error = OF_DEVIATION * around(deviation, i, known)
        error = max(error, OF_VALLEY * around(valley, i, known))
        error = min(error, OF_DEPARTURE * around(departure, i, known))
        errors[i] = error * (1 - shapes.grid.n[i] / <double>SMOOTH_FROM)


cdef inline void allow_for_roughness(Shapes shapes, Fitter fitter, const double* p,
                                     double* deviation) noexcept nogil:
    # Widen the standard deviation of p at the nodes. This overwrites the model of `shapes`.
    cdef double[SMOOTH_FROM] errors
    cdef double[MOST_NODES] variances
    cdef Py_ssize_t[SMOOTH_FROM] nodes
    cdef Py_ssize_t a, i, count = 0
    cdef double shift
    while count < shapes.grid.size and shapes.grid.n[count] < <double>SMOOTH_FROM:
        count += 1
    if not count:
        return
    shapes.start_flat(0)
    find_errors(shapes, p, deviation, count, errors)
    for i in range(count):
        if errors[i] > NEGLIGIBLE_ERROR * deviation[i] + 1e-3 / shapes.shots:
            nodes[shapes.model.size] = i
            shapes.add_empty(1)[i] = errors[i] / (p[i] + 1e-9 / shapes.shots)
    if not shapes.model.size:
        return
    for i in range(shapes.grid.size):
        shapes.model.offset[i] = log(shapes.shots * p[i] + 1e-9)
    fitter.use(&shapes.model)
    fitter.linearise()
    fitter.variances(variances)
    for a in range(shapes.model.size):
        i = nodes[a]
        shift = fitter.direction[a] * errors[i]  # how far the counts would move p[n]
        deviation[i] = sqrt(deviation[i] * deviation[i] + variances[i] + shift * shift)
