"""One histogram's problem on a grid whose size does not grow with the light.

p is carrier * (H v), where H interpolates linearly between values v at the nodes. Counts are summed
over groups of bins by G. So the grid's response is G S diag(carrier) H. The carrier is 1 unless one
is given. Where an axis is short enough, its grid is the axis itself. If the counts could show a
parity, nodes come in pairs, and even and odd photon numbers are interpolated apart.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport floor, sqrt
from libc.string cimport memset

from fastcount._kernels.arrays cimport aligned, aligned_zeros
from fastcount._kernels.band cimport Span
from fastcount._kernels.dispatch cimport FC_FORWARD, FC_PANEL, fc_sweep, padded

import numpy as np

cnp.import_array()

# A long axis is cut into pieces, and has up to twice as many points. With the fewest, interpolation
# errs by about 3e-4 of p, which is below the noise of ORDINARY_SHOTS. Its error falls as the square
# of their number, and so that grows as the fourth root of the shots.
cdef double FEWEST_PIECES = 120, MOST_PIECES = 500, ORDINARY_SHOTS = 5e5
cdef double UNSEEN_SHOTS = 1e-3  # the most that the pilot may have beyond each end of the nodes


cdef struct Measure:
    # The share of a long axis's pieces that a point x with the density p deserves. Half go evenly
    # in sqrt(x), as the blur of the loss does, and half by sqrt(p).
    double evenly, by_density


cdef inline double share_of(Measure measure, double x, double p) noexcept nogil:
    return measure.evenly / sqrt(x + 1) + measure.by_density * sqrt(max(p, 0.0))


cdef Measure measure_of(const Py_ssize_t* xs, Py_ssize_t x0, const double* p, Py_ssize_t first,
                        Py_ssize_t last, double pieces) noexcept nogil:
    """Point i lies at xs[i], or without them at x0 + i."""
    cdef double evenly = 0, by_density = 1e-300
    cdef Py_ssize_t i
    for i in range(first, last + 1):
        evenly += share_of(Measure(1, 0), xs[i] if xs else x0 + i, 0)
        by_density += sqrt(max(p[i], 0.0))
    return Measure(pieces / 2 / evenly, pieces / 2 / by_density)


@cython.final
cdef class Grid:
    def __cinit__(self, Band fine):
        cdef Py_ssize_t nodes = min(padded(fine.columns), <Py_ssize_t>MOST_NODES)
        cdef Py_ssize_t groups = min(fine.rows, <Py_ssize_t>MOST_GROUPS)
        self.room = nodes
        self.fine, self.band, self.memory = fine, Band(np.arange(nodes), nodes), []
        self.matrix = aligned(self.memory, 2 * nodes * groups)
        self.tiles = self.matrix + nodes * groups
        self.hats = aligned_zeros(self.memory, padded(fine.columns) * FC_PANEL)
        self.images = aligned_zeros(self.memory, fine.rows * FC_PANEL)
        self.scratch = aligned(self.memory, fine.scratch_length * FC_PANEL)

    cdef void place(self, const double* pilot, const double* fitted, const double* shares,
                    double shots, bint shows_parity) noexcept nogil:
        """Choose the grid for the normalised counts `shares`, from a pilot p and its S p."""
        cdef Py_ssize_t g, m
        self.shows_parity = shows_parity
        self.place_nodes(pilot, shots)
        self.place_groups(fitted, shares)
        memset(self.counts, 0, sizeof(self.counts))
        for g in range(self.groups):
            for m in range(self.group_starts[g], self.group_starts[g + 1]):
                self.counts[g] += shares[m] * shots

    cdef void place_nodes(self, const double* pilot, double shots) noexcept nogil:
        cdef const Py_ssize_t* photon_of = self.fine.photon_of
        cdef Py_ssize_t i, j, first = 0, last = self.fine.columns - 1
        cdef double below = pilot[first], above = pilot[last], place = 0
        cdef double unseen = UNSEEN_SHOTS / shots
        cdef double pieces = FEWEST_PIECES * sqrt(sqrt(shots / ORDINARY_SHOTS))
        pieces = min(MOST_PIECES, max(FEWEST_PIECES, pieces))
        cdef Py_ssize_t most = 2 * <Py_ssize_t>pieces + 16
        if last >= most:  # each end keeps one column that the pilot does not need
            while first < last and below + pilot[first + 1] < unseen:
                first, below = first + 1, below + pilot[first + 1]
            while first < last and above + pilot[last - 1] < unseen:
                last, above = last - 1, above + pilot[last - 1]
        self.is_whole, self.size = last - first < most, 0
        self.stride = 2 if self.shows_parity and not self.is_whole else 1
        cdef Measure measure = measure_of(photon_of, 0, pilot, first, last, pieces)
        cdef double due = 0
        j = first
        while j <= last:
            for i in range(j, min(j + self.stride, last + 1)):
                place += share_of(measure, photon_of[i], pilot[i])
            # The outermost two are nodes, so that the light can end in a sharp edge.
            if (self.is_whole or place >= due or j <= first + self.stride
                    or j + 2 * self.stride > last):
                for i in range(j, min(j + self.stride, last + 1)):
                    self.column_of[self.size], self.n[self.size] = i, photon_of[i]
                    self.size += 1
                due = floor(place) + 1
            j += self.stride

    cdef void place_groups(self, const double* fitted, const double* shares) noexcept nogil:
        """Group the rows. Those below all counts are one group, and so are those above."""
        cdef Py_ssize_t m, first = 0, last = self.fine.rows - 1
        cdef double since = 0, share
        while first < last and not shares[first]:
            first += 1
        while first < last and not shares[last]:
            last -= 1
        cdef Measure measure = measure_of(NULL, self.fine.first_row, fitted, first, last,
                                          FEWEST_PIECES)
        self.group_starts[0], self.groups = 0, 1 if first else 0
        for m in range(first, min(last + 2, self.fine.rows)):
            share = share_of(measure, self.fine.first_row + m, fitted[m])
            if last - first < MOST_GROUPS - 2 or not first < m <= last or since + share >= 1:
                self.group_starts[self.groups] = m
                self.groups, since = self.groups + 1, 0
            since += share
        self.group_starts[self.groups] = self.fine.rows

    cdef void build(self, const double* pilot, const double* carrier) noexcept nogil:
        """Fill `band`, and the `width` of each node and the value that the pilot gives it."""
        cdef Py_ssize_t block, node, lane, g, m, first, last, lanes
        cdef Span rows
        cdef double[FC_PANEL] sums
        cdef fc_sweep job = self.fine.job(FC_FORWARD, FC_PANEL, NULL, self.hats, self.images,
                                          self.scratch)
        self.carrier = carrier
        memset(self.matrix, 0, self.size * self.groups * sizeof(double))
        for block in range(padded(self.size) // FC_PANEL):
            node = block * FC_PANEL
            lanes = min(<Py_ssize_t>FC_PANEL, self.size - node)
            for lane in range(lanes):
                self.draw_hat(node + lane, pilot, self.hats + lane)
            first = self.column_of[max(0, node - self.stride)]
            last = self.column_of[min(node + lanes + self.stride, self.size) - 1]
            job.first, job.last = first // FC_PANEL, last // FC_PANEL + 1
            self.fine.sweep(&job)
            rows = self.fine.rows_reached(&job)
            for g in range(self.groups):
                if self.group_starts[g] < rows.last and self.group_starts[g + 1] > rows.first:
                    memset(sums, 0, sizeof(sums))
                    for m in range(max(rows.first, self.group_starts[g]),
                                   min(rows.last, self.group_starts[g + 1])):
                        for lane in range(FC_PANEL):
                            sums[lane] += self.images[m * FC_PANEL + lane]
                            self.images[m * FC_PANEL + lane] = 0
                    for lane in range(lanes):  # a compressed band errs by a little, to either side
                        self.matrix[(node + lane) * self.groups + g] = max(0.0, sums[lane])
            memset(self.hats + first * FC_PANEL, 0, (last + 1 - first) * FC_PANEL * sizeof(double))
        self.band.columns = self.size
        self.band.fill(self.matrix, self.groups, self.groups, self.tiles)
        self.y = self.counts + self.band.first_row

    cdef void draw_hat(self, Py_ssize_t node, const double* pilot, double* hat) noexcept nogil:
        """Write column `node` of diag(carrier) H into a lane."""
        cdef Py_ssize_t stride = self.stride, peak = self.column_of[node]
        cdef Py_ssize_t before = self.column_of[node - stride] if node >= stride else peak - stride
        cdef Py_ssize_t after = peak + stride, j = before + stride
        if node + stride < self.size:
            after = self.column_of[node + stride]
        cdef double rise = 1.0 / (peak - before), fall = 1.0 / (after - peak), x
        cdef double width = 1e-300, held = 0
        while j < after:
            x = (j - before) * rise if j < peak else (after - j) * fall
            held += x * pilot[j]
            hat[j * FC_PANEL] = x = x * self.carrier[j] if self.carrier else x
            width += x
            j += stride
        self.width[node], self.pilot[node] = width, held / width + 1e-30

    cdef void interpolate(self, const double* values, double* out) noexcept nogil:
        """Set out = carrier * (H values), for each column."""
        cdef Py_ssize_t node, j, start, length, stride = self.stride
        cdef double slope
        memset(out, 0, self.fine.columns * sizeof(double))
        for node in range(self.size):
            start = self.column_of[node]
            out[start] = values[node]
            if node + stride < self.size:
                length = (self.column_of[node + stride] - start) // stride
                slope = (values[node + stride] - values[node]) / length
                for j in range(1, length):
                    out[start + j * stride] = values[node] + slope * j
        if self.carrier:
            for j in range(self.fine.columns):
                out[j] *= self.carrier[j]
