# Solves from other Cython code, without the GIL. See docs/embedding.md.

cdef enum:
    # What `solve` returns. Values of 0 and above come with a distribution.
    NOISE_LEVEL = 0
    ITERATIONS = 1
    MAX_ITERATIONS = 2
    CONVERGED = 4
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
