"""How much of each bin's own noise the iteration has fitted after k steps.

That is the diagonal of the hat matrix H = I - (I - step S S')^k. It does not depend on the
data, so one table serves every histogram. Eight probes, each with random signs on every eighth
row, estimate the diagonal. The power is expanded in Chebyshev polynomials of
B = I - 2 S S' / bound, which takes about 3 sqrt(k) sweeps instead of k.
"""

cimport numpy as cnp
from libc.math cimport ceil, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from fastcount._kernels.arrays cimport aligned
from fastcount._kernels.dispatch cimport FC_NORMAL, FC_PANEL, fc_sweep, padded, passes

cnp.import_array()

# The Chebyshev coefficients of a k-th power fall as exp(-degree^2 / k): 1e-4 at 3 sqrt(k).
cdef double DEGREE_PER_ROOT = 3


cdef inline double row_sign(uint64_t row) noexcept nogil:
    # A hash of the row, so that results repeat and do not depend on where the band starts.
    row = (row + 1) * <uint64_t>0x9E3779B97F4A7C15ULL
    row = (row ^ (row >> 31)) * <uint64_t>0xD6E8FEB86659FD93ULL
    return 1 if row >> 63 else -1


cdef class Leverage:
    """The table for up to `limit` steps, filled as far as it is asked for."""

    def __cinit__(self, Band band, double step, long long limit):
        cdef Py_ssize_t m, rows = band.rows, checkpoints = 0, probes = rows * FC_PANEL
        cdef long long steps = 1
        while steps <= limit:
            steps, checkpoints = next_checkpoint(steps), checkpoints + 1
        self.band, self.pace, self.memory = band, step * band.bound, []
        self.moments = aligned(self.memory, rows * (self.degree_for(limit) + 1))
        self.table = aligned(self.memory, rows * checkpoints)
        self.signs = aligned(self.memory, rows + 2 * probes + padded(band.columns) * FC_PANEL)
        self.current = self.signs + rows
        self.previous = self.current + probes
        self.scratch = self.previous + probes
        self.band_scratch = aligned(self.memory, band.scratch_length * FC_PANEL)
        self.panels = band.rough_panels(self.memory)
        memset(self.current, 0, 2 * probes * sizeof(double))
        for m in range(rows):
            self.signs[m] = row_sign(band.first_row + m)
            self.current[m * FC_PANEL + m % FC_PANEL] = self.signs[m]
            self.moments[m] = 1

    cdef Py_ssize_t degree_for(self, long long steps) noexcept nogil:
        cdef double power = steps * self.pace
        return <Py_ssize_t>ceil(min(power - 1e-9, DEGREE_PER_ROOT * sqrt(power)))

    cdef void raise_degree(self) noexcept nogil:
        cdef Py_ssize_t m, rows = self.band.rows
        cdef double* new = self.previous
        cdef double* old = self.current
        # The recurrence is T[k + 1] = 2 B T[k] - T[k - 1], and T[1] = B. Each is kept with the
        # signs + + - - in turn, so that everything adds to `new`, as the sweep does.
        cdef double factor = 1 if not self.degree else -2 if self.degree % 2 else 2
        cdef fc_sweep job = self.band.job(FC_NORMAL, FC_PANEL, old, self.scratch, new,
                                          self.band_scratch)
        job.panels, job.step = self.panels, -2 * factor / self.band.bound
        passes().add_scaled(factor, old, rows * FC_PANEL, new)
        self.band.sweep(&job)
        self.current, self.previous = new, old
        self.degree += 1
        cdef double sign = -1 if self.degree & 2 else 1
        cdef double* moments = self.moments + self.degree * rows
        for m in range(rows):
            moments[m] = sign * self.signs[m] * new[m * FC_PANEL + (m & (FC_PANEL - 1))]

    cdef bint is_behind(self, long long steps) noexcept nogil:
        """Tell whether the table needs `raise_degree` to reach `steps`."""
        return self.degree < self.degree_for(steps)

    cdef const double* at(self, Py_ssize_t checkpoint) noexcept nogil:
        """Return the leverages at a checkpoint that the table is not behind."""
        cdef Py_ssize_t j, m, degree, rows = self.band.rows
        cdef double power, weight, total
        cdef double* out
        while self.checkpoints <= checkpoint:
            self.steps = next_checkpoint(self.steps)
            degree, power = self.degree_for(self.steps), self.steps * self.pace
            # I - H is about ((1 + B) / 2)^power, in which the Chebyshev polynomial T_j(B) has the
            # weight binomial(2 power, power - j), doubled for j > 0.
            out, weight, total = self.table + self.checkpoints * rows, 2, 1
            for m in range(rows):
                out[m] = 1
            for j in range(1, degree + 1):
                weight *= (power - j + 1) / (power + j)
                total += weight
                passes().add_scaled(weight, self.moments + j * rows, rows, out)
            total = 1 / total
            for m in range(rows):
                out[m] = 1 - out[m] * total
            self.checkpoints += 1
        return self.table + checkpoint * rows
