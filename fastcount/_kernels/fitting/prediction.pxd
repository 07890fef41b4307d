cimport numpy as cnp

from fastcount._kernels.fitting.laws cimport Beam, Light


cdef class Arm:
    cdef Py_ssize_t transmission, background, efficiency, noise, cells, cutoff, varied
    cdef double attenuation
    cdef object build
    cdef list memory
    cdef cnp.ndarray kept
    cdef const double* table
    cdef Py_ssize_t* slots
    cdef Py_ssize_t* spans
    cdef double* built_at

    cdef int prepare(self, const double* values, Beam* beam) except -1 nogil
    cdef int rebuild(self) except -1
    cdef void respond(self, const double* p, Py_ssize_t length, double* out) noexcept nogil
    cdef void respond_in_rows(self, const double* p, Py_ssize_t length, Py_ssize_t width,
                              double* out) noexcept nogil


cdef class Prediction:
    cdef Light light
    cdef Arm first, last
    cdef Beam[2] beams
    cdef int axes
    cdef Py_ssize_t cells
    cdef double shots
    cdef readonly list slots
    cdef list memory
    cdef const double* seen
    cdef Py_ssize_t* arguments
    cdef double* given
    cdef double* p
    cdef double* halfway
    cdef double* scratch

    cdef int expect(self, const double* values, double* expected) except -1 nogil
    cdef double figure(self, const double* values, bint is_g2) except? -1 nogil
