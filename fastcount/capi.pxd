# Solves from other Cython code, without the GIL. See docs/embedding.md.

from fastcount._kernels cimport report as _report

cdef enum:
    # What `solve` returns. Values of 0 and above come with a distribution.
    NOISE_LEVEL = <int>_report.NOISE_LEVEL
    ITERATIONS = <int>_report.ITERATIONS
    MAX_ITERATIONS = <int>_report.MAX_ITERATIONS
    CONVERGED = <int>_report.CONVERGED
    EMPTY = -1
    INVALID = -2


cdef struct Outcome:
    long long iterations
    double residual, misfit, norm, saturated


cdef class Solver:
    cdef readonly Py_ssize_t cutoff
    cdef object _workspace

    cdef int solve(self, const double* counts, Py_ssize_t bins, double* p,
                   Outcome* outcome) noexcept nogil
