"""Uses all that capi.pxd offered in release 0.1.0."""

from fastcount.capi cimport (
    CONVERGED, EMPTY, INVALID, ITERATIONS, MAX_ITERATIONS, NOISE_LEVEL, Outcome, Solver
)


def codes():
    return [<int>NOISE_LEVEL, <int>ITERATIONS, <int>MAX_ITERATIONS, <int>CONVERGED, <int>EMPTY,
            <int>INVALID]


def solve(reconstructor, counts, bint wants_outcome):
    """Return the code, p and the outcome. Neither `counts` nor p may be longer than 64."""
    cdef Solver solver = Solver(reconstructor=reconstructor)
    cdef double[64] histogram, p
    cdef Py_ssize_t n, bins = len(counts)
    cdef Outcome outcome = Outcome(0, 0, 0, 0, 0)
    cdef int code
    for n in range(64):
        histogram[n], p[n] = counts[n] if n < bins else 0, -1
    with nogil:
        code = solver.solve(histogram, bins, p, &outcome if wants_outcome else NULL)
    return code, [p[n] for n in range(solver.cutoff)], outcome
