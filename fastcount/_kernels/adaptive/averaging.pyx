"""The adaptive method from counts to p, without the GIL."""

cimport cython
cimport numpy as cnp
from libc.math cimport hypot, sqrt
from libc.string cimport memset

from fastcount._kernels.adaptive.grid cimport MOST_GROUPS, MOST_NODES, Grid
from fastcount._kernels.adaptive.roughness cimport allow_for_roughness
from fastcount._kernels.adaptive.search cimport Prior, Search
from fastcount._kernels.arrays cimport aligned_zeros, doubles
from fastcount._kernels.band cimport Band
from fastcount._kernels.deviances cimport usual_deviance
from fastcount._kernels.dispatch cimport FC_FORWARD, fc_sweep, padded, passes
from fastcount._kernels.iterate cimport Workspace
from fastcount._kernels.report cimport POOR_FIT, Record

cnp.import_array()

# The pilot replaces the priors if it gains this much deviance beyond twice the noise that it has
# fitted, which is Akaike's criterion. Chance alone never gave so much on bench/helpers/cases.py.
cdef double CLEAR_GAIN = 30
cdef double VISIBLE_PARITY = 9  # a chi-squared; a parity that shows less is never assumed
# Standard deviations of the deviance beyond which a fit is handed to the full check.
cdef double SUSPICIOUS_DEVIANCE = 2


