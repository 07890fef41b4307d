"""The multinomial deviance of all runs, with its gradient and Fisher's matrix."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from fastcount._kernels.arrays cimport aligned, aligned_zeros
from fastcount._kernels.deviances cimport bin_deviance
from fastcount._kernels.fitting.prediction cimport Prediction
from fastcount._kernels.interrupts cimport answer_signals

cnp.import_array()

cdef double NUDGE = 1e-7  # the relative step of a derivative
cdef double FEWEST = 1e-100  # shots in a bin, below which its deviance is constant
# An empty bin's deviance is linear, but Fisher's weight grows without limit as the bin empties.
cdef double EMPTY_BIN = 0.1


cdef inline double dot(const double* x, const double* y, Py_ssize_t length) noexcept nogil:
    """Four sums do not wait for each other. The vector pass would need padded rows."""
    cdef double[4] sums = [0, 0, 0, 0]
    cdef Py_ssize_t i, k
    for i in range(length // 4):
        for k in range(4):
            sums[k] += x[4 * i + k] * y[4 * i + k]
    for i in range(length - length % 4, length):
        sums[0] += x[i] * y[i]
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


@cython.final
cdef class Likelihood:
    """The `runs`, as a function of `size` values.

    `ranges` has the fields of a `Range` for each free parameter. What was known beforehand adds
    weight (x[i] - centre[i]) (x[k] - centre[k]) to the deviance, for each (i, k, weight) of
    `priors`. Both count the free parameters alone.
    """

    def __cinit__(self, list runs, Py_ssize_t size, list ranges, centre, list priors):
        cdef Prediction run
        cdef Py_ssize_t free = len(ranges), cells = 0, most = 0, i, k, r
        cdef Py_ssize_t* involved
        self.runs, self.count, self.size, self.free, self.memory = runs, len(runs), size, free, []
        self.ranges = <Range*>aligned(self.memory, free * (sizeof(Range) // 8 + 1))
        self.centre = aligned_zeros(self.memory, free + free * free + self.count * (free + 2))
        self.precision = self.centre + free
        self.predictions = <void**>(self.precision + free * free)
        self.involved = <Py_ssize_t*>(self.precision + free * free + self.count)
        places = {}
        for i, (slot, low, high, unit, is_scale) in enumerate(ranges):
            self.ranges[i] = Range(slot, low, high, unit, is_scale)
            self.centre[i] = centre[i]
            places[slot] = i
        for i, k, weight in priors:
            self.precision[i * free + k] = weight
        for r, run in enumerate(runs):
            self.predictions[r] = <void*>run
            involved = self.involved + r * (free + 1)  # how many, and then which
            for slot in dict.fromkeys(run.slots):
                if slot in places:
                    involved[0] += 1
                    involved[involved[0]] = places[slot]
            cells, most = max(cells, run.cells), max(most, involved[0])
        self.expected = aligned(self.memory, (4 + most) * cells)
        self.weighted = self.expected + cells
        self.slopes = self.expected + 4 * cells

    cdef Point new_point(self, list owner) except *:
        cdef double* block = aligned_zeros(owner, self.size + self.free * (self.free + 1))
        return Point(INFINITY, block, block + self.size, block + self.size + self.free)

    cdef void copy(self, const Point* source, Point* target) noexcept nogil:
        target.deviance = source.deviance
        memcpy(target.values, source.values,
               (self.size + self.free * (self.free + 1)) * sizeof(double))

    cdef double nudge(self, const double* values, Py_ssize_t i) noexcept nogil:
        """Return the value at which to take the derivative by free parameter i."""
        cdef double value = values[self.ranges[i].slot]
        cdef double step = NUDGE * max(fabs(value), self.ranges[i].unit)
        return value + step if value + step <= self.ranges[i].high else value - step

    cdef int evaluate(self, Point* point) except -1 nogil:
        """Fill in the rest of a point from its values. An impossible one's deviance is infinite."""
        cdef Py_ssize_t free = self.free, i, k
        cdef double check = 0
        point.deviance = 0
        memcpy(point.curvature, self.precision, free * free * sizeof(double))
        memset(point.gradient, 0, free * sizeof(double))
        for i in range(free):
            for k in range(free):
                point.gradient[i] += self.precision[i * free + k] * (
                    point.values[self.ranges[k].slot] - self.centre[k])
            point.deviance += point.gradient[i] * (
                point.values[self.ranges[i].slot] - self.centre[i])
        for i in range(self.count):
            if not self.add_run(i, point):
                point.deviance = INFINITY
                return 0
        for i in range(free):
            check += point.curvature[i * free + i]
        if not point.deviance + check < INFINITY:
            point.deviance = INFINITY
        return 0

    cdef int add_run(self, Py_ssize_t run, Point* point) except -1 nogil:
        cdef void* prediction = self.predictions[run]
        cdef const double* seen = (<Prediction>prediction).seen
        cdef Py_ssize_t cells = (<Prediction>prediction).cells, m, a, b, i, k, slot
        cdef const Py_ssize_t* involved = self.involved + run * (self.free + 1)
        cdef double* expected = self.expected
        cdef double* weights = self.weighted + cells
        cdef double* pulls = self.weighted + 2 * cells
        cdef double* slope
        cdef double value, inverse, entry
        cdef bint is_possible
        answer_signals(&self.work, cells * (1 + involved[0]))
        if not (<Prediction>prediction).expect(point.values, expected):
            return False
        for m in range(cells):
            point.deviance += bin_deviance(seen[m], expected[m])
            if not seen[m]:
                weights[m], pulls[m] = 1 / (expected[m] + EMPTY_BIN), 1
            else:
                weights[m] = 1 / expected[m] if expected[m] > FEWEST else 0
                pulls[m] = (expected[m] - seen[m]) * weights[m]
        for a in range(involved[0]):
            i, slope = involved[a + 1], self.slopes + a * cells
            slot = self.ranges[i].slot
            value = point.values[slot]
            point.values[slot] = self.nudge(point.values, i)
            is_possible = (<Prediction>prediction).expect(point.values, slope)
            if not is_possible:  # a user's function may end short of its range
                point.values[slot] = max(2 * value - point.values[slot], self.ranges[i].low)
                is_possible = (<Prediction>prediction).expect(point.values, slope)
            inverse, point.values[slot] = 1 / (point.values[slot] - value), value
            if not is_possible:
                return False
            for m in range(cells):
                slope[m] = (slope[m] - expected[m]) * inverse
                self.weighted[m] = slope[m] * weights[m]
            point.gradient[i] += dot(slope, pulls, cells)
            for b in range(a + 1):
                k = involved[b + 1]
                entry = dot(self.weighted, self.slopes + b * cells, cells)
                point.curvature[i * self.free + k] += entry
                if k != i:
                    point.curvature[k * self.free + i] += entry
        return True

    cdef double figure(self, const double* values, Py_ssize_t which) except? -1 nogil:
        """The figures are the free parameters, and then the mean and g2 of each run's light."""
        if which < self.free:
            return values[self.ranges[which].slot]
        which -= self.free
        return (<Prediction>self.predictions[which // 2]).figure(values, which % 2)
