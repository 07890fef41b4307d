"""One Gaussian prior on a transform of p: its posterior mode, and the Laplace approximation.

The expected shots at each photon number are ``link(offset + basis @ theta)``, and the prior on
theta has independent components. The mode is found by Fisher scoring with a line search.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, exp, fabs, log, log1p, sqrt
from libc.string cimport memcpy, memset

from fastcount._kernels.arrays cimport aligned, doubles, empty, empty_columns
from fastcount._kernels.band cimport Band
from fastcount._kernels.dispatch cimport FC_FORWARD, FC_LANES, fc_sweep, padded, passes
from fastcount._kernels.interrupts cimport answer_signals

cnp.import_array()

cdef double TINY = 1e-60
cdef double SETTLED = 0.01  # the gain in log posterior that a further step may still promise
cdef int MOST_STEPS = 40
# Armijo's line search, with the usual values: accept a step that gains this share of its promise,
# and otherwise shorten it by this factor.
cdef double ENOUGH_GAIN = 0.1
cdef double SHORTENING = 0.4
# Bounds on the argument f of the link.
cdef double OVERFLOWS = 200  # exp(f) squared would come near the largest double
cdef double VANISHES = -130  # exp(f) is about TINY
cdef double LINEAR_FROM = 36  # log(1 + exp(f)) equals f to rounding


cdef double factorise(double* a, Py_ssize_t size, Py_ssize_t stride) noexcept nogil:
    """Overwrite the lower triangle with its Cholesky factor; return half the log determinant."""
    cdef Py_ssize_t i, j
    cdef double total = 0, pivot
    for j in range(size):
        pivot = a[j * stride + j]
        # Rounding must not make a direction look better known than the arithmetic can tell.
        pivot = sqrt(max(pivot - passes().dot(a + j * stride, a + j * stride, j), 1e-14 * pivot))
        a[j * stride + j] = pivot
        total += log(pivot)
        pivot = 1 / pivot
        for i in range(j + 1, size):
            a[i * stride + j] -= passes().dot(a + i * stride, a + j * stride, j)
            a[i * stride + j] *= pivot
    return total


cdef double substitute(const double* factor, Py_ssize_t size, Py_ssize_t stride,
                       double* x) noexcept nogil:
    """Overwrite x with H^-1 x, and return x' H^-1 x."""
    cdef Py_ssize_t i
    for i in range(size):
        x[i] = (x[i] - passes().dot(factor + i * stride, x, i)) / factor[i * stride + i]
    cdef double decrement = passes().dot(x, x, size)
    for i in range(size - 1, -1, -1):
        x[i] /= factor[i * stride + i]
        passes().add_scaled(-x[i], factor + i * stride, i, x)
    return decrement


