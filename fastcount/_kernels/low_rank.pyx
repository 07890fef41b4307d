"""A short R with R'R = S'S, on which Landweber takes the same steps for less work.

Loss erases all but a few patterns of p, so S'S has a low rank. Cholesky's method finds it if each
row of R starts from the column with the most left to explain.
"""

cimport numpy as cnp
from libc.math cimport M_PI, log, sqrt
from libc.string cimport memset

from fastcount._kernels.arrays cimport aligned, aligned_zeros
from fastcount._kernels.band cimport Band, entry
from fastcount._kernels.dispatch cimport (
    FC_ADJOINT, FC_FORWARD, FC_PANEL, fc_panel, fc_sweep, padded, passes
)

import numpy as np

cnp.import_array()

cdef enum:
    MOST_RANK = 256

cdef double WORTHWHILE = 0.75  # the most entries of R, over those of S


cdef double fill_diagonal(Band band, double* diagonal) noexcept nogil:
    cdef const fc_panel* panel
    cdef const double* part
    cdef Py_ssize_t j, m, r
    cdef double[FC_PANEL] sums
    cdef double trace = 0
    for j in range(band.columns):
        panel = band.panels + j // FC_PANEL
        memset(sums, 0, sizeof(sums))
        for m in range(panel.low // FC_PANEL, padded(panel.high) // FC_PANEL):
            part = entry(panel, m * FC_PANEL, j % FC_PANEL)
            for r in range(FC_PANEL):
                sums[r] += part[r] * part[r]
        for r in range(FC_PANEL):
            diagonal[j] += sums[r]
        trace += diagonal[j]
    return trace


cdef void fill_column(Band band, Py_ssize_t j, double* q, double* out) noexcept nogil:
    """Set out = S'S e_j."""
    cdef fc_sweep job = band.job(FC_FORWARD, 1, q, out, q, NULL)
    memset(q, 0, band.rows * sizeof(double))
    memset(out, 0, padded(band.columns) * sizeof(double))
    out[j], job.first, job.last = 1, j // FC_PANEL, j // FC_PANEL + 1
    passes().sweep(&job)
    job = band.job(FC_ADJOINT, 1, q, out, NULL, NULL)
    passes().sweep(&job)


def root_of(Band band, double negligible):
    """Return R as a band; or None if it would not be much smaller than S.

    No entry of R'R is off by more than `negligible`.
    """
    cdef Py_ssize_t i, j, pivot, rank = 0, columns = band.columns, length = padded(columns)
    cdef Py_ssize_t most = <Py_ssize_t>min(<double>MOST_RANK, WORTHWHILE * band.stored / length)
    cdef list memory = []
    cdef double* left = aligned_zeros(memory, length)
    # A normal blur damps the frequency w by exp(-w^2) in S'S. The trace over the norm is as its
    # integral, sqrt(pi) / 2, and the rank as the w at which it becomes negligible.
    cdef double rank_a_trace = 2 * sqrt(log(band.bound / negligible) / M_PI)
    if not most or rank_a_trace * fill_diagonal(band, left) > most * band.bound:
        return None
    cdef double* q = aligned(memory, band.rows)
    cdef double* by_rows = aligned(memory, 2 * most * length)
    cdef double* by_columns = by_rows + most * length
    cdef double* row
    cdef const double* rows[MOST_RANK]
    cdef double[MOST_RANK] weights
    cdef double scale
    with nogil:
        while True:
            pivot = 0
            for j in range(columns):
                pivot = j if left[j] > left[pivot] else pivot
            if left[pivot] < negligible or rank == most:
                break
            rows[rank] = row = by_rows + rank * length
            fill_column(band, pivot, q, row)
            for i in range(rank):
                weights[i] = -rows[i][pivot]
            passes().combine(rows, weights, rank, length, row)
            scale = 1 / sqrt(left[pivot])
            for j in range(columns):
                row[j] *= scale
                left[j] -= row[j] * row[j]
                by_columns[j * most + rank] = row[j]
            left[pivot], rank = 0, rank + 1
    if not 0 < rank < most:
        return None
    cdef Band root = Band(np.arange(columns), columns)
    root.fill(by_columns, rank, most, aligned(root.memory, padded(rank) * length))
    return root if root.entries < WORTHWHILE * band.stored else None
