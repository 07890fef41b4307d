"""The distribution of detected events, for each named state after a loss and on a background.

A loss puts 1 - keep + keep z for z in the generating function G(z). Each law then follows from a
recurrence of positive terms, so its cost does not grow as the efficiency falls.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport NAN, exp, expm1, log1p, sinh, tanh
from libc.string cimport memcpy, memset

from fastcount._kernels.arrays cimport doubles, empty

cnp.import_array()

cdef double HUGE_TERM = 1e100, LOG_HUGE = 230.25850929940458
cdef double TINY_TERM = 1e-250  # smaller ones become 0, as subnormal numbers are slow
cdef double UNSEEN = 1e-20  # a probability that no count of shots can show
cdef double ROUNDING = 1e-14  # of a sum of probabilities, for each of its terms
cdef double LOWEST_LOG = -650  # of the first entry of a joint table


cdef struct Terms:
    # A recurrence starts from 1, since bright light's p[0] underflows. p = terms exp(log_scale).
    double* p
    double log_scale
    Py_ssize_t first  # that is not zero


cdef inline Terms begin(double* p, double log_first) noexcept nogil:
    p[0] = 1
    return Terms(p, log_first, 0)


cdef inline double append(Terms* terms, Py_ssize_t n, double term) noexcept nogil:
    """Set term n, and return the factor by which all terms had to shrink."""
    cdef Py_ssize_t k
    terms.p[n] = term if term > TINY_TERM else 0
    if term < HUGE_TERM:
        return 1
    for k in range(terms.first, n + 1):
        terms.p[k] = terms.p[k] / HUGE_TERM if terms.p[k] > 1 / HUGE_TERM else 0
    while terms.first < n and not terms.p[terms.first]:
        terms.first += 1
    terms.log_scale += LOG_HUGE
    return 1 / HUGE_TERM


cdef inline void finish(Terms* terms, Py_ssize_t length) noexcept nogil:
    cdef double factor = exp(terms.log_scale)
    cdef Py_ssize_t n
    for n in range(terms.first, length):
        terms.p[n] *= factor


cdef inline double log1p_over(double x) noexcept nogil:
    return log1p(x) / x if x else 1


cdef void laser_and_thermal(double laser, double thermal, double share, double added,
                            Py_ssize_t length, double* p) noexcept nogil:
    """G' / G = thermal / Q + laser / Q^2 + added, with Q = 1 + thermal share (1 - z)."""
    cdef double each = thermal * share, inverse = 1 / (1 + each), ratio = each * inverse
    cdef Terms terms = begin(p, -thermal * log1p_over(each) - laser * inverse - added)
    cdef double once = 0, twice = 0, shrunk  # the terms of G / Q and of G / Q^2
    cdef Py_ssize_t n
    for n in range(1, length):
        once = inverse * p[n - 1] + ratio * once
        twice = inverse * once + ratio * twice
        shrunk = append(&terms, n, (thermal * once + laser * twice + added * p[n - 1]) * (1.0 / n))
        if not p[n]:
            memset(p + n, 0, (length - n) * sizeof(double))
            break
        once *= shrunk
        twice *= shrunk
    finish(&terms, length)


cdef void squeezed(double r, double share, double keep, Py_ssize_t length,
                   double* p) noexcept nogil:
    """G = (1 + each - each z^2)^(-modes / 2) before the loss, with each = sinh(r)^2."""
    cdef double each = sinh(r) ** 2, mean = each / share, seen = keep * (2 - keep)
    cdef double single = keep * (1 - keep) / (1 + each * seen)
    cdef double pair = keep * keep / (1 + each * seen), term
    cdef Terms terms = begin(p, -mean * seen * log1p_over(each * seen) / 2)
    cdef Py_ssize_t n
    for n in range(1, length):
        term = single * (2 * each * (n - 1) + mean) * p[n - 1]
        if n > 1:
            term += pair * (each * (n - 2) + mean) * p[n - 2]
        append(&terms, n, term * (1.0 / n))
    finish(&terms, length)


cdef void photon_added(double thermal, double keep, Py_ssize_t length, double* p) noexcept nogil:
    """It has the statistics of one photon beside two thermal modes."""
    cdef Py_ssize_t n
    laser_and_thermal(0, 2 * thermal * keep, 0.5, 0, length, p)
    for n in range(length - 1, 0, -1):
        p[n] = (1 - keep) * p[n] + keep * p[n - 1]
    p[0] *= 1 - keep


