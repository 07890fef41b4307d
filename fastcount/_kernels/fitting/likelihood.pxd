cdef struct Range:
    Py_ssize_t slot
    double low, high
    double unit  # a change that matters, where the value itself is near 0
    bint is_scale  # it is positive, and moves by factors


cdef struct Point:
    # A step d of the free parameters gives about deviance + 2 gradient d + d curvature d.
    double deviance
    double* values  # the three arrays are one block
    double* gradient
    double* curvature  # Fisher's matrix


cdef class Likelihood:
    cdef list runs, memory
    cdef void** predictions
    cdef Py_ssize_t size, free, count, work
    cdef Range* ranges
    cdef Py_ssize_t* involved
    cdef double* centre
    cdef double* precision
    cdef double* expected
    cdef double* slopes
    cdef double* weighted

    cdef Point new_point(self, list owner) except *
    cdef void copy(self, const Point* source, Point* target) noexcept nogil
    cdef double nudge(self, const double* values, Py_ssize_t i) noexcept nogil
    cdef int evaluate(self, Point* point) except -1 nogil
    cdef int add_run(self, Py_ssize_t run, Point* point) except -1 nogil
    cdef double figure(self, const double* values, Py_ssize_t which) except? -1 nogil
