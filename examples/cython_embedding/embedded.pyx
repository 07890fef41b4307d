"""Calls fastcount from Cython, without the GIL."""

from fastcount.capi cimport Outcome, Solver

import numpy as np


def mean_photons(reconstructor, const double[:, ::1] histograms):
    """Return the mean photon number behind each row; NaN for one that is empty or invalid."""
    cdef Solver solver = Solver(reconstructor)
    cdef double[::1] p = np.empty(solver.cutoff)
    cdef double[::1] means = np.full(len(histograms), np.nan)
    cdef Outcome outcome
    cdef Py_ssize_t row, n
    with nogil:
        for row in range(histograms.shape[0]):
            if solver.solve(&histograms[row, 0], histograms.shape[1], &p[0], &outcome) >= 0:
                means[row] = 0
                for n in range(solver.cutoff):
                    means[row] += n * p[n] / outcome.norm
    return np.asarray(means)