cdef void cat(double mean, double parity, double keep, Py_ssize_t length, double* p) noexcept nogil:
    """A Poisson law with fringes of the visibility exp(-2 lost photons)."""
    cdef double faded = expm1(-2 * mean * (1 - keep))
    cdef double norm = 2 + expm1(-2 * mean) if parity > 0 else -expm1(-2 * mean)
    cdef double bright = (2 + faded) / norm, dark = -faded / norm
    cdef Py_ssize_t n
    laser_and_thermal(mean * keep, 0, 0, 0, length, p)
    for n in range(length):
        p[n] *= bright if (n % 2 == 0) == (parity > 0) else dark


cdef void binomial(double chance, double trials, Py_ssize_t length, double* p) noexcept nogil:
    chance = min(chance, 1 - 1e-15)
    cdef Terms terms = begin(p, trials * log1p(-chance))
    cdef double odds = chance / (1 - chance)
    cdef Py_ssize_t n
    for n in range(1, length):
        append(&terms, n, p[n - 1] * odds * (trials + 1 - n) / n)
    finish(&terms, length)


cdef void pairs(double mean, double share, Beam* a, Beam* b, double* p) noexcept nogil:
    """G = (1 + each - each x y)^(-modes) before the losses, with each = mean / modes."""
    cdef double each = mean * share, seen = a.keep + b.keep - a.keep * b.keep
    cdef double inverse = 1 / (1 + each * seen), both = a.keep * b.keep * inverse
    cdef double only_a = a.keep * (1 - b.keep) * inverse, only_b = b.keep * (1 - a.keep) * inverse
    cdef double log_first = -mean * seen * log1p_over(each * seen), gain, term
    cdef double* row = p
    cdef double* above
    cdef Py_ssize_t i, j
    row[0] = exp(max(log_first, LOWEST_LOG))
    for j in range(1, b.length):
        row[j] = row[j - 1] * only_b * (each * (j - 1) + mean) / j
    for i in range(1, a.length):
        above, row = row, row + b.cutoff
        gain = (each * (i - 1) + mean) / i
        row[0] = term = gain * only_a * above[0]
        for j in range(1, b.length):
            term = gain * (only_a * above[j] + both * above[j - 1]) + only_b * each * term
            row[j] = term
    if log_first < LOWEST_LOG:
        gain = exp(log_first - LOWEST_LOG)
        for i in range(a.length):
            for j in range(b.length):
                p[i * b.cutoff + j] *= gain


cdef Py_ssize_t poisson_weights(double mean, Py_ssize_t length, double* weights) noexcept nogil:
    """Fill them, and return how many matter."""
    laser_and_thermal(mean, 0, 0, 0, length, weights)
    while length > mean + 2 and weights[length - 1] < UNSEEN * UNSEEN:
        length -= 1
    return length


