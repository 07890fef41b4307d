# Sums by block, for shots that arrive in order. A mark is a row of three running totals: the
# shots, their counts, and their squared counts. A run keeps the first mark at or past each multiple
# of its spacing, and one at its end. The spacing doubles as the run grows, so memory is bounded.
from libc.stdint cimport UINT64_MAX, uint64_t

cdef enum:
    MOST_BLOCKS = 256


cdef struct Mark:
    double shots, counts, squares


cdef struct Marks:
    Mark rows[MOST_BLOCKS + 2]
    Py_ssize_t size
    uint64_t shots, due, spacing  # the next mark is due at so many shots
    double counts, squares


cdef class Marker:
    cdef Marks marks


cdef inline void set_mark(Marks* marks) noexcept nogil:
    if marks.size > MOST_BLOCKS:  # more shots than were announced, as tags out of order can give
        marks.due = UINT64_MAX
        return
    marks.rows[marks.size] = Mark(<double>marks.shots, marks.counts, marks.squares)
    marks.size += 1
    while marks.due <= marks.shots:
        marks.due += marks.spacing


cdef inline void add_sums(Marks* marks, uint64_t counts, uint64_t squares) noexcept nogil:
    marks.counts += <double>counts
    marks.squares += <double>squares


cdef inline void add_shots(Marks* marks, uint64_t shots) noexcept nogil:
    """End these shots, whose sums have been added."""
    marks.shots += shots
    if marks.shots >= marks.due:
        set_mark(marks)


cdef inline void skip_to(Marks* marks, uint64_t shots) noexcept nogil:
    """Pass over shots that have no count after the next mark."""
    while marks.due <= shots:
        marks.shots = marks.due
        set_mark(marks)
    marks.shots = shots


cdef inline Py_ssize_t before_mark(const Marks* marks, Py_ssize_t shots) noexcept nogil:
    """Return how many of these shots come before the next mark."""
    return <Py_ssize_t>min(<uint64_t>shots, marks.due - marks.shots)
