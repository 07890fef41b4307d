"""Sums by block of shots that arrive in order. `marks.pxd` says what a mark is."""

cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from fastcount._kernels.arrays cimport data

cnp.import_array()

cdef Py_ssize_t PIECE = 4096  # counts, whose squares add up within 64 bits


cdef class Marker:
    """Takes the sums of so many `shots`, which follow the run that has these `marks`."""

    def __cinit__(self, cnp.ndarray marks, uint64_t shots):
        cdef uint64_t before = <uint64_t>end_of(marks).shots
        self.marks.spacing = spacing_for(<double>before + <double>shots)
        self.marks.due = self.marks.spacing - before % self.marks.spacing

    def add(self, cnp.ndarray counts, cnp.ndarray places=None):
        """Take contiguous int64 counts. `places` are their rising numbers, if some are left out."""
        cdef const int64_t* values = <int64_t*>data(counts)
        cdef const int64_t* numbers = NULL if places is None else <int64_t*>data(places)
        cdef Marks* marks = &self.marks
        cdef Py_ssize_t i, shots, done = 0, size = len(counts)
        cdef uint64_t total, squares
        with nogil:
            while done < size:
                if numbers:
                    skip_to(marks, numbers[done])
                    shots = count_below(numbers + done, min(size - done, PIECE), marks.due)
                else:
                    shots = before_mark(marks, min(size - done, PIECE))
                total = squares = 0
                for i in range(done, done + shots):
                    total += <uint64_t>values[i]
                    squares += <uint64_t>values[i] * <uint64_t>values[i]
                add_sums(marks, total, squares)
                add_shots(marks, 0 if numbers else shots)
                done += shots

    def end(self, uint64_t shots, uint64_t held=0):
        """End with empty shots. `held` is the count of the shot before those, if not yet added."""
        add_sums(&self.marks, held, held * held)
        skip_to(&self.marks, shots)

    def after(self, cnp.ndarray marks):
        """Return the marks of that run, followed by these shots."""
        cdef Marks* own = &self.marks
        own.rows[own.size] = Mark(<double>own.shots, own.counts, own.squares)
        return both(marks, own.rows, own.size + 1)


def joined(cnp.ndarray first, cnp.ndarray second):
    """Return the marks of one run followed by another."""
    return both(first, <Mark*>data(second), len(second))


cdef Py_ssize_t count_below(const int64_t* numbers, Py_ssize_t size, uint64_t end) noexcept nogil:
    """Count the rising numbers below `end`, of which the first is one."""
    cdef Py_ssize_t last = 0
    while size > 1:
        last += (size // 2) * (<uint64_t>numbers[last + size // 2] < end)
        size -= size // 2
    return last + 1


cdef Mark end_of(cnp.ndarray marks):
    return (<Mark*>data(marks))[len(marks) - 1] if len(marks) else Mark(0, 0, 0)


cdef uint64_t spacing_for(double shots) noexcept:
    cdef uint64_t spacing = 1
    while <double>spacing * MOST_BLOCKS < shots:
        spacing *= 2
    return spacing


cdef cnp.ndarray both(cnp.ndarray first, const Mark* second, Py_ssize_t size):
    if not size or not second[size - 1].shots:
        return first
    cdef const Mark* earlier = <Mark*>data(first)
    cdef Mark mark, start = end_of(first)
    cdef Mark[MOST_BLOCKS + 1] kept
    cdef Py_ssize_t i, count = 0, before = len(first)
    cdef double end = start.shots + second[size - 1].shots
    cdef double per_shot = 1 / <double>spacing_for(end)
    cdef int multiple, reached = 0
    for i in range(before + size):
        if i < before:
            mark = earlier[i]
        else:
            mark = second[i - before]
            mark = Mark(start.shots + mark.shots, start.counts + mark.counts,
                        start.squares + mark.squares)
        multiple = <int>(mark.shots * per_shot)
        if (multiple > reached and mark.shots < end) or i == before + size - 1:
            kept[count], reached = mark, multiple
            count += 1
    cdef cnp.npy_intp[2] shape = [count, 3]
    cdef cnp.ndarray marks = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
    memcpy(data(marks), kept, count * sizeof(Mark))
    return marks