cdef void convolve(double* p, Py_ssize_t length, Py_ssize_t stride, const double* weights,
                   Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t n, k
    cdef double total
    for n in range(length - 1, -1, -1):
        total = 0
        for k in range(min(count, n + 1)):
            total += weights[k] * p[(n - k) * stride]
        p[n * stride] = total


cdef void close(double* p, Beam* beam) noexcept nogil:
    """Put all that lies beyond the cutoff into the last entry, and set the beam's length."""
    cdef double total = 0
    cdef Py_ssize_t n
    for n in range(beam.cutoff):
        total += p[n]
    if 1 - total > ROUNDING * beam.cutoff:
        p[beam.cutoff - 1] += 1 - total
    else:  # the rounding of the first term is common to all, and would spoil their derivatives
        total = 1 / total
        for n in range(beam.cutoff):
            p[n] *= total
    n = beam.cutoff
    while n > beam.length and p[n - 1] < UNSEEN:
        n -= 1
    beam.length = n


cdef void close_line(double* p, Py_ssize_t length, Py_ssize_t stride, double total) noexcept nogil:
    """Do the same for a row or a column of a table, whose sum must be `total`."""
    cdef double rest = total
    cdef Py_ssize_t n
    for n in range(length):
        rest -= p[n * stride]
    if rest > ROUNDING * length * total:
        p[(length - 1) * stride] += rest


cdef void twin_beam(double mean, double share, Beam* a, Beam* b, double* p,
                    double* scratch) noexcept nogil:
    cdef double* of_a = scratch
    cdef double* of_b = of_a + a.cutoff
    cdef double* weights = of_b + b.cutoff
    cdef Py_ssize_t i, j, count
    laser_and_thermal(0, mean * a.keep, share, a.added, a.cutoff, of_a)
    laser_and_thermal(0, mean * b.keep, share, b.added, b.cutoff, of_b)
    close(of_a, a)
    close(of_b, b)
    pairs(mean, share, a, b, p)
    if a.added:
        count = poisson_weights(a.added, a.length, weights)
        for j in range(b.length):
            convolve(p + j, a.length, b.cutoff, weights, count)
    if b.added:
        count = poisson_weights(b.added, b.length, weights)
        for i in range(a.length):
            convolve(p + i * b.cutoff, b.length, 1, weights, count)
    for j in range(b.length - 1):
        close_line(p + j, a.length, b.cutoff, of_b[j])
    for i in range(a.length):
        close_line(p + i * b.cutoff, b.length, 1, of_a[i])


@cython.final
cdef class Light:
    """A law that takes `count` arguments.

    For `FUNCTION`, ``function.detected(arguments, beams)`` returns the table that `fill` makes, or
    None, and ``function.moments(arguments)`` returns the mean and g2.
    """

    def __cinit__(self, Law law, Py_ssize_t count, function=None):
        self.law, self.count, self.function = law, count, function

    cdef int fill(self, const double* given, Beam* beams, int axes, double* p,
                  double* scratch) except -1 nogil:
        """Fill p, row-major, and tell whether the arguments give a distribution.

        Each beam comes with the least `length` that is wanted. `scratch` holds twice the cutoffs.
        """
        cdef double keep = beams.keep, added = beams.added
        cdef Py_ssize_t cutoff = beams.cutoff
        if self.law == FUNCTION:
            with gil:
                return self.call(given, beams, axes, p)
        if self.law == TWIN_BEAM:
            twin_beam(given[0], given[1], beams, beams + 1, p, scratch)
            return True
        if self.law == LASER_AND_THERMAL:
            laser_and_thermal(given[0] * keep, given[1] * keep, given[2], added, cutoff, p)
            added = 0
        elif self.law == SQUEEZED:
            squeezed(given[0], given[1], keep, cutoff, p)
        elif self.law == PHOTON_ADDED:
            photon_added(given[0], keep, cutoff, p)
        elif self.law == CAT:
            cat(given[0], given[1], keep, cutoff, p)
        else:
            binomial(given[0] * keep, given[1], cutoff, p)
        if added:
            convolve(p, cutoff, 1, scratch, poisson_weights(added, cutoff, scratch))
        close(p, beams)
        return True

    cdef int call(self, const double* given, Beam* beams, int axes, double* p) except -1:
        cdef Py_ssize_t i, size = 1
        described = [(beams[i].keep, beams[i].added, beams[i].cutoff) for i in range(axes)]
        table = self.function.detected(tuple([given[i] for i in range(self.count)]), described)
        if table is None:
            return False
        for i in range(axes):
            beams[i].length = beams[i].cutoff
            size *= beams[i].cutoff
        cdef cnp.ndarray flat = cnp.PyArray_FROM_OTF(table, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
        if cnp.PyArray_SIZE(flat) != size:
            raise ValueError("the table of detected events must have the shape of the cutoffs")
        memcpy(p, doubles(flat), size * sizeof(double))
        return True

    cdef int moments(self, const double* given, double* mean, double* g2) except -1 nogil:
        """Give those of one beam at the source."""
        cdef double part
        cdef Py_ssize_t i
        if self.law == FUNCTION:
            with gil:
                arguments = tuple([given[i] for i in range(self.count)])
                mean[0], g2[0] = self.function.moments(arguments)
        elif self.law == LASER_AND_THERMAL:
            mean[0] = given[0] + given[1]
            part = given[0] / mean[0] if given[0] else 0
            g2[0] = 1 + given[2] * (1 - part * part)
        elif self.law == SQUEEZED:
            mean[0] = sinh(given[0]) ** 2 / given[1]
            g2[0] = 1 + 2 * given[1] + 1 / mean[0]
        elif self.law == PHOTON_ADDED:
            mean[0] = 2 * given[0] + 1
            g2[0] = given[0] * (6 * given[0] + 4) / (mean[0] * mean[0])
        elif self.law == CAT:
            part = tanh(given[0]) if given[1] > 0 else 1 / tanh(given[0])
            mean[0], g2[0] = given[0] * part, 1 / (part * part)
        elif self.law == EMITTERS:
            mean[0], g2[0] = given[0] * given[1], 1 - 1 / given[1]
        else:
            mean[0] = g2[0] = NAN
        return 0


def laser_and_thermal_law(double laser, double thermal, double share, Py_ssize_t length):
    """Return the first `length` probabilities of that light, at least one."""
    cdef cnp.ndarray p = empty(max(length, 1))
    laser_and_thermal(laser, thermal, share, 0, len(p), doubles(p))
    return p
