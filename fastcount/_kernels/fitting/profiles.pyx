"""The best fit, and the interval in which each figure's profile stays within a rise of it."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from fastcount._kernels.arrays cimport aligned, doubles
from fastcount._kernels.fitting.descent cimport Descent, Pin
from fastcount._kernels.fitting.likelihood cimport Likelihood, Point, Range

cnp.import_array()

cdef enum:
    MOST_TRIALS = 200  # for one end
    MOST_DOUBTS = 20
    MOST_FAILURES = 8  # descents that do not settle
    MOST_RESTARTS = 4

cdef double RIDGE = 1e-12  # keeps a singular matrix invertible
cdef double DEPENDENT = 1e-9  # the share of its information below which a parameter adds nothing
cdef double CLOSE = 1e-3  # of the root of the rise
cdef double PARABOLIC = 0.02  # by which a first trial may miss it, and the rest is a straight line
cdef double BETTER = 0.01  # the deviance by which a profile must beat the fit, to replace it
cdef double SLACK = 0.02  # of a pin, against its distance from the fit
cdef double IRREGULAR = 0.3  # by which an end misses that of a parabola, before it is checked
cdef double LONGEST_FALL = 10  # the factor by which a scale shrinks in one trial
cdef double ROUNDING = 1e-12  # of a figure
cdef double FADED = 0.01  # of the first start
cdef double GROWTH = 4  # of that distance, from one trial to the next


@cython.final
cdef class Profiles:
    """Call `minimise` first. Figures are numbered as in `Likelihood.figure`."""

    cdef Likelihood likelihood
    cdef Descent descent
    cdef Point best, inside, probe
    cdef list memory
    cdef double* reached  # the values at each end that has been found
    cdef double* starts
    cdef Py_ssize_t found, start_count
    cdef bint has_improved
    cdef readonly bint is_settled

    def __cinit__(self, Likelihood likelihood):
        self.likelihood, self.descent, self.memory = likelihood, Descent(likelihood), []
        self.best = likelihood.new_point(self.memory)
        self.inside = likelihood.new_point(self.memory)
        self.probe = likelihood.new_point(self.memory)

    @property
    def deviance(self):
        return self.best.deviance

    @property
    def values(self):
        return [self.best.values[i] for i in range(self.likelihood.size)]

    def minimise(self, starts, Py_ssize_t most):
        """Descend from the `most` best of the lists of values, and return the least deviance."""
        if len(starts) > most:
            starts = sorted(starts, key=self.deviance_at)[:most]
        self.best.deviance, self.descent.pin.figure = INFINITY, -1
        cdef bint is_settled
        cdef Py_ssize_t size = self.likelihood.size
        self.starts, self.start_count = aligned(self.memory, len(starts) * size), 0
        for start in starts:
            self.deviance_at(start)
            memcpy(self.starts + self.start_count * size, self.probe.values, size * sizeof(double))
            self.start_count += 1
            with nogil:
                is_settled = self.descent.descend(&self.probe)
            if self.probe.deviance < self.best.deviance - 1e-4:
                self.likelihood.copy(&self.probe, &self.best)
                self.is_settled = is_settled
        if self.best.deviance < INFINITY:
            self.descent.polish(&self.best)
        return self.best.deviance

    def deviance_at(self, values):
        """Return the deviance of one list of values."""
        for i in range(self.likelihood.size):
            self.probe.values[i] = values[i]
        self.likelihood.evaluate(&self.probe)
        return self.probe.deviance

    def rank(self):
        """Return how many parameters are independent of each other, and not at a limit."""
        cdef Py_ssize_t free = self.likelihood.free, i, count = 0
        cdef const Range* limits
        for i in range(free):
            limits = self.likelihood.ranges + i
            self.descent.sides[i] = not limits.low < self.best.values[limits.slot] < limits.high
        self.descent.factorise(self.best.curvature, RIDGE)
        for i in range(free):
            if not self.descent.sides[i] and self.best.curvature[i * free + i] > 0:
                count += (self.descent.root[i * free + i] ** 2
                          > DEPENDENT * self.best.curvature[i * free + i])
        return count

    def covariance(self):
        """Return the inverse of Fisher's matrix, and the least share of `Descent.factorise`."""
        cdef Py_ssize_t free = self.likelihood.free, i
        cdef cnp.npy_intp[2] shape = [free, free]
        cdef cnp.ndarray inverse = cnp.PyArray_ZEROS(2, shape, cnp.NPY_DOUBLE, 0)
        cdef double least = self.factorise()
        for i in range(free):
            doubles(inverse)[i * free + i] = 1
            self.descent.solve(doubles(inverse) + i * free)
        return inverse, least

    def intervals(self, figures, double rise):
        """Return each figure's value, error, low and high end, and the values at the high end.

        The parameters must come first. A better fit that is found on the way replaces the best.
        """
        cdef Py_ssize_t size = self.likelihood.size, figure, i
        cdef double error, low, high
        self.reached = aligned(self.memory, 2 * len(figures) * size)
        for _ in range(MOST_RESTARTS):
            rows, self.found, self.has_improved = [], 0, False
            for figure in figures:
                with nogil:
                    error = self.error_of(figure)
                    low = self.end(figure, -1, error, rise)
                    high = self.end(figure, 1, error, rise)
                value = self.likelihood.figure(self.best.values, figure)
                rows.append((value, error, low, high, [self.inside.values[i] for i in range(size)]))
            if not self.has_improved:
                return rows
        self.is_settled = False
        return rows

    cdef double factorise(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.likelihood.free):
            self.descent.sides[i] = 0
        return self.descent.factorise(self.best.curvature, RIDGE)

    cdef double error_of(self, Py_ssize_t figure) except? -1 nogil:
        cdef double variance = 0
        cdef Py_ssize_t i
        self.descent.differentiate(&self.best, figure)
        self.factorise()
        memcpy(self.descent.wanted, self.descent.slopes, self.likelihood.free * sizeof(double))
        self.descent.solve(self.descent.wanted)
        for i in range(self.likelihood.free):
            variance += self.descent.wanted[i] * self.descent.slopes[i]
        return sqrt(max(variance, 0.0))

    cdef double end(self, Py_ssize_t figure, double side, double error,
                    double rise) except? -1 nogil:
        """Return one end, and leave the point nearest to it in `inside`."""
        cdef Py_ssize_t size = self.likelihood.size
        cdef double centre = self.likelihood.figure(self.best.values, figure), end
        if figure < self.likelihood.free:
            end = self.end_of_parameter(figure, side, centre, sqrt(rise) * error, rise)
        else:
            end = self.end_of_other(figure, side, centre, sqrt(rise) * error, rise)
        memcpy(self.reached + self.found * size, self.inside.values, size * sizeof(double))
        self.found += 1
        return end

    cdef double end_of_parameter(self, Py_ssize_t figure, double side, double centre, double guess,
                                 double rise) except? -1 nogil:
        cdef const Range* limits = self.likelihood.ranges + figure
        cdef double room = limits.high - centre if side > 0 else centre - limits.low
        cdef double distance = min(guess, max(fabs(centre), limits.unit)), end = centre
        cdef int _
        self.likelihood.copy(&self.best, &self.inside)
        if not (room > 0 and distance > 0):
            return centre
        for _ in range(MOST_RESTARTS):
            end = self.crossing(figure, side, centre, distance, room, sqrt(rise))
            distance = side * (end - centre)
            if self.has_improved or not 0 < distance < room:
                break
            if fabs(distance - guess) < IRREGULAR * distance and self.is_near(&self.inside):
                break
            if not self.finds_another_valley(figure, end, rise):
                break
            distance *= 1.2
        return end

    cdef double end_of_other(self, Py_ssize_t figure, double side, double centre, double guess,
                             double rise) except? -1 nogil:
        """Search from the fit, and again from any parameter's end that lies farther out."""
        cdef double near = self.start_from_an_end(figure, side, centre), end = centre
        if near and self.follows_one_parameter(figure):
            return self.likelihood.figure(self.inside.values, figure)
        self.likelihood.copy(&self.best, &self.inside)
        guess = min(guess, fabs(centre))
        if guess > max(0.1 * near, ROUNDING * fabs(centre)):
            end = self.crossing(figure, side, centre, guess, INFINITY, sqrt(rise))
        if near > (1 + CLOSE) * side * (end - centre) and not self.has_improved:
            self.start_from_an_end(figure, side, centre)
            self.likelihood.evaluate(&self.inside)
            end = self.crossing(figure, side, centre, 1.001 * near, INFINITY, sqrt(rise))
            end = centre + side * max(near, side * (end - centre))
        return end

    cdef bint is_near(self, const Point* point) noexcept nogil:
        """Tell whether no scale has moved far, or faded to where its slope is lost."""
        cdef Py_ssize_t i, slot
        cdef double value
        for i in range(self.likelihood.free):
            slot = self.likelihood.ranges[i].slot
            value = point.values[slot]
            if not self.likelihood.ranges[i].is_scale:
                continue
            if fabs(value - self.best.values[slot]) > IRREGULAR * value:
                return False
            if value < FADED * self.starts[slot]:
                return False
        return True

    cdef int finds_another_valley(self, Py_ssize_t figure, double end, double rise) except -1 nogil:
        """Search afresh at a parameter's end. If it is none after all, move `inside` there."""
        cdef Py_ssize_t size = self.likelihood.size, i
        self.descent.pin = Pin(figure, end, 0)
        for i in range(self.start_count):
            memcpy(self.probe.values, self.starts + i * size, size * sizeof(double))
            self.probe.values[self.likelihood.ranges[figure].slot] = end
            self.likelihood.evaluate(&self.probe)
            self.descent.descend(&self.probe)
            if self.probe.deviance < self.best.deviance + 0.97 * rise - BETTER:
                self.likelihood.copy(&self.probe, &self.inside)
                return True
        return False

    cdef double start_from_an_end(self, Py_ssize_t figure, double side,
                                  double centre) except? -1 nogil:
        """Begin at the end, of those found, at which this figure is farthest out; return how far.

        At the fit itself the figure may be stationary, as g2 is for a trace of laser light.
        """
        cdef Py_ssize_t size = self.likelihood.size, i, chosen = -1
        cdef double distance, farthest = ROUNDING * fabs(centre)
        for i in range(self.found):
            distance = side * (self.likelihood.figure(self.reached + i * size, figure) - centre)
            if distance > farthest:
                farthest, chosen = distance, i
        if chosen < 0:
            return 0
        memcpy(self.inside.values, self.reached + chosen * size, size * sizeof(double))
        return farthest

    cdef int follows_one_parameter(self, Py_ssize_t figure) except -1 nogil:
        """Tell whether the figure depends on only one, both at the fit and at `inside`.

        Their intervals then end at the same points.
        """
        cdef Py_ssize_t i, only = -1
        cdef int place
        for place in range(2):
            self.descent.differentiate(&self.inside if place else &self.best, figure)
            for i in range(self.likelihood.free):
                if self.descent.slopes[i]:
                    if only not in (-1, i):
                        return False
                    only = i
        return True

    cdef double crossing(self, Py_ssize_t figure, double side, double centre, double distance,
                         double room, double goal) except? -1 nogil:
        """Find where the root of the rise reaches `goal`, by the secant rule within a bracket."""
        cdef double near = 0, far = INFINITY, before = 0, root_before = 0, root, value, guess
        cdef double least = self.best.deviance, target
        cdef bint is_falling_scale = (side < 0 and figure < self.likelihood.free
                                      and self.likelihood.ranges[figure].is_scale)
        cdef bint is_first = self.inside.deviance == least and distance < room, is_settled
        cdef int trial, doubts = 0, failures = 0
        for trial in range(MOST_TRIALS):
            if is_falling_scale:  # the others could not follow a longer leap
                value = self.likelihood.figure(self.inside.values, figure)
                distance = min(distance, centre - value / LONGEST_FALL)
            distance = min(distance, room)
            target = centre + side * distance
            if distance == room:
                target = (self.likelihood.ranges[figure].high if side > 0
                          else self.likelihood.ranges[figure].low)
            self.descent.pin = Pin(figure, target, SLACK * distance)
            self.descent.move_to_pin(&self.inside, &self.probe)
            is_settled = self.descent.descend(&self.probe)
            if self.probe.deviance < least - BETTER - 1e-8 * least:
                self.descent.pin.figure = -1
                self.is_settled = self.descent.descend(&self.probe)
                if self.probe.deviance < self.best.deviance:
                    self.likelihood.copy(&self.probe, &self.best)
                self.has_improved = True
                return self.likelihood.figure(self.probe.values, figure)
            failures += not is_settled and self.probe.deviance < INFINITY
            if failures > MOST_FAILURES:
                self.is_settled = False
                return self.likelihood.figure(self.inside.values, figure)
            root = sqrt(max(self.probe.deviance - least, 0.0))
            value = self.likelihood.figure(self.probe.values, figure)
            if is_first and not trial and is_settled and fabs(root - goal) < PARABOLIC * goal:
                if self.is_near(&self.probe):
                    self.rescale(goal / root)
                    return centre + (value - centre) * goal / root
            if root < goal + CLOSE:
                self.likelihood.copy(&self.probe, &self.inside)
                if root > goal - CLOSE:
                    self.is_settled = self.is_settled and is_settled
                    return value
                # At a limit of its range the figure no longer follows the pin.
                if distance == room or side * (target - value) > distance / 2:
                    return value
                near = distance
                # A search that leapt there from farther off may have failed, so try it again.
                if near > 0.8 * far and root < 0.7 * goal and doubts < MOST_DOUBTS:
                    distance, far, doubts = far, INFINITY, doubts + 1
                    continue
            else:
                far = distance
            if far - near < 1e-5 * min(near, max(fabs(target), 1e-9 * near)):
                break
            guess = distance + (goal - root) * (distance - before) / (root - root_before)
            before, root_before = distance, root
            if far == INFINITY:
                distance = guess if near < guess < GROWTH * near else GROWTH * near
            elif near < guess < far and (trial < 6 or trial % 2):
                distance = guess
            else:
                distance = (near + far) / 2 if near else far / GROWTH
        if far == INFINITY:
            return side * INFINITY
        return self.likelihood.figure(self.inside.values, figure)

    cdef void rescale(self, double factor) noexcept nogil:
        """Put `inside` at that multiple of the way from the fit to `probe`."""
        cdef const Range* limits
        cdef double start, value
        cdef Py_ssize_t i
        self.likelihood.copy(&self.probe, &self.inside)
        for i in range(self.likelihood.free):
            limits = self.likelihood.ranges + i
            start = self.best.values[limits.slot]
            value = start + factor * (self.probe.values[limits.slot] - start)
            self.inside.values[limits.slot] = min(max(value, limits.low), limits.high)
