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
cdef double TINY_TERM = 1e-250  # a recurrence ends there, as subnormal numbers are slow
cdef double UNSEEN = 1e-17  # of the peak: a term that is lost in the rounding of their sum
cdef double ROUNDING = 1e-14  # of a sum of probabilities, for each of its terms
cdef double LOWEST_LOG = -650  # of the first entry of a joint table


cdef struct Terms:
    # A recurrence starts from 1, since bright light's p[0] underflows. p = terms exp(log_scale).
    double* p
    double log_scale, peak
    Py_ssize_t first  # that is not zero


cdef inline Terms begin(double* p, double log_first) noexcept nogil:
    p[0] = 1
    return Terms(p, log_first, 1, 0)


cdef inline double append(Terms* terms, Py_ssize_t n, double term) noexcept nogil:
    """Set term n, and return the factor by which all terms had to shrink."""
    cdef Py_ssize_t k
    terms.p[n], terms.peak = term, max(terms.peak, term)
    if term < HUGE_TERM:
        return 1
    for k in range(terms.first, n + 1):
        terms.p[k] = terms.p[k] / HUGE_TERM if terms.p[k] > 1 / HUGE_TERM else 0
    while terms.first < n and not terms.p[terms.first]:
        terms.first += 1
    terms.log_scale, terms.peak = terms.log_scale + LOG_HUGE, terms.p[n]
    return 1 / HUGE_TERM


cdef inline bint is_over(Terms* terms, Py_ssize_t n, const Beam* beam) noexcept nogil:
    """Tell whether the terms after n are negligible. A stray shot needs even tiny ones."""
    cdef double least = UNSEEN * terms.peak if n >= beam.length else TINY_TERM
    return terms.p[n] + terms.p[n - 1] < least


cdef inline Py_ssize_t finish(Terms* terms, Py_ssize_t end, const Beam* beam) noexcept nogil:
    """Scale the terms before `end`, and return the length of p."""
    cdef double factor = exp(terms.log_scale)
    cdef Py_ssize_t n
    for n in range(terms.first, end):
        terms.p[n] *= factor
    for n in range(end, beam.length):
        terms.p[n] = 0
    return max(end, beam.length)


cdef inline double log1p_over(double x) noexcept nogil:
    return log1p(x) / x if x else 1


cdef void laser_and_thermal(double laser, double thermal, double share, double added, Beam* beam,
                            double* p) noexcept nogil:
    """G' / G = thermal / Q + laser / Q^2 + added, with Q = 1 + thermal share (1 - z)."""
    cdef double each = thermal * share, inverse = 1 / (1 + each), ratio = each * inverse
    cdef Terms terms = begin(p, -thermal * log1p_over(each) - laser * inverse - added)
    cdef double at_once = (thermal + laser * inverse) * inverse + added, term = 1, shrunk
    # The terms before the last one, summed with the weights ratio^k and (k + 1) ratio^k.
    cdef double once = 0, twice = 0, earlier
    cdef Py_ssize_t n = 0
    for n in range(1, beam.cutoff):
        earlier = (thermal * once + laser * inverse * twice) * inverse
        once, twice = ratio * (once + term), ratio * (twice + once + 2 * term)
        term = (at_once * term + earlier) * (1.0 / n)
        shrunk = append(&terms, n, term)
        if shrunk < 1:
            term, once, twice = term * shrunk, once * shrunk, twice * shrunk
        if is_over(&terms, n, beam):
            break
    beam.length = finish(&terms, n + 1, beam)


cdef void squeezed(double r, double share, Beam* beam, double* p) noexcept nogil:
    """G = (1 + each - each z^2)^(-modes / 2) before the loss, with each = sinh(r)^2."""
    cdef double keep = beam.keep, each = sinh(r) ** 2, mean = each / share, seen = keep * (2 - keep)
    cdef double single = keep * (1 - keep) / (1 + each * seen)
    cdef double pair = keep * keep / (1 + each * seen), term
    cdef Terms terms = begin(p, -mean * seen * log1p_over(each * seen) / 2)
    cdef Py_ssize_t n = 0
    for n in range(1, beam.cutoff):
        term = single * (2 * each * (n - 1) + mean) * p[n - 1]
        if n > 1:
            term += pair * (each * (n - 2) + mean) * p[n - 2]
        append(&terms, n, term * (1.0 / n))
        if is_over(&terms, n, beam):
            break
    beam.length = finish(&terms, n + 1, beam)


cdef void photon_added(double thermal, Beam* beam, double* p) noexcept nogil:
    """It has the statistics of one photon beside two thermal modes."""
    cdef double[2] photon = [1 - beam.keep, beam.keep]
    laser_and_thermal(0, 2 * thermal * beam.keep, 0.5, 0, beam, p)
    convolve(p, beam.length, 1, photon, 2)


cdef void cat(double mean, double parity, Beam* beam, double* p) noexcept nogil:
    """A Poisson law with fringes of the visibility exp(-2 lost photons)."""
    cdef double faded = expm1(-2 * mean * (1 - beam.keep))
    cdef double norm = 2 + expm1(-2 * mean) if parity > 0 else -expm1(-2 * mean)
    cdef double bright = (2 + faded) / norm, dark = -faded / norm
    cdef Py_ssize_t n
    laser_and_thermal(mean * beam.keep, 0, 0, 0, beam, p)
    for n in range(beam.length):
        p[n] *= bright if (n % 2 == 0) == (parity > 0) else dark


