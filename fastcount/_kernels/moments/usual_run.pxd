# Expected counts have a long tail of fractions of a shot, which no real run would reach. Their
# intervals are to be those of a usual run, so that an experiment can be planned.
from libc.math cimport M_LN2

cdef extern from *:
    """
    #define LIGHTEST_SHOT 1e-3 /* a real shot weighs more, even if shots are not independent */
    """
    const double LIGHTEST_SHOT


cdef inline Py_ssize_t highest_of(const double* counts, Py_ssize_t last,
                                  double scale) noexcept nogil:
    # Return the count that half of all runs do not pass. For whole numbers that is `last`.
    cdef double beyond = counts[last] * scale
    while last and beyond < M_LN2:
        last -= 1
        beyond += counts[last] * scale
    return last


cdef inline Py_ssize_t reach_of(const double* counts, Py_ssize_t last, double scale,
                                Py_ssize_t highest) noexcept nogil:
    # Return the highest count whose shots add to the spread. Every real shot does.
    return last if counts[last] * scale > LIGHTEST_SHOT else min(last, highest + 1)
