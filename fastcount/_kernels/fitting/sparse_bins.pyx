"""Compares counts with a prediction in which many bins expect less than a shot."""

cimport numpy as cnp
from libc.math cimport exp, lgamma, log

from fastcount._kernels.arrays cimport data, doubles
from fastcount._kernels.deviances cimport bin_deviance

cnp.import_array()

cdef double FEWEST_SHOTS = 5  # expected in a group, for the chi-squared law to hold


cdef inline double group_deviance(double seen, double expected) noexcept nogil:
    # The divisor is its mean, to the first order in 1 / expected.
    return bin_deviance(seen, expected) / (1 + 1 / (6 * max(expected, 1.0)))


cdef double chance_of_as_many(double seen, double expected) noexcept nogil:
    """Bound the upper tail of a Poisson law by a geometric series."""
    if seen <= expected + 1e-9 or seen < 0.5:
        return 1
    expected = max(expected, 1e-300)
    return exp(seen * log(expected) - expected - lgamma(seen + 1)) / (1 - expected / (seen + 1))


def pooled_deviance(seen, expected):
    """Return the deviance of groups of bins, that of the bins, the groups, and the rarest chance.

    Bins are pooled from the least expected upwards. That would hide a few shots where next to none
    can be, so the last figure is the least chance of as many shots in the first bins of that order.
    """
    cdef cnp.ndarray shots = cnp.PyArray_FROM_OTF(seen, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    cdef cnp.ndarray means = cnp.PyArray_FROM_OTF(expected, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    if means.ndim != 1 or cnp.PyArray_SIZE(shots) != len(means):
        raise ValueError("expected must be flat, with an entry for each bin that was seen")
    cdef cnp.ndarray order = cnp.PyArray_ArgSort(means, 0, cnp.NPY_QUICKSORT)
    cdef Py_ssize_t i, m, groups = 0, cells = len(means)
    cdef double pooled = 0, unpooled = 0, rarest = 1, held = 0, due = 0
    for i in range(cells):
        m = (<cnp.npy_intp*>data(order))[i]
        unpooled += bin_deviance(doubles(shots)[m], doubles(means)[m])
        # A full bin would swamp the sparse ones before it, which then stay a group of their own.
        if doubles(means)[m] >= 4 * FEWEST_SHOTS and due >= 1:
            pooled += group_deviance(held, due)
            groups, held, due = groups + 1, 0, 0
        held += doubles(shots)[m]
        due += doubles(means)[m]
        if not groups and doubles(shots)[m] and due < FEWEST_SHOTS:
            rarest = min(rarest, chance_of_as_many(held, due))
        if due >= FEWEST_SHOTS or i == cells - 1:
            pooled += group_deviance(held, due)
            groups, held, due = groups + 1, 0, 0
    return pooled, unpooled, groups, rarest
