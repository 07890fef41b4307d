"""The shots that a state should give in each bin of one run.

All parameters of a fit, free or not, lie in one vector of `values`. A slot is a place in it.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport NAN
from libc.string cimport memcpy, memset

from fastcount._kernels.arrays cimport aligned, doubles, empty

cnp.import_array()

cdef double UNSEEN = 1e-40  # an entry of a response that is skipped


@cython.final
cdef class Arm:
    """The way of one beam from the source to `cells` bins.

    `own` holds the slots of the transmission, the background, the efficiency and the noise. The
    efficiency is multiplied by `attenuation`. ``build(values)`` takes the values in the slots
    `varied`, and returns the response to `cutoff` numbers of detected events. Without it each event
    is a count.
    """

    def __cinit__(self, own, double attenuation, Py_ssize_t cells, Py_ssize_t cutoff, build,
                  varied):
        self.transmission, self.background, self.efficiency, self.noise = own
        self.attenuation, self.cells, self.build = attenuation, cells, build
        self.cutoff = cells if build is None else cutoff
        self.memory, self.varied = [], len(varied)
        if build is None:
            return
        self.spans = <Py_ssize_t*>aligned(self.memory, 2 * cutoff + self.varied)
        self.slots = self.spans + 2 * cutoff
        self.built_at = aligned(self.memory, self.varied)
        for i, slot in enumerate(varied):
            self.slots[i] = slot

    cdef int prepare(self, const double* values, Beam* beam) except -1 nogil:
        """Describe the beam, and bring the response up to date."""
        cdef double efficiency = min(1.0, values[self.efficiency] * self.attenuation)
        cdef bint is_stale = self.spans != NULL and self.table == NULL
        cdef Py_ssize_t i
        beam.keep = values[self.transmission] * efficiency
        beam.added = values[self.background] * efficiency + values[self.noise]
        beam.cutoff, beam.length = self.cutoff, min(self.cutoff, self.cells)
        for i in range(self.varied if self.spans != NULL else 0):
            is_stale = is_stale or self.built_at[i] != values[self.slots[i]]
            self.built_at[i] = values[self.slots[i]]
        if is_stale:
            with gil:
                self.rebuild()
        return 0

    cdef int rebuild(self) except -1:
        cdef Py_ssize_t i, n, low, high
        cdef const double* column
        self.table = NULL
        built = self.build(tuple([self.built_at[i] for i in range(self.varied)]))
        self.kept = cnp.PyArray_FROM_OTF(built, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_FARRAY)
        if built.shape != (self.cells, self.cutoff):
            raise ValueError("the response must have a row for each bin, up to the cutoff")
        self.table = doubles(self.kept)
        for n in range(self.cutoff):
            column, low, high = self.table + n * self.cells, 0, self.cells
            while low < high and column[low] < UNSEEN:
                low += 1
            while low < high and column[high - 1] < UNSEEN:
                high -= 1
            self.spans[2 * n], self.spans[2 * n + 1] = low, high
        return 0

    cdef void respond(self, const double* p, Py_ssize_t length, double* out) noexcept nogil:
        cdef Py_ssize_t n, m
        cdef const double* column
        cdef double weight
        if self.table == NULL:
            memcpy(out, p, self.cells * sizeof(double))
            return
        memset(out, 0, self.cells * sizeof(double))
        for n in range(length):
            column, weight = self.table + n * self.cells, p[n]
            for m in range(self.spans[2 * n], self.spans[2 * n + 1]):
                out[m] += weight * column[m]

    cdef void respond_in_rows(self, const double* p, Py_ssize_t length, Py_ssize_t width,
                              double* out) noexcept nogil:
        """Do the same along the first axis of a table."""
        cdef Py_ssize_t n, m, j
        cdef double weight
        if self.table == NULL:
            memcpy(out, p, self.cells * width * sizeof(double))
            return
        memset(out, 0, self.cells * width * sizeof(double))
        for n in range(length):
            for m in range(self.spans[2 * n], self.spans[2 * n + 1]):
                weight = self.table[n * self.cells + m]
                for j in range(width):
                    out[m * width + j] += weight * p[n * width + j]


@cython.final
cdef class Prediction:
    """One run: the shots `seen`, a light with the slots of its `arguments`, and an arm an axis."""

    def __cinit__(self, seen, Light light, arguments, arms):
        cdef cnp.ndarray shots = cnp.PyArray_FROM_OTF(seen, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
        cdef Arm arm
        cdef Py_ssize_t i
        self.light, self.axes, self.memory = light, len(arms), [shots]
        self.first, self.last = arms[0], arms[self.axes - 1]
        cdef Py_ssize_t rows = self.first.cutoff if self.axes == 2 else 1
        self.cells = self.last.cells * (self.first.cells if self.axes == 2 else 1)
        if cnp.PyArray_SIZE(shots) != self.cells or len(arguments) != light.count:
            raise ValueError("the counts must suit the arms, and the arguments the light")
        self.seen = doubles(shots)
        for i in range(self.cells):
            self.shots += self.seen[i]
        self.given = aligned(
            self.memory,
            2 * light.count + rows * (self.last.cutoff + self.last.cells)
            + 2 * (rows + self.last.cutoff),
        )
        self.arguments = <Py_ssize_t*>(self.given + light.count)
        self.p = self.given + 2 * light.count
        self.halfway = self.p + rows * self.last.cutoff
        self.scratch = self.halfway + rows * self.last.cells
        for i in range(light.count):
            self.arguments[i] = arguments[i]
        # Those that change a response come last, so that the others' derivatives share one.
        self.slots = list(arguments)
        for arm in arms:
            self.slots += [arm.transmission, arm.background, arm.efficiency, arm.noise]
        for arm in arms:
            self.slots += [arm.slots[i] for i in range(arm.varied if arm.spans != NULL else 0)]

    cdef int expect(self, const double* values, double* expected) except -1 nogil:
        """Fill in the shots of each bin, and tell whether the values are possible."""
        cdef Beam* beams = self.beams
        cdef Py_ssize_t i, width = self.last.cells
        for i in range(self.light.count):
            self.given[i] = values[self.arguments[i]]
        self.first.prepare(values, beams)
        if self.axes == 2:
            self.last.prepare(values, beams + 1)
        if not self.light.fill(self.given, beams, self.axes, self.p, self.scratch):
            return False
        if self.axes == 1:
            self.last.respond(self.p, beams[0].length, expected)
        else:
            for i in range(beams[0].length):
                self.last.respond(self.p + i * self.last.cutoff, beams[1].length,
                                  self.halfway + i * width)
            self.first.respond_in_rows(self.halfway, beams[0].length, width, expected)
        for i in range(self.cells):
            expected[i] *= self.shots
        return True

    cdef double figure(self, const double* values, bint is_g2) except? -1 nogil:
        """Return the mean or g2 of the light that reaches the detector."""
        cdef double mean = NAN, g2 = NAN, background = values[self.first.background], part
        cdef Py_ssize_t i
        for i in range(self.light.count):
            self.given[i] = values[self.arguments[i]]
        self.light.moments(self.given, &mean, &g2)
        mean *= values[self.first.transmission]
        if not is_g2:
            return mean + background
        part = mean / (mean + background) if background else 1
        return 1 + (g2 - 1) * part * part

    def expected(self, values):
        """Return the shots of each bin, flat."""
        cdef cnp.ndarray at = cnp.PyArray_FROM_OTF(values, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
        cdef cnp.ndarray shots = empty(self.cells)
        if len(at) <= max(self.slots) or not self.expect(doubles(at), doubles(shots)):
            raise ValueError("these values give no distribution")
        return shots

    def beyond_cutoffs(self, values):
        """Return, for each arm, the shots with at least as many events as its last column."""
        self.expected(values)
        cdef Py_ssize_t width = self.last.cutoff, rows = self.beams[0].length, i
        cdef double first = 0, last = 0
        if self.axes == 1:
            return [self.shots * self.p[width - 1] if rows == width else 0]
        for i in range(self.beams[1].length if rows == self.first.cutoff else 0):
            first += self.p[(rows - 1) * width + i]
        for i in range(rows if self.beams[1].length == width else 0):
            last += self.p[i * width + width - 1]
        return [self.shots * first, self.shots * last]