@cython.final
cdef class Fitter:
    """Fits models of up to `capacity` parameters to the counts in the band's rows."""

    cdef Band band
    cdef list memory
    cdef readonly long long steps
    cdef Py_ssize_t size, work
    cdef double knee
    cdef const double* basis
    cdef const double* offset
    cdef const double* precision
    cdef double* y
    cdef double* q
    cdef double* p
    cdef double* slope
    cdef double* scaled
    cdef double* jacobian
    cdef double* hessian
    cdef double* direction
    cdef double* trial
    cdef double* scratch

    def __cinit__(self, Band band, cnp.ndarray counts, Py_ssize_t capacity):
        cdef Py_ssize_t columns = padded(band.columns)
        capacity += FC_LANES
        self.band, self.memory = band, [counts]
        self.y = doubles(counts)
        self.q = aligned(self.memory, band.rows)
        self.p = aligned(self.memory, columns * (2 + FC_LANES))
        memset(self.p, 0, columns * (2 + FC_LANES) * sizeof(double))
        self.slope, self.scaled = self.p + columns, self.p + 2 * columns
        self.jacobian = aligned(self.memory, band.rows * capacity)
        self.hessian = aligned(self.memory, capacity * (capacity + 2))
        self.direction = self.hessian + capacity * capacity
        self.trial = self.direction + capacity
        self.scratch = aligned(self.memory, band.scratch_length * FC_LANES)

    cdef int predict(self, int lanes, double* p, double* q) except -1 nogil:
        cdef fc_sweep job = self.band.job(FC_FORWARD, lanes, NULL, p, q, self.scratch)
        memset(q, 0, self.band.rows * lanes * sizeof(double))
        self.band.sweep(&job)
        if lanes == 1:  # a distribution, and not its derivatives
            self.band.keep_positive(&job)
        return answer_signals(&self.work, self.band.entries)

    cdef double cost(self, const double* theta) except? -1 nogil:
        """Set p, its slope and q = S p, and return minus the log posterior.

        For the counts y that is sum(q - y - y log(q / y)) + sum(precision theta^2) / 2.
        """
        cdef Py_ssize_t i
        cdef double f, e, total = 0
        for i in range(self.band.columns):
            f = self.offset[i] + passes().dot(self.basis + i * self.size, theta, self.size)
            if not (f < OVERFLOWS or self.knee):
                return INFINITY
            if self.knee < 0:
                f = f if fabs(f) > 1e-30 else 0
                self.p[i], self.slope[i] = f * f, 2 * f
            elif f < VANISHES:
                self.p[i] = self.slope[i] = 0
            elif not self.knee:
                self.p[i] = self.slope[i] = exp(f)
            elif f > LINEAR_FROM:
                self.p[i], self.slope[i] = self.knee * f, self.knee
            else:
                e = exp(f)
                self.p[i], self.slope[i] = self.knee * log1p(e), self.knee * e / (1 + e)
        self.predict(1, self.p, self.q)
        for i in range(self.band.rows):
            self.q[i] += TINY
            e = self.q[i] - self.y[i]
            total += e
            if self.y[i]:
                f = e / self.y[i]
                total -= self.y[i] * (log1p(f) if f > -0.5 else log(self.q[i] / self.y[i]))
        for i in range(self.size):
            total += 0.5 * self.precision[i] * theta[i] * theta[i]
        return total

    cdef int linearise(self, const double* theta, Py_ssize_t stride) except -1 nogil:
        """Set the Hessian J'J + precision and the gradient J' (y - q) / sqrt(q) - precision theta.

        J = diag(1 / sqrt(q)) S diag(slope) basis, so J'J is the Fisher information.
        """
        cdef Py_ssize_t i, a, b, block_index, width, rows = self.band.rows
        cdef int lane
        cdef double weight, pull
        cdef double* block
        cdef const double* row
        memset(self.direction, 0, stride * sizeof(double))
        for block_index in range(stride // FC_LANES):
            a = block_index * FC_LANES
            width, block = min(<Py_ssize_t>FC_LANES, self.size - a), self.jacobian + a * rows
            for i in range(self.band.columns):
                row, weight = self.basis + i * self.size + a, self.slope[i]
                for lane in range(FC_LANES):
                    self.scaled[i * FC_LANES + lane] = weight * row[lane] if lane < width else 0
            self.predict(FC_LANES, self.scaled, block)
            for i in range(rows):
                weight = 1 / sqrt(self.q[i])
                pull = (self.y[i] - self.q[i]) * weight
                for lane in range(FC_LANES):
                    block[i * FC_LANES + lane] *= weight
                    self.direction[a + lane] += pull * block[i * FC_LANES + lane]
            for b in range(block_index + 1):
                passes().cross(block, self.jacobian + b * FC_LANES * rows, rows, stride,
                               self.hessian + a * stride + b * FC_LANES)
        for i in range(self.size):
            self.hessian[i * stride + i] += self.precision[i]
            self.direction[i] -= self.precision[i] * theta[i]
        return 0

    cdef double descend(self, double* theta, Py_ssize_t stride, double* cost) except? -1 nogil:
        """Move theta to the mode; return half the log determinant of the Hessian there."""
        cdef Py_ssize_t i
        cdef double volume = 0, promised, length = 1, lower
        cdef int step
        cost[0] = self.cost(theta)
        for step in range(MOST_STEPS + 1):
            if not cost[0] < INFINITY:
                break
            self.steps += 1
            self.linearise(theta, stride)
            volume = factorise(self.hessian, self.size, stride)
            promised = substitute(self.hessian, self.size, stride, self.direction)
            if not promised > 2 * SETTLED + 1e-4 * cost[0] or step == MOST_STEPS:
                break
            length = min(1.0, 4 * length)
            while length > 1e-12:
                for i in range(self.size):
                    self.trial[i] = theta[i] + length * self.direction[i]
                lower = self.cost(self.trial)
                if lower < cost[0] - ENOUGH_GAIN * length * promised:
                    break
                length *= SHORTENING
            else:
                self.cost(theta)
                break
            memcpy(theta, self.trial, self.size * sizeof(double))
            cost[0] = lower
        return volume

    def fit(self, cnp.ndarray basis, cnp.ndarray offset, cnp.ndarray precision, double knee,
            cnp.ndarray theta):
        """Improve `theta` in place. Return the log evidence, the shots and the factor.

        The link is exp(f) if `knee` is 0, f^2 if it is negative, and otherwise
        knee * log(1 + exp(f)), which is linear above the knee.
        The factor is upper triangular; its product R' R is the Hessian. In Laplace's
        approximation, log evidence = -cost + (log det precision - log det Hessian) / 2.
        """
        cdef Py_ssize_t i, size = len(theta), stride = -(-size & -<Py_ssize_t>FC_LANES)
        cdef cnp.ndarray shots = empty(self.band.columns), factor = empty_columns(size, size)
        cdef double* x = doubles(theta)
        cdef double* upper = doubles(factor)
        cdef double cost, evidence
        self.basis, self.offset = doubles(basis), doubles(offset)
        self.precision, self.size, self.knee = doubles(precision), size, knee
        with nogil:
            evidence = -self.descend(x, stride, &cost)
            evidence -= cost
            memset(upper, 0, size * size * sizeof(double))
            for i in range(size):
                evidence += 0.5 * log(self.precision[i])
                memcpy(upper + i * size, self.hessian + i * stride, (i + 1) * sizeof(double))
        memcpy(doubles(shots), self.p, self.band.columns * sizeof(double))
        return evidence if evidence > -INFINITY else -INFINITY, shots, factor
