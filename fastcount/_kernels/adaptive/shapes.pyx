"""Draws the models on a grid. A rough first estimate, the pilot, only sets their scale."""

cimport cython
cimport numpy as cnp
from libc.math cimport M_PI, cos, exp, fabs, lgamma, log, sqrt
from libc.string cimport memset

from fastcount._kernels.adaptive.laplace cimport MOST_PARAMETERS
from fastcount._kernels.dispatch cimport padded, passes

cnp.import_array()

cdef enum:
    MOST_WAVES = 27  # with a trend and a feature, these fill two blocks of lanes

cdef enum:
    # The places of the columns in the bank.
    ONE, LINE, LOG_FACTORIAL, PARABOLA, LOG_ABOVE, LOG_N, FIRST_WAVE
    FIRST_FREE = FIRST_WAVE + MOST_WAVES

# All that follows was tuned for the least error on the families of bench/helpers/cases.py.
# Standard deviations of log p.
cdef double LEVEL_SPREAD = 3, TREND_SPREAD = 2
cdef double VACUUM_SPREAD = 3, SPIKE_SPREAD = 4.5, WINDOW_SPREAD = 1.3
cdef double WIDEST_WAVE = 30
cdef double WIDEST_RIPPLE = 0.5  # of an amplitude's waves, beside its constant
cdef double NO_ROOM = 0.5  # a wave whose spread is below this over sqrt(shots) is left out
cdef double MILD = 0.3  # the strength of the few waves under a jagged shape
cdef Py_ssize_t FEW_WAVES = 8
# Trends are orthonormal under the pilot, mixed with this share of wings exp(-WING_DECAY |x|), for
# x = (n - mean) / (standard deviation + LEAST_WIDTH).
cdef double WING_SHARE = 0.5, WING_DECAY = 1.5, LEAST_WIDTH = 0.3
cdef double TAIL = 0.01  # the most probability that the waves leave out on each side
cdef double LEAST_FANO = 0.02
cdef double PAST_END = 0.002  # a binomial law goes on past its end, with this share of a trial


cdef inline double frequency(Py_ssize_t wave) noexcept nogil:
    # The first two waves are polynomials, since cosines are flat at both ends.
    return (1 + 0.5 * wave if wave < 2 else wave - 1) / 4


