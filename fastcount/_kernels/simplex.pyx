"""The primal simplex method on a dense tableau, for variables that lie between two bounds.

Bounds on p need hundreds of objectives over one region. Each starts here from the vertex at which
the last one ended, which a general solver cannot do.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from fastcount._kernels.arrays cimport aligned, data, doubles
from fastcount._kernels.dispatch cimport passes

cnp.import_array()

# For entries, variables and costs that are scaled to about 1.
cdef double SLACK = 1e-11  # by which a variable may pass its bound
cdef double LEAST_GAIN = 1e-10
cdef double LEAST_PIVOT = 1e-9


cdef struct Tableau:
    # Row i reads: x[basis[i]] + sum of entries[i, j] x[j] over the other j = a constant.
    double* entries
    Py_ssize_t rows, columns
    Py_ssize_t* basis
    double* x
    const double* top  # 0 <= x <= top
    double* gain  # the rise of the objective with each x[j], the basis following
    double* steepness  # 1 + the squared length of each column


cdef bint price(Tableau* t, const double* cost) noexcept nogil:
    """Set `gain`: towards the bounds while some are violated, and then for `cost`.

    Return whether the point is feasible.
    """
    cdef Py_ssize_t i, j
    cdef double sign
    cdef bint feasible = True
    memset(t.gain, 0, t.columns * sizeof(double))
    for i in range(t.rows):
        j = t.basis[i]
        sign = (t.x[j] > t.top[j] + SLACK) - (t.x[j] < -SLACK)
        if sign:
            feasible = False
            passes().add_scaled(sign, t.entries + i * t.columns, t.columns, t.gain)
    if feasible:
        memcpy(t.gain, cost, t.columns * sizeof(double))
        for i in range(t.rows):
            if cost[t.basis[i]]:
                passes().add_scaled(-cost[t.basis[i]], t.entries + i * t.columns, t.columns, t.gain)
    for i in range(t.rows):
        t.gain[t.basis[i]] = 0
    return feasible


cdef Py_ssize_t steepest(const Tableau* t) noexcept nogil:
    """Return the variable whose edge gains most for its length, or -1 if none gains."""
    cdef Py_ssize_t j, chosen = -1
    cdef double gain, best = 0
    for j in range(t.columns):
        gain = t.gain[j] if t.x[j] < 0.5 * t.top[j] else -t.gain[j]
        if gain > LEAST_GAIN and t.top[j] > 0 and gain * gain > best * t.steepness[j]:
            chosen, best = j, gain * gain / t.steepness[j]
    return chosen


cdef inline double room(const Tableau* t, Py_ssize_t j, double rate) noexcept nogil:
    """Return how far x[j] can move at this signed rate before it meets a bound."""
    cdef double x = t.x[j] if rate < 0 else t.top[j] - t.x[j]  # to the bound ahead
    if x < -SLACK or fabs(rate) < LEAST_PIVOT:  # it has passed that one already
        return INFINITY
    return x - t.top[j] if x > t.top[j] + SLACK else max(x, 0.0)


cdef void move(Tableau* t, Py_ssize_t entering) noexcept nogil:
    """Move x[entering] until a bound is met, and swap it for the variable that met one."""
    cdef Py_ssize_t i, leaving = -1
    cdef double sign = 1 if t.gain[entering] > 0 else -1, rate, largest = 0
    cdef double reach = t.top[entering], length = t.top[entering]
    # Harris's test: of the rows that block at nearly the same length, take the largest pivot.
    for i in range(t.rows):
        rate = -sign * t.entries[i * t.columns + entering]
        reach = min(reach, (room(t, t.basis[i], rate) + 0.5 * SLACK) / (fabs(rate) + 1e-300))
    for i in range(t.rows if reach < length else 0):
        rate = -sign * t.entries[i * t.columns + entering]
        if fabs(rate) > largest and room(t, t.basis[i], rate) <= reach * fabs(rate):
            leaving, largest, length = i, fabs(rate), room(t, t.basis[i], rate) / fabs(rate)
    for i in range(t.rows):
        t.x[t.basis[i]] -= sign * length * t.entries[i * t.columns + entering]
    t.x[entering] += sign * length
    if leaving >= 0:
        pivot(t, leaving, entering)


cdef void pivot(Tableau* t, Py_ssize_t leaving, Py_ssize_t entering) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double* chosen = t.entries + leaving * t.columns
    cdef double* row
    cdef double scale = 1 / chosen[entering]
    for j in range(t.columns):
        chosen[j] *= scale
    for i in range(t.rows):
        row = t.entries + i * t.columns
        if i != leaving and row[entering]:
            passes().add_scaled(-row[entering], chosen, t.columns, row)
    t.basis[leaving] = entering
    measure(t)


cdef void measure(Tableau* t) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef const double* row
    for j in range(t.columns):
        t.steepness[j] = 1
    for i in range(t.rows):
        row = t.entries + i * t.columns
        for j in range(t.columns):
            t.steepness[j] += row[j] * row[j]


def maximise(cnp.ndarray entries, cnp.ndarray basis, cnp.ndarray x, cnp.ndarray top,
             cnp.ndarray cost, Py_ssize_t most_steps):
    """Raise cost . x, updating the first three arrays. Return whether x is feasible."""
    cdef list memory = []
    cdef Py_ssize_t _, entering, columns = len(x)
    cdef double* work = aligned(memory, 2 * columns)
    cdef const double* costs = doubles(cost)
    cdef Tableau t = Tableau(doubles(entries), len(basis), columns, <Py_ssize_t*>data(basis),
                             doubles(x), doubles(top), work, work + columns)
    cdef bint feasible = False
    with nogil:
        measure(&t)
        for _ in range(most_steps):
            feasible = price(&t, costs)
            entering = steepest(&t)
            if entering < 0:
                break
            move(&t, entering)
    return feasible
