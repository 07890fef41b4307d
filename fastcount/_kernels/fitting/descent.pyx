"""Finds the least deviance within the ranges, by Fisher scoring with Marquardt's damping."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, M_E, exp, fabs, log, sqrt
from libc.string cimport memcpy

from fastcount._kernels.arrays cimport aligned_zeros
from fastcount._kernels.fitting.likelihood cimport Range

cnp.import_array()

cdef enum:
    MOST_STEPS = 400
    MOST_REFUSALS = 25

cdef double SETTLED = 1e-5, SETTLED_ON_PROFILE = 3e-4  # the deviance that one more step would gain
cdef double LEAST_DAMPING = 1e-11, FIRST_DAMPING = 1e-7
cdef double ACROSS_VALLEY = 1e-3  # a damping that leaves only the well-determined directions
cdef double STEEPEST_FALL = -3  # of the logarithm of a scale, in one step
cdef double LONGEST_STEP = 5  # of another parameter, against its size


cdef inline double stepped(const Range* limits, double value, double step) noexcept nogil:
    """A scale moves by factors, so that a valley of constant mean x efficiency is straight."""
    if limits.is_scale:
        value = value * exp(step / value) if step < value else value * (M_E - 1) + step
    else:
        value += step
    return min(max(value, limits.low), limits.high)


cdef inline double step_to(const Range* limits, double value, double target) noexcept nogil:
    """Undo `stepped`."""
    if not limits.is_scale:
        return target - value
    return value * log(target / value) if target < M_E * value else target - value * (M_E - 1)


@cython.final
cdef class Descent:
    """The memory of a search. `sides` marks each parameter that a step leaves at a limit."""

    def __cinit__(self, Likelihood likelihood):
        cdef Py_ssize_t free = likelihood.free
        self.likelihood, self.free, self.memory = likelihood, free, []
        self.trial = likelihood.new_point(self.memory)
        self.spare = likelihood.new_point(self.memory)
        self.gradient = aligned_zeros(self.memory, free * (7 + 2 * free))
        self.step, self.wanted = self.gradient + free, self.gradient + 2 * free
        self.lowest, self.highest = self.gradient + 3 * free, self.gradient + 4 * free
        self.slopes, self.sides = self.gradient + 5 * free, <Py_ssize_t*>(self.gradient + 6 * free)
        self.curvature = self.gradient + 7 * free
        self.root = self.curvature + free * free
        self.pin.figure = -1

    cdef int descend(self, Point* point) except -1 nogil:
        """Move an evaluated point to the minimum, and tell whether it got there."""
        cdef double damping = LEAST_DAMPING, now = self.objective(point), gain, then
        cdef bint has_failed = False, is_blocked = False  # by values that a function refuses
        cdef double settled = SETTLED if self.pin.figure < 0 else SETTLED_ON_PROFILE
        cdef int _, refusals = 0
        if not now < INFINITY:
            return False
        for _ in range(MOST_STEPS):
            gain = self.plan(point, damping)
            if not gain > settled + 1e-9 * now:
                if has_failed or damping <= LEAST_DAMPING:
                    return not is_blocked
                damping = max(damping / 100, LEAST_DAMPING)
                continue
            self.take_step(point, &self.trial)
            then = self.objective(&self.trial)
            if now <= then < INFINITY:  # the step may have left a valley that bends
                self.plan(&self.trial, max(damping, ACROSS_VALLEY))
                self.take_step(&self.trial, &self.spare)
                self.trial, self.spare = self.spare, self.trial
                then = self.objective(&self.trial)
            has_failed = not now - then > 0.1 * gain
            is_blocked = then == INFINITY
            refusals += is_blocked
            if refusals > MOST_REFUSALS:
                break
            if then < now:
                now = then
                self.likelihood.copy(&self.trial, point)
            if has_failed:
                damping = max(20 * damping, FIRST_DAMPING)
            else:
                damping = max(damping / 8, LEAST_DAMPING)
        return False

    cdef int polish(self, Point* point) except -1 nogil:
        """Take the last step, which gains next to nothing but may end exactly at a limit."""
        self.plan(point, LEAST_DAMPING)
        self.take_step(point, &self.trial)
        if self.trial.deviance <= point.deviance:
            self.likelihood.copy(&self.trial, point)
        return 0

    cdef int move_to_pin(self, const Point* start, Point* point) except -1 nogil:
        """Put a pinned parameter at its target. The others follow it, if that helps."""
        cdef Py_ssize_t i = self.pin.figure
        self.likelihood.copy(start, point)
        if i >= self.free:
            return 0
        cdef const Range* limits = self.likelihood.ranges + i
        self.plan(point, FIRST_DAMPING)
        self.take_step(start, point)
        if point.deviance < start.deviance + 20:
            return 0
        self.likelihood.copy(start, &self.trial)
        self.trial.values[limits.slot] = self.pin.target
        self.likelihood.evaluate(&self.trial)
        if self.trial.deviance < point.deviance:
            self.likelihood.copy(&self.trial, point)
        return 0

    cdef double objective(self, const Point* point) except? -1 nogil:
        if self.pin.figure < self.free or not point.deviance < INFINITY:
            return point.deviance
        cdef double miss = self.likelihood.figure(point.values, self.pin.figure) - self.pin.target
        return point.deviance + (miss / self.pin.slack) ** 2

    cdef int differentiate(self, Point* point, Py_ssize_t figure) except -1 nogil:
        """Leave the figure's gradient in `slopes`."""
        cdef double here = self.likelihood.figure(point.values, figure), value, slope
        cdef double* place
        cdef Py_ssize_t i
        for i in range(self.free):
            place = point.values + self.likelihood.ranges[i].slot
            value = place[0]
            place[0] = self.likelihood.nudge(point.values, i)
            slope = (self.likelihood.figure(point.values, figure) - here) / (place[0] - value)
            self.slopes[i] = slope if slope == slope else 0
            place[0] = value
        return 0

    cdef double plan(self, Point* point, double damping) except? -1 nogil:
        """Leave the best step in `step`, and return what it should gain."""
        cdef Py_ssize_t free = self.free, i, k
        cdef const Range* limits
        cdef double value, miss, reach, gain = 0
        memcpy(self.gradient, point.gradient, free * sizeof(double))
        memcpy(self.curvature, point.curvature, free * free * sizeof(double))
        if self.pin.figure >= free:
            self.differentiate(point, self.pin.figure)
            miss = self.likelihood.figure(point.values, self.pin.figure) - self.pin.target
            for i in range(free):
                value = self.slopes[i] / (self.pin.slack * self.pin.slack)
                self.gradient[i] += value * miss
                for k in range(free):
                    self.curvature[i * free + k] += value * self.slopes[k]
        for i in range(free):
            limits = self.likelihood.ranges + i
            value = point.values[limits.slot]
            if i == self.pin.figure:
                self.lowest[i] = self.highest[i] = step_to(limits, value, self.pin.target)
            elif not self.curvature[i * free + i] > 0:
                self.lowest[i] = self.highest[i] = 0
            else:
                self.lowest[i] = step_to(limits, value, limits.low)
                self.highest[i] = step_to(limits, value, limits.high)
                if limits.is_scale:
                    self.lowest[i] = max(self.lowest[i], STEEPEST_FALL * value)
                else:
                    reach = LONGEST_STEP * max(fabs(value), limits.unit)
                    self.lowest[i] = max(self.lowest[i], -reach)
                    self.highest[i] = min(self.highest[i], reach)
        self.bounded_step(damping)
        for i in range(free):
            value = 2 * self.gradient[i]
            for k in range(free):
                value += self.curvature[i * free + k] * self.step[k]
            gain -= value * self.step[i]
        return gain

    cdef void bounded_step(self, double damping) noexcept nogil:
        """Minimise the damped quadratic between `lowest` and `highest`, by an active set."""
        cdef Py_ssize_t free = self.free, i, k, chosen, _
        cdef double share, limit, pull, strongest
        for i in range(free):
            self.sides[i] = self.lowest[i] == self.highest[i]
            self.step[i] = self.lowest[i] if self.sides[i] else 0
        for _ in range(4 * free + 4):
            for i in range(free):
                self.wanted[i] = -self.gradient[i]
                for k in range(free):
                    if self.sides[k]:
                        self.wanted[i] -= self.curvature[i * free + k] * self.step[k]
            self.factorise(self.curvature, damping)
            self.solve(self.wanted)
            share, chosen = 1, -1
            for i in range(free):
                limit = min(max(self.wanted[i], self.lowest[i]), self.highest[i])
                if not self.sides[i] and limit != self.wanted[i]:
                    pull = (limit - self.step[i]) / (self.wanted[i] - self.step[i])
                    if pull < share:
                        share, chosen = pull, i
            for i in range(free):
                if not self.sides[i]:
                    self.step[i] += share * (self.wanted[i] - self.step[i])
            if chosen >= 0:
                self.sides[chosen] = 1 if self.wanted[chosen] > self.highest[chosen] else -1
                self.step[chosen] = min(max(self.wanted[chosen], self.lowest[chosen]),
                                        self.highest[chosen])
                continue
            strongest = 1e-9
            for i in range(free):
                if self.sides[i] and self.lowest[i] < self.highest[i]:
                    pull = self.gradient[i] + damping * self.curvature[i * free + i] * self.step[i]
                    for k in range(free):
                        pull += self.curvature[i * free + k] * self.step[k]
                    pull *= self.sides[i] / sqrt(self.curvature[i * free + i])
                    if pull > strongest:
                        strongest, chosen = pull, i
            if chosen < 0:
                return
            self.sides[chosen] = 0

    cdef double factorise(self, const double* curvature, double damping) noexcept nogil:
        """Leave in `root` the Cholesky factor for the parameters that are at no side.

        Return the least share of any one's information that those before it leave.
        """
        cdef Py_ssize_t free = self.free, i, j, k
        cdef double* root = self.root
        cdef double entry, own, least = 1
        for i in range(free):
            for j in range(i):
                entry = 0 if self.sides[i] or self.sides[j] else curvature[i * free + j]
                for k in range(j):
                    entry -= root[i * free + k] * root[j * free + k]
                root[i * free + j] = entry / root[j * free + j]
            if self.sides[i]:
                root[i * free + i] = 1
                continue
            own = max(curvature[i * free + i], 1e-200)
            entry = curvature[i * free + i] + damping * own
            for k in range(i):
                entry -= root[i * free + k] * root[i * free + k]
            entry = max(entry, damping * own)
            root[i * free + i], least = sqrt(entry), min(least, entry / own)
        return least

    cdef void solve(self, double* x) noexcept nogil:
        cdef Py_ssize_t free = self.free, i, k
        for i in range(free):
            for k in range(i):
                x[i] -= self.root[i * free + k] * x[k]
            x[i] /= self.root[i * free + i]
        for i in range(free - 1, -1, -1):
            for k in range(i + 1, free):
                x[i] -= self.root[k * free + i] * x[k]
            x[i] /= self.root[i * free + i]

    cdef int take_step(self, const Point* start, Point* point) except -1 nogil:
        cdef const Range* limits
        cdef Py_ssize_t i
        cdef double value
        memcpy(point.values, start.values, self.likelihood.size * sizeof(double))
        for i in range(self.free):
            limits = self.likelihood.ranges + i
            value = stepped(limits, start.values[limits.slot], self.step[i])
            if value != value:
                point.deviance = INFINITY
                return 0
            point.values[limits.slot] = self.pin.target if i == self.pin.figure else value
        return self.likelihood.evaluate(point)
