"""The arithmetic of `_intervals/probabilities.py`, which in NumPy would cost a third of a solve."""

cimport numpy as cnp

from fastcount._kernels.arrays cimport aligned, aligned_zeros, doubles
from fastcount._kernels.band cimport Band
from fastcount._kernels.dispatch cimport FC_FORWARD, fc_sweep, padded

cnp.import_array()

cdef double UNLIKELY = 1e-9  # a count's chance, beside the likeliest, at which rounding takes over


def find_ends(Band band, cnp.ndarray estimate, double rare, cnp.ndarray down, cnp.ndarray up):
    """Turn distances from p into the ends of intervals, which allow for `rare` times its peak."""
    cdef const double* p = doubles(estimate)
    cdef double* low = doubles(down)
    cdef double* high = doubles(up)
    cdef double peak = 0
    cdef Py_ssize_t j, n
    with nogil:
        for n in range(band.cutoff):
            peak = max(peak, p[n])
            high[n] += p[n]
        for j in range(band.columns):
            high[band.photon_of[j]] = max(high[band.photon_of[j]], rare * peak)
        for n in range(band.cutoff):
            low[n] = max(0.0, p[n] - max(low[n], p[n] * rare * peak))
            if not high[n] < 1:  # or is NaN, as rounding can make it from about 1e12 shots on
                high[n] = max(p[n], 1.0)


def blur(Band band, cnp.ndarray estimate):
    """Return the variance of n given a photon's count, and the share of shots with the photons."""
    cdef list memory = []
    cdef Py_ssize_t j, k, m, rows = band.rows
    cdef const double* p = doubles(estimate)
    cdef double* weights = aligned_zeros(memory, padded(band.columns))
    cdef double* sums = aligned_zeros(memory, 3 * rows)  # of p, n p and n^2 p, for each count
    cdef fc_sweep job = band.job(FC_FORWARD, 1, NULL, weights, NULL,
                                 aligned(memory, band.scratch_length))
    cdef double peak = 0, variance = 0, photons = 0, squares = 0, mean
    with nogil:
        for k in range(3):
            for j in range(band.columns):
                weights[j] = weights[j] * band.photon_of[j] if k else p[band.photon_of[j]]
            job.q = sums + k * rows
            band.sweep(&job)
        for m in range(rows):
            peak = max(peak, sums[m])
        for m in range(rows):
            if sums[m] > UNLIKELY * peak:
                mean = sums[rows + m] / sums[m]
                variance += (sums[2 * rows + m] / sums[m] - mean * mean) * sums[rows + m]
                photons, squares = photons + sums[rows + m], squares + sums[2 * rows + m]
    return (variance / photons, photons * photons / squares) if photons > 0 else (0.0, 0.0)