@cython.final
cdef class Shapes:
    """Each `start_` method begins a new `model`, and each `add_` method extends it."""

    def __cinit__(self, Grid grid):
        self.grid = grid
        self.bank = grid.take((FIRST_FREE + MOST_PARAMETERS) * grid.room)

    cdef inline double* column(self, Py_ssize_t index) noexcept nogil:
        return self.bank + index * padded(self.grid.size)

    cdef void scale_to_pilot(self, double shots) noexcept nogil:
        cdef const double* n = self.grid.n
        cdef Py_ssize_t i, c, size = self.grid.size
        cdef double mean, variance, wings = 0, x, curvature, sharpest = 0
        memset(self.bank, 0, FIRST_FREE * padded(size) * sizeof(double))
        for i in range(size):
            self.mass[i] = self.grid.pilot[i] * self.grid.width[i]
        variance = self.variance_of(self.grid.pilot, &mean)
        self.shots, self.peak = shots, 0
        self.level = log(shots * passes().dot(self.mass, self.grid.pilot, size))
        for i in range(size):
            x = (n[i] - mean) / (sqrt(variance) + LEAST_WIDTH)
            self.weights[i] = exp(-WING_DECAY * fabs(x)) * self.grid.width[i]
            wings += self.weights[i]
            self.column(ONE)[i], self.column(LINE)[i], self.column(PARABOLA)[i] = 1, x, x * x
            self.column(LOG_FACTORIAL)[i] = lgamma(n[i] + 1)
            # About log(n + 1 / 2) / 2, in the form that makes squeezed vacuum exact.
            self.column(LOG_ABOVE)[i] = lgamma(n[i] / 2 + 1) - lgamma((n[i] + 1) / 2)
            self.column(LOG_N)[i] = log(max(n[i], 1.0))
            curvature = 2 * self.grid.pilot[i] - self.grid.pilot[max(0, i - 1)]
            curvature -= self.grid.pilot[i + 1] if i + 1 < size else 0
            if curvature > sharpest:
                sharpest, self.peak = curvature, i
        for i in range(size):
            self.weights[i] = ((1 - WING_SHARE) * self.mass[i]
                               + WING_SHARE * self.weights[i] / (wings + 1e-300))
        for c in range(LINE, FIRST_WAVE):
            x = self.level_out(self.column(c), min(c, <Py_ssize_t>LINE + 1))
            if c == LOG_FACTORIAL:
                self.factorial_size = x
            for i in range(size):
                self.column(c)[i] /= x
        self.draw_waves()

    cdef double variance_of(self, const double* p, double* mean) noexcept nogil:
        cdef Py_ssize_t i
        cdef double variance = 0
        mean[0] = 0
        for i in range(self.grid.size):
            mean[0] += self.grid.n[i] * p[i] * self.grid.width[i]
        for i in range(self.grid.size):
            variance += (self.grid.n[i] - mean[0]) ** 2 * p[i] * self.grid.width[i]
        return variance

    cdef void draw_waves(self) noexcept nogil:
        """Loss blurs n by about sqrt(n), and light varies on that scale too."""
        cdef Py_ssize_t i, k, size = self.grid.size
        cdef double tail = min(TAIL, max(1e-6, 1 / self.shots)), below = 0, u, wave, last, twice
        self.low = self.high = 0
        for i in range(size):
            below += self.mass[i]
            self.low += below < tail
            self.high += below < 1 - tail
        self.low, self.high = max(0, min(size, self.low) - 1), min(size - 1, self.high + 1)
        self.waves = min(<Py_ssize_t>MOST_WAVES, 2 + 2 * (self.high - self.low))
        cdef double start = sqrt(self.grid.n[self.low] + 1)
        cdef double length = sqrt(self.grid.n[self.high] + 1) - start + 1e-9
        for i in range(size):
            u = min(1.0, max(0.0, (sqrt(self.grid.n[i] + 1) - start) / length))
            self.column(FIRST_WAVE)[i] = 2 * u - 1
            self.column(FIRST_WAVE + 1)[i] = (2 * u - 1) ** 2
            wave, last = cos(M_PI * u), 1
            twice = 2 * wave
            for k in range(2, self.waves):
                self.column(FIRST_WAVE + k)[i] = wave
                wave, last = twice * wave - last, wave
        for k in range(self.waves):
            self.level_out(self.column(FIRST_WAVE + k), 1)

    cdef double level_out(self, double* curve, Py_ssize_t against) noexcept nogil:
        """Make a curve orthogonal to the first columns of the bank, and return its norm."""
        cdef Py_ssize_t c, i, size = self.grid.size
        cdef double[MOST_NODES] weighted
        for c in range(against + 1):
            for i in range(size):
                weighted[i] = self.weights[i] * curve[i]
            if c < against:
                passes().add_scaled(-passes().dot(weighted, self.column(c), size), self.column(c),
                                    size, curve)
        return sqrt(passes().dot(weighted, curve, size) + 1e-12)

    cdef double* add_empty(self, double spread) noexcept nogil:
        """Add a column of zeros, for the caller to draw."""
        cdef double* column = self.column(FIRST_FREE + self.model.size)
        memset(column, 0, padded(self.grid.size) * sizeof(double))
        self.add(column, spread)
        return column

    cdef inline void add(self, const double* column, double spread) noexcept nogil:
        self.model.columns[self.model.size] = column
        self.model.precision[self.model.size] = 1 / (spread * spread)
        self.model.size += 1

    cdef void start_flat(self, double offset) noexcept nogil:
        cdef Py_ssize_t i
        self.model.size, self.model.held, self.model.squared = 0, 0, False
        for i in range(padded(self.grid.size)):
            self.model.offset[i] = offset

    cdef void start_trend(self, Trend trend, Feature feature, const double* best) noexcept nogil:
        """`best` is the likeliest p so far, from which PANJER takes its moments."""
        # A power law starts from zero just below the support.
        cdef bint has_vacuum = self.grid.n[0] == 0 and feature != NO_VACUUM and feature != ODD
        cdef double mean, variance
        self.start_flat(self.level)
        self.add(self.column(ONE), LEVEL_SPREAD)
        self.add(self.column(LINE), TREND_SPREAD)
        if trend == LASER:
            passes().add_scaled(-self.factorial_size, self.column(LOG_FACTORIAL), self.grid.size,
                                self.model.offset)
        elif trend == FACTORIAL:
            self.add(self.column(LOG_FACTORIAL), TREND_SPREAD)
        elif trend == POWER:
            self.add(self.column(LOG_ABOVE if has_vacuum else LOG_N), TREND_SPREAD)
        elif trend != THERMAL:
            self.add(self.column(PARABOLA), TREND_SPREAD)
        if trend == PANJER:
            variance = self.variance_of(best, &mean)
            self.offset_by_panjer(mean, max(LEAST_FANO, variance / (mean + 1e-9)))

    cdef void offset_by_panjer(self, double mean, double fano) noexcept nogil:
        """Panjer's laws have p[k + 1] / p[k] = (mean + (F - 1) k) / (F (k + 1)), for Fano's F."""
        cdef const double* n = self.grid.n
        cdef double* logs = self.model.offset
        cdef Py_ssize_t i, _, size = self.grid.size, pieces
        cdef double top = 0, total = 0, gap, k, ratio
        mean += 1e-9
        cdef double least = PAST_END * mean / (1 + mean)
        logs[0] = 0
        for i in range(1, size):
            gap = n[i] - n[i - 1]
            pieces = <Py_ssize_t>min(gap, 8.0)  # the midpoint rule, which is exact for short gaps
            k, ratio = n[i - 1] + (gap / pieces - 1) / 2, 1
            for _ in range(pieces):
                ratio *= max(least, mean + (fano - 1) * k) / (fano * (k + 1))
                k += gap / pieces
            logs[i] = logs[i - 1] + gap / pieces * log(ratio)
            top = max(top, logs[i])
        for i in range(size):
            total += exp(logs[i] - top) * self.grid.width[i]
        top += log(total / self.shots)
        for i in range(size):
            logs[i] -= top

    cdef bint add_feature(self, Feature feature, Py_ssize_t place) noexcept nogil:
        """Add a feature, a spike at the node `place`; or tell that the grid has no room for it."""
        cdef const double* n = self.grid.n
        cdef Py_ssize_t i, odd, size = self.grid.size
        cdef double* everywhere
        cdef double* fading
        if feature == NO_FEATURE:
            return True
        if feature == SPIKE:
            if not (0 <= place < size and n[place]):
                return False
            self.add_empty(SPIKE_SPREAD)[place] = 1
            return True
        if feature == NO_VACUUM or feature == FREE_VACUUM:
            if n[self.low] or size < 3:
                return False
            if feature == NO_VACUUM:
                self.model.offset[0] = ABSENT
            else:
                self.add_empty(VACUUM_SPREAD)[0] = 1
            return True
        if not self.grid.shows_parity:
            return False
        if feature == ALTERNATION:
            everywhere = self.add_empty(1)
            fading = self.add_empty(1)
        for i in range(size):
            odd = <Py_ssize_t>n[i] & 1
            if feature == ALTERNATION:
                everywhere[i], fading[i] = 1 - 2 * odd, (1 - 2 * odd) / sqrt(n[i] + 1)
            elif odd == (feature == EVEN):
                self.model.offset[i] = ABSENT
        return True

    cdef void add_waves(self) noexcept nogil:
        cdef Py_ssize_t k
        self.textured_from = self.model.size
        for k in range(self.waves):
            self.add(self.column(FIRST_WAVE + k), 1)

    cdef void add_jags(self) noexcept nogil:
        """Add a few waves, and a hat for each node, or for stretches if there are too many."""
        cdef Py_ssize_t i, k, _
        for k in range(min(FEW_WAVES, self.waves)):
            self.add(self.column(FIRST_WAVE + k), MILD / frequency(k) ** 2)
        self.textured_from = self.model.size
        cdef Py_ssize_t span = self.high - self.low
        cdef Py_ssize_t hats = min(MOST_PARAMETERS - self.model.size, span + 1)
        cdef double place = 0, length = 1e-9
        for _ in range(hats):
            self.add_empty(1)
        for i in range(self.low + 1, self.high + 1):
            length += min(1.0, self.shots * self.mass[i])
        cdef double* first = <double*>self.model.columns[self.textured_from]
        for i in range(self.grid.size):
            if self.low < i <= self.high:
                place += 1 if hats > span else min(1.0, self.shots * self.mass[i]) * min(
                    1.0, (hats - 1) / length)
            k = min(<Py_ssize_t>place, hats - 1)
            first[k * padded(self.grid.size) + i] = 1 - (place - k)
            if k + 1 < hats:
                first[(k + 1) * padded(self.grid.size) + i] = place - k

    cdef void start_amplitude(self) noexcept nogil:
        cdef Py_ssize_t i, k, size = self.grid.size
        cdef double below = 0, above = 0
        cdef double* wave
        self.start_flat(0)
        self.model.squared, self.textured_from = True, 1
        cdef double* taper = self.add_empty(exp(self.level / 2))
        for i in range(size):
            below += self.mass[i]
            taper[i] = below / (below + TAIL)
        for i in range(size - 1, -1, -1):
            above += self.mass[i]
            taper[i] = sqrt(taper[i] * above / (above + TAIL))
        for k in range(self.waves):
            wave = self.add_empty(1)
            for i in range(size):
                wave[i] = taper[i] * self.column(FIRST_WAVE + k)[i]

    cdef void start_window(self, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t i
        self.start_flat(ABSENT)
        for i in range(first, first + size):
            self.model.offset[i] = log(self.shots / size / 2)  # the median is half an equal share
            self.add_empty(WINDOW_SPREAD)[i] = 1

    cdef void set_strength(self, Texture texture, double strength) noexcept nogil:
        """Give jags this spread, and waves one that falls as the cube of their frequency."""
        cdef Py_ssize_t a
        cdef double spread = strength, f
        cdef double least = NO_ROOM / sqrt(self.shots) / (1 + self.model.squared)
        self.model.held = 0
        for a in range(self.textured_from, self.model.size):
            if texture != JAGGED:
                f = frequency(a - self.textured_from)
                spread = min(WIDEST_WAVE, strength / (f * f * f))
                self.model.held += spread < least
            if self.model.squared:
                spread = min(WIDEST_RIPPLE, spread) / sqrt(self.model.precision[0])
            self.model.precision[a] = 1 / (spread * spread)