@cython.final
cdef class Averager:
    """All the memory of one adaptive solver. One thread may use it at a time.

    `pilot` runs EM under its automatic stop, and each row of `priors` is a `Prior`.
    """

    cdef Band band
    cdef Workspace pilot
    cdef Grid grid
    cdef Search search
    cdef cnp.ndarray priors
    cdef Py_ssize_t prior_count
    cdef const Prior* prior
    cdef list memory
    cdef double* rough  # the pilot's p, by column
    cdef double* rough_q
    cdef double* p
    cdef double[MOST_NODES] mean, deviation

    def __cinit__(self, Workspace pilot, cnp.ndarray priors):
        self.band, self.pilot, self.priors, self.memory = pilot.band, pilot, priors, []
        self.prior, self.prior_count = <Prior*>doubles(priors), len(priors)
        self.grid = Grid(self.band)
        self.search = Search(self.grid)
        self.rough = aligned_zeros(self.memory, padded(self.band.columns))
        self.p = aligned_zeros(self.memory, padded(self.band.columns))
        self.rough_q = aligned_zeros(self.memory, self.band.rows)

    cdef fc_sweep apply(self, double* p, double* q) noexcept nogil:
        cdef fc_sweep job = self.band.job(FC_FORWARD, 1, NULL, p, q, self.pilot.single.job.scratch)
        memset(q, 0, self.band.rows * sizeof(double))
        self.band.sweep(&job)
        return job

    cdef void predict(self, double* p, double* q) noexcept nogil:
        cdef fc_sweep job = self.apply(p, q)
        self.band.keep_positive(&job)

    cdef void take_pilot(self, const double* p) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(self.band.columns):
            self.rough[j] = p[self.band.photon_of[j]] + 1e-30
            total += self.rough[j]
        total = 1 / total
        for j in range(self.band.columns):
            self.rough[j] *= total
        self.predict(self.rough, self.rough_q)

    cdef bint shows_parity(self, double shots) noexcept nogil:
        """Tell whether the counts could tell the pilot from its even or its odd part."""
        cdef double* q = self.pilot.single.job.q
        cdef Py_ssize_t j, m, odd = 0
        cdef double chi2 = 0
        for j in range(self.band.columns):
            odd += self.band.photon_of[j] & 1
            self.p[j] = -self.rough[j] if self.band.photon_of[j] & 1 else self.rough[j]
        if not 0 < odd < self.band.columns:
            return False
        self.apply(self.p, q)
        for m in range(self.band.rows):
            chi2 += shots * q[m] * q[m] / (self.rough_q[m] + 1 / shots)
        return chi2 > VISIBLE_PARITY

    cdef void take_average(self) noexcept nogil:
        self.search.average(self.mean, self.deviation)
        self.grid.interpolate(self.mean, self.p)
        self.predict(self.p, self.pilot.single.job.q)

    cdef bint pilot_is_better(self, double shots, long long steps) noexcept nogil:
        """Tell whether the counts hold structure that the pilot has found and no prior has."""
        cdef const double* y = self.pilot.single.y
        cdef const double* q = self.pilot.single.job.q
        cdef Py_ssize_t m, rows = self.band.rows
        cdef double gain = shots * (passes().deviance(y, q, rows)
                                    - passes().deviance(y, self.rough_q, rows)) - CLEAR_GAIN
        cdef const double* leverages = self.pilot.leverages_after(steps)
        for m in range(rows):
            if gain > 0:
                gain -= 2 * max(0.0, leverages[m]) * usual_deviance(shots * q[m])
        return gain > 0

    cdef bint fits_poorly(self, double shots) noexcept nogil:
        cdef Py_ssize_t g, m
        cdef double[MOST_GROUPS] expected
        cdef double usual = 0
        memset(expected, 0, sizeof(expected))
        for g in range(self.grid.groups):
            for m in range(self.grid.group_starts[g], self.grid.group_starts[g + 1]):
                expected[g] += shots * self.pilot.single.job.q[m]
            usual += usual_deviance(expected[g])
        cdef double deviance = passes().deviance(self.grid.counts, expected,
                                                 padded(self.grid.groups))
        return deviance > usual + SUSPICIOUS_DEVIANCE * sqrt(2 * usual)

    cdef void give_deviations(self, double shots, double* out) noexcept nogil:
        """Write the standard deviation of each p[n]. This overwrites `p`."""
        cdef const double* n = self.grid.n
        cdef const double* mean = self.mean
        cdef Py_ssize_t i, j, k = self.grid.stride
        cdef double chord
        if not self.grid.carrier:  # around which each node is free already
            allow_for_roughness(self.search.shapes, self.search.fitter, mean, self.deviation)
        for i in range(k, self.grid.size - k):
            # Interpolation errs by a quarter of a node's distance from its neighbours' chord.
            if self.grid.column_of[i + k] - self.grid.column_of[i - k] > 2 * k:
                chord = (mean[i - k] * (n[i + k] - n[i]) + mean[i + k] * (n[i] - n[i - k])) / (
                    n[i + k] - n[i - k])
                self.deviation[i] = hypot(self.deviation[i], (mean[i] - chord) / 4)
        self.grid.interpolate(self.deviation, self.p)
        memset(out, 0, self.band.cutoff * sizeof(double))
        for j in range(self.band.columns):
            if self.grid.carrier:  # which follows the noise of each bin
                self.p[j] = sqrt(self.p[j] ** 2 + self.rough[j] / shots)
            out[self.band.photon_of[j]] = self.p[j]

    cdef int solve_one(self, const double* counts, Py_ssize_t bins, double stated, double* out,
                       double* deviations, Record* record) except -1 nogil:
        self.pilot.solve_one(counts, bins, stated, NULL, out, record)
        if record.refusal:
            return 0
        cdef double shots = record.shots
        cdef long long pilot_steps = <long long>record.iterations
        cdef Py_ssize_t i
        self.take_pilot(out)
        self.grid.place(self.rough, self.rough_q, self.pilot.single.y, shots,
                        self.shows_parity(shots))
        self.grid.build(self.rough, NULL)
        self.pilot.poll(16 * self.band.entries, pilot_steps)
        self.search.begin(shots, deviations != NULL)
        self.search.fitter.steps = 0
        for i in range(self.prior_count):
            self.search.explore(self.prior + i)
            self.pilot.poll(self.grid.band.entries * 64, pilot_steps + self.search.fitter.steps)
        self.take_average()
        cdef bint suspicious = self.fits_poorly(shots)
        if self.pilot_is_better(shots, pilot_steps):
            self.grid.build(self.rough, self.rough)
            self.search.begin(shots, deviations != NULL)
            self.search.fit_around_carrier()
            self.take_average()
            suspicious = True
        self.pilot.assess(counts, bins, stated, self.p, out, record)
        record.iterations = self.search.fitter.steps
        if suspicious and not record.problem:
            record.problem = <int>POOR_FIT
        if deviations:
            self.give_deviations(shots, deviations)
        return 0

    def solve(self, cnp.ndarray counts, double shots, cnp.ndarray out, cnp.ndarray deviations,
              cnp.ndarray records, on_poll):
        """Solve each row of `counts` into the rows of the others. `deviations` may be None.

        `on_poll` is None, or is called now and then with the steps so far; it may raise.
        """
        cdef const double* histograms = doubles(counts)
        cdef double* p = doubles(out)
        cdef double* spread = NULL if deviations is None else doubles(deviations)
        cdef Record* record = <Record*>doubles(records)
        cdef Py_ssize_t i, count = len(counts), bins = cnp.PyArray_DIM(counts, 1)
        cdef Py_ssize_t cutoff = self.band.cutoff
        self.pilot.on_poll = on_poll
        with nogil:
            for i in range(count):
                self.solve_one(histograms + i * bins, bins, shots, p + i * cutoff,
                               spread + i * cutoff if spread else NULL, record + i)
        self.pilot.on_poll = None
