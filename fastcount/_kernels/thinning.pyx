"""Responses whose every step keeps each photon with some chance: loss, a splitter, a dead time.

A table has a row for each number of photons j, which holds the chance of each count. Rows are
padded to whole tiles. Every term is positive.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport expm1
from libc.string cimport memcpy, memset

from fastcount._kernels.arrays cimport aligned, aligned_zeros, doubles
from fastcount._kernels.dispatch cimport padded, passes
from fastcount._kernels.interrupts cimport answer_signals

import numpy as np

cnp.import_array()

cdef double UNSEEN = 1e-30  # a binomial's terms below this are left out


@cython.final
cdef class Thinner:
    """Gives out[n] = the sum over j of Binomial(j; n, keep) table[j], by Pascal's triangle."""

    cdef Py_ssize_t width, work
    cdef list memory
    cdef double* chances
    cdef const double** rows

    def __cinit__(self, Py_ssize_t length, Py_ssize_t width):
        self.width, self.memory = width, []
        self.chances = aligned(self.memory, length + 1)
        self.rows = <const double**>aligned(self.memory, length + 1)

    cdef int thin(self, const double* table, Py_ssize_t length, double keep, bint loses_one,
                  Py_ssize_t spare, Py_ssize_t count, double* out) except -1 nogil:
        """Add to `count` rows of `out`. Row j of `table` is zero from the count j + `spare` on.

        With `loses_one`, the term in which every photon is kept is left out.
        """
        cdef double* chances = self.chances
        cdef double lose = 1 - keep
        cdef Py_ssize_t n, j, low = 0, high = 1, top
        for j in range(length):
            self.rows[j] = table + j * self.width
        chances[0] = 1
        for n in range(count):
            top = min(high, n) if loses_one else high
            passes().combine(self.rows + low, chances + low, top - low,
                             min(self.width, padded(top + spare)), out + n * self.width)
            answer_signals(&self.work, (high - low) * self.width // 16)
            chances[high], high = 0, min(high + 1, length)
            for j in range(high - 1, low, -1):
                chances[j] = lose * chances[j] + keep * chances[j - 1]
            chances[low] *= lose
            while high - low > 1 and chances[low] < UNSEEN:
                low += 1
            while high - low > 1 and chances[high - 1] < UNSEEN:
                high -= 1
        return 0


def thinned(table, double keep, Py_ssize_t count, bint loses_one=False):
    """Return `count` rows. `table` must reach as many photons as can be kept of so many."""
    cdef Py_ssize_t length = len(table), width = padded(table.shape[1])
    cdef cnp.ndarray source = np.zeros((length, width)), out = np.zeros((count, width))
    source[:, :table.shape[1]] = table
    cdef Thinner thinner = Thinner(length, width)
    cdef const double* rows = doubles(source)
    cdef double* to = doubles(out)
    with nogil:
        thinner.thin(rows, length, keep, loses_one, width, count, to)
    return out[:, :table.shape[1]]


def through_dead_time(cnp.ndarray to_come, cnp.ndarray noise, Py_ssize_t dead, double afterpulsing,
                      Py_ssize_t length, Py_ssize_t spare, Py_ssize_t last):
    """Return the chance of 0 to `last` counts, in a row for each j detected photons below `length`.

    The window is a grid of times t. to_come[t] is the share of the pulse after t, and noise[t] the
    mean number of noise events in the step before t, of which half count at each of its ends.
    The dead time is `dead` steps long. Noise and afterpulses add under `spare` counts.

    Two tables run back from the end of the window. Both hold the counts from t on, given j photons
    after t: `ready` for a detector that is ready at t, and `fired` for one that fires at t.

        fired[t] = one count + thinned((1 - afterpulsing) ready[t + dead]
                                       + afterpulsing fired[t + dead])
        ready[t][j] = s^j ready[t + 1][j] + early fired[t][j - 1] + late fired[t + 1][j - 1]

    Here s is the chance that a photon comes after the step. The first photon lies at u within the
    step, late = the mean of u, and early + late = 1 - s^j. The error falls as the step squared.
    """
    cdef Py_ssize_t width = padded(last + 2), size = length * width, end = len(to_come) - 1, t, j
    cdef Py_ssize_t m, reach, at, before
    cdef list memory = []
    cdef const double* rest = doubles(to_come)
    cdef const double* dark = doubles(noise)
    # A ring of the tables that `fired` is thinned from, with its one count added already.
    cdef double* recovered = aligned_zeros(memory, dead * size)
    cdef double* ready = aligned_zeros(memory, size)
    cdef double* fired = aligned_zeros(memory, size)
    cdef double* later = aligned_zeros(memory, size)  # fired[t + 1]
    cdef double* slot
    cdef double stay, missed, powers, early, late, just_before, just_after, echo, chance
    cdef Thinner thinner = Thinner(length, width)
    with nogil:
        for j in range(length):
            ready[j * width] = 1
        for t in range(end, -1, -1):
            fired, later, slot = later, fired, recovered + t % dead * size
            memset(fired, 0, size * sizeof(double))
            if t + dead <= end:
                thinner.thin(slot, length, rest[t + dead] / rest[t] if rest[t] else 0, False, spare,
                             length, fired)
            else:
                for j in range(length):
                    fired[j * width + 1] = 1
            stay = rest[t + 1] / rest[t] if t < end and rest[t] else 1
            just_after = -expm1(-dark[t + 1] / 2) if t < end else 0
            just_before, missed, powers = -expm1(-dark[t] / 2), 1, 0
            echo = afterpulsing / 2 if t == end else afterpulsing  # there, half are in the window
            for j in range(length):
                at, before, reach = j * width, max(j - 1, 0) * width, min(last, j + spare)
                powers += missed
                late = min(max(0.0, powers / (j + 1) - missed), 1 - missed)
                early = 1 - missed - late
                for m in range(reach + 1):
                    chance = (missed * ready[at + m] + early * fired[before + m]
                              + late * later[before + m])
                    ready[at + m] = (1 - just_after) * chance + just_after * fired[at + m]
                for m in range(reach + 1):
                    slot[at + m + 1] = (1 - echo) * ready[at + m] + echo * fired[at + m]
                    ready[at + m] = (1 - just_before) * ready[at + m] + just_before * fired[at + m]
                slot[at + reach] += slot[at + reach + 1]
                slot[at + reach + 1] = 0
                missed = missed * stay if missed > UNSEEN else 0
    cdef cnp.ndarray out = np.empty((length, width))
    memcpy(doubles(out), ready, size * sizeof(double))
    return out[:, :last + 1]
