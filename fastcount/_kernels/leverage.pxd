from fastcount._kernels.band cimport Band
from fastcount._kernels.dispatch cimport fc_panel


cdef inline long long next_checkpoint(long long steps) noexcept nogil:
    # The stopping rule changes with the logarithm of the step count, so checks can thin out:
    # they lie an eighth apart.
    return steps + 1 + steps // 8


cdef class Leverage:
    cdef Band band
    cdef list memory
    cdef double pace
    cdef Py_ssize_t degree, checkpoints
    cdef long long steps
    cdef const fc_panel* panels
    cdef double* signs
    cdef double* moments
    cdef double* table
    cdef double* current
    cdef double* previous
    cdef double* scratch
    cdef double* band_scratch

    cdef Py_ssize_t degree_for(self, long long steps) noexcept nogil
    cdef void raise_degree(self) noexcept nogil
    cdef bint is_behind(self, long long steps) noexcept nogil
    cdef const double* at(self, Py_ssize_t checkpoint) noexcept nogil