cdef void emitters(double brightness, double number, Beam* beam, double* p) noexcept nogil:
    cdef double chance = min(brightness * beam.keep, 1 - 1e-15), odds = chance / (1 - chance)
    cdef Terms terms = begin(p, number * log1p(-chance))
    cdef Py_ssize_t n = 0
    for n in range(1, beam.cutoff):
        append(&terms, n, p[n - 1] * (odds * max(number + 1 - n, 0.0) / n))
        if is_over(&terms, n, beam):
            break
    beam.length = finish(&terms, n + 1, beam)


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


cdef Py_ssize_t poisson_weights(double mean, Py_ssize_t least, Py_ssize_t most,
                                double* weights) noexcept nogil:
    """Fill them, and return how many matter."""
    cdef Beam beam = Beam(1, 0, most, min(least, most))
    laser_and_thermal(mean, 0, 0, 0, &beam, weights)
    return beam.length


cdef void add_background(Beam* beam, Py_ssize_t wanted, double* p, double* weights) noexcept nogil:
    # A few emitters give their higher counts by the background's far tail alone.
    cdef Py_ssize_t count = poisson_weights(beam.added, min(wanted, 64), beam.cutoff, weights)
    cdef Py_ssize_t length = min(beam.cutoff, beam.length + count - 1)
    memset(p + beam.length, 0, (length - beam.length) * sizeof(double))
    beam.length = length
    convolve(p, length, 1, weights, count)


cdef void convolve(double* p, Py_ssize_t length, Py_ssize_t stride, const double* weights,
                   Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t n, k
    cdef double total
    for n in range(length - 1, -1, -1):
        total = 0
        for k in range(min(count, n + 1)):
            total += weights[k] * p[(n - k) * stride]
        p[n * stride] = total


cdef void close(double* p, const Beam* beam) noexcept nogil:
    """Put all that lies beyond the cutoff into the last entry."""
    cdef double total = 0
    cdef Py_ssize_t n
    for n in range(beam.length):
        total += p[n]
    if 1 - total > ROUNDING * beam.length and beam.length == beam.cutoff:
        p[beam.cutoff - 1] += 1 - total
    else:  # the rounding of the first term is common to all, and would spoil their derivatives
        total = 1 / total
        for n in range(beam.length):
            p[n] *= total


cdef void close_table(double* p, const Beam* a, const Beam* b, const double* of_a,
                      const double* of_b, double* sums) noexcept nogil:
    """Do the same for a table, whose rows must sum to `of_a` and whose columns to `of_b`."""
    cdef Py_ssize_t i, j, last = b.length - 1
    cdef double* row
    memset(sums, 0, b.length * sizeof(double))
    for i in range(a.length):
        row = p + i * b.cutoff
        for j in range(last):
            sums[j] += row[j]
    row = p + (a.length - 1) * b.cutoff
    for j in range(last):
        row[j] += shortfall(sums[j], of_b[j], a.length)
    memset(sums, 0, a.length * sizeof(double))
    for j in range(b.length):  # across the rows, so that no sum waits for its last term
        for i in range(a.length):
            sums[i] += p[i * b.cutoff + j]
    for i in range(a.length):
        p[i * b.cutoff + last] += shortfall(sums[i], of_a[i], b.length)


cdef inline double shortfall(double found, double due, Py_ssize_t terms) noexcept nogil:
    return due - found if due - found > ROUNDING * terms * due else 0


cdef void twin_beam(double mean, double share, Beam* a, Beam* b, double* p,
                    double* scratch) noexcept nogil:
    cdef double* of_a = scratch
    cdef double* of_b = of_a + a.cutoff
    cdef double* weights = of_b + b.cutoff
    cdef Py_ssize_t i, j, count
    laser_and_thermal(0, mean * a.keep, share, a.added, a, of_a)
    laser_and_thermal(0, mean * b.keep, share, b.added, b, of_b)
    close(of_a, a)
    close(of_b, b)
    pairs(mean, share, a, b, p)
    if a.added:
        count = poisson_weights(a.added, 8, a.length, weights)
        for j in range(b.length):
            convolve(p + j, a.length, b.cutoff, weights, count)
    if b.added:
        count = poisson_weights(b.added, 8, b.length, weights)
        for i in range(a.length):
            convolve(p + i * b.cutoff, b.length, 1, weights, count)
    close_table(p, a, b, of_a, of_b, weights)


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
        cdef Py_ssize_t wanted = beams.length
        if self.law == FUNCTION:
            with gil:
                return self.call(given, beams, axes, p)
        if self.law == TWIN_BEAM:
            twin_beam(given[0], given[1], beams, beams + 1, p, scratch)
            return True
        if self.law == LASER_AND_THERMAL:
            laser_and_thermal(given[0] * keep, given[1] * keep, given[2], added, beams, p)
            added = 0
        elif self.law == SQUEEZED:
            squeezed(given[0], given[1], beams, p)
        elif self.law == PHOTON_ADDED:
            photon_added(given[0], beams, p)
        elif self.law == CAT:
            cat(given[0], given[1], beams, p)
        else:
            emitters(given[0], given[1], beams, p)
        if added:
            add_background(beams, wanted, p, scratch)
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
    cdef Beam beam = Beam(1, 0, len(p), len(p))
    laser_and_thermal(laser, thermal, share, 0, &beam, doubles(p))
    return p
